//! Carries the OpenID Connect library's calls, always over TLS.

use crate::outbound;
use axum::body::Body;
use futures_util::future::BoxFuture;
use openidconnect::{AsyncHttpClient, HttpRequest, HttpResponse};
use std::io;
use std::time::Duration;
use tokio::sync::Semaphore;
use tokio_rustls::TlsConnector;

const PATIENCE: Duration = Duration::from_secs(10);
/// Anyone can make the server call the provider, and must not flood it that way.
const MAX_CALLS: usize = 16;

pub struct Https {
    tls: TlsConnector,
    turns: Semaphore,
}

impl Https {
    pub fn new(tls: TlsConnector) -> Self {
        Self { tls, turns: Semaphore::new(MAX_CALLS) }
    }

    async fn fetch(&self, request: HttpRequest) -> anyhow::Result<HttpResponse> {
        anyhow::ensure!(request.uri().scheme_str() == Some("https"), "it is not an https:// URL");
        let _turn = tokio::time::timeout(PATIENCE, self.turns.acquire()).await??;
        Ok(outbound::fetch(request.map(Body::from), &self.tls, PATIENCE).await?.map(Vec::from))
    }
}

impl<'c> AsyncHttpClient<'c> for Https {
    type Error = io::Error;
    type Future = BoxFuture<'c, io::Result<HttpResponse>>;

    fn call(&'c self, request: HttpRequest) -> Self::Future {
        let url = request.uri().clone();
        Box::pin(async move {
            self.fetch(request).await.map_err(|error| io::Error::other(format!("{url}: {error:#}")))
        })
    }
}
