//! What the listener and the routes share.

use crate::connections::Census;
use crate::metrics::Counter;
use crate::oidc::Provider;
use crate::service::Service;
use crate::tls::Certificates;
use crate::turns::Turns;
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
}
