//! What requesters and hosts wait for.

use super::Service;
use super::callers::{Client, Host};
use super::reading::shown;
use super::rosters::Following;
use crate::hub::{News, Routed, Topic};
use crate::problem::{Problem, Result};
use crate::store::requests::Stored;
use rsudo_api::{
    HeldRoster, HostNews, Page, Receipt, RequestInfo, RoutedRequest, Search, Status, now,
};
use std::sync::Arc;
use std::time::Duration;
use tokio::time::{Instant, sleep_until};

const MAX_WAIT_SECONDS: u64 = 55;

pub fn receipt(request: &RequestInfo) -> Receipt {
    let RequestInfo { status, deadline, quorum, approvals, .. } = *request;
    Receipt { id: request.id.clone(), status, deadline, quorum, approvals, document: None }
}

fn end_of_wait(seconds: u64) -> Instant {
    Instant::now() + Duration::from_secs(seconds.min(MAX_WAIT_SECONDS))
}

impl Service {
    /// Waits up to `seconds` for the request to end, or to have more than `approvals`.
    pub async fn wait(
        &self,
        client: &Client,
        id: &str,
        approvals: usize,
        seconds: u64,
    ) -> Result<Receipt> {
        let end = end_of_wait(seconds);
        let mut waiter = self.store.hub.watch(Topic::Request(id.into()));
        let mut told: Option<Arc<Routed>> = None;
        loop {
            // Only the database knows whether a withdrawal was the requester's own.
            let request = match told.take() {
                Some(request) if request.status != Status::Withdrawn => request,
                _ => Arc::new(Box::pin(self.look_in(client, id)).await?),
            };
            let mut receipt = receipt(&request);
            if matches!(request.status, Status::Approved | Status::Rejected) {
                receipt.document = Some(request.document.clone());
            }
            // Thousands wait at once, and need not each keep their document.
            drop(request);
            if receipt.status != Status::Pending || receipt.approvals > approvals {
                return Ok(receipt);
            }
            match self.until(end, waiter.changed()).await {
                Some(News::Request(request)) => told = Some(request),
                Some(_) => {}
                None => return Ok(receipt),
            }
        }
    }

    async fn look_in(&self, client: &Client, id: &str) -> Result<Routed> {
        let stored = self.store.request_of(&client.id, id).await?;
        let Some(attendant) = &stored.attendant else { return Ok(stored.routed()) };
        // Every client answers this by sending its request again.
        if self.must_be_sent_again(&stored).await? {
            return Err(Problem::no_such("request").remedy("Submit it again"));
        }
        if stored.info.status == Status::Pending {
            self.attendance.note(&self.store, id, attendant).await?;
        }
        Ok(stored.routed())
    }

    /// Whether a request that could still be decided was dropped as abandoned, or has lost its
    /// content, which is in no backup and on no standby.
    pub(super) async fn must_be_sent_again(&self, stored: &Stored) -> Result<bool> {
        let RequestInfo { id, status, deadline, .. } = &stored.info;
        let needs_content = *status == Status::Pending && stored.content_bytes > 0;
        let is_lost = stored.is_abandoned || (needs_content && !self.store.has_content(id).await?);
        Ok(is_lost && deadline.0 > now())
    }

    pub async fn withdraw(&self, client: &Client, id: &str) -> Result<Receipt> {
        self.store.request_of(&client.id, id).await?;
        Ok(receipt(&self.store.withdraw(id).await?))
    }

    pub async fn pending_of(&self, client: &Client, search: Search) -> Result<Page<RoutedRequest>> {
        // A host's users share its key, but not its allowance. The host chooses the names, so they
        // fall into a fixed number of shares.
        let reader = client.username.as_ref().or(search.user.as_ref());
        let share = crate::secret::hash(reader.map_or("", String::as_str));
        self.allowances.count_read(format!("{} {share:.2}", client.id))?;
        self.store.pending_of(&client.id, search).await.map(shown)
    }

    /// Waits up to `seconds` for a revocation past `cursor`, or a later roster than `held`.
    pub async fn host_news(
        &self,
        host: &Host,
        cursor: u64,
        held: Option<HeldRoster>,
        seconds: u64,
    ) -> Result<HostNews> {
        let (end, hub) = (end_of_wait(seconds), &self.store.hub);
        // Whatever is wrong with a host's roster, it must still hear of revocations.
        let following = held.and_then(|held| Following::new(host, held).ok());
        let mut revoked = hub.watch(Topic::Host(host.hostname.clone()));
        let mut published = following.as_ref().map(|it| hub.watch(Topic::Roster(it.scope())));
        loop {
            let look = async {
                let revocations = self.store.revocations(&host.hostname, cursor).await?;
                let roster = match &following {
                    Some(following) => match self.later_roster(following).await {
                        Err(problem) if problem.retry_after.is_some() => None,
                        roster => roster?,
                    },
                    None => None,
                };
                Result::Ok(HostNews { revocations, roster })
            };
            let found = Box::pin(look).await?;
            if !found.revocations.revocations.is_empty() || found.roster.is_some() {
                return Ok(found);
            }
            let either = async {
                tokio::select! {
                    biased;
                    news = revoked.changed() => news,
                    Some(news) = async { Some(published.as_mut()?.changed().await) } => news,
                }
            };
            match (self.until(end, either).await, &following) {
                (None, _) => return Ok(found),
                // A whole fleet wakes at once, and none of it need ask the database.
                (Some(News::Roster(roster)), Some(following)) if following.wants(&roster) => {
                    return Ok(HostNews { roster: Some(roster.document.clone()), ..found });
                }
                _ => {}
            }
        }
    }

    /// The next news, or `None` once it is time to answer anyway.
    async fn until(&self, end: Instant, news: impl Future<Output = News>) -> Option<News> {
        tokio::select! {
            news = news => Some(news),
            () = sleep_until(end) => None,
            () = self.stopping() => None,
        }
    }
}
