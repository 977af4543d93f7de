//! One face for SQLite and PostgreSQL. The SQL elsewhere is written in what the two share, and every
//! value reaches it as a bound parameter.

use crate::config::Config;
use anyhow::{Context, ensure};
use futures_util::{Stream, TryStreamExt};
use sqlx::postgres::{PgConnectOptions, PgPool, PgPoolOptions, PgRow};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteRow};
use sqlx::sqlite::{SqliteConnection, SqlitePool, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, Executor, Postgres, Result, Row as _, Sqlite};
use std::borrow::Cow;
use std::time::Duration;
use tokio::sync::{Mutex, MutexGuard};

const PATIENCE: Duration = Duration::from_secs(8);

/// Each version's shared SQL, then SQLite's own, then PostgreSQL's. A released one never changes.
const MIGRATIONS: [[&str; 3]; 2] = [
    [
        include_str!("../migrations/1.sql"),
        include_str!("../migrations/1.sqlite.sql"),
        include_str!("../migrations/1.postgres.sql"),
    ],
    [include_str!("../migrations/2.sql"), "", ""],
];

pub enum Arg<'a> {
    Text(Cow<'a, str>),
    Int(i64),
}

impl<'a> From<&'a str> for Arg<'a> {
    /// PostgreSQL refuses a NUL in text.
    fn from(text: &'a str) -> Self {
        Self::Text(if text.contains('\0') { text.replace('\0', "\\0").into() } else { text.into() })
    }
}

impl<'a> From<&'a String> for Arg<'a> {
    fn from(text: &'a String) -> Self {
        text.as_str().into()
    }
}

impl From<u64> for Arg<'_> {
    fn from(number: u64) -> Self {
        Self::Int(number.try_into().unwrap_or(i64::MAX))
    }
}

/// The values for `$1`, `$2` and so on.
macro_rules! args {
    ($($value:expr),* $(,)?) => { &[$($crate::db::Arg::from($value)),*] };
}
pub(crate) use args;

pub enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Row {
    pub fn text(&self, column: &str) -> Result<String> {
        match self {
            Self::Sqlite(row) => row.try_get(column),
            Self::Postgres(row) => row.try_get(column),
        }
    }

    /// `None` for the empty text.
    pub fn optional(&self, column: &str) -> Result<Option<String>> {
        Ok(Some(self.text(column)?).filter(|text| !text.is_empty()))
    }

    pub fn int(&self, column: &str) -> Result<u64> {
        let number: i64 = match self {
            Self::Sqlite(row) => row.try_get(column)?,
            Self::Postgres(row) => row.try_get(column)?,
        };
        number.try_into().map_err(|error| sqlx::Error::Decode(Box::new(error)))
    }

    pub fn time(&self, column: &str) -> Result<rsudo_client::api::Time> {
        Ok(rsudo_client::api::Time(rsudo_core::time::Timestamp(self.int(column)?)))
    }

    pub fn parse<T>(&self, column: &str) -> Result<T>
    where
        T: std::str::FromStr<Err: std::error::Error + Send + Sync + 'static>,
    {
        self.text(column)?.parse().map_err(|error| sqlx::Error::Decode(Box::new(error)))
    }
}

/// Runs one statement on `$executor`, and gives its rows as a stream.
macro_rules! rows {
    ($driver:ident, $executor:expr, $sql:expr, $args:expr) => {
        $args
            .iter()
            .fold(sqlx::query::<$driver>($sql), |query, arg| match arg {
                Arg::Text(text) => query.bind(&**text),
                Arg::Int(number) => query.bind(*number),
            })
            .fetch($executor)
            .map_ok(Row::$driver)
    };
}

pub enum Db {
    Sqlite {
        /// For short statements. SQLite has one writer at a time, and a queue is cheaper than its
        /// way of retrying.
        main: Mutex<SqliteConnection>,
        /// For searches and transactions.
        pool: SqlitePool,
    },
    Postgres(PgPool),
}

impl Db {
    /// Connects, and brings the schema up to date.
    pub async fn open(config: &Config) -> anyhow::Result<Self> {
        let db = match config.sqlite_file() {
            Some(path) => {
                // SQLite would make it readable by all. Its other files take this one's mode.
                crate::files::append(&path)?;
                Self::sqlite(&path, config).await.with_context(|| path.display().to_string())?
            }
            None => Self::postgres(config).await.context("cannot connect to PostgreSQL")?,
        };
        db.migrate().await.context("cannot prepare the database")?;
        Ok(db)
    }

    async fn sqlite(path: &std::path::Path, config: &Config) -> Result<Self> {
        let synchronous = match config.database.sqlite_fsync {
            true => SqliteSynchronous::Full,
            false => SqliteSynchronous::Normal,
        };
        let options = SqliteConnectOptions::new()
            .filename(path)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(synchronous)
            .busy_timeout(PATIENCE)
            .pragma("temp_store", "MEMORY")
            // `Db::checkpoint` does most of this work, off the path of requests.
            .pragma("wal_autocheckpoint", "20000")
            .pragma("journal_size_limit", "100000000")
            .disable_statement_logging();
        let main = options.clone().pragma("cache_size", "-16000").connect().await?;
        let pool = SqlitePoolOptions::new().max_connections(config.database.connections);
        let pool = pool.acquire_timeout(PATIENCE).connect_lazy_with(options);
        Ok(Self::Sqlite { main: Mutex::new(main), pool })
    }

