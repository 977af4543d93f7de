//! What a handler gives back.

use crate::problem::{Problem, Result};
use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use rsudo_api as api;

pub type Reply<T> = Result<Json<T>>;

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Problem { status, code, message, remedy, retry_after } = self.for_caller();
        let body = api::Problem { error: code.into(), message, remedy };
        let mut response = (status, Json(body)).into_response();
        if let Some(seconds) = retry_after {
            response.headers_mut().insert(header::RETRY_AFTER, seconds.into());
        }
        if status == StatusCode::UNAUTHORIZED {
            let scheme = HeaderValue::from_static("Bearer");
            response.headers_mut().insert(header::WWW_AUTHENTICATE, scheme);
        }
        response
    }
}
