//! What the server does, whatever carries the call.
//!
//! A transport turns what it was shown into a [`callers::Credential`] or a signed call, and gets a
//! proof of who is calling. Each operation takes the kind of proof that it needs, and those can be
//! made nowhere else. Scopes and limits are checked here too, and the store is out of reach.

mod approvers;
mod archive;
mod asking;
mod attendance;
pub mod callers;
mod checked;
pub mod clients;
mod deciding;
pub mod feed;
pub mod host_events;
mod invites;
mod limits;
mod panels;
pub mod passkeys;
pub mod reading;
mod roster_approvers;
mod rosters;
pub mod sessions;
mod submission;
pub mod subscriptions;
mod tokens;

use crate::config::Config;
use crate::problem::Result;
use crate::store::Store;
use attendance::Attendance;
use checked::Checked;
use limits::Allowances;
use std::sync::Arc;
use tokio::sync::watch;

pub struct Service {
    store: Arc<Store>,
    allowances: Allowances,
    attendance: Attendance,
    checked: Checked,
    /// Whether a caller with no credential is an administrator.
    no_auth: bool,
    stopping: watch::Sender<bool>,
}

impl Service {
    pub fn new(store: Arc<Store>, no_auth: bool) -> anyhow::Result<Arc<Self>> {
        let allowances = Allowances::new(&store.config.limits);
        let attendance = Attendance::new(store.config.requests.abandon_after)?;
        let stopping = watch::Sender::new(false);
        Ok(Arc::new(Self {
            store,
            allowances,
            attendance,
            checked: Checked::default(),
            no_auth,
            stopping,
        }))
    }

    pub fn config(&self) -> &Config {
        &self.store.config
    }

    pub async fn tidy(&self) -> Result<()> {
        self.allowances.forget_idle();
        self.store.tidy().await
    }

    /// To be called again and again, with [`Service::pause_between_drops`].
    pub async fn drop_abandoned(&self) -> Result<()> {
        self.attendance.drop_abandoned(&self.store).await
    }

    pub fn pause_between_drops(&self) -> std::time::Duration {
        self.attendance.pause()
    }

    /// Ends every wait and subscription.
    pub fn stop(&self) {
        self.stopping.send_replace(true);
    }

    /// Completes once the server is shutting down.
    pub async fn stopping(&self) {
        let _ = self.stopping.subscribe().wait_for(|stopping| *stopping).await;
    }
}
