//! Taking hosts' audit records into the history, each of them once.

use super::db::{Tx, args};
use super::history::Entry;
use super::{Store, windows};
use crate::problem::Result;
use rsudo_api::{ClientInfo, HistoryEntry};
use rsudo_core::text::{excerpt, printable};
use rsudo_core::time::{Duration, Timestamp};
use serde_json::{Map, Value};

/// The list of windows can be read whole, so no one host may fill it.
const MAX_WINDOWS_PER_HOST: u64 = 1000;

pub fn text<'a>(record: &'a Map<String, Value>, key: &str) -> &'a str {
    record.get(key).and_then(Value::as_str).unwrap_or_default()
}

/// Short and printable, for a column that is indexed or compared.
pub fn word(record: &Map<String, Value>, key: &str) -> String {
    excerpt(&printable(text(record, key)), 256)
}

async fn has_room_for_a_window(tx: &mut Tx<'_>, host: &str) -> Result<bool> {
    let sql = "SELECT 1 FROM grants WHERE hostname = $1 AND closed = 0 AND expires > $2
        LIMIT 1 OFFSET $3";
    let values = args![host, rsudo_api::now().0, MAX_WINDOWS_PER_HOST - 1];
    Ok(tx.one(sql, values).await?.is_none())
}

/// Keeps the list of windows in step. Returns whether the event was about one.
async fn track_window(tx: &mut Tx<'_>, line: &HistoryEntry) -> Result<bool> {
    let HistoryEntry { subject: id, host, project, user, details, .. } = line;
    let closed = match line.event.as_str() {
        _ if id.is_empty() => return Ok(false),
        "grant" if text(details, "decision") != "deny" => 0,
        "revoke" | "expiry" => 1,
        _ => return Ok(false),
    };
    // A window whose end cannot be read stays in sight until the host closes it.
    let expires: Timestamp =
        text(details, "expires").parse().unwrap_or(line.time.0.plus(Duration::MAX));
    let (request, command) = (&word(details, "request"), &excerpt(&line.command, 2000));
    if closed == 1 || has_room_for_a_window(tx, host).await? {
        // Closed stays closed, in whichever order the two events come.
        let sql = "INSERT INTO grants
                (id, hostname, project, username, request, command, expires, closed)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
            ON CONFLICT (id, hostname) DO UPDATE SET closed = grants.closed | $8,
                request = CASE WHEN grants.request = '' THEN $5 ELSE grants.request END";
        tx.all(sql, args![id, host, project, user, request, command, expires.0, closed]).await?;
    } else {
        tracing::warn!(%host, "a window is not listed: its host has {MAX_WINDOWS_PER_HOST} open");
    }
    // The host may have heard the revocation before there was a grant to close.
    let sql = "SELECT actor FROM revocations WHERE id = $1 AND hostname = $2";
    if let Some(earlier) = tx.one(sql, args![request, host]).await?.filter(|_| closed == 0) {
        windows::queue(tx, host, project, id, &earlier.text("actor")?).await?;
    }
    Ok(true)
}

impl Store {
    /// Returns the places in `entries` of those that are new.
    pub async fn add_host_events(
        &self,
        host: &ClientInfo,
        entries: &[Entry],
    ) -> Result<Vec<usize>> {
        let (mut stored, mut windows_changed) = (Vec::new(), false);
        let mut tx = self.db.begin(&windows::lock_for(&host.hostname)).await?;
        for (place, entry) in entries.iter().enumerate() {
            if entry.insert(&mut tx).await? {
                windows_changed |= track_window(&mut tx, &entry.line).await?;
                stored.push(place);
            }
        }
        tx.commit().await?;
        if windows_changed {
            self.hub.windows_changed(&host.project, &host.hostname);
        }
        stored.iter().for_each(|place| self.audit(&entries[*place]));
        Ok(stored)
    }
}
