//! One HTTP call from the server to another service. It follows no redirect and uses no proxy.

use crate::files;
use anyhow::{Context, Result, ensure};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{self, DATE, RETRY_AFTER};
use hyper::{HeaderMap, Request, Response, Uri};
use hyper_util::rt::TokioIo;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio_rustls::TlsConnector;

/// A receiver that asks for more might never be called again, restarts and all.
const MAX_RETRY_AFTER: u64 = 3600;
const MAX_REPLY_BYTES: usize = 1 << 20;

/// Dropping it ends the connection, so keep it while the reply's body is read.
pub type Connection = JoinSet<hyper::Result<()>>;

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but is small")]
pub fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// Trusts the certificates in `authority`, or else the system's.
pub fn connector(authority: Option<&Path>) -> Result<TlsConnector> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(match authority {
        Some(path) => {
            let pem =
                files::read_pem(path).with_context(|| format!("cannot read {}", path.display()))?;
            CertificateDer::pem_slice_iter(pem.as_bytes()).flatten().collect()
        }
        None => rustls_native_certs::load_native_certs().certs,
    });
    ensure!(!roots.is_empty(), "found no certificate authority. Name a PEM file as ca_cert");
    let config = rustls::ClientConfig::builder_with_provider(provider().into())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    Ok(Arc::new(config).into())
}

/// A whole call over TLS, bounded in time and size.
pub async fn fetch<B>(
    request: Request<B>,
    tls: &TlsConnector,
    patience: Duration,
) -> Result<Response<Bytes>>
where
    B: Body<Data: Send, Error: std::error::Error + Send + Sync> + Send + 'static,
{
    let whole = async {
        let (reply, _connection) = call(request, Some(tls)).await?;
        let (parts, body) = reply.into_parts();
        let body = axum::body::to_bytes(axum::body::Body::new(body), MAX_REPLY_BYTES).await;
        let body = body.context("the reply was cut short, or is larger than 1 MiB")?;
        Ok(Response::from_parts(parts, body))
    };
    tokio::time::timeout(patience, whole).await.context("no answer in time")?
}

/// Sends `request` to its absolute URL, and waits for the head of the reply.
pub async fn call<B>(
    request: Request<B>,
    tls: Option<&TlsConnector>,
) -> Result<(Response<Incoming>, Connection)>
where
    B: Body<Data: Send, Error: std::error::Error + Send + Sync> + Send + 'static,
{
    let port = request.uri().port_u16().unwrap_or(if tls.is_some() { 443 } else { 80 });
    let stream = TcpStream::connect((bare_host(request.uri()), port)).await?;
    call_over(stream, request, tls).await
}

/// The same, for a caller who has chosen the address.
pub async fn call_over<B>(
    stream: TcpStream,
    mut request: Request<B>,
    tls: Option<&TlsConnector>,
) -> Result<(Response<Incoming>, Connection)>
where
    B: Body<Data: Send, Error: std::error::Error + Send + Sync> + Send + 'static,
{
    let url = request.uri().clone();
    let authority = url.authority().context("the URL names no host")?;
    let query = url.query().map(|query| format!("?{query}")).unwrap_or_default();
    *request.uri_mut() = format!("{}{query}", url.path()).parse()?;
    request.headers_mut().insert(header::HOST, authority.as_str().parse()?);
    match tls {
        Some(tls) => {
            let name = bare_host(&url).to_owned().try_into()?;
            exchange(tls.connect(name, stream).await?, request).await
        }
        None => exchange(stream, request).await,
    }
}

/// An IPv6 address comes without its brackets.
pub fn bare_host(url: &Uri) -> &str {
    url.host().unwrap_or_default().trim_matches(['[', ']'])
}

async fn exchange<B>(
    stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    request: Request<B>,
) -> Result<(Response<Incoming>, Connection)>
where
    B: Body<Data: Send, Error: std::error::Error + Send + Sync> + Send + 'static,
{
    let (mut sender, driver) = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
    let mut connection = Connection::new();
    connection.spawn(driver);
    Ok((sender.send_request(request).await?, connection))
}

/// Seconds, or a date. A date is on the receiver's clock, which its `Date` shows.
pub fn retry_after(headers: &HeaderMap) -> Option<u64> {
    let text = |name| headers.get(name)?.to_str().ok().filter(|text| !text.is_empty());
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    let seconds = match text(RETRY_AFTER)? {
        digits if digits.bytes().all(|b| b.is_ascii_digit()) => digits.parse().unwrap_or(u64::MAX),
        _ => {
            let now = date(DATE).unwrap_or_else(SystemTime::now);
            date(RETRY_AFTER)?.duration_since(now).unwrap_or_default().as_secs_f64().ceil() as u64
        }
    };
    Some(seconds.min(MAX_RETRY_AFTER))
}
