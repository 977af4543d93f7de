//! What every call goes through: the bound on bodies and failed sign-ins, counting, and logging.

use super::input::{Received, Shared};
use crate::app::App;
use crate::connections::{Peer, Source};
use crate::problem::{Problem, Result};
use crate::turns::Turn;
use anyhow::Context;
use axum::Extension;
use axum::body::{Body, BodyDataStream, HttpBody};
use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use rsudo_api::time_to_carry;
use std::sync::Arc;
use std::time::Duration;
use tokio::time::{Instant, timeout_at};

/// What has arrived earns more.
const BODY_TIME: Duration = Duration::from_secs(20);
const LINGER: Duration = Duration::from_secs(1);
/// Any number of bodies this small may be read at once.
const SMALL_BODY: u64 = 16 << 10;

pub async fn guard(
    State(app): Shared,
    Extension(peer): Extension<Arc<Peer>>,
    request: Request,
    next: Next,
) -> Response {
    let route = request.extensions().get::<MatchedPath>().cloned();
    let mut response = pass(&app, peer.address, request, next).await.into_response();
    let (route, from) = (route.as_ref().map_or("", MatchedPath::as_str), peer.address);
    if response.status() == StatusCode::UNAUTHORIZED {
        match app.service.count_failed_sign_in(from) {
            Ok(()) => tracing::warn!(%from, route, "refused credentials"),
            Err(problem) => response = problem.into_response(),
        }
    }
    let status = response.status().as_u16();
    tracing::debug!(%from, route, status, "answered");
    app.responses.add(format!("route=\"{route}\",status=\"{status}\""));
    let headers = response.headers_mut();
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

async fn pass(app: &App, from: Source, mut request: Request, next: Next) -> Result<Response> {
    if request.method() == Method::GET || request.method() == Method::HEAD {
        return Ok(next.run(request).await);
    }
    let (body, permit) = Box::pin(read(app, from, std::mem::take(request.body_mut()))).await?;
    request.extensions_mut().insert(Received(body.into()));
    // In its own task, so that a caller who hangs up cannot stop a change between its being stored
    // and its being announced.
    let change = tokio::spawn(async move { (next.run(request).await, permit).0 });
    Ok(change.await.context("a handler panicked")?)
}

async fn read(app: &App, from: Source, body: Body) -> Result<(Vec<u8>, Option<Turn>)> {
    let limit = app.service.config().limits.body_bytes;
    let too_large = |mut rest: BodyDataStream| {
        // Closing on unread data resets the connection, and the sender would not see the refusal.
        tokio::spawn(tokio::time::timeout(LINGER, async move {
            while let Some(Ok(_)) = rest.next().await {}
        }));
        let message = format!("the body is larger than the server's limit of {limit} bytes");
        Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", message)
    };
    let deadline = Instant::now() + BODY_TIME;
    let too_slow = |_| {
        Problem::new(StatusCode::REQUEST_TIMEOUT, "timeout", "the body took too long to arrive")
    };
    let permit = match body.size_hint().exact() {
        Some(size) if size > limit as u64 => return Err(too_large(body.into_data_stream())),
        Some(..=SMALL_BODY) => None,
        _ => timeout_at(deadline, app.large_bodies.wait(from)).await.map_err(too_slow)?,
    };
    // A buffer that grows by doubling would take up to three times the body.
    let mut bytes = Vec::with_capacity(body.size_hint().exact().unwrap_or(0) as usize);
    let mut chunks = body.into_data_stream();
    while let Some(chunk) =
        timeout_at(deadline + time_to_carry(bytes.len()), chunks.next()).await.map_err(too_slow)?
    {
        let chunk = chunk.map_err(|_| Problem::invalid("the body was cut short"))?;
        if bytes.len() + chunk.len() > limit {
            return Err(too_large(chunks));
        }
        bytes.extend_from_slice(&chunk);
    }
    Ok((bytes, permit))
}
