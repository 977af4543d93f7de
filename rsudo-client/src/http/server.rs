//! Where the server is, and one HTTP exchange with it.

use super::dial::{Dialer, Stream};
use super::failure::Failure;
use super::tls::{Trust, to_pem};
use crate::api::{Health, PREFIX};
use crate::invite::Invite;
use crate::proof::sha256_hex;
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Bytes;
use hyper::client::conn::http1::{self, SendRequest};
use hyper::header::{CONTENT_TYPE, HOST};
use hyper_util::rt::TokioIo;
use rsudo_core::{Kind, Result};
use rustls::client::danger::ServerCertVerifier;
use rustls::pki_types::UnixTime;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::time::timeout;

/// How long the server may take to connect, and then to answer.
pub(super) const PATIENCE: Duration = Duration::from_secs(10);
const MAX_REPLY_BYTES: usize = 16 << 20;

type Connection = SendRequest<Full<Bytes>>;
pub(super) type Outcome<T> = std::result::Result<T, Failure>;

pub(super) struct Exchange<'a> {
    pub method: &'a str,
    /// From `/api/v1` on.
    pub target: String,
    pub body: Bytes,
    pub header: Option<(&'static str, String)>,
    /// How long the server was asked to hold the call.
    pub hold: Duration,
}

impl<'a> Exchange<'a> {
    pub fn new(method: &'a str, route: &str) -> Self {
        let target = format!("{PREFIX}/{route}");
        Self { method, target, body: Bytes::new(), header: None, hold: Duration::ZERO }
    }

    pub fn json(self, body: &impl Serialize) -> Result<Self> {
        let body = serde_json::to_vec(body).map_err(|e| Kind::Usage.because(e.to_string()))?;
        Ok(Self { body: body.into(), ..self })
    }
}

/// Adds `query` to `route`, escaped.
pub(super) fn with_query(route: &str, query: impl Serialize) -> Result<String> {
    let query = serde_urlencoded::to_string(query);
    Ok(format!("{route}?{}", query.map_err(|error| Kind::Usage.because(error.to_string()))?))
}

/// Refuses an id that would change the meaning of the path that it goes into.
pub(super) fn checked_id(id: &str) -> Result<&str> {
    let is_id = (1..=64).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_id.then_some(id).ok_or_else(|| Kind::Usage.because("an id is made of hexadecimal digits"))
}

/// Cheap to clone. Clones share their idle connections.
#[derive(Clone)]
pub struct Server(Arc<Shared>);

struct Shared {
    url: String,
    dialer: Dialer,
    idle: Mutex<Vec<Connection>>,
}

impl Server {
    /// Connects only when called upon. The environment's proxy variables are never read.
    pub fn new(url: &str, trust: Trust, proxy: Option<&str>) -> Result<Self> {
        let dialer = Dialer::new(url, trust, proxy)?;
        let authority = &dialer.server.authority;
        let authority = authority.strip_suffix(":443").unwrap_or(authority);
        let url = format!("https://{authority}{}", dialer.server.path);
        Ok(Self(Arc::new(Shared { url, dialer, idle: Mutex::default() })))
    }

    /// Finds the server that an invite names. Also returns the PEM certificate to save for later
    /// calls, or `None` if the system's authorities vouch for the server and will for its renewals.
    pub async fn from_invite(
        invite: &Invite,
        proxy: Option<&str>,
    ) -> Result<(Self, Option<String>)> {
        let trust = Trust::Fingerprint(invite.fingerprint);
        let server = Self::new(&invite.url, trust.clone(), proxy)?;
        let stream = server.dial().await.map_err(|failure| match failure.is_transient {
            true => failure.error,
            false => Kind::Signature
                .because(format!("{} does not have the certificate in the invite", server.url()))
                .remedy("Ask for a new invite, and check that nothing intercepts the connection"),
        })?;
        let chain = stream.get_ref().1.peer_certificates().unwrap_or_default();
        let is_public = chain.split_first().is_some_and(|(leaf, rest)| {
            let (system, name) = (Trust::System.verifier(), &server.0.dialer.server.name);
            system.verify_server_cert(leaf, rest, name, &[], UnixTime::now()).is_ok()
        });
        let pem = chain.iter().find(|c| !is_public && trust.names(c)).map(to_pem);
        Ok((server, pem))
    }

    /// The URL in its plain form: no default port, no slash at the end.
    pub fn url(&self) -> &str {
        &self.0.url
    }

    pub async fn health(&self) -> Result<Health> {
        Ok(self.send(&Exchange::new("GET", "health")).await?)
    }

    pub(super) async fn dial(&self) -> Outcome<Stream> {
        let dialled = timeout(PATIENCE, self.0.dialer.dial()).await.map_err(|_| self.silent())?;
        dialled.map_err(|error| Failure::from_io(self.url(), &error))
    }

    /// The SHA-256 of the certificate that the server presents.
    pub(super) async fn certificate(&self) -> Outcome<String> {
        let stream = self.dial().await?;
        let chain = stream.get_ref().1.peer_certificates().unwrap_or_default();
        Ok(chain.first().map(|leaf| sha256_hex(leaf)).unwrap_or_default())
    }

    pub(super) fn silent(&self) -> Failure {
        Failure::network(self.url(), "it did not answer in time")
    }

    pub(super) async fn send<T: DeserializeOwned>(&self, exchange: &Exchange<'_>) -> Outcome<T> {
        let idle = self.0.idle.lock().ok().and_then(|mut idle| idle.pop());
        let attempt = async {
            // The server may have closed an idle connection, which is no reason to fail.
            if let Some(connection) = idle
                && let Ok(reply) = self.round_trip(connection, exchange).await
            {
                return Ok(reply);
            }
            let broken = |error| Failure::network(self.url(), error);
            let stream = TokioIo::new(self.dial().await?);
            let (connection, driver) =
                http1::handshake(stream).await.map_err(|e| broken(e.into()))?;
            tokio::spawn(driver);
            self.round_trip(connection, exchange).await.map_err(broken)
        };
        let (status, body) =
            timeout(PATIENCE + exchange.hold, attempt).await.map_err(|_| self.silent())??;
        if !(200..300).contains(&status) {
            return Err(Failure::from_reply(status, &body));
        }
        serde_json::from_slice(&body).map_err(|error| {
            Failure::network(self.url(), format_args!("the reply is not rsudo's ({error})"))
        })
    }

    async fn round_trip(
        &self,
        mut connection: Connection,
        exchange: &Exchange<'_>,
    ) -> std::result::Result<(u16, Bytes), Box<dyn std::error::Error + Send + Sync>> {
        let address = &self.0.dialer.server;
        let mut request = hyper::Request::builder()
            .method(exchange.method)
            .uri(format!("{}{}", address.path, exchange.target))
            .header(HOST, &address.authority)
            .header(CONTENT_TYPE, "application/json");
        if let Some((name, value)) = &exchange.header {
            request = request.header(*name, value);
        }
        connection.ready().await?;
        let reply =
            connection.send_request(request.body(Full::new(exchange.body.clone()))?).await?;
        let status = reply.status().as_u16();
        let body = Limited::new(reply.into_body(), MAX_REPLY_BYTES).collect().await?.to_bytes();
        if let Ok(mut idle) = self.0.idle.lock() {
            idle.retain(|connection| !connection.is_closed());
            idle.push(connection);
        }
        Ok((status, body))
    }
}
