//! The routes of requesters and hosts.

use super::input::{Id, Input, Params, Shared};
use super::reply::Reply;
use crate::problem::{Problem, Result};
use crate::service::callers::{Client, Host};
use crate::service::host_events::Batch;
use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use rsudo_api::{
    HeldRoster, HostNews, Page, PanelInfo, Petition, Receipt, RoutedRequest, Search, Shipped,
    Submission,
};
use serde::Deserialize;

#[derive(Deserialize)]
pub struct Intent {
    #[serde(default)]
    waiting: bool,
}

/// Read apart from the rest of a [`Petition`], since serde would hold a whole flattened body in memory.
#[derive(Deserialize)]
pub struct Panels {
    panels: Option<Vec<PanelInfo>>,
}

pub async fn submit(
    State(app): Shared,
    Params(intent): Params<Intent>,
    submission: Result<Input<Submission>>,
    panels: Result<Input<Panels>>,
) -> Result<(StatusCode, Json<Receipt>)> {
    // The body is the credential, so one that cannot be read proves nobody.
    let Input(submission) = submission.map_err(Problem::unauthorized)?;
    let Input(Panels { panels }) = panels.map_err(Problem::unauthorized)?;
    let petition = Petition { submission, panels: panels.unwrap_or_default() };
    let (receipt, is_new) = app.service.submit(petition, intent.waiting).await?;
    Ok((if is_new { StatusCode::CREATED } else { StatusCode::OK }, Json(receipt)))
}

#[derive(Deserialize)]
pub struct Wait {
    /// Seconds to hold the call while nothing changes.
    #[serde(default)]
    wait: u64,
    #[serde(default)]
    approvals: usize,
}

pub async fn wait(
    State(app): Shared,
    client: Client,
    Id(id): Id,
    Params(wait): Params<Wait>,
) -> Reply<Receipt> {
    app.service.wait(&client, &id, wait.approvals, wait.wait).await.map(Json)
}

pub async fn withdraw(State(app): Shared, client: Client, Id(id): Id) -> Reply<Receipt> {
    app.service.withdraw(&client, &id).await.map(Json)
}

#[derive(Deserialize)]
pub struct Whose {
    user: Option<String>,
    before: Option<u64>,
    limit: Option<u32>,
}

pub async fn pending(
    State(app): Shared,
    client: Client,
    Params(Whose { user, before, limit }): Params<Whose>,
) -> Reply<Page<RoutedRequest>> {
    let search = Search { user, before, limit: limit.or(Some(1000)), ..Search::default() };
    app.service.pending_of(&client, search).await.map(Json)
}

pub async fn ship(State(app): Shared, host: Host, Input(batch): Input<Batch>) -> Reply<Shipped> {
    app.service.ship(&host, &batch).await.map(Json)
}

#[derive(Deserialize)]
pub struct Watch {
    #[serde(default)]
    wait: u64,
    #[serde(default)]
    cursor: u64,
    roster_scope: Option<String>,
    #[serde(default)]
    roster_serial: u64,
    roster_refused: Option<String>,
}

pub async fn revocations(
    State(app): Shared,
    host: Host,
    Params(watch): Params<Watch>,
) -> Reply<HostNews> {
    let (serial, refused) = (watch.roster_serial, watch.roster_refused);
    let held = watch.roster_scope.map(|scope| HeldRoster { scope, serial, refused });
    app.service.host_news(&host, watch.cursor, held, watch.wait).await.map(Json)
}
