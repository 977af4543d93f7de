//! The routes for tokens, approvers, clients and invites.

use super::input::{Id, Input, Params, Shared};
use super::reply::Reply;
use crate::service::callers::{Admin, Reader};
use crate::service::clients::ClientSearch;
use axum::Json;
use axum::extract::State;
use rsudo_api::{
    Acceptance, ApproverInfo, ClientInfo, Listing, NamedInvite, NewApprover, NewNamedInvite,
    NewToken, Paging, TokenChange, TokenInfo,
};

pub async fn tokens(
    State(app): Shared,
    caller: Reader,
    Params(paging): Params<Paging>,
) -> Reply<Listing<TokenInfo>> {
    app.service.tokens(&caller, &paging).await.map(Json)
}

pub async fn create_token(
    State(app): Shared,
    caller: Reader,
    Input(new): Input<NewToken>,
) -> Reply<TokenInfo> {
    app.service.create_token(&caller, &new).await.map(Json)
}

pub async fn change_token(
    State(app): Shared,
    caller: Reader,
    Id(id): Id,
    Input(change): Input<TokenChange>,
) -> Reply<TokenInfo> {
    app.service.disable_token(&caller, &id, change.disabled).await.map(Json)
}

pub async fn revoke_token(State(app): Shared, caller: Reader, Id(id): Id) -> Reply<TokenInfo> {
    app.service.revoke_token(&caller, &id).await.map(Json)
}

pub async fn approvers(
    State(app): Shared,
    caller: Reader,
    Params(paging): Params<Paging>,
) -> Reply<Listing<ApproverInfo>> {
    app.service.approvers(&caller, &paging).await.map(Json)
}

pub async fn add_approver(
    State(app): Shared,
    caller: Admin,
    Input(new): Input<NewApprover>,
) -> Reply<ApproverInfo> {
    app.service.add_approver(&caller, &new).await.map(Json)
}

pub async fn remove_approver(State(app): Shared, caller: Admin, Id(id): Id) -> Reply<ApproverInfo> {
    app.service.remove_approver(&caller, &id).await.map(Json)
}

pub async fn clients(
    State(app): Shared,
    caller: Reader,
    Params(search): Params<ClientSearch>,
    Params(paging): Params<Paging>,
) -> Reply<Listing<ClientInfo>> {
    app.service.clients(&caller, &search, &paging).await.map(Json)
}

pub async fn accept_client(
    State(app): Shared,
    caller: Admin,
    Id(id): Id,
    Input(acceptance): Input<Acceptance>,
) -> Reply<ClientInfo> {
    app.service.accept_client(&caller, &id, acceptance.project.as_deref()).await.map(Json)
}

pub async fn remove_client(State(app): Shared, caller: Admin, Id(id): Id) -> Reply<ClientInfo> {
    app.service.remove_client(&caller, &id).await.map(Json)
}

pub async fn invites(
    State(app): Shared,
    caller: Admin,
    Params(paging): Params<Paging>,
) -> Reply<Listing<NamedInvite>> {
    app.service.invites(&caller, &paging).await.map(Json)
}

pub async fn create_invite(
    State(app): Shared,
    caller: Admin,
    Input(new): Input<NewNamedInvite>,
) -> Reply<NamedInvite> {
    app.service.create_invite(&caller, new, &app.url).await.map(Json)
}

pub async fn revoke_invite(State(app): Shared, caller: Admin, Id(id): Id) -> Reply<NamedInvite> {
    app.service.revoke_invite(&caller, &id).await.map(Json)
}
