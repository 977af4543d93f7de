//! Sends what is due, at the pace that the receiver wants. Of several replicas, the first to claim a
//! delivery sends it.

use super::queue::{Queue, RESPITE, is_open};
use super::refusal::Refusal;
use super::{format, post};
use crate::config::webhook::Format;
use crate::problem::Result;
use futures_util::future::join_all;
use rsudo_api::{RequestInfo, RoutedRequest, Status};
use std::sync::Arc;
use std::time::Duration;
use tokio::time::{sleep, timeout};

/// The seconds to wait after each failure. After the last, the delivery is given up.
const PAUSES: [u64; 8] = [1, 5, 15, 60, 300, 900, 1800, 3600];
/// How long other replicas leave what is claimed alone. Longer than one attempt can take.
const CLAIM_SECONDS: u64 = 60;
const AT_ONCE: u64 = 8;
const POLL: Duration = Duration::from_secs(1);

pub struct Sender {
    pub queue: Arc<Queue>,
    /// The server's own, for links.
    pub url: String,
}

impl Sender {
    pub async fn run(self) {
        loop {
            if let Err(problem) = self.send_or_wait().await {
                tracing::error!(to = %self.queue.hook.authority, "cannot send webhooks: {problem}");
                sleep(RESPITE).await;
            }
        }
    }

    async fn send_or_wait(&self) -> Result<()> {
        let Queue { store, hook, has_grown } = &*self.queue;
        // Slack takes one message a second, so there the replicas take turns.
        let is_paced = hook.format == Format::Slack;
        let due = store.due_deliveries(&hook.id, if is_paced { 1 } else { AT_ONCE }).await?;
        if due.is_empty() {
            let _ = timeout(POLL, has_grown.notified()).await;
            return Ok(());
        }
        let pause = store.webhook_pause(&hook.id).await?;
        if !pause.is_zero() {
            sleep(pause.min(POLL)).await;
        } else if !is_paced || store.claim_webhook(&hook.id, CLAIM_SECONDS).await? {
            let attempts = join_all(due.iter().map(|id| self.attempt(id, is_paced))).await;
            return attempts.into_iter().collect();
        }
        Ok(())
    }

    async fn attempt(&self, id: &str, is_paced: bool) -> Result<()> {
        let Queue { store, hook, .. } = &*self.queue;
        let Some((attempts, request)) = self.claim(id).await? else {
            return if is_paced { store.pause_webhook(&hook.id, 0).await } else { Ok(()) };
        };
        let outcome = async { self.send(id, &request?).await }.await;
        let asked = outcome.as_ref().err().and_then(|refusal| refusal.retry_after);
        if let Some(seconds) = asked.max(is_paced.then_some(1)) {
            store.pause_webhook(&hook.id, seconds).await?;
        }
        let Err(Refusal { cause, is_permanent, .. }) = outcome else {
            return store.finish_delivery(id).await;
        };
        let to = &hook.authority;
        if let Some(pause) = PAUSES.get(attempts as usize - 1).filter(|_| !is_permanent) {
            let pause = asked.unwrap_or(0).max(*pause);
            store.put_off_delivery(id, pause).await?;
            tracing::warn!(%to, "a webhook failed, and is tried again in {pause} s: {cause}");
        } else {
            store.finish_delivery(id).await?;
            tracing::error!(%to, "a webhook failed, and is given up after attempt {attempts}: {cause}");
        }
        Ok(())
    }

    /// The number of this attempt and its subject, unless another replica has it or it is old news.
    async fn claim(&self, id: &str) -> Result<Option<(u64, anyhow::Result<RoutedRequest>)>> {
        let store = &self.queue.store;
        let Some(delivery) = store.claim_delivery(id, CLAIM_SECONDS).await? else {
            return Ok(None);
        };
        let request = serde_json::from_str::<RoutedRequest>(&delivery.request);
        if let Ok(RequestInfo { id: subject, status: Status::Pending, .. }) = request.as_deref()
            && !store.request(subject).await?.is_some_and(|stored| is_open(&stored.info))
        {
            store.forget_delivery(id).await?;
            // One that nobody waited for comes back with its requester, and may have just now.
            return self.queue.add_stored(subject).await.map(|()| None);
        }
        Ok(Some((delivery.attempts, request.map_err(Into::into))))
    }

    async fn send(&self, id: &str, request: &RoutedRequest) -> std::result::Result<(), Refusal> {
        let hook = &self.queue.hook;
        post::send(hook, id, format::message(hook.format, id, request, &self.url)?).await
    }
}
