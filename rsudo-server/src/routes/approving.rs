//! The routes of approvers.

use super::input::{Id, Input, Params, Shared, params_without};
use super::reply::Reply;
use crate::service::callers::{Reader, Writer};
use crate::service::reading::Described;
use axum::Json;
use axum::extract::State;
use axum::http::Uri;
use rsudo_api::{
    HistoryEntry, Identity, Listing, Page, Paging, Revoke, Revoked, RoutedRequest, Search, Verdict,
    WindowInfo,
};
use serde::Deserialize;

pub async fn me(State(app): Shared, caller: Reader) -> Reply<Identity> {
    app.service.identity(&caller).map(Json)
}

#[derive(Deserialize)]
pub struct Whose {
    #[serde(default)]
    everyone: bool,
}

pub async fn requests(
    State(app): Shared,
    caller: Reader,
    Params(whose): Params<Whose>,
    uri: Uri,
) -> Reply<Page<RoutedRequest>> {
    let search: Search = params_without(&uri, "everyone")?;
    app.service.requests(&caller, &search, whose.everyone).await.map(Json)
}

#[derive(Deserialize)]
pub struct Extent {
    #[serde(default)]
    content: bool,
}

pub async fn request(
    State(app): Shared,
    caller: Reader,
    Id(id): Id,
    Params(extent): Params<Extent>,
) -> Reply<Described> {
    app.service.request(&caller, &id, extent.content).await.map(Json)
}

pub async fn decide(
    State(app): Shared,
    caller: Writer,
    Input(verdict): Input<Verdict>,
) -> Reply<RoutedRequest> {
    app.service.decide(&caller, &verdict).await.map(Json)
}

pub async fn windows(
    State(app): Shared,
    caller: Reader,
    Params(paging): Params<Paging>,
) -> Reply<Listing<WindowInfo>> {
    app.service.windows(&caller, &paging).await.map(Json)
}

pub async fn revoke(
    State(app): Shared,
    caller: Writer,
    Input(Revoke { id }): Input<Revoke>,
) -> Reply<Revoked> {
    app.service.revoke(&caller, &id).await.map(Json)
}

pub async fn history(
    State(app): Shared,
    caller: Reader,
    Params(search): Params<Search>,
) -> Reply<Page<HistoryEntry>> {
    app.service.history(&caller, &search).await.map(Json)
}
