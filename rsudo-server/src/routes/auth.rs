//! Finding the credential in a call, for the service to judge.

use super::cookie::session_token;
use super::input::body_of;
use crate::app::App;
use crate::authorization;
use crate::problem::{Problem, Result};
use crate::service::callers::{
    Admin, Client, Credential, Host, Reader, Registered, Signer, Writer,
};
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use rsudo_api::proof::Call;
use std::sync::Arc;

async fn authenticate(parts: &Parts, app: &App) -> Result<Reader> {
    let has_other = authorization::count(&parts.headers) > 0;
    let session = if has_other { None } else { session_token(parts, app)? };
    let credential = match &session {
        Some(token) => Credential::Token(token),
        None => authorization::credential(&parts.headers)?,
    };
    app.service.authenticate(credential).await
}

fn signer(parts: &Parts) -> Result<Signer> {
    let target = parts.uri.path_and_query().map_or("", |target| target.as_str());
    let call = Call { method: parts.method.as_str(), target, body: body_of(parts) };
    authorization::signer(&parts.headers, &call)
}

async fn registered(parts: &Parts, app: &App) -> Result<Registered> {
    // Boxed, or each waiting call would keep the room that this takes.
    Box::pin(app.service.registered(&signer(parts)?)).await
}

macro_rules! extractors {
    ($($proof:ident: |$parts:ident, $app:pat_param| $get:expr,)+) => {$(
        impl FromRequestParts<Arc<App>> for $proof {
            type Rejection = Problem;

            async fn from_request_parts($parts: &mut Parts, $app: &Arc<App>) -> Result<Self> {
                $get
            }
        }
    )+};
}

extractors! {
    Reader: |parts, app| authenticate(parts, app).await,
    Writer: |parts, app| authenticate(parts, app).await?.writer(),
    Admin: |parts, app| authenticate(parts, app).await?.admin(),
    Signer: |parts, _| signer(parts),
    Registered: |parts, app| registered(parts, app).await,
    Client: |parts, app| registered(parts, app).await?.accepted(),
    Host: |parts, app| registered(parts, app).await?.host(),
}
