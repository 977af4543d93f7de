//! SQLite.
//!
//! A short statement runs on its caller's thread, since handing it to another costs more than the
//! statement does. They all queue for one connection, so a slow disk holds up one thread at most.

use super::flusher::Flusher;
use super::values::{Arg, Row};
use crate::config::Database;
use anyhow::{Context, Result};
use rusqlite::{Connection, ErrorCode, OpenFlags};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};
use tokio::sync::{Mutex, MutexGuard, Semaphore};
use tokio::task::block_in_place;

/// Between tries, while another process writes.
const PAUSE: Duration = Duration::from_millis(2);
/// From this many pages on, writers are held up so that the write-ahead log can start again.
const LONG_LOG: u64 = 16_000;

pub struct Sqlite {
    main: Mutex<Connection>,
    /// For searches and checkpoints, which may take long.
    spare: std::sync::Mutex<Vec<Connection>>,
    spare_turns: Semaphore,
    flusher: Option<Flusher>,
    path: PathBuf,
    /// Last, because closing it would drop the locks that the connections hold on the same file.
    file: File,
}

fn connect(path: &Path) -> Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(path, flags)?;
    connection.busy_timeout(Database::PATIENCE)?;
    connection.set_prepared_statement_cache_capacity(100);
    connection.pragma_update(None, "temp_store", "MEMORY")?;
    Ok(connection)
}

