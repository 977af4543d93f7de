//! Which requests and history may be archived, and deleting them.
//!
//! Revocations are never deleted, since only its host knows whether one has arrived.

use super::Store;
use super::db::{Arg, Row, args};
use super::history::Entry;
use super::requests::{self, COLUMNS};
use crate::hub::Routed;
use crate::json_line;
use crate::problem::Result;
use rsudo_api::{HistoryEntry, PanelInfo, RequestInfo, now};
use serde::Serialize;

/// Deleting a batch holds up SQLite's other callers.
const BATCH_ROWS: u64 = 500;
const BATCH_BYTES: usize = 2 << 20;

pub struct Table {
    pub name: &'static str,
    columns: &'static str,
    /// Whether this server's clock saw the row arrive between `$1` and `$2`.
    arrived: &'static str,
    /// Whether nothing about it is later than `$1`, or open at `$2`.
    is_over: &'static str,
    write: fn(&Row, &mut Vec<u8>) -> anyhow::Result<()>,
}

#[derive(Serialize)]
struct OldRequest {
    #[serde(flatten)]
    info: RequestInfo,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    panels: Vec<PanelInfo>,
}

/// Requests come first, because each keeps its history for as long as it stays.
pub const TABLES: [Table; 2] = [
    Table {
        name: "requests",
        columns: COLUMNS,
        arrived: "received_ms / 1000 BETWEEN $1 AND $2",
        is_over: "status <> 'pending' AND time < $1 AND deadline < $1 AND window_until < $1
            AND NOT EXISTS (SELECT 1 FROM grants g
                WHERE g.request = requests.id AND g.closed = 0 AND g.expires > $2)",
        write: |row, out| {
            let Routed { info, routing } = requests::read(row)?;
            let panels = routing.panels.into_iter().map(PanelInfo::from).collect();
            Ok(json_line::push(out, &OldRequest { info, panels })?)
        },
    },
    Table {
        name: "history",
        columns: "seq, entry",
        // A host's record has the host's time.
        arrived: "record = '' AND time BETWEEN $1 AND $2",
        is_over: "time < $1 AND NOT EXISTS (SELECT 1 FROM requests r WHERE r.id = history.id)
            AND NOT EXISTS (SELECT 1 FROM grants g WHERE g.id = history.id
                AND g.hostname = history.hostname AND g.closed = 0 AND g.expires > $2)",
        write: |row, out| {
            let entry = serde_json::from_str(&row.text("entry")?)?;
            Ok(json_line::push(out, &HistoryEntry { id: Some(row.int("seq")?), ..entry })?)
        },
    },
];

/// One pass through the old rows of a table.
pub struct Sweep {
    pub table: &'static Table,
    cutoff: u64,
    /// Where the pass has got to, and where the rows that arrived after the cutoff begin.
    between: (u64, u64),
}

#[derive(Default)]
pub struct Batch {
    pub rows: Vec<u64>,
    pub lines: Vec<u8>,
}

impl Store {
    pub async fn begin_sweep(&self, table: &'static Table, cutoff: u64) -> Result<Sweep> {
        let Table { name, arrived, .. } = table;
        let sql = format!("SELECT seq FROM {name} WHERE {arrived} ORDER BY seq LIMIT 1");
        let first_young = self.db.list(&sql, args![cutoff, now().0], |row| row.int("seq")).await?;
        Ok(Sweep { table, cutoff, between: (0, first_young.first().copied().unwrap_or(u64::MAX)) })
    }

    pub async fn next_batch(&self, sweep: &mut Sweep) -> Result<Option<Batch>> {
        let Table { name, columns, is_over, write, .. } = sweep.table;
        let sql = format!(
            "SELECT {columns} FROM {name} WHERE seq > $3 AND seq < $4 AND {is_over}
            ORDER BY seq LIMIT $5"
        );
        let (mut batch, (after, before)) = (Batch::default(), sweep.between);
        let take = |row: Row| {
            write(&row, &mut batch.lines)?;
            batch.rows.push(row.int("seq")?);
            Ok(batch.lines.len() < BATCH_BYTES)
        };
        self.db.scan(&sql, args![sweep.cutoff, now().0, after, before, BATCH_ROWS], take).await?;
        let Some(&last) = batch.rows.last() else { return Ok(None) };
        sweep.between.0 = last;
        Ok(Some(batch))
    }

    /// Deletes the whole batch, and records its file. Returns false, having done neither, if a row has
    /// changed since it was read or another replica has taken it.
    pub async fn delete_batch(
        &self,
        sweep: &Sweep,
        batch: &Batch,
        file: &str,
        sha256: &str,
    ) -> Result<bool> {
        let Table { name, is_over, .. } = sweep.table;
        let entry = Entry::administrative("archive", "*", file)
            .with("rows", batch.rows.len())
            .with("sha256", sha256);
        let places =
            Vec::from_iter((3..).take(batch.rows.len()).map(|n| format!("${n}"))).join(", ");
        let sql = format!("DELETE FROM {name} WHERE seq IN ({places}) AND {is_over} RETURNING seq");
        let values = [sweep.cutoff, now().0].into_iter().chain(batch.rows.iter().copied());
        let values = Vec::from_iter(values.map(Arg::from));
        let mut tx = self.db.begin("archive").await?;
        // First, because SQLite would number an emptied history from the start again.
        entry.insert(&mut tx).await?;
        if tx.all(&sql, &values).await?.len() != batch.rows.len() {
            return Ok(false);
        }
        tx.commit().await?;
        self.audit(&entry);
        Ok(true)
    }
}
