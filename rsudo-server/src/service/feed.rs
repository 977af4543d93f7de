//! What a subscriber is told: every pending request that they are asked about, and then each change.
//!
//! Whenever it may have missed a change it fails, and the subscriber starts afresh.

use super::Service;
use super::callers::Reader;
use crate::hub::Change;
use anyhow::{Result, bail};
use rsudo_api::{RequestInfo, RoutedPush, Search, Status};
use std::sync::Arc;
use tokio::sync::broadcast::Receiver;

const MAX_BURST: usize = 256;

/// A transport's way to the subscriber.
pub trait Outlet {
    fn push(&mut self, push: RoutedPush) -> impl Future<Output = Result<()>> + Send;
}

pub struct Feed {
    service: Arc<Service>,
    reader: Reader,
    changes: Receiver<Change>,
}

/// Changes that are ready to be sent.
#[derive(Default)]
pub struct Burst(Vec<Change>);

impl Feed {
    /// Sends the pending requests, newest first and a page at a time.
    pub async fn open(
        service: Arc<Service>,
        reader: Reader,
        out: &mut impl Outlet,
    ) -> Result<Self> {
        let changes = service.store.hub.subscribe();
        let person = service.store.person(&reader.name).await?;
        let mut search =
            Search { status: Some(Status::Pending), limit: Some(500), ..Search::default() };
        loop {
            let page = service.store.requests(&reader.scope, &search, Some(&person)).await?;
            for request in page.items {
                out.push(RoutedPush::Request { request: Box::new(request.shown()) }).await?;
            }
            search.before = page.next;
            if search.before.is_none() {
                return out.push(RoutedPush::Synced).await.map(|()| Self {
                    service,
                    reader,
                    changes,
                });
            }
        }
    }

    /// Waits for changes within the reader's scope. Nothing is lost if the wait is dropped.
    pub async fn next(&mut self) -> Result<Burst> {
        loop {
            let mut burst = vec![self.changes.recv().await?];
            while burst.len() < MAX_BURST && !self.changes.is_empty() {
                burst.push(self.changes.try_recv()?);
            }
            burst.retain(|change| match change {
                Change::Request(request) => self.reader.scope.covers(&request.project),
                Change::LargeRequest { project, .. } | Change::Windows { project } => {
                    self.reader.scope.covers(project)
                }
                Change::Gap => true,
            });
            if !burst.is_empty() {
                return Ok(Burst(burst));
            }
        }
    }

    /// Fails if the reader's credential has ended, even with nothing to send.
    pub async fn send(&self, Burst(changes): Burst, out: &mut impl Outlet) -> Result<()> {
        self.service.check_again(&self.reader).await?;
        let (mut windows_changed, mut person) = (false, None);
        for change in changes {
            let request = match change {
                Change::Gap => bail!("changes may have been missed"),
                Change::Windows { .. } => {
                    windows_changed = true;
                    continue;
                }
                Change::Request(request) => Arc::unwrap_or_clone(request),
                Change::LargeRequest { id, .. } => {
                    self.service.store.request_in(&self.reader.scope, &id).await?.routed()
                }
            };
            windows_changed |= concerns_a_window(&request);
            let panels = &request.routing.panels;
            // Read afresh for each burst, since keys come and go while the line stays open.
            if !panels.is_empty() && person.is_none() {
                person = Some(self.service.store.person(&self.reader.name).await?);
            }
            if person.as_ref().is_some_and(|person| !person.is_asked(panels, &request.project)) {
                continue;
            }
            out.push(RoutedPush::Request { request: Box::new(request.shown()) }).await?;
        }
        if windows_changed { out.push(RoutedPush::Windows).await } else { Ok(()) }
    }
}

/// Each line of a document is one field, so these cannot come from a requester's text.
fn concerns_a_window(request: &RequestInfo) -> bool {
    matches!(request.status, Status::Approved | Status::Revoked)
        && ["\nWindow: ", "\nFor: "].iter().any(|field| request.document.contains(field))
}
