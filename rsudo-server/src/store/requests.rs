//! Stored requests, and the one way in which they change.

use super::Store;
use super::db::{Db, Row, args};
use super::history::Entry;
use crate::access::Scope;
use crate::hub::{Routed, Routing};
use crate::problem::{Problem, Result};
use rsudo_api::now;
use rsudo_api::{PanelInfo, RequestInfo, Status, Time};
use rsudo_core::panel::Panel;
use rsudo_core::time::Timestamp;

pub const COLUMNS: &str = "seq, id, status, revision, project, hostname, username, command, client,
    client_kind, received_ms, deadline, quorum, approvals, window_until, document, panels,
    waiting_for";
/// The event of a request that nobody waits for any more.
pub const ABANDON: &str = "abandon";

pub struct Stored {
    pub info: RequestInfo,
    pub routing: Routing,
    /// When the window that the approval opened ends, or 0.
    pub window_until: u64,
    pub content_bytes: u64,
    /// The replica on which the requester last waited, unless it is to be collected later.
    pub attendant: Option<String>,
    pub is_abandoned: bool,
}

impl Stored {
    pub fn routed(self) -> Routed {
        Routed { info: self.info, routing: self.routing }
    }
}

pub fn write_panels(panels: &[Panel]) -> anyhow::Result<String> {
    let panels: Vec<_> = panels.iter().cloned().map(PanelInfo::from).collect();
    Ok(if panels.is_empty() { String::new() } else { serde_json::to_string(&panels)? })
}

pub fn read_panels(row: &Row) -> anyhow::Result<Vec<Panel>> {
    let Some(json) = row.optional("panels")? else { return Ok(Vec::new()) };
    Ok(serde_json::from_str::<Vec<PanelInfo>>(&json)?.into_iter().map(Panel::from).collect())
}

pub fn read(row: &Row) -> anyhow::Result<Routed> {
    let waiting_for = row.text("waiting_for")?.lines().map(String::from).collect();
    Ok(Routed {
        info: read_info(row)?,
        routing: Routing { panels: read_panels(row)?, waiting_for },
    })
}

fn read_info(row: &Row) -> anyhow::Result<RequestInfo> {
    Ok(RequestInfo {
        id: row.text("id")?,
        status: row.parse("status")?,
        revision: row.int("revision")?,
        project: row.text("project")?,
        hostname: row.text("hostname")?,
        username: row.text("username")?,
        command: row.text("command")?,
        client: row.text("client")?,
        client_kind: row.parse("client_kind")?,
        received: Time(Timestamp(row.int("received_ms")? / 1000)),
        deadline: row.time("deadline")?,
        quorum: row.int("quorum")? as usize,
        approvals: row.int("approvals")? as usize,
        document: row.text("document")?,
    })
}

pub fn entry_for(event: &str, request: &RequestInfo) -> Entry {
    let mut entry =
        Entry::new(event, &request.project, &request.id).on(&request.hostname, &request.username);
    entry.line.command.clone_from(&request.command);
    entry.line.client.clone_from(&request.client);
    entry.with("status", request.status)
}

impl Store {
    pub async fn request(&self, id: &str) -> Result<Option<Stored>> {
        let sql = format!(
            "SELECT {COLUMNS}, content_bytes, attendant, event FROM requests WHERE id = $1"
        );
        let Some(row) = self.db.one(&sql, args![id]).await? else { return Ok(None) };
        let Routed { info, routing } = read(&row)?;
        // Whoever sees a decision may act on it, or take it as the answer to their own repeated call.
        if info.revision > 0 {
            self.db.flushed().await;
        }
        Ok(Some(Stored {
            info,
            routing,
            window_until: row.int("window_until")?,
            content_bytes: row.int("content_bytes")?,
            attendant: row.optional("attendant")?,
            is_abandoned: row.text("event")? == ABANDON,
        }))
    }

