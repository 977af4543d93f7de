//! The server's data, and all of its SQL.
//!
//! The service decides who may do what. Only a rule that must hold within a transaction, on every
//! replica at once, is kept here. Whatever takes a [`Caller`](crate::access::Caller) records them in
//! the history, and finds nothing outside their scope.
//!
//! Every statement names its columns, since a later release may add some while this one runs.

mod approvers;
pub mod archive;
pub mod attendance;
pub mod backup;
pub mod clients;
mod content;
mod db;
mod deliveries;
mod filter;
pub mod history;
pub mod host_events;
mod indexes;
mod invites;
mod listing;
pub mod migrations;
pub mod replicas;
mod request_content;
pub mod requests;
pub mod roster_hosts;
pub mod rosters;
mod search;
pub mod sessions;
pub mod submission;
pub mod subscriptions;
mod token_limits;
pub mod tokens;
mod windows;

use crate::config::Config;
use crate::hub::Hub;
use crate::metrics::Counter;
use crate::problem::Result;
use anyhow::Context;
use content::Contents;
use db::{Db, args};
use rsudo_api::now;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

pub const DAY: u64 = 86_400;
/// [`Scope::covers`](crate::access::Scope::covers) on the column `project`, given the scope's prefix
/// as `$1`.
const IN_SCOPE: &str = "SUBSTR(project || '/', 1, LENGTH($1)) = $1";

pub struct Store {
    pub config: Config,
    pub hub: Hub,
    pub events: Counter,
    db: Db,
    contents: Contents,
}

impl Store {
    /// Connects, and brings the schema up to date.
    pub async fn open(config: Config) -> anyhow::Result<Arc<Self>> {
        crate::files::append(&config.audit_file())?;
        let db = Db::open(&config).await?;
        migrations::apply(&db).await.context("cannot prepare the database")?;
        let contents = Contents::new(&config);
        Ok(Arc::new(Self { config, db, contents, hub: Hub::default(), events: Counter::default() }))
    }

    pub async fn answers(&self) -> bool {
        self.db.all("SELECT 1", args![]).await.is_ok()
    }

    /// Keeps SQLite's write-ahead log short.
    pub async fn checkpoint(&self) -> Result<()> {
        let Db::Sqlite(db) = &self.db else { return Ok(()) };
        Ok(db.checkpoint().await?)
    }

    /// The URL that the server was last started with.
    pub async fn remembered_url(&self) -> Result<Option<String>> {
        let row = self.db.one("SELECT value FROM settings WHERE name = 'url'", args![]).await?;
        Ok(row.map(|row| row.text("value")).transpose()?)
    }

    pub async fn remember_url(&self, url: &str) -> Result<()> {
        let sql = "INSERT INTO settings (name, value) VALUES ('url', $1)
            ON CONFLICT (name) DO UPDATE SET value = $1";
        Ok(self.db.all(sql, args![url]).await.map(drop)?)
    }

    /// Deletes what can no longer matter. Requests and history go only by way of the archive.
    pub async fn tidy(&self) -> Result<()> {
        for (sql, age) in [
            ("DELETE FROM login_nonces WHERE seen < $1", DAY),
            ("DELETE FROM clients WHERE status = 'pending' AND created < $1", DAY),
            ("DELETE FROM invites WHERE expires < $1", DAY),
            ("DELETE FROM tokens WHERE expires > 0 AND expires < $1", 30 * DAY),
            ("DELETE FROM login_certificates WHERE expires < $1", 0),
            ("DELETE FROM links WHERE expires < $1", 0),
            // Longer than any request can be pending.
            ("DELETE FROM deliveries WHERE created < $1", 8 * DAY),
            ("DELETE FROM grants WHERE expires < $1", 30 * DAY),
            ("DELETE FROM replicas WHERE beat / 1000 < $1", DAY),
        ] {
            self.db.all(sql, args![now().0.saturating_sub(age)]).await?;
        }
        for table in ["sessions", "push_subscriptions"] {
            let sql = format!("DELETE FROM {table} WHERE token NOT IN (SELECT id FROM tokens)");
            self.db.all(&sql, args![]).await?;
        }
        self.sweep_contents().await
    }
}

pub fn now_ms() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64
}
