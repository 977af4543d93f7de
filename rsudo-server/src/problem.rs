//! A refusal, as the API and the command line give it.

use hyper::StatusCode;
use rsudo_core::Kind;
use rsudo_core::text::{excerpt, printable};
use rsudo_core::time::{MAX_SKEW, Timestamp};
use std::fmt;
use std::time::Duration;

pub type Result<T> = std::result::Result<T, Problem>;

#[derive(Debug)]
pub struct Problem {
    /// The kind of refusal, in HTTP's terms on any transport.
    pub status: StatusCode,
    pub code: &'static str,
    pub message: String,
    pub remedy: Option<String>,
    pub retry_after: Option<u64>,
}

impl Problem {
    pub fn new(status: StatusCode, code: &'static str, message: impl fmt::Display) -> Self {
        let message = printable(&excerpt(&message.to_string(), 400));
        Self { status, code, message, remedy: None, retry_after: None }
    }

    pub fn remedy(self, remedy: impl Into<String>) -> Self {
        Self { remedy: Some(remedy.into()), ..self }
    }

    pub fn invalid(message: impl fmt::Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "invalid", message)
    }

    pub fn unauthorized(message: impl fmt::Display) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "unauthorized", message)
    }

    pub fn is_unauthorized(&self) -> bool {
        self.status == StatusCode::UNAUTHORIZED
    }

    pub fn forbidden(message: impl fmt::Display) -> Self {
        Self::new(StatusCode::FORBIDDEN, "forbidden", message)
    }

    /// Also for what exists outside the caller's scope.
    pub fn no_such(what: &str) -> Self {
        Self::new(StatusCode::NOT_FOUND, "not_found", format!("there is no such {what}"))
    }

    pub fn conflict(code: &'static str, message: impl fmt::Display) -> Self {
        Self::new(StatusCode::CONFLICT, code, message)
    }

    pub fn too_many(limit: impl fmt::Display, wait: Duration) -> Self {
        let seconds = wait.as_nanos().div_ceil(1_000_000_000).max(1) as u64;
        let message = format!("the server's limit of {limit} is reached");
        let problem = Self::new(StatusCode::TOO_MANY_REQUESTS, "rate_limited", message)
            .remedy(format!("Try again in {}", rsudo_core::time::Duration(seconds)));
        Self { retry_after: Some(seconds), ..problem }
    }

    pub fn unavailable(message: impl fmt::Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", message)
    }

    pub fn clock_skew(theirs: Timestamp, ours: Timestamp) -> Self {
        let message =
            format!("clock skew: this is dated {theirs}, but the server's time is {ours}");
        Self::new(StatusCode::BAD_REQUEST, "clock_skew", message)
            .remedy("Set the clocks right and try again")
    }

    /// What is wrong inside the server goes to its log, and not to whoever has called.
    pub fn for_caller(self) -> Self {
        if self.status != StatusCode::INTERNAL_SERVER_ERROR {
            return self;
        }
        tracing::error!("{}", self.message);
        Self { message: "the server has a fault, which its log describes".into(), ..self }
    }

    fn internal(message: impl fmt::Display) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", message)
    }
}

/// Refuses a signed time that is more than five minutes from `now`.
pub fn check_clock(signed: Timestamp, now: Timestamp) -> Result<()> {
    let is_near = signed.0.abs_diff(now.0) <= MAX_SKEW.0;
    is_near.then_some(()).ok_or_else(|| Problem::clock_skew(signed, now))
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.remedy.iter().try_for_each(|remedy| write!(f, ". {remedy}"))
    }
}

impl std::error::Error for Problem {}

impl From<rsudo_core::Error> for Problem {
    fn from(error: rsudo_core::Error) -> Self {
        let code = if error.kind == Kind::Signature { "bad_signature" } else { "invalid" };
        let problem = Self::new(StatusCode::BAD_REQUEST, code, error.cause.clone());
        Self { remedy: error.remedy.clone(), ..problem }
    }
}

impl From<anyhow::Error> for Problem {
    fn from(error: anyhow::Error) -> Self {
        Self::internal(format_args!("{error:#}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn five_minutes_either_way_is_the_limit() {
        let accepts = |signed| check_clock(Timestamp(signed), Timestamp(1000)).is_ok();
        assert_eq!([699, 700, 1300, 1301].map(accepts), [false, true, true, false]);
    }
}
