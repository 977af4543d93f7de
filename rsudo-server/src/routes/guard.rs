//! What every call goes through: the bound on bodies and failed sign-ins, counting, and logging.

use super::input::{Received, Shared};
use crate::app::App;
use crate::bodies;
use crate::connections::{Peer, Source};
use crate::problem::Result;
use anyhow::Context;
use axum::Extension;
use axum::body::HttpBody;
use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::TryStreamExt;
use std::sync::Arc;

pub async fn guard(
    State(app): Shared,
    Extension(peer): Extension<Arc<Peer>>,
    request: Request,
    next: Next,
) -> Response {
    let route = request.extensions().get::<MatchedPath>().cloned();
    let mut response = pass(&app, peer.address, request, next).await.into_response();
    let (route, from) = (route.as_ref().map_or("", MatchedPath::as_str), peer.address);
    if response.status() == StatusCode::UNAUTHORIZED
        && let Err(problem) = app.count_refused_credentials(from, route)
    {
        response = problem.into_response();
    }
    app.count_answer(from, route, response.status().as_u16());
    let headers = response.headers_mut();
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

async fn pass(app: &App, from: Source, mut request: Request, next: Next) -> Result<Response> {
    if request.method() == Method::GET || request.method() == Method::HEAD {
        return Ok(next.run(request).await);
    }
    let body = std::mem::take(request.body_mut());
    let (size, chunks) =
        (body.size_hint().exact(), body.into_data_stream().map_err(bodies::cut_short));
    let (body, permit) = Box::pin(bodies::read(app, from, size, chunks)).await?;
    request.extensions_mut().insert(Received(body.into()));
    // In its own task, so that a caller who hangs up cannot stop a change between its being stored
    // and its being announced.
    let change = tokio::spawn(async move { (next.run(request).await, permit).0 });
    Ok(change.await.context("a handler panicked")?)
}
