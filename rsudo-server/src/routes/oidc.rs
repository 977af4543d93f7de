//! Signing in with OpenID Connect.

use crate::app::App;
use axum::Router;
use std::sync::Arc;

/// Pages that a browser is sent to, and so no part of the API.
pub fn router() -> Router<Arc<App>> {
    Router::new()
}
