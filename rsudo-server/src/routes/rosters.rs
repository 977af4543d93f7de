//! The routes for rosters.

use super::input::{Input, Params, Shared};
use super::reply::Reply;
use crate::service::callers::{Admin, Host, Reader};
use axum::Json;
use axum::extract::State;
use rsudo_api::{
    HeldRoster, Listing, NewRoster, Paging, Published, RosterHost, RosterInfo, RosterOffer,
    Withdrawn,
};
use serde::Deserialize;

pub async fn publish(
    State(app): Shared,
    caller: Admin,
    Input(new): Input<NewRoster>,
) -> Reply<Published> {
    app.service.publish_roster(&caller, &new.document).await.map(Json)
}

#[derive(Deserialize)]
pub struct Which {
    scope: String,
}

pub async fn withdraw(
    State(app): Shared,
    caller: Admin,
    Params(which): Params<Which>,
) -> Reply<Withdrawn> {
    app.service.withdraw_roster(&caller, &which.scope).await.map(Json)
}

#[derive(Deserialize)]
pub struct Only {
    scope: Option<String>,
    #[serde(default)]
    lagging: bool,
}

pub async fn rosters(
    State(app): Shared,
    caller: Reader,
    Params(only): Params<Only>,
    Params(paging): Params<Paging>,
) -> Reply<Listing<RosterInfo>> {
    app.service.rosters(&caller, only.scope.as_deref(), &paging).await.map(Json)
}

pub async fn hosts(
    State(app): Shared,
    caller: Reader,
    Params(only): Params<Only>,
    Params(paging): Params<Paging>,
) -> Reply<Listing<RosterHost>> {
    app.service.roster_hosts(&caller, only.scope.as_deref(), only.lagging, &paging).await.map(Json)
}

pub async fn offer(
    State(app): Shared,
    host: Host,
    Params(held): Params<HeldRoster>,
) -> Reply<RosterOffer> {
    app.service.roster_for(&host, held).await.map(|roster| Json(RosterOffer { roster }))
}
