//! What a running server's tasks share.

use crate::certificate::Chain;
use crate::limiter::{Limiter, MINUTE};
use crate::listener::Census;
use crate::metrics::Counter;
use crate::store::Store;
use crate::turns::Turns;
use std::sync::Arc;
use tokio::sync::watch;

pub struct App {
    pub store: Store,
    pub url: String,
    pub chain: Chain,
    pub no_auth: bool,
    pub reads: Limiter,
    pub failed_sign_ins: Limiter,
    pub large_bodies: Turns,
    pub connections: Arc<Census>,
    pub responses: Counter,
    stopping: watch::Sender<bool>,
}

impl App {
    pub fn new(store: Store, url: String, chain: Chain, no_auth: bool) -> Arc<Self> {
        let limits = &store.config.limits;
        Arc::new(Self {
            reads: Limiter::new(limits.reads_per_minute.into(), MINUTE),
            failed_sign_ins: Limiter::new(limits.failed_sign_ins_per_minute.into(), MINUTE),
            large_bodies: Default::default(),
            connections: Arc::new(Census::new(limits)),
            responses: Counter::default(),
            stopping: watch::Sender::new(false),
            store,
            url,
            chain,
            no_auth,
        })
    }

    pub fn stop(&self) {
        self.stopping.send_replace(true);
    }

    /// Completes once the server is shutting down.
    pub async fn stopping(&self) {
        let _ = self.stopping.subscribe().wait_for(|stopping| *stopping).await;
    }
}
