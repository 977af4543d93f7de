//! Turns changes to requests into deliveries.
//!
//! This follows the hub as any subscriber does, so no request or decision ever waits for it. Every
//! replica queues what it hears under the same id.

use super::hook::Hook;
use crate::access::Scope;
use crate::hub::{Change, Routed};
use crate::problem::Result;
use crate::store::Store;
use anyhow::Context;
use rsudo_api::{RequestInfo, Search, Status, now};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::Notify;
use tokio::sync::broadcast::Receiver;
use tokio::time::sleep;

/// How long to leave a database that has failed.
pub const RESPITE: Duration = Duration::from_secs(5);

pub struct Queue {
    pub store: Arc<Store>,
    pub hook: Hook,
    pub has_grown: Notify,
}

/// The status lags a little behind the deadline.
pub fn is_open(request: &RequestInfo) -> bool {
    request.status == Status::Pending && request.deadline.0 > now()
}

impl Queue {
    pub async fn follow(self: Arc<Self>, mut changes: Receiver<Change>) {
        // Requests may have come while no server was listening.
        let mut change = Change::Gap;
        loop {
            let outcome = match &change {
                Change::Request(request) => self.add(request).await,
                Change::LargeRequest { id, .. } => self.add_stored(id).await,
                Change::Gap => self.add_pending().await,
                Change::Windows { .. } => Ok(()),
            };
            match outcome {
                Ok(()) => change = changes.recv().await.unwrap_or(Change::Gap),
                Err(problem) => {
                    tracing::error!(to = %self.hook.authority, "cannot queue a webhook: {problem}");
                    sleep(RESPITE).await;
                }
            }
        }
    }

    async fn add_pending(&self) -> Result<()> {
        let mut search = Search { status: Some(Status::Pending), ..Search::default() };
        loop {
            let page = self.store.requests(&Scope::ALL, &search, None).await?;
            for request in &page.items {
                self.add(request).await?;
            }
            search.before = page.next;
            if search.before.is_none() {
                return Ok(());
            }
        }
    }

    pub async fn add_stored(&self, id: &str) -> Result<()> {
        let Some(request) = self.store.request(id).await? else { return Ok(()) };
        self.add(&request.routed()).await
    }

    async fn add(&self, request: &Routed) -> Result<()> {
        if self.hook.wants(request) && (request.status != Status::Pending || is_open(request)) {
            let id = self.hook.delivery_id(request);
            let json = serde_json::to_string(&request.clone().shown())
                .context("cannot write the request")?;
            self.store.queue_delivery(&id, &self.hook.id, &json).await?;
            self.has_grown.notify_one();
        }
        Ok(())
    }
}
