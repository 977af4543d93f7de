//! One HTTP/2 connection, which carries nothing but gRPC.

use super::gateway::{Chunks, Gateway, Response, refusal};
use crate::bodies;
use crate::connections::Peer;
use crate::problem::Result;
use crate::service::Service;
use anyhow::Context;
use axum::body::{Bytes, HttpBody};
use futures_util::future::poll_fn;
use futures_util::stream::{self, StreamExt};
use h2::server::{Builder, SendResponse};
use h2::{Ping, PingPong, RecvStream, SendStream};
use hyper::{HeaderMap, Request};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

const MAX_CALLS: u32 = 100;
/// How far a call may send ahead. Each has its own share, so that none can hold up another.
const WINDOW: u32 = 64 << 10;
const MAX_HEADER_BYTES: u32 = 32 << 10;
const PING: Duration = Duration::from_secs(10);
/// How long a caller may leave a ping unanswered, or a message unread.
const PATIENCE: Duration = Duration::from_secs(30);

/// `admit` counts a call against the limits on connections.
pub async fn serve(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    service: &Service,
    gateway: Arc<Gateway>,
    admit: impl Fn(&HeaderMap) -> Result<Arc<Peer>>,
) -> anyhow::Result<()> {
    let handshake = Builder::new()
        .max_concurrent_streams(MAX_CALLS)
        .initial_window_size(WINDOW)
        .initial_connection_window_size(WINDOW * MAX_CALLS)
        .max_header_list_size(MAX_HEADER_BYTES)
        .max_send_buffer_size(WINDOW as usize)
        .handshake::<_, Bytes>(stream);
    let mut connection = timeout(PATIENCE, handshake).await??;
    let mut silence = pin!(until_silent(connection.ping_pong().context("no pings")?));
    let idle = Duration::from_secs(service.config().limits.idle_timeout.0);
    // Dropping these ends every call with the connection.
    let (mut calls, mut is_closing) = (JoinSet::new(), false);
    loop {
        let should_close = tokio::select! {
            next = connection.accept() => {
                let Some((call, respond)) = next.transpose()? else { return Ok(()) };
                calls.spawn(answer(gateway.clone(), admit(call.headers()), call, respond));
                false
            }
            Some(_) = calls.join_next() => false,
            () = sleep(if is_closing { PATIENCE } else { idle }), if calls.is_empty() => {
                anyhow::ensure!(!is_closing, "it would not close");
                true
            }
            () = service.stopping(), if !is_closing => true,
            () = &mut silence => anyhow::bail!("it answers no ping"),
        };
        if should_close {
            is_closing = true;
            connection.graceful_shutdown();
        }
    }
}

async fn until_silent(mut line: PingPong) {
    loop {
        sleep(PING).await;
        if !matches!(timeout(PATIENCE, line.ping(Ping::opaque())).await, Ok(Ok(_))) {
            return;
        }
    }
}

async fn answer(
    gateway: Arc<Gateway>,
    peer: Result<Arc<Peer>>,
    call: Request<RecvStream>,
    mut respond: SendResponse<Bytes>,
) {
    let (response, _peer) = match peer {
        Err(problem) => (refusal(problem), None),
        Ok(peer) => tokio::select! {
            response = gateway.answer(peer.address, call.map(chunks)) => (response, Some(peer)),
            _ = poll_fn(|context| respond.poll_reset(context)) => return,
        },
    };
    if let Err(error) = send(response, respond).await {
        tracing::debug!("a gRPC call ended early: {error:#}");
    }
}

fn chunks(mut body: RecvStream) -> Chunks {
    let next = move |context: &mut std::task::Context| {
        let chunk = body.poll_data(context).map_err(bodies::cut_short);
        if let std::task::Poll::Ready(Some(Ok(chunk))) = &chunk {
            let _ = body.flow_control().release_capacity(chunk.len());
        }
        chunk
    };
    stream::poll_fn(next).boxed()
}

async fn send(response: Response, mut respond: SendResponse<Bytes>) -> anyhow::Result<()> {
    let (head, body) = response.into_parts();
    let mut body = pin!(body);
    let is_whole = body.is_end_stream();
    let mut out = respond.send_response(hyper::Response::from_parts(head, ()), is_whole)?;
    if is_whole {
        return Ok(());
    }
    loop {
        let frame = tokio::select! {
            frame = poll_fn(|context| body.as_mut().poll_frame(context)) => frame,
            _ = poll_fn(|context| out.poll_reset(context)) => return Ok(()),
        };
        match frame.context("no status")??.into_data() {
            Ok(data) => send_data(&mut out, data).await?,
            Err(last) => return Ok(out.send_trailers(last.into_trailers().unwrap_or_default())?),
        }
    }
}

/// No faster than the caller reads, or it would pile up in memory.
async fn send_data(out: &mut SendStream<Bytes>, mut data: Bytes) -> anyhow::Result<()> {
    while !data.is_empty() {
        out.reserve_capacity(data.len());
        while out.capacity() == 0 {
            let room = timeout(PATIENCE, poll_fn(|context| out.poll_capacity(context))).await;
            room.context("too slow")?.context("hung up")??;
        }
        out.send_data(data.split_to(out.capacity().min(data.len())), false)?;
    }
    Ok(())
}
