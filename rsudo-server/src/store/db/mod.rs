//! One face for SQLite and PostgreSQL. The SQL elsewhere is written in what the two share, and every
//! value reaches it as a bound parameter.

mod flusher;
mod postgres;
mod sqlite;
mod values;

pub use postgres::Listener;
pub(crate) use values::args;
pub use values::{Arg, Row};

use crate::config::Config;
use anyhow::{Context, Result};

pub enum Db {
    Sqlite(Box<sqlite::Sqlite>),
    Postgres(postgres::Postgres),
}

impl Db {
    pub async fn open(config: &Config) -> Result<Self> {
        match config.sqlite_file() {
            Some(path) => sqlite::Sqlite::open(&path, &config.database)
                .map(|db| Self::Sqlite(db.into()))
                .with_context(|| path.display().to_string()),
            None => postgres::Postgres::open(&config.database)
                .await
                .map(Self::Postgres)
                .context("cannot connect to PostgreSQL"),
        }
    }

    /// Completes once all that can be read is on the disk. PostgreSQL shows nothing sooner.
    pub async fn flushed(&self) {
        if let Self::Sqlite(db) = self {
            db.flushed().await;
        }
    }

    /// Runs a short statement. Like a commit, one that writes returns only once it is on the disk.
    pub async fn all(&self, sql: &str, args: &[Arg<'_>]) -> Result<Vec<Row>> {
        let rows = match self {
            Self::Sqlite(db) => db.all(sql, args).await,
            Self::Postgres(db) => db.all(sql, args).await,
        };
        rows.context("database")
    }

    pub async fn one(&self, sql: &str, args: &[Arg<'_>]) -> Result<Option<Row>> {
        Ok(self.all(sql, args).await?.pop())
    }

    /// Runs a query that may be slow or large, for as long as `take` returns true.
    pub async fn scan(
        &self,
        sql: &str,
        args: &[Arg<'_>],
        take: impl FnMut(Row) -> Result<bool>,
    ) -> Result<()> {
        let outcome = match self {
            Self::Sqlite(db) => db.scan(sql, args, take).await,
            Self::Postgres(db) => db.scan(sql, args, take).await,
        };
        outcome.context("database")
    }

    /// Reads a whole list.
    pub async fn list<T>(
        &self,
        sql: &str,
        args: &[Arg<'_>],
        read: fn(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        self.scan(sql, args, |row| read(&row).map(|item| items.push(item)).map(|()| true)).await?;
        Ok(items)
    }

    /// Starts a transaction that excludes all others under `lock`, on every replica. Until it ends,
    /// its holder must not use the [`Db`] itself.
    pub async fn begin(&self, lock: &str) -> Result<Tx<'_>> {
        let tx = match self {
            Self::Sqlite(db) => db.begin().await.map(Tx::Sqlite),
            Self::Postgres(db) => db.begin(lock).await.map(Tx::Postgres),
        };
        tx.context("database")
    }

    /// Starts a transaction that only reads, sees one moment throughout, and holds up no other
    /// process. Until it ends, its holder must not use the [`Db`] itself.
    pub async fn snapshot(&self) -> Result<Tx<'_>> {
        let tx = match self {
            Self::Sqlite(db) => db.snapshot().await.map(Tx::Sqlite),
            Self::Postgres(db) => db.snapshot().await.map(Tx::Postgres),
        };
        tx.context("database")
    }
}

/// Rolled back if dropped.
pub enum Tx<'a> {
    Sqlite(sqlite::Tx<'a>),
    Postgres(postgres::Tx<'a>),
}

impl Tx<'_> {
    pub async fn all(&mut self, sql: &str, args: &[Arg<'_>]) -> Result<Vec<Row>> {
        let rows = match self {
            Self::Sqlite(tx) => tx.all(sql, args),
            Self::Postgres(tx) => tx.all(sql, args).await,
        };
        rows.context("database")
    }

    pub async fn one(&mut self, sql: &str, args: &[Arg<'_>]) -> Result<Option<Row>> {
        Ok(self.all(sql, args).await?.pop())
    }

    /// Runs a query that may be large, for as long as `take` returns true.
    pub async fn scan(&mut self, sql: &str, take: impl FnMut(Row) -> Result<bool>) -> Result<()> {
        match self {
            Self::Sqlite(tx) => tx.scan(sql, take),
            Self::Postgres(tx) => tx.scan(sql, take).await,
        }
    }

    pub async fn script(&mut self, sql: &str) -> Result<()> {
        match self {
            Self::Sqlite(tx) => tx.script(sql),
            Self::Postgres(tx) => tx.script(sql).await,
        }
    }

    pub async fn commit(self) -> Result<()> {
        let outcome = match self {
            Self::Sqlite(tx) => tx.commit().await,
            Self::Postgres(tx) => tx.commit().await,
        };
        outcome.context("database")
    }
}