/// Returns whether the statement is one that writes. A change is known to be committed only if
/// `take` lets the statement run to its end.
fn run(
    connection: &Connection,
    sql: &str,
    args: &[Arg<'_>],
    mut take: impl FnMut(Row) -> Result<bool>,
) -> Result<bool> {
    let mut statement = connection.prepare_cached(sql)?;
    let is_change = !statement.readonly();
    // To SQLite `$2` is a name, and it numbers names in the order in which they appear.
    for place in 1..=statement.parameter_count() {
        let number = statement.parameter_name(place).and_then(|name| name[1..].parse().ok());
        let arg = number.and_then(|number: usize| args.get(number.checked_sub(1)?));
        match arg.context("a parameter has no value")? {
            Arg::Text(text) => statement.raw_bind_parameter(place, &**text)?,
            Arg::Int(number) => statement.raw_bind_parameter(place, number)?,
        }
    }
    let (mut rows, mut names) = (statement.raw_query(), None::<Arc<[String]>>);
    while let Some(row) = rows.next()? {
        let read_names = || row.as_ref().column_names().into_iter().map(String::from).collect();
        let columns = names.get_or_insert_with(read_names).clone();
        let values = (0..columns.len()).map(|index| row.get(index)).collect::<Result<_, _>>()?;
        if !take(Row::Sqlite { columns, values })? {
            break;
        }
    }
    Ok(is_change)
}

fn all(connection: &Connection, sql: &str, args: &[Arg<'_>]) -> Result<(Vec<Row>, bool)> {
    let mut rows = Vec::new();
    let is_change = run(connection, sql, args, |row| {
        rows.push(row);
        Ok(true)
    })?;
    Ok((rows, is_change))
}

/// Waits for another process's lock without holding up the thread, as SQLite's own waiting would.
async fn patiently<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let is_busy = |error: &anyhow::Error| {
        error.downcast_ref().and_then(rusqlite::Error::sqlite_error_code)
            == Some(ErrorCode::DatabaseBusy)
    };
    let start = Instant::now();
    loop {
        match attempt() {
            Err(error) if is_busy(&error) && start.elapsed() < Database::PATIENCE => {}
            outcome => return outcome,
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// Copies what it can of the log into the database, and returns the log's length in pages.
fn copy_log(connection: &Connection) -> Result<u64> {
    let sql = "PRAGMA wal_checkpoint(PASSIVE)";
    let pages: i64 = connection.query_row(sql, [], |row| row.get(1))?;
    Ok(pages.try_into().unwrap_or(0))
}

fn start_flusher(main: &Connection) -> Result<Flusher> {
    // The first read makes the log, which then stays for as long as this connection is open.
    main.query_row("PRAGMA schema_version", [], |_| Ok(()))?;
    let path = format!("{}-wal", main.path().context("its path is not UTF-8")?);
    let log = File::options().append(true).open(&path).context("cannot open its log")?;
    Ok(Flusher::start(log)?)
}

impl Sqlite {
    pub fn open(path: &Path, settings: &Database) -> Result<Self> {
        // SQLite would make it readable by all. Its other files take this one's mode.
        let file = crate::files::append(path)?;
        let main = connect(path)?;
        for (name, value) in [
            // For a new database. A commit logs and flushes whole pages, each for one small change.
            ("page_size", "2048"),
            ("journal_mode", "WAL"),
            // This flushes around checkpoints. The flusher does it for commits.
            ("synchronous", "NORMAL"),
            ("cache_size", "-4000"),
            // Only in case `Sqlite::checkpoint` does not keep up.
            ("wal_autocheckpoint", "100000"),
            ("journal_size_limit", "200000000"),
        ] {
            main.pragma_update(None, name, value)?;
        }
        let flusher = settings.sqlite_fsync.then(|| start_flusher(&main)).transpose()?;
        main.busy_timeout(Duration::ZERO)?;
        let spare_turns = Semaphore::new(settings.connections as usize);
        Ok(Self {
            main: main.into(),
            spare: Default::default(),
            spare_turns,
            flusher,
            path: path.into(),
            file,
        })
    }

    pub async fn all(&self, sql: &str, args: &[Arg<'_>]) -> Result<Vec<Row>> {
        let main = self.main.lock().await;
        let (rows, is_change) = patiently(move || {
            let before = main.total_changes();
            let outcome = all(&main, sql, args)?;
            if let Some(flusher) = self.flusher.as_ref().filter(|_| main.total_changes() > before) {
                flusher.count_commit();
            }
            Ok(outcome)
        })
        .await?;
        // Even one that found its work done by another must not say so before that is safe.
        if is_change {
            self.flushed().await;
        }
        Ok(rows)
    }

    pub async fn flushed(&self) {
        if let Some(flusher) = &self.flusher {
            flusher.flushed().await;
        }
    }

    /// Does slow work on a connection of its own, while another thread takes over this one's tasks.
    async fn aside<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let turn = tokio::time::timeout(Database::PATIENCE, self.spare_turns.acquire());
        let _turn = turn.await.context("every connection is busy")??;
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        block_in_place(|| {
            let idle = spare().pop();
            let connection = idle.map_or_else(|| connect(&self.path), Ok)?;
            let outcome = work(&connection);
            spare().push(connection);
            outcome
        })
    }

    pub async fn scan(
        &self,
        sql: &str,
        args: &[Arg<'_>],
        take: impl FnMut(Row) -> Result<bool>,
    ) -> Result<()> {
        self.aside(|connection| run(connection, sql, args, take).map(drop)).await
    }

    pub async fn begin(&self) -> Result<Tx<'_>> {
        let mut tx = Tx(self.main.lock().await, self);
        let starting = &mut tx;
        patiently(move || starting.script("BEGIN IMMEDIATE")).await?;
        Ok(tx)
    }

    pub async fn snapshot(&self) -> Result<Tx<'_>> {
        let tx = Tx(self.main.lock().await, self);
        tx.script("BEGIN DEFERRED").map(|()| tx)
    }

    /// Copies the write-ahead log into the database.
    pub async fn checkpoint(&self) -> Result<()> {
        if self.aside(copy_log).await? < LONG_LOG {
            return Ok(());
        }
        // The log starts again only once all of it is copied and flushed, which never happens while
        // writers keep adding to it. Each round leaves less to do while they wait.
        for _ in 0..3 {
            self.aside(|connection| Ok((copy_log(connection)?, self.file.sync_data()?))).await?;
        }
        let main = self.main.lock().await;
        block_in_place(|| copy_log(&main).map(drop))
    }
}

pub struct Tx<'a>(MutexGuard<'a, Connection>, &'a Sqlite);

impl Tx<'_> {
    pub fn all(&self, sql: &str, args: &[Arg<'_>]) -> Result<Vec<Row>> {
        Ok(all(&self.0, sql, args)?.0)
    }

    pub fn scan(&self, sql: &str, take: impl FnMut(Row) -> Result<bool>) -> Result<()> {
        run(&self.0, sql, &[], take).map(drop)
    }

    pub async fn commit(self) -> Result<()> {
        let db = self.1;
        self.script("COMMIT")?;
        db.flusher.iter().for_each(Flusher::count_commit);
        drop(self);
        db.flushed().await;
        Ok(())
    }

    pub fn script(&self, sql: &str) -> Result<()> {
        Ok(self.0.execute_batch(sql)?)
    }
}

impl Drop for Tx<'_> {
    fn drop(&mut self) {
        if !self.0.is_autocommit()
            && let Err(error) = self.script("ROLLBACK")
            && !self.0.is_autocommit()
        {
            // Later statements would join the open transaction, and be acknowledged but not stored.
            tracing::error!("stopping, since a transaction cannot be rolled back: {error:#}");
            std::process::exit(1);
        }
    }
}

#[cfg(test)]
mod tests {
    /// Before 3.51.3, a checkpoint beside a writer could corrupt the database: see "The WAL-Reset
    /// Bug" in SQLite's wal.html.
    #[test]
    fn the_bundled_sqlite_can_checkpoint_beside_a_writer() {
        assert!(rusqlite::version_number() >= 3_051_003, "{}", rusqlite::version());
    }
}
