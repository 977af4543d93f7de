//! Accepting connections: how many, TLS, and how long a silent one may stay.

use crate::app::App;
use crate::connections::{Peer, Place, Source};
use crate::problem::{Problem, Result};
use crate::socket::Socket;
use crate::tls::ACME_PROTOCOL;
use axum::Router;
use axum::response::IntoResponse;
use futures_util::future::{Either, pending, ready};
use hyper::server::conn::http1;
use hyper::{HeaderMap, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tower_service::Service;

const HANDSHAKE_LIMIT: Duration = Duration::from_secs(10);
/// For the headers of a connection's first call. Later ones have `idle_timeout`.
const HEADER_LIMIT: Duration = Duration::from_secs(30);
const MAX_HEADER_BYTES: usize = 32 << 10;
const DRAIN_LIMIT: Duration = Duration::from_secs(5);

pub fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    // After a restart every waiting host comes back at once.
    socket.listen(4096)
}

pub struct Port {
    pub listener: TcpListener,
    pub tls: Option<TlsAcceptor>,
}

/// A connection that has been accepted, before any handshake.
struct Arrival {
    stream: Box<dyn Io>,
    from: Source,
    /// Its whole address, if it is a proxy that the configuration trusts.
    proxy: Option<IpAddr>,
    tls: Option<TlsAcceptor>,
}

async fn accept_on_port(app: &App, port: Option<&Port>) -> io::Result<Arrival> {
    let Some(Port { listener, tls }) = port else { return pending().await };
    let (stream, from) = listener.accept().await?;
    let _ = stream.set_nodelay(true);
    let proxy = Some(from.ip()).filter(|from| app.service.config().proxy.trusted.contains(*from));
    Ok(Arrival { stream: Box::new(stream), from: from.ip().into(), proxy, tls: tls.clone() })
}

async fn accept_on_socket(socket: Option<&Socket>) -> io::Result<Arrival> {
    let Some(socket) = socket else { return pending().await };
    let (stream, _) = socket.listener.accept().await?;
    let from = Source::User(stream.peer_cred()?.uid());
    Ok(Arrival { stream: Box::new(stream), from, proxy: None, tls: None })
}

/// Serves until the app stops, and then lets calls in progress finish.
pub async fn run(app: Arc<App>, port: Option<Port>, socket: Option<Socket>, router: Router) {
    loop {
        let accepted = tokio::select! {
            accepted = accept_on_port(&app, port.as_ref()) => accepted,
            accepted = accept_on_socket(socket.as_ref()) => accepted,
            () = app.service.stopping() => break,
        };
        match accepted.map(|arrival| (Line::admit(&app, &arrival), arrival)) {
            Ok((Some(line), arrival)) => {
                tokio::spawn(serve(app.clone(), arrival, line, router.clone()));
            }
            Ok((None, arrival)) => count_refusal(&app, arrival.from),
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
    drop((port, socket));
    let drained = async {
        while app.connections.count() > 0 {
            sleep(Duration::from_millis(10)).await;
        }
    };
    let _ = timeout(DRAIN_LIMIT, drained).await;
}

fn count_refusal(app: &App, from: Source) {
    app.responses.add("route=\"\",status=\"too_many_connections\"".into());
    tracing::debug!(%from, "too many connections");
}

/// Who is at the other end of a connection.
enum Line {
    Direct(Arc<Peer>),
    Proxy(IpAddr, Arc<Place>),
}

impl Line {
    fn admit(app: &App, arrival: &Arrival) -> Option<Self> {
        let place = app.connections.admit_connection()?;
        match arrival.proxy {
            Some(proxy) => Some(Self::Proxy(proxy, place)),
            None => app.connections.admit_peer(&place, arrival.from).map(Self::Direct),
        }
    }

    fn caller(&self, app: &App, headers: &HeaderMap) -> Result<Arc<Peer>> {
        let (proxy, place) = match self {
            Self::Direct(peer) => return Ok(peer.clone()),
            Self::Proxy(proxy, place) => (*proxy, place),
        };
        let config = app.service.config();
        let from = config.proxy.trusted.caller(proxy, headers).into();
        app.connections.admit_peer(place, from).ok_or_else(|| {
            count_refusal(app, from);
            let limit = config.limits.connections_per_address;
            let message = format!("the server's limit of {limit} calls from an address is reached");
            // Clients take this as they take a closed connection, and try again.
            Problem::new(StatusCode::SERVICE_UNAVAILABLE, "too_many_connections", message)
        })
    }
}

trait Io: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Io for T {}

async fn open(Arrival { stream, tls, .. }: Arrival) -> Option<Box<dyn Io>> {
    let Some(tls) = tls else { return Some(stream) };
    match timeout(HANDSHAKE_LIMIT, tls.accept(stream)).await {
        // The handshake was the whole answer.
        Ok(Ok(stream)) if stream.get_ref().1.alpn_protocol() == Some(ACME_PROTOCOL) => {}
        Ok(Ok(stream)) => return Some(Box::new(stream)),
        Ok(Err(error)) => tracing::debug!("TLS handshake failed: {error}"),
        Err(_) => tracing::debug!("TLS handshake timed out"),
    }
    None
}

async fn serve(app: Arc<App>, arrival: Arrival, line: Line, router: Router) {
    // Boxed, so that a waiting connection does not keep the handshake's memory.
    let Some(stream) = Box::pin(open(arrival)).await else { return };
    let has_called = AtomicBool::new(false);
    let service = hyper::service::service_fn(|mut request: hyper::Request<_>| {
        has_called.store(true, Ordering::Relaxed);
        match line.caller(&app, request.headers()) {
            Ok(peer) => {
                request.extensions_mut().insert(peer);
                Either::Left(router.clone().call(request))
            }
            Err(problem) => Either::Right(ready(Ok(problem.into_response()))),
        }
    });
    let mut connection = http1::Builder::new()
        .timer(TokioTimer::new())
        // hyper starts this clock as soon as the call before has been answered.
        .header_read_timeout(Duration::from_secs(app.service.config().limits.idle_timeout.0))
        .max_buf_size(MAX_HEADER_BYTES)
        .serve_connection(TokioIo::new(stream), service)
        .with_upgrades();
    let stayed_silent = async {
        sleep(HEADER_LIMIT).await;
        !has_called.load(Ordering::Relaxed)
    };
    tokio::select! {
        _ = &mut connection => return,
        true = stayed_silent => return,
        () = app.service.stopping() => std::pin::Pin::new(&mut connection).graceful_shutdown(),
    }
    let _ = (&mut connection).await;
}
