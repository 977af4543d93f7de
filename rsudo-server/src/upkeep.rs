//! Background work: expiry, tidying, and what each kind of database needs.

use crate::app::App;
use crate::db::{Db, args};
use crate::problem::Result;
use crate::replicas::{self, CHANNEL, HEARTBEAT};
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::time::sleep;

/// Returns once this replica hears every change.
pub async fn start(app: &Arc<App>) -> Result<()> {
    if let Db::Postgres(db) = &app.store.db {
        tokio::spawn(replicas::follow(app.clone(), db.listen(CHANNEL).await?));
        repeat(app, "heartbeat", HEARTBEAT, |app| async move {
            Ok(app.store.db.all("SELECT pg_notify($1, '')", args![CHANNEL]).await.map(drop)?)
        });
    }
    let often = Duration::from_millis(500);
    repeat(app, "expiry", often, |app| async move { app.store.expire_due().await });
    repeat(app, "checkpoint", often, |app| async move {
        let Db::Sqlite(db) = &app.store.db else { return Ok(()) };
        Ok(db.checkpoint().await?)
    });
    repeat(app, "tidying", Duration::from_secs(60), |app| async move {
        for limiter in [&app.reads, &app.failed_sign_ins, &app.store.intake] {
            limiter.forget_idle(Instant::now());
        }
        app.store.tidy().await
    });
    Ok(())
}

fn repeat<F>(app: &Arc<App>, name: &'static str, pause: Duration, job: fn(Arc<App>) -> F)
where
    F: Future<Output = Result<()>> + Send + 'static,
{
    let app = app.clone();
    tokio::spawn(async move {
        let mut was_failing = false;
        loop {
            let outcome = job(app.clone()).await;
            if let (Err(problem), false) = (&outcome, was_failing) {
                tracing::error!("{name} failed: {problem}");
            }
            was_failing = outcome.is_err();
            sleep(pause).await;
        }
    });
}
