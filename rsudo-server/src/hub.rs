//! Tells this process's waiters and subscribers about changes. The database stays the truth: whoever
//! may have missed something is told to look again.

use rsudo_api::{RequestInfo, RoutedRequest, Status};
use rsudo_core::panel::Panel;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use tokio::sync::{broadcast, watch};

/// How far a subscriber may fall behind before it has to start afresh.
const BACKLOG: usize = 4096;
/// The most text that one change keeps in the backlog.
const MAX_KEPT_BYTES: usize = 8 << 10;

/// Whose approvals a request needs. With no panels, it is everyone's.
#[derive(Clone, Default)]
pub struct Routing {
    pub panels: Vec<Panel>,
    /// A phrase for each panel that was not met at the last count.
    pub waiting_for: Vec<String>,
}

impl Routing {
    pub fn weight(&self) -> usize {
        self.panels.iter().map(|panel| panel.text().len()).sum()
    }
}

#[derive(Clone)]
pub struct Routed {
    pub info: RequestInfo,
    pub routing: Routing,
}

impl Routed {
    /// Roughly the bytes that it takes.
    pub fn weight(&self) -> usize {
        self.document.len() + self.command.len() + self.routing.weight()
    }

    /// As callers see it.
    pub fn shown(self) -> RoutedRequest {
        let waiting_for = (self.status == Status::Pending).then_some(self.routing.waiting_for);
        RoutedRequest { info: self.info, waiting_for: waiting_for.unwrap_or_default() }
    }
}

impl std::ops::Deref for Routed {
    type Target = RequestInfo;

    fn deref(&self) -> &RequestInfo {
        &self.info
    }
}

#[derive(Clone)]
pub enum Change {
    Request(Arc<Routed>),
    /// A request has changed that is too large to keep. Read it from the database.
    LargeRequest {
        id: String,
        project: String,
    },
    Windows {
        project: String,
    },
    /// Changes may have been missed, or the server is stopping.
    Gap,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Topic {
    Request(String),
    Host(String),
    /// By its scope.
    Roster(String),
}

/// The latest roster of a scope, as it goes to hosts.
pub struct Carried {
    pub serial: u64,
    pub digest: String,
    pub document: String,
}

#[derive(Clone, Default)]
pub enum News {
    #[default]
    LookAgain,
    /// The request as it now is.
    Request(Arc<Routed>),
    Roster(Arc<Carried>),
}

pub struct Hub {
    waiters: Mutex<HashMap<Topic, watch::Sender<News>>>,
    changes: broadcast::Sender<Change>,
}

impl Default for Hub {
    fn default() -> Self {
        Self { waiters: Mutex::default(), changes: broadcast::Sender::new(BACKLOG) }
    }
}

impl Hub {
    fn waiters(&self) -> MutexGuard<'_, HashMap<Topic, watch::Sender<News>>> {
        self.waiters.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn subscribe(&self) -> broadcast::Receiver<Change> {
        self.changes.subscribe()
    }

    /// Call this before reading the database, so that no change can fall in between.
    pub fn watch(&self, topic: Topic) -> Waiter<'_> {
        let news = self.waiters().entry(topic.clone()).or_default().subscribe();
        Waiter { hub: self, topic, news: Some(news) }
    }

    pub fn is_watched(&self, topic: &Topic) -> bool {
        self.waiters().contains_key(topic)
    }

    fn wake(&self, topic: &Topic, news: News) {
        if let Some(waiter) = self.waiters().get(topic) {
            waiter.send_replace(news);
        }
    }

    fn tell(&self, topic: &Topic, news: News, change: Change) {
        self.wake(topic, news);
        // It fails only if nobody is subscribed.
        let _ = self.changes.send(change);
    }

    pub fn request_changed(&self, request: Routed) {
        let request = Arc::new(request);
        let topic = Topic::Request(request.id.clone());
        let change = match request.weight() {
            ..=MAX_KEPT_BYTES => Change::Request(request.clone()),
            _ => Change::LargeRequest { id: request.id.clone(), project: request.project.clone() },
        };
        self.tell(&topic, News::Request(request), change);
    }

    pub fn windows_changed(&self, project: &str, hostname: &str) {
        let change = Change::Windows { project: project.into() };
        self.tell(&Topic::Host(hostname.into()), News::LookAgain, change);
    }

    pub fn roster_changed(&self, scope: &str, roster: Carried) {
        self.wake(&Topic::Roster(scope.into()), News::Roster(Arc::new(roster)));
    }

    pub fn gap(&self) {
        self.waiters().values().for_each(|waiter| drop(waiter.send_replace(News::LookAgain)));
        let _ = self.changes.send(Change::Gap);
    }

    /// How many requests and hosts are waited for, and how many subscribers there are.
    pub fn counts(&self) -> (usize, usize) {
        let waiting = self.waiters().keys().filter(|it| !matches!(it, Topic::Roster(_))).count();
        (waiting, self.changes.receiver_count())
    }
}

pub struct Waiter<'a> {
    hub: &'a Hub,
    topic: Topic,
    news: Option<watch::Receiver<News>>,
}

impl Waiter<'_> {
    pub async fn changed(&mut self) -> News {
        let Some(news) = &mut self.news else { return News::LookAgain };
        match news.changed().await {
            Ok(()) => news.borrow_and_update().clone(),
            Err(_) => News::LookAgain,
        }
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        let mut waiters = self.hub.waiters();
        self.news = None;
        if waiters.get(&self.topic).is_some_and(watch::Sender::is_closed) {
            waiters.remove(&self.topic);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use broadcast::error::TryRecvError;
    use serde_json::json;

    fn request(bytes: usize) -> Routed {
        let time = "2026-12-21T09:30:00Z";
        let info = serde_json::from_value(json!({
            "id": "1", "status": "pending", "revision": 0, "project": "a/b", "hostname": "h",
            "username": "u", "command": "", "client": "c", "client_kind": "host", "received": time,
            "deadline": time, "quorum": 1, "approvals": 0, "document": "x".repeat(bytes),
        }));
        Routed { info: info.unwrap(), routing: Routing::default() }
    }

    #[test]
    fn the_backlog_is_bounded_in_number_and_in_size() {
        let hub = Hub::default();
        let (mut quick, mut slow) = (hub.subscribe(), hub.subscribe());
        hub.request_changed(request(MAX_KEPT_BYTES));
        hub.request_changed(request(MAX_KEPT_BYTES + 1));
        (2..BACKLOG).for_each(|_| hub.windows_changed("a/b", "h"));
        assert!(matches!(quick.try_recv(), Ok(Change::Request(_))));
        assert!(matches!(quick.try_recv(), Ok(Change::LargeRequest { .. })));
        hub.windows_changed("a/b", "h");
        assert!(matches!(slow.try_recv(), Err(TryRecvError::Lagged(1))));
    }
}
