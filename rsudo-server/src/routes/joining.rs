//! Registering a client, and logging in as an approver.

use super::input::{Input, Params, Shared};
use super::reply::Reply;
use crate::service::callers::{Client, Registered, Signer};
use crate::service::passkeys::Found;
use axum::Json;
use axum::extract::State;
use rsudo_api::{ApproverInfo, ClientInfo, Listing, Login, Paging, Registration, TokenInfo};

pub async fn register(
    State(app): Shared,
    signer: Signer,
    Input(registration): Input<Registration>,
) -> Reply<ClientInfo> {
    app.service.register(&signer, &registration).await.map(Json)
}

pub async fn registration(State(app): Shared, client: Registered) -> Reply<ClientInfo> {
    app.service.registration(&client).map(Json)
}

pub async fn approvers(
    State(app): Shared,
    client: Client,
    Params(paging): Params<Paging>,
) -> Reply<Listing<ApproverInfo>> {
    app.service.approvers_of(&client, &paging).await.map(Json)
}

pub async fn login(State(app): Shared, Input(login): Input<Login>) -> Reply<TokenInfo> {
    app.service.log_in(&login, &app.url, &app.certificates).await.map(Json)
}

pub async fn find_login(State(app): Shared, Input(login): Input<Login>) -> Reply<Found> {
    app.service.find_login(&login, &app.url, &app.certificates).await.map(Json)
}
