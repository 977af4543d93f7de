//! The indexes that make searching a long history quick on PostgreSQL.
//!
//! A migration would lock every writer out while it built them. So they are built in the background,
//! by whichever replica comes first, and until then a search is slower but gives the same answer.

use super::Store;
use super::db::{Db, args};
use crate::problem::Result;
use anyhow::Context;
use std::sync::Once;

/// A definition never changes under its name. `(seq, time)` lets a search by time skip rows without
/// reading them, in the order of the answer, which is not that of their times.
const PLAIN: [(&str, &str); 11] = [
    ("history_host", "history (hostname, seq)"),
    ("history_user", "history (username, seq)"),
    ("history_id", "history (id text_pattern_ops)"),
    ("history_event", "history (event, seq)"),
    ("history_project", "history (project text_pattern_ops, seq)"),
    ("history_time", "history (seq, time)"),
    ("requests_by_user", "requests (username, seq)"),
    ("requests_by_id", "requests (id text_pattern_ops)"),
    ("requests_by_project", "requests (project text_pattern_ops, seq)"),
    ("requests_by_time", "requests (seq, received_ms)"),
    ("requests_by_status", "requests (status, seq) WHERE status NOT IN ('pending', 'approved')"),
];
const TEXT: &str = "history_text";
/// Every search reads the list of new entries, and the writer who fills it has to sort it in.
const TEXT_OPTIONS: &str = "gin_pending_list_limit = 256";

/// An interrupted build leaves an index that is not valid.
const BUILT: &str = "SELECT relname::text AS name FROM pg_index JOIN pg_class ON oid = indexrelid
    WHERE indisvalid AND indrelid IN ('history'::regclass, 'requests'::regclass)";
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
        let built = async || self.db.list(BUILT, args![], |row| row.text("name")).await;
        let has = |built: &[String], name: &str| built.iter().any(|it| it == name);
        let found = built().await?;
        let mut wants_text = !has(&found, TEXT);
        if wants_text && self.db.one(MAY_HAVE_TRIGRAMS, args![]).await?.is_none() {
            warn_of_slow_text("install it, and have the database's owner CREATE EXTENSION pg_trgm");
            wants_text = false;
        }
        if !wants_text && PLAIN.iter().all(|(name, _)| has(&found, name)) {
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
                        "history USING gin (search {schema}.gin_trgm_ops) WITH ({TEXT_OPTIONS})"
                    ),
                )),
                Err(error) => warn_of_slow_text(error),
            }
        }
        // Another replica may have had its turn since.
        let found = built().await?;
        wanted.retain(|(name, _)| !has(&found, name));
        for (name, on) in &wanted {
            session.run(&format!("DROP INDEX CONCURRENTLY IF EXISTS {name}")).await?;
            session.run(&format!("CREATE INDEX CONCURRENTLY {name} ON {on}")).await?;
        }
        if !wanted.is_empty() {
            tracing::info!("built {} indexes for searching", wanted.len());
        }
        Ok(session.close().await?)
    }
}
