//! Hearing of changes through PostgreSQL, whichever replica made them.

use super::db::{Db, Listener, args};
use super::{Store, migrations};
use crate::problem::Result;
use anyhow::Context;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::mpsc::{Receiver, Sender, channel};
use tokio::time::{sleep, timeout};

const CHANNEL: &str = "rsudo";
pub const HEARTBEAT: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(500);
/// How many changed requests are read in one query.
const BATCH: usize = 16;

impl Store {
    /// Returns once this replica hears every change.
    pub async fn follow_replicas(self: &Arc<Self>) -> Result<()> {
        if let Db::Postgres(db) = &self.db {
            tokio::spawn(follow(self.clone(), db.listen(CHANNEL).await?));
        }
        Ok(())
    }

    /// Lets every replica tell a quiet line from a dead one, and checks the schema in case news of it
    /// was missed.
    pub async fn send_heartbeat(&self) -> Result<()> {
        if let Db::Postgres(_) = self.db {
            self.db.all("SELECT pg_notify($1, '')", args![CHANNEL]).await?;
        }
        Ok(migrations::stop_if_left_behind(&self.db).await?)
    }
}

async fn follow(store: Arc<Store>, mut listener: Listener) {
    let Db::Postgres(db) = &store.db else { return };
    loop {
        let (sender, receiver) = channel(BATCH);
        let Err(problem) = tokio::select! {
            ended = hear(listener, &sender) => ended,
            ended = relay(&store, receiver) => ended,
        };
        tracing::warn!("lost the database's notifications: {problem}");
        // Subscribers should see that they are cut off, and look again once that is over.
        store.hub.gap();
        listener = loop {
            match db.listen(CHANNEL).await {
                Ok(listener) => break listener,
                Err(_) => sleep(RETRY).await,
            }
        };
        store.hub.gap();
    }
}

async fn hear(mut listener: Listener, heard: &Sender<String>) -> Result<Infallible> {
    loop {
        let next = timeout(HEARTBEAT * 3, listener.try_recv()).await.context("no heartbeat")?;
        let notification = next.context("database")?.context("the connection closed")?;
        heard.send(notification.payload().into()).await.context("the relay has ended")?;
    }
}

/// Passes notifications to the hub. They only say where to look, since any user of
/// the database can send one.
async fn relay(store: &Store, mut heard: Receiver<String>) -> Result<Infallible> {
    loop {
        let (mut batch, mut ids) = (Vec::new(), Vec::new());
        heard.recv_many(&mut batch, BATCH).await;
        for payload in &batch {
            match payload.splitn(3, ' ').collect::<Vec<_>>()[..] {
                ["request", id] => ids.push(id),
                ["windows", project, hostname] => store.hub.windows_changed(project, hostname),
                ["roster", scope] => store.pass_roster_on(scope).await?,
                ["schema"] => migrations::stop_if_left_behind(&store.db).await?,
                // A heartbeat, or news that only a later release knows.
                _ => {}
            }
        }
        for request in store.several_requests(&ids).await? {
            store.hub.request_changed(request);
        }
    }
}
