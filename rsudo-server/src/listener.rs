//! Accepting connections: how many, TLS, which protocol, and how long a silent one may stay.

use crate::app::App;
use crate::connections::{Peer, Place, Source};
use crate::grpc::{self, gateway::Gateway};
use crate::problem::{Problem, Result};
use crate::socket::Socket;
use crate::tls::{ACME_PROTOCOL, GRPC_PROTOCOL};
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
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, BufReader};
use tokio::net::{TcpListener, TcpSocket};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tower_service::Service;

const HANDSHAKE_LIMIT: Duration = Duration::from_secs(10);
/// For the headers of a connection's first call. Later ones have `idle_timeout`.
const HEADER_LIMIT: Duration = Duration::from_secs(30);
const MAX_HEADER_BYTES: usize = 32 << 10;
/// How HTTP/2 begins, and no call of HTTP/1.
const PREFACE: &[u8] = b"PRI ";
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

#[derive(Clone)]
pub struct Handlers {
    pub routes: Router,
    pub grpc: Arc<Gateway>,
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
pub async fn run(app: Arc<App>, port: Option<Port>, socket: Option<Socket>, handlers: Handlers) {
    loop {
        let accepted = tokio::select! {
            accepted = accept_on_port(&app, port.as_ref()) => accepted,
            accepted = accept_on_socket(socket.as_ref()) => accepted,
            () = app.service.stopping() => break,
        };
        match accepted.map(|arrival| (Line::admit(&app, &arrival), arrival)) {
            Ok((Some(line), arrival)) => {
                tokio::spawn(serve(app.clone(), arrival, line, handlers.clone()));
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

    fn source(&self, app: &App, headers: &HeaderMap) -> Source {
        match self {
            Self::Direct(peer) => peer.address,
            Self::Proxy(proxy, _) => {
                app.service.config().proxy.trusted.caller(*proxy, headers).into()
            }
        }
    }

    fn caller(&self, app: &App, headers: &HeaderMap) -> Result<Arc<Peer>> {
        match self {
            Self::Direct(peer) => Ok(peer.clone()),
            Self::Proxy(_, place) => admit_call(app, place, self.source(app, headers)),
        }
    }

    /// For one of the many calls that HTTP/2 carries at once, which counts as a connection itself.
    fn one_of_many(&self, app: &App, headers: &HeaderMap) -> Result<Arc<Peer>> {
        let (from, limit) = (self.source(app, headers), app.service.config().limits.connections);
        let place = app.connections.admit_connection();
        admit_call(app, &place.ok_or_else(|| too_many(app, from, limit, "in all"))?, from)
    }
}

fn admit_call(app: &App, place: &Arc<Place>, from: Source) -> Result<Arc<Peer>> {
    let limit = app.service.config().limits.connections_per_address;
    app.connections
        .admit_peer(place, from)
        .ok_or_else(|| too_many(app, from, limit, "from an address"))
}

fn too_many(app: &App, from: Source, limit: usize, whose: &str) -> Problem {
    count_refusal(app, from);
    let message = format!("the server's limit of {limit} calls {whose} is reached");
    // Clients take this as they take a closed connection, and try again.
    Problem::new(StatusCode::SERVICE_UNAVAILABLE, "too_many_connections", message)
}

trait Io: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Io for T {}

enum Opened {
    Http(Box<dyn Io>),
    Grpc(Box<dyn Io>),
}

async fn shake_hands(stream: Box<dyn Io>, tls: TlsAcceptor) -> Option<Opened> {
    match timeout(HANDSHAKE_LIMIT, tls.accept(stream)).await {
        Ok(Ok(stream)) => match stream.get_ref().1.alpn_protocol() {
            // The handshake was the whole answer.
            Some(ACME_PROTOCOL) => {}
            Some(GRPC_PROTOCOL) => return Some(Opened::Grpc(Box::new(stream))),
            _ => return Some(Opened::Http(Box::new(stream))),
        },
        Ok(Err(error)) => tracing::debug!("TLS handshake failed: {error}"),
        Err(_) => tracing::debug!("TLS handshake timed out"),
    }
    None
}

/// Without TLS, only its first bytes say what a caller speaks.
async fn peek(app: &App, stream: Box<dyn Io>) -> Option<Opened> {
    let mut stream = BufReader::with_capacity(PREFACE.len(), stream);
    let is_grpc = tokio::select! {
        start = timeout(HEADER_LIMIT, stream.fill_buf()) => start.ok()?.ok()? == PREFACE,
        () = app.service.stopping() => return None,
    };
    Some(if is_grpc { Opened::Grpc(Box::new(stream)) } else { Opened::Http(Box::new(stream)) })
}

async fn serve(
    app: Arc<App>,
    Arrival { stream, tls, .. }: Arrival,
    line: Line,
    handlers: Handlers,
) {
    // Boxed, so that a waiting connection does not keep the memory of a handshake, or of HTTP/2.
    let opened = match tls {
        Some(tls) => Box::pin(shake_hands(stream, tls)).await,
        None => Box::pin(peek(&app, stream)).await,
    };
    match opened {
        Some(Opened::Http(stream)) => serve_http(&app, stream, &line, &handlers.routes).await,
        Some(Opened::Grpc(stream)) => {
            let admit = |headers: &HeaderMap| line.one_of_many(&app, headers);
            let serving = grpc::connection::serve(stream, &app.service, handlers.grpc, admit);
            if let Err(error) = Box::pin(serving).await {
                tracing::debug!("a gRPC connection ended: {error:#}");
            }
        }
        None => {}
    }
}

async fn serve_http(app: &App, stream: Box<dyn Io>, line: &Line, router: &Router) {
    let has_called = AtomicBool::new(false);
    let service = hyper::service::service_fn(|mut request: hyper::Request<_>| {
        has_called.store(true, Ordering::Relaxed);
        match line.caller(app, request.headers()) {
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
