//! PostgreSQL.

use super::values::{Arg, Row, args};
use crate::config::Database;
use anyhow::{Context, Result, ensure};
use futures_util::{Stream, TryStreamExt};
use sqlx_core::connection::{ConnectOptions, Connection as _};
use sqlx_core::executor::Executor;
use sqlx_core::pool::PoolConnection;
use sqlx_core::query::Query;
use sqlx_postgres::{
    PgArguments, PgConnectOptions, PgConnection, PgPool, PgPoolOptions, PgTransaction,
};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::timeout;

pub use sqlx_postgres::PgListener as Listener;

/// A connection that has answered this recently is not tested before it is used again.
const WARM: Duration = Duration::from_millis(100);

/// Every other value waits at least for the local disk, and stays the site's choice.
const WAIT_FOR_THE_DISK: &str = "SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'";

type Connection = PoolConnection<sqlx_postgres::Postgres>;

pub struct Postgres {
    pool: PgPool,
    /// The pool tests a connection on its way out and again on its way back, which makes three round
    /// trips of each statement. A busy server passes its connections on through here instead.
    warm: Mutex<Vec<(Connection, Instant)>>,
    /// Callers queue here, since the pool would not wake them for a warm connection.
    turns: Semaphore,
}

fn bound<'a>(sql: &'a str, args: &'a [Arg<'_>]) -> Query<'a, sqlx_postgres::Postgres, PgArguments> {
    args.iter().fold(sqlx_core::query::query(sql), |query, arg| match arg {
        Arg::Text(text) => query.bind(&**text),
        Arg::Int(number) => query.bind(*number),
    })
}

fn rows<'a>(
    connection: &'a mut PgConnection,
    sql: &'a str,
    args: &'a [Arg<'_>],
) -> impl Stream<Item = sqlx_core::Result<Row>> + Unpin + 'a {
    bound(sql, args).fetch(connection).map_ok(Row::Postgres)
}

/// Without a prepared statement, which a pooler may not carry.
async fn ask(connection: &mut PgConnection, what: &str) -> Result<String> {
    let sql = format!("SELECT {what}::text AS answer");
    Row::Postgres(connection.fetch_one(&*sql).await?).text("answer")
}

/// Refuses a pooler that lends a session out between transactions. It either gives two clients the
/// same session, or one client two.
async fn examine(options: &PgConnectOptions) -> Result<()> {
    let session = "pg_backend_pid()";
    let (mut one, mut other) = (options.connect().await?, options.connect().await?);
    let (ones, others) = (ask(&mut one, session).await?, ask(&mut other, session).await?);
    // In the other order, or a pooler that takes two sessions in turn would pass.
    let again = (ask(&mut other, session).await?, ask(&mut one, session).await?);
    ensure!(
        ones != others && again == (others, ones),
        "a pooler in transaction or statement mode is in the way, through which the server would \
        not hear of changes (LISTEN). Set pool_mode = session for this database, or connect directly"
    );
    if ask(&mut one, "current_setting('fsync')").await? == "off" {
        tracing::warn!("PostgreSQL runs with fsync = off, so a power cut can undo any decision");
    }
    if ask(&mut one, "current_setting('is_superuser')").await? == "on" {
        tracing::warn!("the server is a PostgreSQL superuser, and needs only to own its database");
    }
    one.close().await?;
    Ok(other.close().await?)
}

impl Postgres {
    pub async fn open(settings: &Database) -> Result<Self> {
        let url = settings.url.as_deref().unwrap_or_default();
        ensure!(
            url.starts_with("postgres://") || url.starts_with("postgresql://"),
            "[database] url must start with postgres:// or sqlite:"
        );
        let options = url.parse::<PgConnectOptions>()?.disable_statement_logging();
        // PgBouncer refuses a client that sets this, and no column holds a float.
        let options = options.extra_float_digits(None);
        // The pool would retry in silence and then report only a timeout.
        timeout(Database::PATIENCE, examine(&options)).await.context("no answer in time")??;
        let pool = PgPoolOptions::new().max_connections(settings.connections);
        let pool = pool.after_connect(|connection, _| {
            Box::pin(async move { connection.execute(WAIT_FOR_THE_DISK).await.map(drop) })
        });
        let pool = pool.acquire_timeout(Database::PATIENCE).connect_lazy_with(options);
        // The listener has the other one.
        let turns = Semaphore::new(settings.connections as usize - 1);
        Ok(Self { pool, warm: Mutex::default(), turns })
    }

