//! Taking hosts' audit records into the history, each of them once.

use super::clients::Client;
use super::history::Entry;
use super::{Store, windows};
use crate::db::{Tx, args};
use crate::problem::{Problem, Result};
use rsudo_client::api::{Batch, HistoryEntry, MAX_BATCH_EVENTS, Shipped, Time};
use rsudo_core::text::{excerpt, printable, unhex};
use rsudo_core::time::{Duration, Timestamp};
use serde_json::{Map, Value};

const MAX_RECORD_BYTES: usize = 1 << 20;

fn text<'a>(record: &'a Map<String, Value>, key: &str) -> &'a str {
    record.get(key).and_then(Value::as_str).unwrap_or_default()
}

/// Short and printable, for a column that is indexed or compared.
fn word(record: &Map<String, Value>, key: &str) -> String {
    excerpt(&printable(text(record, key)), 256)
}

/// The host and project are the key's, whatever the record says.
fn read(client: &Client, event: &Value) -> std::result::Result<Entry, &'static str> {
    let record = event.as_object().ok_or("it is not an object")?;
    unhex::<16>(text(record, "record")).map_err(|_| "record is not 32 hexadecimal digits")?;
    if text(record, "event").is_empty() {
        return Err("it names no event");
    }
    if event.to_string().len() > MAX_RECORD_BYTES {
        return Err("it is larger than 1 MiB");
    }
    if record.values().any(|value| value.is_object() || nests(value)) {
        return Err("its values are nested");
    }
    let mut entry = Entry::new(&word(record, "event"), &client.info.project, &word(record, "id"))
        .on(&client.info.hostname, &excerpt(text(record, "user"), 256));
    entry.record = text(record, "record").into();
    entry.line = HistoryEntry {
        time: text(record, "time").parse().map_or(entry.line.time, Time),
        source: "host".into(),
        command: printable(text(record, "command")),
        client: client.info.id.clone(),
        actor: excerpt(text(record, "allowed_by"), 256),
        details: record.clone(),
        ..entry.line
    };
    Ok(entry)
}

/// Deep nesting would make the history's pages too deep for their readers to parse.
fn nests(value: &Value) -> bool {
    value.as_array().is_some_and(|items| items.iter().any(|i| i.is_object() || i.is_array()))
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
    // Closed stays closed, in whichever order the two events come.
    let sql = "INSERT INTO grants VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
        ON CONFLICT (id, hostname) DO UPDATE SET closed = grants.closed | $8,
            request = CASE WHEN grants.request = '' THEN $5 ELSE grants.request END";
    tx.all(sql, args![id, host, project, user, request, command, expires.0, closed]).await?;
    // The host may have heard the revocation before there was a grant to close.
    let sql = "SELECT actor FROM revocations WHERE id = $1 AND hostname = $2";
    if let Some(earlier) = tx.one(sql, args![request, host]).await?.filter(|_| closed == 0) {
        windows::queue(tx, host, project, id, &earlier.text("actor")?).await?;
    }
    Ok(true)
}

impl Store {
    pub async fn ship(&self, client: &Client, batch: &Batch) -> Result<Shipped> {
        if batch.events.len() > MAX_BATCH_EVENTS {
            return Err(Problem::invalid(format!(
                "a batch takes at most {MAX_BATCH_EVENTS} events"
            )));
        }
        let (mut shipped, mut entries) = (Shipped::default(), Vec::new());
        for (index, event) in batch.events.iter().enumerate() {
            match read(client, event) {
                Ok(entry) => entries.push(entry),
                Err(cause) => shipped.refused.push(format!("event {}: {cause}", index + 1)),
            }
        }
        let (mut stored, mut windows_changed) = (Vec::new(), false);
        let mut tx = self.db.begin(&windows::lock_for(&client.info.hostname)).await?;
        for entry in &entries {
            if entry.insert(&mut tx).await? {
                windows_changed |= track_window(&mut tx, &entry.line).await?;
                stored.push(entry);
            }
        }
        tx.commit().await?;
        if windows_changed {
            self.hub.windows_changed(&client.info.project, &client.info.hostname);
        }
        stored.iter().for_each(|entry| self.audit(entry));
        Ok(Shipped { stored: stored.len(), duplicates: entries.len() - stored.len(), ..shipped })
    }
}
