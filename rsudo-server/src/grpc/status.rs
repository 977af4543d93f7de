//! A refusal, in gRPC's terms.

use crate::problem::Problem;
use tonic::metadata::MetadataValue;
use tonic::{Code, Status};

impl From<Problem> for Status {
    fn from(problem: Problem) -> Self {
        let problem = problem.for_caller();
        let code = match problem.status.as_u16() {
            400 => Code::InvalidArgument,
            401 => Code::Unauthenticated,
            403 => Code::PermissionDenied,
            404 => Code::NotFound,
            408 => Code::DeadlineExceeded,
            409 => Code::FailedPrecondition,
            413 | 429 => Code::ResourceExhausted,
            503 => Code::Unavailable,
            _ => Code::Internal,
        };
        let mut status = Status::new(code, problem.to_string());
        status.metadata_mut().insert("rsudo-error", MetadataValue::from_static(problem.code));
        if let Some(seconds) = problem.retry_after {
            status.metadata_mut().insert("retry-after", seconds.into());
        }
        status
    }
}
