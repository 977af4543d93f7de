//! Background work: expiry, tidying, and what each kind of database needs.

use crate::problem::Result;
use crate::service::Service;
use crate::store::Store;
use crate::store::replicas::HEARTBEAT;
use std::sync::Arc;
use std::time::Duration;
use tokio::time::sleep;

/// Returns once this replica hears every change.
pub async fn start(store: &Arc<Store>, service: &Arc<Service>) -> Result<()> {
    store.follow_replicas().await?;
    let (often, seldom) = (Duration::from_millis(500), Duration::from_secs(60));
    repeat(store, "heartbeat", HEARTBEAT, |store| async move { store.send_heartbeat().await });
    repeat(store, "checkpoint", often, |store| async move { store.checkpoint().await });
    repeat(store, "expiry", often, |store| async move { store.expire_due().await });
    repeat(store, "erasing content", often, |store| async move { store.scrub_contents().await });
    repeat(
        service,
        "dropping abandoned requests",
        service.pause_between_drops(),
        |service| async move { service.drop_abandoned().await },
    );
    repeat(store, "indexing", seldom, |store| async move { store.build_indexes().await });
    repeat(
        store,
        "settling the index",
        HEARTBEAT,
        |store| async move { store.settle_index().await },
    );
    repeat(service, "tidying", seldom, |service| async move { service.tidy().await });
    let hourly = Duration::from_secs(3600);
    repeat(service, "archiving", hourly, |service| async move { service.archive_old().await });
    Ok(())
}

fn repeat<T, F>(worker: &Arc<T>, name: &'static str, pause: Duration, job: fn(Arc<T>) -> F)
where
    T: Send + Sync + 'static,
    F: Future<Output = Result<()>> + Send + 'static,
{
    let worker = worker.clone();
    tokio::spawn(async move {
        let mut was_failing = false;
        loop {
            let outcome = job(worker.clone()).await;
            if let (Err(problem), false) = (&outcome, was_failing) {
                tracing::error!("{name} failed: {problem}");
            }
            was_failing = outcome.is_err();
            sleep(pause).await;
        }
    });
}
