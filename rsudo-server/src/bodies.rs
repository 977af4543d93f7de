//! Reading what a caller sends, within the limits on its size, its time, and how many come at once.

use crate::app::App;
use crate::connections::Source;
use crate::problem::{Problem, Result};
use crate::turns::Turn;
use axum::body::Bytes;
use futures_util::{Stream, StreamExt};
use hyper::StatusCode;
use rsudo_api::time_to_carry;
use std::time::Duration;
use tokio::time::error::Elapsed;
use tokio::time::{Instant, timeout_at};

/// What has arrived earns more.
pub const BODY_TIME: Duration = Duration::from_secs(20);
const LINGER: Duration = Duration::from_secs(1);
/// Any number of bodies this small may be read at once.
const SMALL_BODY: u64 = 16 << 10;

pub fn too_slow(_: Elapsed) -> Problem {
    Problem::new(StatusCode::REQUEST_TIMEOUT, "timeout", "the body took too long to arrive")
}

pub fn too_large(message: String) -> Problem {
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", message)
}

pub fn cut_short<E>(_: E) -> Problem {
    Problem::invalid("the body was cut short")
}

/// `size` is what the caller has announced. Keep the turn for as long as the bytes.
pub async fn read<S>(
    app: &App,
    from: Source,
    size: Option<u64>,
    mut chunks: S,
) -> Result<(Vec<u8>, Option<Turn>)>
where
    S: Stream<Item = Result<Bytes>> + Send + Unpin + 'static,
{
    let limit = app.service.config().limits.body_bytes;
    let refuse = |mut rest: S| {
        // Closing on unread data resets the connection, and the sender would not see the refusal.
        tokio::spawn(tokio::time::timeout(LINGER, async move {
            while let Some(Ok(_)) = rest.next().await {}
        }));
        too_large(format!("the body is larger than the server's limit of {limit} bytes"))
    };
    let deadline = Instant::now() + BODY_TIME;
    let turn = match size {
        Some(size) if size > limit as u64 => return Err(refuse(chunks)),
        Some(..=SMALL_BODY) => None,
        _ => timeout_at(deadline, app.large_bodies.wait(from)).await.map_err(too_slow)?,
    };
    // A buffer that grows by doubling would take up to three times the body.
    let mut bytes = Vec::with_capacity(size.unwrap_or(0) as usize);
    while let Some(chunk) =
        timeout_at(deadline + time_to_carry(bytes.len()), chunks.next()).await.map_err(too_slow)?
    {
        let chunk = chunk?;
        match bytes.len() + chunk.len() {
            total if total > limit => return Err(refuse(chunks)),
            total if size.is_some_and(|size| total as u64 > size) => {
                return Err(Problem::invalid("the body is longer than was announced"));
            }
            _ => bytes.extend_from_slice(&chunk),
        }
    }
    Ok((bytes, turn))
}
