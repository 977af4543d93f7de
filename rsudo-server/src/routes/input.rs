//! Bodies, queries and ids, with refusals in the API's own form.

use crate::app::App;
use crate::problem::{Problem, Result};
use axum::body::Bytes;
use axum::extract::{FromRequestParts, Path, Query};
use axum::http::Uri;
use axum::http::request::Parts;
use rsudo_api::MAX_BATCH_EVENTS;
use rsudo_core::command::MAX_COMMAND_BYTES;
use rsudo_core::pattern::MAX_PATTERNS;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::value::RawValue;

/// As JSON. Enough for the fingerprints of 10,000 keys.
const MAX_PANELS_BYTES: usize = 1 << 20;

pub type Shared = axum::extract::State<std::sync::Arc<App>>;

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
        let body = if body.is_empty() { b"{}" } else { body };
        // serde would take the fields from an array too, by their position.
        if !body.trim_ascii_start().starts_with(b"{") {
            return Err(Problem::invalid("the body is malformed: expected a JSON object"));
        }
        parse::<Lists>(body)?.check()?;
        parse(body).map(Self)
    }
}

fn parse<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T> {
    serde_json::from_slice(body)
        .map_err(|error| Problem::invalid(format!("the body is malformed: {error}")))
}

/// Every list that a body can hold. Counting them first takes no memory, whereas a list of tiny
/// items, once read, takes many times the room of its text.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Lists<'a> {
    arguments: Vec<IgnoredAny>,
    commands: Vec<IgnoredAny>,
    events: Vec<IgnoredAny>,
    #[serde(borrow)]
    panels: Option<&'a RawValue>,
}

impl Lists<'_> {
    fn check(&self) -> Result<()> {
        for (name, list, limit) in [
            ("arguments", &self.arguments, MAX_COMMAND_BYTES),
            ("commands", &self.commands, MAX_PATTERNS),
            ("events", &self.events, MAX_BATCH_EVENTS),
        ] {
            if list.len() > limit {
                return Err(Problem::invalid(format!("a call takes at most {limit} {name}")));
            }
        }
        if self.panels.is_some_and(|panels| panels.get().len() > MAX_PANELS_BYTES) {
            return Err(Problem::invalid("a request's panels take at most 1 MiB"));
        }
        Ok(())
    }
}

pub struct Params<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Params<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        params(&parts.uri).map(Self)
    }
}

fn params<T: DeserializeOwned>(uri: &Uri) -> Result<T> {
    Ok(Query::try_from_uri(uri).map_err(|error| Problem::invalid(error.body_text()))?.0)
}

/// For a type that refuses a parameter which it does not know.
pub fn params_without<T: DeserializeOwned>(uri: &Uri, name: &str) -> Result<T> {
    let pairs = uri.query().unwrap_or_default().split('&');
    let kept: Vec<_> = pairs.filter(|pair| pair.split('=').next() != Some(name)).collect();
    params(&format!("/?{}", kept.join("&")).parse().map_err(Problem::invalid)?)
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
