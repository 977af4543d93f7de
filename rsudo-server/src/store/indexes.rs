//! The indexes that make searching a long history quick on PostgreSQL.
//!
//! A migration would lock every writer out while it built them. So they are built in the background,
//! by whichever replica comes first, and until then a search is slower but gives the same answer.

use super::Store;
use super::db::{Db, Row, args};
use crate::problem::Result;
use anyhow::Context;
use std::collections::BTreeMap;
use std::sync::Once;

/// A definition never changes under its name.
const PLAIN: [(&str, &str); 12] = [
    ("clients_project", "clients (project text_pattern_ops, hostname, username, id)"),
    ("history_host", "history (hostname, seq)"),
    ("history_user", "history (username, seq)"),
    ("history_id", "history (id text_pattern_ops)"),
    ("history_event", "history (event, seq)"),
    ("history_project", "history (project text_pattern_ops, seq)"),
    ("history_time", "history ((seq + 0), time)"),
    ("requests_by_user", "requests (username, seq)"),
    ("requests_by_id", "requests (id text_pattern_ops)"),
    ("requests_by_project", "requests (project text_pattern_ops, seq)"),
    ("requests_by_time", "requests ((seq + 0), received_ms)"),
    ("requests_by_status", "requests (status, seq) WHERE status NOT IN ('pending', 'approved')"),
];

/// The order of a search by time. Hosts report late, so a time says nothing about `seq`. Only the
/// indexes by time have this order, and they skip a row without reading it. By plain `seq`, the
/// planner would read every row back to that time.
pub const SEQ_BY_TIME: &str = "seq + 0";

/// The column `search` with its words joined. Trigrams stop at the end of a word, so they could not
/// tell "nginx restart" from "restart nginx". The column has no capitals, so nothing is confused.
pub const JOINED_TEXT: &str = "replace(replace(search, ' ', 'Z'), '/', 'Q')";

/// What [`JOINED_TEXT`] does, for the text to find.
pub fn joined(text: &str) -> String {
    text.replace(' ', "Z").replace('/', "Q")
}

const TEXT: &str = "history_text";
/// In kB. The writer who filled the list of new entries would have to sort it in, at six times the
/// cost for each entry if it were short. So it is long, and [`Store::settle_index`] comes first.
const TEXT_OPTIONS: &str = "gin_pending_list_limit = 32768";
/// A finer sample than usual tells text in one entry of a hundred from text in none.
const SAMPLE_TEXT: &str =
    "ALTER INDEX history_text ALTER COLUMN 1 SET STATISTICS 1000; ANALYZE history";

/// An interrupted build leaves an index that is not valid, or one that has not been sampled.
const BUILT: &str = "SELECT relname::text AS name,
        (relname = 'history_text' AND attstattarget IS DISTINCT FROM 1000)::int::bigint AS is_raw
    FROM pg_index JOIN pg_class ON oid = indexrelid
        JOIN pg_attribute ON attrelid = indexrelid AND attnum = 1
    WHERE indisvalid AND indrelid IN ('clients'::regclass, 'history'::regclass, 'requests'::regclass)";
const MAY_HAVE_TRIGRAMS: &str = "SELECT 1 FROM pg_available_extensions WHERE name = 'pg_trgm' AND
    (installed_version IS NOT NULL OR has_database_privilege(current_database(), 'CREATE'))";
const TRIGRAMS: &str = "CREATE EXTENSION IF NOT EXISTS pg_trgm;
    SELECT extnamespace::regnamespace::text AS schema FROM pg_extension WHERE extname = 'pg_trgm'";
/// Waiting for it would deadlock with the build, which waits for every older statement to end.
const TAKE_TURN: &str = "SELECT 1 WHERE pg_try_advisory_lock(hashtextextended('indexes', 0))";

fn warn_of_slow_text(cause: impl std::fmt::Display) {
    static WARNED: Once = Once::new();
    WARNED.call_once(|| {
        tracing::warn!("searching a long history for text is slow without pg_trgm: {cause}");
    });
}

impl Store {
    /// Builds those that are missing.
    pub async fn build_indexes(&self) -> Result<()> {
        let Db::Postgres(db) = &self.db else { return Ok(()) };
        let read = |row: &Row| Ok((row.text("name")?, row.int("is_raw")? != 0));
        let built = async || self.db.list(BUILT, args![], read).await.map(BTreeMap::from_iter);
        let found = built().await?;
        let mut wants_text = found.get(TEXT).is_none_or(|is_raw| *is_raw);
        if wants_text && self.db.one(MAY_HAVE_TRIGRAMS, args![]).await?.is_none() {
            warn_of_slow_text("install it, and have the database's owner CREATE EXTENSION pg_trgm");
            wants_text = false;
        }
        if !wants_text && PLAIN.iter().all(|(name, _)| found.contains_key(*name)) {
            return Ok(());
        }
        let mut session = db.apart().await?;
        if session.run(TAKE_TURN).await?.is_empty() {
            return Ok(session.close().await?);
        }
        session.run("SET statement_timeout = 0; SET lock_timeout = 0").await?;
        let mut wanted = Vec::from(PLAIN.map(|(name, on)| (name, on.to_owned())));
        if wants_text {
            match session
                .run(TRIGRAMS)
                .await
                .and_then(|mut rows| rows.pop().context("it is gone")?.text("schema"))
            {
                Ok(schema) => wanted.push((
                    TEXT,
                    format!(
                        "history USING gin ({JOINED_TEXT} {schema}.gin_trgm_ops) WITH ({TEXT_OPTIONS})"
                    ),
                )),
                Err(error) => warn_of_slow_text(error),
            }
        }
        let has_text = wanted.len() > PLAIN.len();
        // Another replica may have had its turn since.
        let found = built().await?;
        wanted.retain(|(name, _)| !found.contains_key(*name));
        for (name, on) in &wanted {
            session.run(&format!("DROP INDEX CONCURRENTLY IF EXISTS {name}")).await?;
            session.run(&format!("CREATE INDEX CONCURRENTLY {name} ON {on}")).await?;
        }
        if has_text {
            session.run(SAMPLE_TEXT).await?;
        }
        if !wanted.is_empty() {
            tracing::info!("built {} indexes for searching", wanted.len());
        }
        Ok(session.close().await?)
    }

    /// Sorts the latest entries into the index of text, so that no writer has to.
    pub async fn settle_index(&self) -> Result<()> {
        if let Db::Postgres(_) = self.db {
            let sql = "SELECT gin_clean_pending_list(indexrelid) FROM pg_index
                WHERE indexrelid = to_regclass($1) AND indisvalid";
            self.db.all(sql, args![TEXT]).await?;
        }
        Ok(())
    }
}
