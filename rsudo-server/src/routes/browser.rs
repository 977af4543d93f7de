//! Signing a browser in and out, and what belongs to its session.

use super::cookie::{check_origin, halves, set_cookie, whole_token};
use super::input::{Input, Shared};
use super::reply::Reply;
use crate::app::App;
use crate::problem::Result;
use crate::service::callers::{Admin, Credential, Reader, Writer};
use crate::service::passkeys::Tried;
use crate::service::sessions::{Link, NewLink};
use crate::service::subscriptions::{NewSubscription, PushState};
use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::IntoResponse;
use rsudo_api::{ApproverInfo, Identity, TokenInfo};
use rsudo_core::time::Duration;
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize)]
pub struct Session {
    url: String,
    identity: Option<Identity>,
    csrf: Option<String>,
    may_add_device: bool,
    /// What to call the OpenID provider, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    provider: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    by_provider: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SignIn {
    secret: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Device {
    key: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Trial {
    signature: String,
}

async fn describe(app: &App, token: Option<&str>) -> Reply<Session> {
    let provider = app.provider.as_ref().map(|provider| provider.name().to_owned());
    let nobody = Session { url: app.url.clone(), provider, ..Session::default() };
    let Some(token) = token else { return Ok(Json(nobody)) };
    let reader = match app.service.authenticate(Credential::Token(token)).await {
        Err(problem) if problem.is_unauthorized() => return Ok(Json(nobody)),
        checked => checked?,
    };
    let may_add_device = app.service.may_add_device(&reader).await?;
    let (identity, csrf) = (Some(reader.identity()), Some(halves(token).1.to_owned()));
    let by_provider = reader.is_by_provider();
    Ok(Json(Session { identity, csrf, may_add_device, by_provider, ..nobody }))
}

/// Hands a new session to the browser.
pub async fn welcome(
    app: &App,
    session: TokenInfo,
    lifetime: Duration,
) -> Result<impl IntoResponse + use<>> {
    let token = session.token.unwrap_or_default();
    Ok((set_cookie(halves(&token).0, lifetime.0), describe(app, Some(&token)).await?))
}

pub async fn session(State(app): Shared, headers: HeaderMap) -> Reply<Session> {
    check_origin(&headers, &app)?;
    describe(&app, whole_token(&headers).as_deref()).await
}

pub async fn sign_in(
    State(app): Shared,
    headers: HeaderMap,
    Input(SignIn { secret }): Input<SignIn>,
) -> Result<impl IntoResponse> {
    check_origin(&headers, &app)?;
    let shown = secret.trim_start_matches('\u{feff}').trim();
    let session = app.service.open_session(shown).await?;
    welcome(&app, session, app.service.config().auth.login_lifetime).await
}

pub async fn sign_out(State(app): Shared, caller: Reader) -> Result<impl IntoResponse> {
    app.service.close_session(&caller).await?;
    Ok((set_cookie("", 0), describe(&app, None).await?))
}

pub async fn add_device(
    State(app): Shared,
    caller: Writer,
    Input(Device { key }): Input<Device>,
) -> Reply<ApproverInfo> {
    app.service.add_device(&caller, key).await.map(Json)
}

pub async fn try_key(
    State(app): Shared,
    caller: Reader,
    Input(trial): Input<Trial>,
) -> Reply<Tried> {
    app.service.try_key(&caller, &trial.signature).await.map(Json)
}

pub async fn push_state(State(app): Shared, caller: Writer) -> Reply<PushState> {
    app.service.push_state(&caller).await.map(Json)
}

pub async fn subscribe(
    State(app): Shared,
    caller: Writer,
    Input(new): Input<NewSubscription>,
) -> Reply<PushState> {
    app.service.subscribe_to_push(&caller, new).await.map(Json)
}

pub async fn unsubscribe(State(app): Shared, caller: Writer) -> Reply<PushState> {
    app.service.unsubscribe_from_push(&caller).await.map(Json)
}

pub async fn create_link(
    State(app): Shared,
    caller: Admin,
    Input(new): Input<NewLink>,
) -> Reply<Link> {
    app.service.create_link(&caller, &new, &app.url).await.map(Json)
}
