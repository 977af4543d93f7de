//! Signing a browser in through an OpenID provider.

use super::browser::welcome;
use super::cookie::check_origin;
use super::input::{Input, Shared};
use super::reply::Reply;
use crate::app::App;
use crate::oidc::{Departure, Provider};
use crate::problem::{Problem, Result};
use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::IntoResponse;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Return {
    ticket: String,
    answer: String,
}

fn provider<'a>(app: &'a App, headers: &HeaderMap) -> Result<&'a Provider> {
    check_origin(headers, app)?;
    app.provider.as_ref().ok_or_else(|| Problem::no_such("sign-in provider"))
}

pub async fn begin(State(app): Shared, headers: HeaderMap) -> Reply<Departure> {
    provider(&app, &headers)?.begin().await.map(Json)
}

pub async fn finish(
    State(app): Shared,
    headers: HeaderMap,
    Input(Return { ticket, answer }): Input<Return>,
) -> Result<impl IntoResponse> {
    let person = provider(&app, &headers)?.finish(&ticket, &answer).await?;
    let session = app.service.open_provider_session(&person).await?;
    welcome(&app, session, person.settings.session_lifetime).await
}
