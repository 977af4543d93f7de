//! What readers look up. Each look costs one read.

use super::Service;
use super::callers::Reader;
use crate::hub::Routed;
use crate::metrics::write_gauge;
use crate::problem::{Problem, Result};
use rsudo_api::{
    Abilities, Health, HistoryEntry, Identity, Listing, Page, Paging, Role, RoutedRequest, Search,
    Status, Time, WindowInfo, now,
};
use rsudo_core::evident;
use rsudo_core::request::LATEST_VERSION;
use serde::Serialize;
use serde_json::{Value, json};

const FREE_CONTENT_BYTES: u64 = 64 << 10;

/// A request with its warnings, for a reader that cannot work them out: a web page.
#[derive(Serialize)]
pub struct Described {
    #[serde(flatten)]
    pub request: RoutedRequest,
    warnings: Vec<Value>,
}

impl Described {
    pub fn new(request: RoutedRequest) -> Self {
        let found = request.verified().map(|document| evident::warnings(document.request()));
        let found = found.into_iter().flatten();
        Self {
            request,
            warnings: found.map(|w| json!({"code": w.code(), "text": w.text()})).collect(),
        }
    }
}

pub(super) fn shown(Page { items, next }: Page<Routed>) -> Page<RoutedRequest> {
    Page { items: items.into_iter().map(Routed::shown).collect(), next }
}

/// Puts the attachments' lines back after the requester's signature. Each line is one field, so that
/// place cannot come from a requester's text.
fn attach(document: &mut String, content: &str) {
    let start = document.find("\nSignature: ").map(|before| before + 1);
    if let Some(end) = start.and_then(|start| Some(start + document[start..].find('\n')? + 1)) {
        document.insert_str(end, content);
    }
}

impl Service {
    pub fn identity(&self, reader: &Reader) -> Result<Identity> {
        self.count_read(reader).map(|()| reader.identity())
    }

    /// A search for what is pending is the reader's queue, unless they ask for `everyone`'s.
    pub async fn requests(
        &self,
        reader: &Reader,
        search: &Search,
        everyone: bool,
    ) -> Result<Page<RoutedRequest>> {
        self.count_read(reader)?;
        if search.event.is_some() {
            return Err(Problem::invalid("requests have a status, and only history has an event"));
        }
        let person = match search.status == Some(Status::Pending) && !everyone {
            true => Some(self.store.person(&reader.name).await?),
            false => None,
        };
        self.store.requests(&reader.scope, search, person.as_ref()).await.map(shown)
    }

    /// The only way by which content leaves the server. It is for those who may decide: a token for
    /// watching or for metrics gets none, and nor does an approver who is on no panel.
    pub async fn request(
        &self,
        reader: &Reader,
        id: &str,
        with_content: bool,
    ) -> Result<Described> {
        let with_content = with_content && reader.role >= Role::Writer;
        let stored = self.store.request_in(&reader.scope, id).await;
        let content_bytes = match &stored {
            Ok(stored) if with_content && stored.info.status == Status::Pending => {
                let (panels, project) = (&stored.routing.panels, &stored.info.project);
                let is_asked = panels.is_empty()
                    || self.store.person(&reader.name).await?.is_asked(panels, project);
                if is_asked { stored.content_bytes } else { 0 }
            }
            _ => 0,
        };
        // A subscriber fetches the content of every request that it is told of.
        if !(1..=FREE_CONTENT_BYTES).contains(&content_bytes) {
            self.count_read(reader)?;
        }
        let mut described = Described::new(stored?.routed().shown());
        if content_bytes > 0
            && let Some(content) = self.store.content(id).await?
        {
            attach(&mut described.request.info.document, &content);
        }
        Ok(described)
    }

    pub async fn windows(&self, reader: &Reader, paging: &Paging) -> Result<Listing<WindowInfo>> {
        self.count_read(reader)?;
        self.store.windows(&reader.scope, paging).await
    }

    pub async fn history(&self, reader: &Reader, search: &Search) -> Result<Page<HistoryEntry>> {
        self.count_read(reader)?;
        if search.status.is_some() {
            return Err(Problem::invalid("history has an event, and only requests have a status"));
        }
        self.store.history(reader, search).await
    }

    /// In Prometheus's text format. A transport adds its own.
    pub async fn metrics(&self, reader: &Reader) -> Result<String> {
        self.count_read(reader)?;
        // They count across all projects.
        reader.delegate(Some("*"))?;
        let (waiting, subscribers) = self.store.hub.counts();
        let pending = self.store.count_pending().await?;
        let mut out = String::new();
        for (name, help, value) in [
            ("rsudo_pending_requests", "Pending requests, on all replicas.", pending),
            ("rsudo_waiting", "Requests and hosts with a call waiting.", waiting),
            ("rsudo_subscribers", "Open WebSockets.", subscribers),
        ] {
            write_gauge(&mut out, name, help, value);
        }
        self.store.events.write(&mut out, "rsudo_events_total", "Entries added to the history.");
        Ok(out)
    }

    /// Anyone may ask.
    pub async fn health(&self) -> Result<Abilities> {
        if !self.store.answers().await {
            return Err(Problem::unavailable("the database does not answer"));
        }
        let (status, version) = ("ok".into(), env!("CARGO_PKG_VERSION").into());
        Ok(Abilities {
            health: Health { status, version, time: Time(now()) },
            request_format: LATEST_VERSION,
        })
    }
}