    async fn postgres(config: &Config) -> anyhow::Result<Self> {
        let url = config.database.url.as_deref().unwrap_or_default();
        ensure!(
            url.starts_with("postgres://") || url.starts_with("postgresql://"),
            "[database] url must start with postgres:// or sqlite:"
        );
        let options = url.parse::<PgConnectOptions>()?.disable_statement_logging();
        // The pool would retry in silence and then report only a timeout.
        tokio::time::timeout(PATIENCE, options.connect()).await??.close().await?;
        let pool = PgPoolOptions::new().max_connections(config.database.connections);
        Ok(Self::Postgres(pool.acquire_timeout(PATIENCE).connect_lazy_with(options)))
    }

    async fn migrate(&self) -> anyhow::Result<()> {
        let mut tx = self.begin("migrations").await?;
        tx.script("CREATE TABLE IF NOT EXISTS migrations (version BIGINT PRIMARY KEY)").await?;
        let applied = tx.all("SELECT version FROM migrations", args![]).await?.len();
        ensure!(applied <= MIGRATIONS.len(), "it was written by a newer rsudo-server");
        for (version, [shared, sqlite, postgres]) in (1u64..).zip(MIGRATIONS).skip(applied) {
            let (serial, own) = match self {
                Self::Sqlite { .. } => ("INTEGER PRIMARY KEY", sqlite),
                Self::Postgres(_) => ("BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY", postgres),
            };
            tx.script(&(shared.replace("{serial}", serial) + own)).await?;
            tx.all("INSERT INTO migrations VALUES ($1)", args![version]).await?;
        }
        Ok(tx.commit().await?)
    }

    /// Runs a short statement.
    pub async fn all(&self, sql: &str, args: &[Arg<'_>]) -> Result<Vec<Row>> {
        match self {
            Self::Sqlite { main, .. } => {
                let mut main = main.lock().await;
                rows!(Sqlite, &mut *main, sql, args).try_collect().await
            }
            Self::Postgres(pool) => rows!(Postgres, pool, sql, args).try_collect().await,
        }
    }

    pub async fn one(&self, sql: &str, args: &[Arg<'_>]) -> Result<Option<Row>> {
        Ok(self.all(sql, args).await?.pop())
    }

    /// Runs one statement, never at the same time as a transaction or another under `lock`.
    pub async fn one_locked(&self, lock: &str, sql: &str, args: &[Arg<'_>]) -> Result<Option<Row>> {
        if let Self::Sqlite { .. } = self {
            return self.one(sql, args).await;
        }
        let mut tx = self.begin(lock).await?;
        let row = tx.one(sql, args).await?;
        tx.commit().await.map(|()| row)
    }

    /// Runs a query that may be slow or large, for as long as `take` returns true.
    pub async fn scan(
        &self,
        sql: &str,
        args: &[Arg<'_>],
        take: impl FnMut(Row) -> Result<bool>,
    ) -> Result<()> {
        match self {
            Self::Sqlite { pool, .. } => drain(rows!(Sqlite, pool, sql, args), take).await,
            Self::Postgres(pool) => drain(rows!(Postgres, pool, sql, args), take).await,
        }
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
        match self {
            Self::Sqlite { main, pool } => {
                // In this order, so that searches that fill the pool do not hold up `main`.
                let connection = pool.acquire().await?;
                let turn = main.lock().await;
                let statement = Some("BEGIN IMMEDIATE".into());
                Ok(Tx::Sqlite {
                    tx: sqlx::Transaction::begin(connection, statement).await?,
                    _turn: turn,
                })
            }
            Self::Postgres(pool) => {
                let mut tx = Tx::Postgres(pool.begin().await?);
                tx.all("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))", args![lock])
                    .await?;
                Ok(tx)
            }
        }
    }

    /// Copies SQLite's write-ahead log into the database, without holding up writers.
    pub async fn checkpoint(&self) -> Result<()> {
        if let Self::Sqlite { pool, .. } = self {
            pool.execute("PRAGMA wal_checkpoint(PASSIVE)").await?;
        }
        Ok(())
    }
}

async fn drain(
    mut rows: impl Stream<Item = Result<Row>> + Unpin,
    mut take: impl FnMut(Row) -> Result<bool>,
) -> Result<()> {
    while rows.try_next().await?.map_or(Ok(false), &mut take)? {}
    Ok(())
}

/// Rolled back if dropped.
pub enum Tx<'a> {
    Sqlite { tx: sqlx::Transaction<'static, Sqlite>, _turn: MutexGuard<'a, SqliteConnection> },
    Postgres(sqlx::Transaction<'static, Postgres>),
}

impl Tx<'_> {
    pub async fn all(&mut self, sql: &str, args: &[Arg<'_>]) -> Result<Vec<Row>> {
        match self {
            Self::Sqlite { tx, .. } => rows!(Sqlite, &mut **tx, sql, args).try_collect().await,
            Self::Postgres(tx) => rows!(Postgres, &mut **tx, sql, args).try_collect().await,
        }
    }

    pub async fn one(&mut self, sql: &str, args: &[Arg<'_>]) -> Result<Option<Row>> {
        Ok(self.all(sql, args).await?.pop())
    }

    async fn script(&mut self, sql: &str) -> Result<()> {
        match self {
            Self::Sqlite { tx, .. } => tx.execute(sql).await.map(drop),
            Self::Postgres(tx) => tx.execute(sql).await.map(drop),
        }
    }

    pub async fn commit(self) -> Result<()> {
        match self {
            Self::Sqlite { tx, _turn } => tx.commit().await,
            Self::Postgres(tx) => tx.commit().await,
        }
    }
}
