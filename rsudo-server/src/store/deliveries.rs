//! What webhooks are to be sent, and when.

use super::db::args;
use super::{Store, now_ms};
use crate::problem::Result;
use rsudo_api::now;
use std::time::Duration;

const PAUSE: &str = "INSERT INTO webhook_pauses (hook, until_ms) VALUES ($1, $2)
    ON CONFLICT (hook) DO UPDATE SET until_ms = $2";

pub struct Delivery {
    /// This one included.
    pub attempts: u64,
    pub request: String,
}

impl Store {
    /// Does nothing if `id` has been queued before, by any replica.
    pub async fn queue_delivery(&self, id: &str, hook: &str, request: &str) -> Result<()> {
        let sql = "INSERT INTO deliveries (id, hook, created, attempts, due, request)
            VALUES ($1, $2, $3, 0, $3, $4) ON CONFLICT DO NOTHING";
        Ok(self.db.all(sql, args![id, hook, now().0, request]).await.map(drop)?)
    }

    pub async fn due_deliveries(&self, hook: &str, most: u64) -> Result<Vec<String>> {
        let sql = "SELECT id FROM deliveries WHERE hook = $1 AND due > 0 AND due <= $2
            ORDER BY due LIMIT $3";
        Ok(self.db.list(sql, args![hook, now().0, most], |row| row.text("id")).await?)
    }

    /// Keeps other replicas off a due delivery for `seconds`, unless one of them came first.
    pub async fn claim_delivery(&self, id: &str, seconds: u64) -> Result<Option<Delivery>> {
        let sql = "UPDATE deliveries SET due = $3, attempts = attempts + 1
            WHERE id = $1 AND due > 0 AND due <= $2 RETURNING attempts, request";
        let Some(row) = self.db.one(sql, args![id, now().0, now().0 + seconds]).await? else {
            return Ok(None);
        };
        Ok(Some(Delivery { attempts: row.int("attempts")?, request: row.text("request")? }))
    }

    pub async fn put_off_delivery(&self, id: &str, seconds: u64) -> Result<()> {
        let sql = "UPDATE deliveries SET due = $2 WHERE id = $1";
        Ok(self.db.all(sql, args![id, now().0 + seconds]).await.map(drop)?)
    }

    pub async fn finish_delivery(&self, id: &str) -> Result<()> {
        let sql = "UPDATE deliveries SET due = 0, request = '' WHERE id = $1";
        Ok(self.db.all(sql, args![id]).await.map(drop)?)
    }

    /// Unlike a finished delivery, it can be queued again.
    pub async fn forget_delivery(&self, id: &str) -> Result<()> {
        Ok(self.db.all("DELETE FROM deliveries WHERE id = $1", args![id]).await.map(drop)?)
    }

    /// How much longer no replica may send to `hook`.
    pub async fn webhook_pause(&self, hook: &str) -> Result<Duration> {
        let sql = "SELECT until_ms FROM webhook_pauses WHERE hook = $1";
        let until = self.db.list(sql, args![hook], |row| row.int("until_ms")).await?.pop();
        Ok(Duration::from_millis(until.unwrap_or(0).saturating_sub(now_ms())))
    }

    pub async fn pause_webhook(&self, hook: &str, seconds: u64) -> Result<()> {
        Ok(self.db.all(PAUSE, args![hook, after(seconds)]).await.map(drop)?)
    }

    /// Pauses `hook` unless it is paused already, and says whether it did.
    pub async fn claim_webhook(&self, hook: &str, seconds: u64) -> Result<bool> {
        let sql = format!("{PAUSE} WHERE webhook_pauses.until_ms <= $3 RETURNING hook");
        Ok(self.db.one(&sql, args![hook, after(seconds), now_ms()]).await?.is_some())
    }
}

/// Rounded up, so that a pause is never short.
fn after(seconds: u64) -> u64 {
    now_ms() + seconds * 1000 + u64::from(seconds > 0)
}
