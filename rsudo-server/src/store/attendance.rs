//! On which replica each requester waits, and which replicas are alive.

use super::db::{Db, args};
use super::requests::{ABANDON, entry_for};
use super::{Store, now_ms};
use crate::problem::Result;
use rsudo_api::Status;

/// A pending request whose requester said that they would wait.
pub struct Attended {
    pub id: String,
    pub replica: String,
    /// Keeps changing for as long as that replica is alive.
    pub beat: u64,
}

impl Store {
    pub async fn attend(&self, id: &str, replica: &str) -> Result<()> {
        let sql = "UPDATE requests SET attendant = $2 WHERE id = $1";
        Ok(self.db.all(sql, args![id, replica]).await.map(drop)?)
    }

    pub async fn attended(&self) -> Result<Vec<Attended>> {
        let sql = "SELECT r.id AS id, attendant, COALESCE(beat, 0) AS beat
            FROM requests r LEFT JOIN replicas ON replicas.id = attendant
            WHERE status = 'pending' AND attendant <> ''";
        let all = self.db.list(sql, args![], |row| {
            let (id, replica) = (row.text("id")?, row.text("attendant")?);
            Ok(Attended { id, replica, beat: row.int("beat")? })
        });
        Ok(all.await?)
    }

    pub async fn beat(&self, replica: &str) -> Result<()> {
        // On SQLite, any other replica is an earlier run.
        if let Db::Postgres(_) = self.db {
            let sql = "INSERT INTO replicas (id, beat) VALUES ($1, $2)
                ON CONFLICT (id) DO UPDATE SET beat = $2";
            self.db.all(sql, args![replica, now_ms()]).await?;
        }
        Ok(())
    }

    pub async fn abandon(&self, id: &str) -> Result<()> {
        let change = (Status::Pending, Status::Withdrawn);
        self.advance(id, change, |request| entry_for(ABANDON, request)).await.map(drop)
    }
}