    fn warm(&self) -> MutexGuard<'_, Vec<(Connection, Instant)>> {
        self.warm.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn acquire(&self) -> Result<(SemaphorePermit<'_>, Connection)> {
        let turn = timeout(Database::PATIENCE, self.turns.acquire());
        let turn = turn.await.context("every connection is busy")??;
        self.warm().retain(|(_, used)| used.elapsed() < WARM);
        let warm = self.warm().pop();
        match warm {
            Some((connection, _)) => Ok((turn, connection)),
            None => Ok((turn, Box::pin(self.pool.acquire()).await?)),
        }
    }

    pub async fn all(&self, sql: &str, args: &[Arg<'_>]) -> Result<Vec<Row>> {
        let (_turn, mut connection) = self.acquire().await?;
        let outcome = rows(&mut connection, sql, args).try_collect().await;
        match outcome {
            Ok(_) => self.warm().push((connection, Instant::now())),
            // What broke this connection may have broken them all.
            Err(_) => self.warm().clear(),
        }
        Ok(outcome?)
    }

    pub async fn scan(
        &self,
        sql: &str,
        args: &[Arg<'_>],
        mut take: impl FnMut(Row) -> Result<bool>,
    ) -> Result<()> {
        let (_turn, mut connection) = self.acquire().await?;
        // Not kept, so that it is planned for these values: text may be common or absent.
        let query = bound(sql, args).persistent(false);
        let mut rows = query.fetch(&mut *connection).map_ok(Row::Postgres);
        while rows.try_next().await?.map_or(Ok(false), &mut take)? {}
        Ok(())
    }

    async fn transaction(&self) -> Result<Tx<'_>> {
        let (turn, connection) = self.acquire().await?;
        Ok(Tx { tx: PgTransaction::begin(connection, None).await?, _turn: turn })
    }

    pub async fn snapshot(&self) -> Result<Tx<'_>> {
        let mut tx = self.transaction().await?;
        tx.script("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY").await.map(|()| tx)
    }

    pub async fn begin(&self, lock: &str) -> Result<Tx<'_>> {
        let mut tx = self.transaction().await?;
        tx.all("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))", args![lock]).await?;
        Ok(tx)
    }

    pub async fn apart(&self) -> Result<Apart> {
        let options = self.pool.connect_options();
        Ok(Apart(
            timeout(Database::PATIENCE, options.connect()).await.context("no answer in time")??,
        ))
    }

    pub async fn listen(&self, channel: &str) -> Result<Listener> {
        // If the last listener was cut off, they probably were too.
        self.warm().clear();
        let mut listener = Listener::connect_with(&self.pool).await?;
        listener.listen(channel).await?;
        Ok(listener)
    }
}

/// A session outside the pool, for long work. Its locks go when it is dropped.
pub struct Apart(PgConnection);

impl Apart {
    pub async fn run(&mut self, sql: &str) -> Result<Vec<Row>> {
        Ok(self.0.fetch_all(sql).await?.into_iter().map(Row::Postgres).collect())
    }

    pub async fn close(self) -> Result<()> {
        Ok(self.0.close().await?)
    }
}

pub struct Tx<'a> {
    tx: PgTransaction<'static>,
    _turn: SemaphorePermit<'a>,
}

impl Tx<'_> {
    pub async fn all(&mut self, sql: &str, args: &[Arg<'_>]) -> Result<Vec<Row>> {
        Ok(rows(&mut self.tx, sql, args).try_collect().await?)
    }

    pub async fn scan(
        &mut self,
        sql: &str,
        mut take: impl FnMut(Row) -> Result<bool>,
    ) -> Result<()> {
        let mut rows = rows(&mut self.tx, sql, &[]);
        while rows.try_next().await?.map_or(Ok(false), &mut take)? {}
        Ok(())
    }

    pub async fn script(&mut self, sql: &str) -> Result<()> {
        Ok(self.tx.execute(sql).await.map(drop)?)
    }

    pub async fn commit(self) -> Result<()> {
        Ok(self.tx.commit().await?)
    }
}
