//! What the listener, the routes and gRPC share.

use crate::connections::{Census, Source};
use crate::metrics::Counter;
use crate::oidc::Provider;
use crate::problem::Result;
use crate::service::Service;
use crate::tls::Certificates;
use crate::turns::Turns;
use std::fmt::Display;
use std::sync::Arc;

pub struct App {
    pub service: Arc<Service>,
    pub url: String,
    pub certificates: Arc<Certificates>,
    pub provider: Option<Provider>,
    pub large_bodies: Turns,
    pub connections: Arc<Census>,
    pub responses: Counter,
}

impl App {
    pub fn new(
        service: Arc<Service>,
        url: String,
        certificates: Arc<Certificates>,
        provider: Option<Provider>,
    ) -> Arc<Self> {
        Arc::new(Self {
            large_bodies: Default::default(),
            connections: Arc::new(Census::new(&service.config().limits)),
            responses: Counter::default(),
            service,
            url,
            certificates,
            provider,
        })
    }

    /// Fails with the refusal to give instead, once there have been too many.
    pub fn count_refused_credentials(&self, from: Source, route: &str) -> Result<()> {
        self.service.count_failed_sign_in(from)?;
        tracing::warn!(%from, route, "refused credentials");
        Ok(())
    }

    pub fn count_answer(&self, from: Source, route: &str, status: impl Display) {
        tracing::debug!(%from, route, %status, "answered");
        self.responses.add(format!("route=\"{route}\",status=\"{status}\""));
    }
}
