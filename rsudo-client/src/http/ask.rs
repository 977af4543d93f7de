//! Asking: submit a request, and wait for its answer.

use super::client::Client;
use super::server::{Exchange, Outcome};
use crate::api::{self, Abilities, Petition, Receipt, Status, Submission};
use rsudo_core::document::Document;
use rsudo_core::panel::{Panel, quorum_of};
use rsudo_core::{Error, Kind, Result};
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use tokio::time::{Instant, sleep, sleep_until, timeout};

/// The pauses between the three tries at submitting.
const BACKOFF: [Duration; 2] = [Duration::from_millis(250), Duration::from_millis(1000)];
/// Under the minute after which many proxies drop a quiet connection.
const HOLD: Duration = Duration::from_secs(50);
const MIN_PAUSE: Duration = Duration::from_millis(100);
const MAX_PAUSE: Duration = Duration::from_secs(2);

/// News for whoever is waiting.
#[derive(Clone, Debug)]
pub enum Progress {
    /// The server has stored the request. Comes once, before any other.
    Accepted(Receipt),
    /// Someone has approved, but the quorum needs more.
    Approvals(Receipt),
    /// The server went away. The wait goes on.
    Interrupted(Error),
}

impl Client {
    /// Submits `document` and waits until it is approved or rejected, or expires.
    ///
    /// The result is this same request with the decisions that the server gathered, a rejection
    /// included. [`rsudo_core::approval::Approval::verify`] says what they are worth.
    ///
    /// `session` names the requester's login session, for the rate limit. To give up, drop the
    /// future and call [`Client::withdraw`]. Without that call, the server withdraws the request
    /// once it notices that nobody waits.
    pub async fn ask(
        &self,
        document: &Document,
        quorum: usize,
        session: Option<&str>,
        on_progress: impl FnMut(Progress),
    ) -> Result<Document> {
        self.ask_panels(document, &[Panel::anyone(quorum)], session, on_progress).await
    }

    /// As [`Client::ask`], and has the server wait for the people that `panels` name.
    pub async fn ask_panels(
        &self,
        document: &Document,
        panels: &[Panel],
        session: Option<&str>,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<Document> {
        let named = if panels.iter().all(Panel::is_anyone) { &[] } else { panels };
        let petition = Petition {
            submission: Submission::new(document, quorum_of(panels), session)?,
            panels: named.iter().cloned().map(Into::into).collect(),
        };
        let expires = UNIX_EPOCH + Duration::from_secs(document.request().expires.0);
        let time_left = expires.duration_since(SystemTime::now()).unwrap_or_default();
        let mut is_accepted = false;
        let asking = async {
            let receipt = self.hand_in(&petition, true).await?;
            is_accepted = true;
            on_progress(Progress::Accepted(receipt));
            self.wait(&petition, &mut on_progress).await
        };
        let outcome = timeout(time_left, asking).await;
        outcome.unwrap_or_else(|_| match is_accepted {
            true => Err(timed_out()),
            false => Err(self.server.silent().error.into_kind(Kind::Expired).at("timed out")),
        })
    }

    /// Submits a request whose answer is to be collected later, in up to three tries. A repeat is
    /// not a second request.
    pub async fn submit(&self, submission: &Submission) -> Result<Receipt> {
        let petition = Petition { submission: submission.clone(), panels: Vec::new() };
        Ok(self.hand_in(&petition, false).await?)
    }

    async fn hand_in(&self, petition: &Petition, will_wait: bool) -> Outcome<Receipt> {
        let route = if will_wait { "requests?waiting=true" } else { "requests" };
        let call = Exchange::new("POST", route).json(petition)?;
        let mut pauses = BACKOFF.into_iter();
        loop {
            match (self.server.send(&call).await, pauses.next()) {
                (Err(failure), Some(pause)) if failure.is_transient => sleep(pause).await,
                (Err(failure), _) if matches!(failure.status, Some(400..500)) => {
                    let too_old = self.too_old_for(&petition.submission).await;
                    return Err(too_old.map_or(failure, Into::into));
                }
                (outcome, _) => return outcome,
            }
        }
    }

    /// A server that cannot read a request blames its key, its size or too many failed sign-ins.
    async fn too_old_for(&self, submission: &Submission) -> Option<Error> {
        let line = submission.document.lines().nth(1)?;
        let needed = line.strip_prefix("Version: ")?.parse().ok().filter(|needed| *needed > 1)?;
        let server: Abilities = self.server.send(&Exchange::new("GET", "health")).await.ok()?;
        let cause = format!("the server is too old for this request, which has format {needed}");
        let remedy = format!("Have rsudo-server upgraded at {}", self.server.url());
        (server.request_format < needed).then(|| Kind::Usage.because(cause).remedy(remedy))
    }

    async fn poll(&self, id: &str, approvals: usize) -> Outcome<Receipt> {
        let route = format!("requests/{id}/wait?wait={}&approvals={approvals}", HOLD.as_secs());
        self.signed(Exchange { hold: HOLD, ..Exchange::new("GET", &route) }).await
    }

    async fn wait(
        &self,
        petition: &Petition,
        on_progress: &mut impl FnMut(Progress),
    ) -> Result<Document> {
        let id = &petition.submission.request_id;
        let (mut approvals, mut pause) = (0, MIN_PAUSE);
        loop {
            let started = Instant::now();
            match self.poll(id, approvals).await {
                Ok(receipt) if receipt.status != Status::Pending => return conclude(id, receipt),
                Ok(receipt) => {
                    pause = MIN_PAUSE;
                    if receipt.approvals > approvals && receipt.approvals < receipt.quorum.min(16) {
                        approvals = receipt.approvals;
                        on_progress(Progress::Approvals(receipt));
                        continue;
                    }
                }
                Err(failure) if failure.is_transient => {
                    if pause == MIN_PAUSE {
                        on_progress(Progress::Interrupted(failure.error));
                    }
                    pause = MAX_PAUSE.min(pause * 2);
                }
                // The server came back from a backup, or gave us up during an outage.
                Err(failure) if failure.status == Some(404) => {
                    match self.hand_in(petition, true).await {
                        Err(failure) if !failure.is_transient => return Err(failure.error),
                        _ => {}
                    }
                }
                Err(failure) => return Err(failure.error),
            }
            sleep_until(started + pause).await;
        }
    }
}

fn conclude(id: &str, receipt: Receipt) -> Result<Document> {
    match receipt.status {
        Status::Expired => Err(timed_out()),
        Status::Withdrawn => Err(Kind::Rejected.because("the request was withdrawn")),
        Status::Revoked => Err(Kind::Rejected.because("the window was approved and then revoked")),
        _ => api::parse_for(id, &receipt.document.unwrap_or_default()),
    }
}

fn timed_out() -> Error {
    Kind::Expired
        .because("timed out: the request expired before it was decided")
        .remedy("Ask again when an approver is watching")
}