    /// Oldest first.
    pub async fn several_requests(&self, ids: &[&str]) -> Result<Vec<Routed>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let places: Vec<_> = (1..=ids.len()).map(|number| format!("${number}")).collect();
        let places = places.join(", ");
        let sql = format!("SELECT {COLUMNS} FROM requests WHERE id IN ({places}) ORDER BY seq");
        let ids: Vec<_> = ids.iter().map(|id| (*id).into()).collect();
        Ok(self.db.all(&sql, &ids).await?.iter().map(read).collect::<anyhow::Result<_>>()?)
    }

    pub async fn request_in(&self, scope: &Scope, id: &str) -> Result<Stored> {
        let request = self.request(id).await?;
        request.filter(|r| scope.covers(&r.info.project)).ok_or_else(|| Problem::no_such("request"))
    }

    pub async fn request_of(&self, client: &str, id: &str) -> Result<Stored> {
        let request = self.request(id).await?;
        request.filter(|r| r.info.client == client).ok_or_else(|| Problem::no_such("request"))
    }

    /// Writes a changed request back. Returns false if someone else changed it first.
    pub async fn save(&self, request: &mut Stored, entry: Entry) -> Result<bool> {
        // The earlier text stays searchable, since the reason is only in the first entry.
        let sql = "UPDATE requests SET revision = revision + 1, status = $3, approvals = $4,
                document = $5, window_until = $6, time = $7, event = $8, entry = $9,
                search = search || $10, quorum = $11, waiting_for = $12
            WHERE id = $1 AND revision = $2 RETURNING seq";
        let Stored { info, routing, window_until, content_bytes, .. } = request;
        let (json, search) = (&entry.json(), &entry.search_for_change());
        let waiting_for = &routing.waiting_for.join("\n");
        #[rustfmt::skip]
        let values = args![
            &info.id, info.revision, info.status.as_str(), info.approvals as u64, &info.document,
            *window_until, entry.line.time.0.0, &entry.line.event, json, search, info.quorum as u64,
            waiting_for,
        ];
        if self.db.one(sql, values).await?.is_none() {
            return Ok(false);
        }
        info.revision += 1;
        self.announce(info, routing, &entry);
        if *content_bytes > 0 && info.status != Status::Pending {
            self.erase_content(&info.id).await;
        }
        Ok(true)
    }

    pub(super) fn announce(&self, info: &RequestInfo, routing: &Routing, entry: &Entry) {
        // PostgreSQL tells every replica itself, this one included.
        if let Db::Sqlite(_) = self.db {
            self.hub.request_changed(Routed { info: info.clone(), routing: routing.clone() });
        }
        self.audit(entry);
    }

    /// Moves a request from one status to another, unless it has left the first.
    pub(super) async fn advance(
        &self,
        id: &str,
        (from, to): (Status, Status),
        entry: impl Fn(&RequestInfo) -> Entry,
    ) -> Result<RequestInfo> {
        loop {
            let mut request = self.request_in(&Scope::ALL, id).await?;
            if request.info.status != from {
                return Ok(request.info);
            }
            request.info.status = to;
            let entry = entry(&request.info);
            if self.save(&mut request, entry).await? {
                return Ok(request.info);
            }
        }
    }

    pub async fn withdraw(&self, id: &str) -> Result<RequestInfo> {
        self.advance(id, (Status::Pending, Status::Withdrawn), |r| entry_for("withdraw", r)).await
    }

    pub async fn expire(&self, id: &str) -> Result<RequestInfo> {
        self.advance(id, (Status::Pending, Status::Expired), |r| entry_for("timeout", r)).await
    }

    pub async fn expire_due(&self) -> Result<()> {
        let sql = "SELECT id FROM requests WHERE status = 'pending' AND deadline <= $1";
        for row in self.db.all(sql, args![now().0]).await? {
            self.expire(&row.text("id")?).await?;
        }
        Ok(())
    }

    pub async fn count_pending(&self) -> Result<usize> {
        let sql = "SELECT COUNT(*) AS count FROM requests WHERE status = 'pending'";
        let counts = self.db.list(sql, args![], |row| row.int("count")).await?;
        Ok(counts.into_iter().sum::<u64>() as usize)
    }
}
