//! Browsers' push subscriptions. Each belongs to a session's token, and so ends when that is revoked
//! or its approver removed.

use super::Store;
use super::db::{Row, args};
use super::requests::read_panels;
use crate::access::Scope;
use crate::problem::Result;
use anyhow::Context;
use rsudo_api::now;
use std::collections::HashMap;

/// The subscriptions that count, given the time as `$1`. A phone must not fall silent when its session
/// expires, so that of an approver who could sign in again still does.
const LIVE: &str = "push_subscriptions JOIN tokens ON tokens.id = token AND disabled = 0 AND
    (expires = 0 OR expires > $1 OR approver IN (SELECT id FROM approvers WHERE authority = 0))";

pub struct Subscription {
    pub endpoint: String,
    pub p256dh: String,
    pub auth: String,
}

pub struct Subscriber {
    pub subscription: Subscription,
    pub owner: String,
    /// False once the session has expired.
    pub may_read: bool,
}

fn read(row: &Row) -> anyhow::Result<Subscriber> {
    let (endpoint, p256dh, auth) = (row.text("endpoint")?, row.text("p256dh")?, row.text("auth")?);
    Ok(Subscriber {
        subscription: Subscription { endpoint, p256dh, auth },
        owner: row.text("owner")?,
        may_read: !(1..=now().0).contains(&row.int("expires")?),
    })
}

impl Store {
    /// The key that all replicas share, which is `new` if there was none.
    pub async fn push_key(&self, new: &str) -> Result<String> {
        let find = "SELECT value FROM settings WHERE name = 'push_key'";
        if let Some(row) = self.db.one(find, args![]).await? {
            return Ok(row.text("value")?);
        }
        let sql = "INSERT INTO settings (name, value) VALUES ('push_key', $1)
            ON CONFLICT DO NOTHING";
        self.db.all(sql, args![new]).await?;
        Ok(self.db.one(find, args![]).await?.context("the push key is gone")?.text("value")?)
    }

    /// Replaces the token's subscription, and takes this one over from the browser's last session.
    pub async fn subscribe(&self, token: &str, new: &Subscription) -> Result<()> {
        let mut tx = self.db.begin("subscriptions").await?;
        let sql = "DELETE FROM push_subscriptions WHERE token = $1 OR endpoint = $2";
        tx.all(sql, args![token, &new.endpoint]).await?;
        let sql = "INSERT INTO push_subscriptions (token, endpoint, p256dh, auth)
            VALUES ($1, $2, $3, $4)";
        tx.all(sql, args![token, &new.endpoint, &new.p256dh, &new.auth]).await?;
        Ok(tx.commit().await?)
    }

    /// An empty `endpoint` stands for any.
    pub async fn drop_subscription(&self, token: &str, endpoint: &str) -> Result<()> {
        let sql = "DELETE FROM push_subscriptions WHERE token = $1 AND ($2 = '' OR endpoint = $2)";
        Ok(self.db.all(sql, args![token, endpoint]).await.map(drop)?)
    }

    pub async fn subscriber(&self, token: &str) -> Result<Option<Subscriber>> {
        let sql =
            format!("SELECT endpoint, p256dh, auth, owner, expires FROM {LIVE} WHERE token = $2");
        Ok(self.db.one(&sql, args![now().0, token]).await?.as_ref().map(read).transpose()?)
    }

    /// The id of each pending request, or of `only` that one, with each token that is to hear of it.
    pub async fn to_be_pushed(&self, only: Option<&str>) -> Result<Vec<(String, String)>> {
        let subscribers = format!("SELECT token, owner, scope FROM {LIVE}");
        let subscribers = self.db.all(&subscribers, args![now().0]).await?;
        if subscribers.is_empty() {
            return Ok(Vec::new());
        }
        let which = if only.is_some() { "id = $1" } else { "$1 = ''" };
        let sql = format!(
            "SELECT id, project, panels FROM requests WHERE status = 'pending' AND {which}"
        );
        let (mut pairs, mut people) = (Vec::new(), HashMap::new());
        for request in self.db.all(&sql, args![only.unwrap_or_default()]).await? {
            let (project, panels) = (request.text("project")?, read_panels(&request)?);
            for subscriber in &subscribers {
                if !subscriber.parse::<Scope>("scope")?.covers(&project) {
                    continue;
                }
                let owner = subscriber.text("owner")?;
                if !panels.is_empty() && !people.contains_key(&owner) {
                    people.insert(owner.clone(), self.person(&owner).await?);
                }
                if people.get(&owner).is_none_or(|person| person.is_asked(&panels, &project)) {
                    pairs.push((request.text("id")?, subscriber.text("token")?));
                }
            }
        }
        Ok(pairs)
    }
}
