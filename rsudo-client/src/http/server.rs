//! Where the server is, and one HTTP exchange with it.

use super::dial::{Chain, Dialer, Stream};
use super::failure::{Failure, not_as_invited};
use super::tls::{Trust, to_pem};
use crate::api::{Health, PREFIX, time_to_carry};
use crate::invite::{AnyInvite, Invite};
use http_body_util::{BodyExt, Full};
use hyper::Response;
use hyper::body::{Bytes, Incoming};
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
use tokio::time::{Instant, timeout, timeout_at};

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
    /// `url` is `https://…` or `unix:/PATH`. Connects only when called upon.
    /// The environment's proxy variables are never read.
    pub fn new(url: &str, trust: Trust, proxy: Option<&str>) -> Result<Self> {
        let dialer = Dialer::new(url, trust, proxy)?;
        Ok(Self(Arc::new(Shared { url: dialer.url(), dialer, idle: Mutex::default() })))
    }

    /// [`Server::from_any_invite`], for an invite of version 1.
    pub async fn from_invite(
        invite: &Invite,
        proxy: Option<&str>,
    ) -> Result<(Self, Option<String>)> {
        Self::from_any_invite(&invite.into(), proxy).await
    }

    /// Finds the server that an invite names. Also returns the PEM certificates to save for later
    /// calls, or `None` if the system's authorities vouch for the server and will for its renewals.
    pub async fn from_any_invite(
        invite: &AnyInvite,
        proxy: Option<&str>,
    ) -> Result<(Self, Option<String>)> {
        let trust = Trust::of(&invite.anchor);
        let server = Self::new(&invite.url, trust.clone(), proxy)?;
        let (_, chain) = server.connect().await.map_err(|failure| match failure.is_transient {
            true => failure.error,
            false => not_as_invited(server.url(), &invite.anchor, &failure.error),
        })?;
        let Dialer::Tls(remote) = &server.0.dialer else { return Ok((server, None)) };
        if let Trust::Certificates(authorities) = &trust {
            return Ok((server, Some(authorities.iter().map(to_pem).collect())));
        }
        let is_public = || {
            let (system, name) = (Trust::System.verifier(), &remote.server.name);
            chain.split_first().is_some_and(|(leaf, rest)| {
                system.verify_server_cert(leaf, rest, name, &[], UnixTime::now()).is_ok()
            })
        };
        let pem = chain.iter().find(|c| trust.names(c) && !is_public()).map(to_pem);
        Ok((server, pem))
    }

    /// The URL in its plain form: no default port, no slash at the end.
    pub fn url(&self) -> &str {
        &self.0.url
    }

    pub async fn health(&self) -> Result<Health> {
        Ok(self.send(&Exchange::new("GET", "health")).await?)
    }

    pub(super) fn websocket_url(&self, route: &str) -> String {
        let (authority, path) = self.0.dialer.place();
        format!("wss://{authority}{path}{PREFIX}/{route}")
    }

    pub(super) async fn dial(&self) -> Outcome<Stream> {
        Ok(self.connect().await?.0)
    }

    async fn connect(&self) -> Outcome<(Stream, Chain)> {
        let dialled = timeout(PATIENCE, self.0.dialer.dial()).await.map_err(|_| self.silent())?;
        dialled.map_err(|error| Failure::from_io(self.url(), &error))
    }

    /// The SHA-256 of the certificate that the server presents, or its socket's identity.
    pub(super) async fn certificate(&self) -> Outcome<String> {
        let (_, chain) = self.connect().await?;
        self.0.dialer.identity(&chain).map_err(|error| Failure::network(self.url(), error))
    }

    pub(super) fn silent(&self) -> Failure {
        Failure::network(self.url(), "it did not answer in time")
    }

    pub(super) async fn send<T: DeserializeOwned>(&self, exchange: &Exchange<'_>) -> Outcome<T> {
        let deadline =
            Instant::now() + PATIENCE + exchange.hold + time_to_carry(exchange.body.len());
        let (connection, reply) =
            timeout_at(deadline, self.begin(exchange)).await.map_err(|_| self.silent())??;
        let status = reply.status().as_u16();
        let body = self.read_body(reply.into_body(), deadline).await?;
        if let Ok(mut idle) = self.0.idle.lock() {
            idle.retain(|connection| !connection.is_closed());
            idle.push(connection);
        }
        if !(200..300).contains(&status) {
            return Err(Failure::from_reply(status, &body));
        }
        serde_json::from_slice(&body).map_err(|error| {
            Failure::network(self.url(), format_args!("the reply is not rsudo's ({error})"))
        })
    }

    /// Makes the call, and waits for the head of its reply.
    async fn begin(&self, exchange: &Exchange<'_>) -> Outcome<(Connection, Response<Incoming>)> {
        let idle = self.0.idle.lock().ok().and_then(|mut idle| idle.pop());
        // The server may have closed an idle connection, which is no reason to fail.
        if let Some(mut connection) = idle
            && let Ok(reply) = self.call(&mut connection, exchange).await
        {
            return Ok((connection, reply));
        }
        let broken = |error| Failure::network(self.url(), error);
        let stream = TokioIo::new(self.dial().await?);
        let (mut connection, driver) =
            http1::handshake(stream).await.map_err(|e| broken(e.into()))?;
        tokio::spawn(driver);
        let reply = self.call(&mut connection, exchange).await.map_err(broken)?;
        Ok((connection, reply))
    }

    async fn call(
        &self,
        connection: &mut Connection,
        exchange: &Exchange<'_>,
    ) -> std::result::Result<Response<Incoming>, Box<dyn std::error::Error + Send + Sync>> {
        let (authority, path) = self.0.dialer.place();
        let mut request = hyper::Request::builder()
            .method(exchange.method)
            .uri(format!("{path}{}", exchange.target))
            .header(HOST, authority)
            .header(CONTENT_TYPE, "application/json");
        if let Some((name, value)) = &exchange.header {
            request = request.header(*name, value);
        }
        connection.ready().await?;
        Ok(connection.send_request(request.body(Full::new(exchange.body.clone()))?).await?)
    }

    async fn read_body(&self, mut body: Incoming, deadline: Instant) -> Outcome<Vec<u8>> {
        let mut bytes = Vec::new();
        loop {
            let next = timeout_at(deadline + time_to_carry(bytes.len()), body.frame()).await;
            let Some(frame) = next.map_err(|_| self.silent())? else { return Ok(bytes) };
            let frame = frame.map_err(|error| Failure::network(self.url(), error))?;
            bytes.extend_from_slice(&frame.into_data().unwrap_or_default());
            if bytes.len() > MAX_REPLY_BYTES {
                return Err(Failure::network(self.url(), "its reply is larger than 16 MiB"));
            }
        }
    }
}
