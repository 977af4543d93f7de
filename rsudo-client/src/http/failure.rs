//! What went wrong with a call, and whether trying again could help.

use crate::api::Problem;
use rsudo_core::text::excerpt;
use rsudo_core::{Error, Kind};
use rustls::CertificateError::{ExpiredContext, NotValidYetContext};
use std::{fmt, io};

const MAX_SERVER_TEXT: usize = 400;

pub struct Failure {
    pub error: Error,
    /// The HTTP status, if the server answered.
    pub status: Option<u16>,
    pub is_transient: bool,
}

impl Failure {
    pub fn network(url: &str, cause: impl fmt::Display) -> Self {
        let cause = excerpt(&cause.to_string(), MAX_SERVER_TEXT);
        let error = Kind::Network.because(format!("cannot reach {url}: {cause}"));
        Self { error, status: None, is_transient: true }
    }

    pub fn from_io(url: &str, error: &io::Error) -> Self {
        let Some(rustls::Error::InvalidCertificate(fault)) =
            error.get_ref().and_then(|inner| inner.downcast_ref())
        else {
            return Self::network(url, error);
        };
        let remedy = match fault {
            ExpiredContext { .. } | NotValidYetContext { .. } => {
                "Check this machine for clock skew, and the certificate's dates"
            }
            _ => "Give the server's certificate or its authority as the CA, or use a new invite",
        };
        let cause = format!("its certificate is not trusted ({fault})");
        Self::network(url, cause).error.remedy(remedy).into()
    }

    pub fn from_reply(status: u16, body: &[u8]) -> Self {
        let problem = serde_json::from_slice(body).unwrap_or_else(|_| Problem {
            message: format!("the server answered with HTTP status {status}"),
            ..Problem::default()
        });
        let kind = match (problem.error.as_str(), status) {
            ("clock_skew" | "expired", _) => Kind::Expired,
            ("", _) | (_, 408 | 500..) => Kind::Network,
            ("bad_signature" | "replay" | "taken", _) | (_, 401 | 403) => Kind::Signature,
            (_, 429) => Kind::Rejected,
            _ => Kind::Usage,
        };
        let mut error = kind.because(excerpt(&problem.message, MAX_SERVER_TEXT));
        error.remedy = problem.remedy.map(|remedy| excerpt(&remedy, MAX_SERVER_TEXT));
        Self { error, status: Some(status), is_transient: kind == Kind::Network }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, status: None, is_transient: false }
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        failure.error
    }
}
