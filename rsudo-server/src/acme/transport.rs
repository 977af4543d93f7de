//! Carries the ACME library's calls, always over TLS, and bounded in time and size.

use crate::outbound;
use axum::body::Bytes;
use futures_util::future::BoxFuture;
use hyper::Request;
use instant_acme::{BodyWrapper, BytesResponse, Error, HttpClient};
use std::time::Duration;
use tokio_rustls::TlsConnector;

const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone)]
pub struct Https(pub TlsConnector);

impl HttpClient for Https {
    fn request(
        &self,
        request: Request<BodyWrapper<Bytes>>,
    ) -> BoxFuture<'static, Result<BytesResponse, Error>> {
        let (url, tls) = (request.uri().clone(), self.0.clone());
        Box::pin(async move {
            let reply = outbound::fetch(request, &tls, PATIENCE).await;
            let reply = reply.map_err(|error| Error::Other(format!("{url}: {error:#}").into()))?;
            let (parts, body) = reply.into_parts();
            Ok(BytesResponse { parts, body: Box::new(body) })
        })
    }
}
