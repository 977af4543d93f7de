//! Bodies, queries and ids, with refusals in the API's own form.

use crate::problem::{Problem, Result};
use axum::body::Bytes;
use axum::extract::{FromRequestParts, Path, Query};
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

/// The body, which the guard has read within its limits.
#[derive(Clone)]
pub struct Received(pub Bytes);

pub fn body_of(parts: &Parts) -> &[u8] {
    parts.extensions.get::<Received>().map_or(&[], |body| &body.0)
}

/// A JSON body. An empty one stands for `{}`.
pub struct Input<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Input<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let body = body_of(parts);
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        let parsed = serde_json::from_slice(if body.is_empty() { b"{}" } else { body });
        parsed
            .map(Self)
            .map_err(|error| Problem::invalid(format!("the body is malformed: {error}")))
    }
}

pub struct Params<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Params<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let query = Query::try_from_uri(&parts.uri).map_err(|e| Problem::invalid(e.body_text()))?;
        Ok(Self(query.0))
    }
}

/// The `{id}` in the path.
pub struct Id(pub String);

impl<S: Send + Sync> FromRequestParts<S> for Id {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let id = Path::from_request_parts(parts, state).await;
        id.map(|Path(id)| Self(id)).map_err(|_| Problem::invalid("the id is malformed"))
    }
}
