//! Bringing the schema up to date, and working with one that a later release has moved on.
//!
//! Replicas are replaced one at a time, so a migration runs beside the release before it. That works
//! because no statement depends on how many columns a table has.

use super::db::{Db, Row, Tx, args};
use anyhow::{Context, Result, bail, ensure};
use std::time::{Duration, Instant};

/// Each version's shared SQL, then SQLite's own, then PostgreSQL's. A released one never changes, and
/// a new one needs its samples in `tests/fixtures`.
///
/// Version N records as the setting `oldest_for_schema_N` the oldest schema whose servers still work
/// with it. That stays as it was if N only adds tables, and columns with defaults, and no old column
/// gets a value that those servers cannot read. An index on a table that grows without bound belongs
/// in `indexes.rs`, where it holds up no writer.
const MIGRATIONS: [[&str; 3]; 5] = [
    [
        include_str!("../../migrations/1.sql"),
        include_str!("../../migrations/1.sqlite.sql"),
        include_str!("../../migrations/1.postgres.sql"),
    ],
    [include_str!("../../migrations/2.sql"), "", ""],
    [include_str!("../../migrations/3.sql"), "", ""],
    [include_str!("../../migrations/4.sql"), "", include_str!("../../migrations/4.postgres.sql")],
    [include_str!("../../migrations/5.sql"), "", ""],
];

pub const LATEST: usize = MIGRATIONS.len();

/// The first lock holds up no reader or writer, and waiting for it is what makes autovacuum stop. For
/// any other, callers queue behind the migration. So it waits only briefly, and for less than
/// `deadlock_timeout`, so that in a deadlock it is the one to give way.
const GIVE_WAY: &str = "SET LOCAL lock_timeout = '5s';
    LOCK clients, grants, history, requests IN SHARE UPDATE EXCLUSIVE MODE;
    SET LOCAL lock_timeout = '100ms'";
/// PostgreSQL's codes for a lock that took too long, and for a deadlock.
const GAVE_WAY: [&str; 2] = ["55P03", "40P01"];
const PAUSE: Duration = Duration::from_millis(300);
const PATIENCE: Duration = Duration::from_secs(60);

/// A schema that says nothing of older servers suits none.
const VERSIONS: &str = "SELECT version, COALESCE(CAST(value AS BIGINT), version) AS oldest
    FROM migrations LEFT JOIN settings ON name = 'oldest_for_schema_' || CAST(version AS TEXT)
    ORDER BY version DESC LIMIT 1";

pub async fn apply(db: &Db) -> Result<()> {
    let start = Instant::now();
    loop {
        let attempt = async {
            let mut tx = db.begin("migrations").await?;
            apply_in(db, &mut tx, LATEST).await?;
            tx.commit().await
        };
        match attempt.await {
            Err(error) if gave_way(&error) && start.elapsed() < PATIENCE => {}
            Err(error) if gave_way(&error) => bail!(
                "a table has been in use for a minute, and nothing was changed. Try again once any \
                backup, long query or index build has ended"
            ),
            outcome => return outcome,
        }
        tokio::time::sleep(PAUSE).await;
    }
}

fn gave_way(error: &anyhow::Error) -> bool {
    let error = error.downcast_ref().and_then(sqlx_core::Error::as_database_error);
    error.is_some_and(|error| error.code().is_some_and(|code| GAVE_WAY.contains(&&*code)))
}

/// Brings the schema to the version `up_to`, unless it is past that.
pub async fn apply_in(db: &Db, tx: &mut Tx<'_>, up_to: usize) -> Result<()> {
    tx.script("CREATE TABLE IF NOT EXISTS migrations (version BIGINT PRIMARY KEY)").await?;
    let applied = tx.all("SELECT version FROM migrations", args![]).await?.len();
    if applied > LATEST {
        return check(tx.one(VERSIONS, args![]).await?);
    }
    if matches!(db, Db::Postgres(_)) && (1..up_to).contains(&applied) {
        tx.script(GIVE_WAY).await?;
    }
    for (version, [shared, sqlite, postgres]) in (1u64..).zip(MIGRATIONS).take(up_to).skip(applied)
    {
        let (serial, own) = match db {
            Db::Sqlite(_) => ("INTEGER PRIMARY KEY", sqlite),
            Db::Postgres(_) => ("BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY", postgres),
        };
        tx.script(&(shared.replace("{serial}", serial) + own)).await?;
        tx.all("INSERT INTO migrations (version) VALUES ($1)", args![version]).await?;
        if let Db::Postgres(_) = db {
            tx.script("NOTIFY rsudo, 'schema'").await?;
        }
    }
    Ok(())
}

/// Ends this process if the schema has moved beyond it, since it could then do harm.
pub async fn stop_if_left_behind(db: &Db) -> Result<()> {
    if let Err(error) = check(db.one(VERSIONS, args![]).await?) {
        tracing::error!("stopping, since the database has changed: {error:#}");
        std::process::exit(1);
    }
    Ok(())
}

fn check(versions: Option<Row>) -> Result<()> {
    let versions = versions.context("it has no version")?;
    let (version, oldest) = (versions.int("version")?, versions.int("oldest")?);
    ensure!(
        oldest <= LATEST as u64,
        "it was written by a newer rsudo-server. Its schema {version} needs a server that knows \
        schema {oldest} or later, and this one knows {LATEST}. Upgrade rsudo-server"
    );
    Ok(())
}
