//! Background work: expiry, tidying, and hearing from other replicas.

use crate::app::App;
use crate::db::{Db, args};
use crate::problem::Result;
use anyhow::Context;
use sqlx::PgPool;
use sqlx::postgres::PgListener;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::time::{sleep, timeout};

const CHANNEL: &str = "rsudo";
const HEARTBEAT: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(500);

/// Returns once this replica hears every change.
pub async fn start(app: &Arc<App>) -> Result<()> {
    if let Db::Postgres(pool) = &app.store.db {
        tokio::spawn(follow(app.clone(), pool.clone(), listen(pool).await?));
        repeat(app, "heartbeat", HEARTBEAT, |app| async move {
            Ok(app.store.db.all("SELECT pg_notify($1, '')", args![CHANNEL]).await.map(drop)?)
        });
    }
    let often = Duration::from_millis(500);
    repeat(app, "expiry", often, |app| async move { app.store.expire_due().await });
    repeat(app, "checkpoint", often, |app| async move { Ok(app.store.db.checkpoint().await?) });
    repeat(app, "tidying", Duration::from_secs(60), |app| async move {
        app.reads.forget_idle(Instant::now());
        app.failed_sign_ins.forget_idle(Instant::now());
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

async fn listen(pool: &PgPool) -> Result<PgListener> {
    let mut listener = PgListener::connect_with(pool).await?;
    listener.listen(CHANNEL).await?;
    Ok(listener)
}

async fn follow(app: Arc<App>, pool: PgPool, mut listener: PgListener) {
    loop {
        let Err(problem) = relay(&app, &mut listener).await else { continue };
        tracing::warn!("lost the database's notifications: {problem}");
        // Subscribers should see that they are cut off, and look again once that is over.
        app.store.hub.gap();
        drop(listener);
        listener = loop {
            match listen(&pool).await {
                Ok(listener) => break listener,
                Err(_) => sleep(RETRY).await,
            }
        };
        app.store.hub.gap();
    }
}

/// Passes one of the triggers' notifications to the hub.
async fn relay(app: &App, listener: &mut PgListener) -> Result<()> {
    let heard = timeout(HEARTBEAT * 3, listener.try_recv()).await.context("no heartbeat")?;
    let notification = heard?.context("the connection closed")?;
    match notification.payload().splitn(3, ' ').collect::<Vec<_>>()[..] {
        ["request", id] => {
            if let Some(request) = app.store.request(id).await? {
                app.store.hub.request_changed(request.info);
            }
        }
        ["windows", project, hostname] => app.store.hub.windows_changed(project, hostname),
        _ => {}
    }
    Ok(())
}
