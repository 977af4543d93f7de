//! Taking in a request.

use super::Service;
use super::asking::receipt;
use super::callers::{Client, Signer};
use super::panels::{self, Tally};
use crate::access::check_name;
use crate::hub::Routing;
use crate::problem::{Problem, Result, check_clock};
use crate::store::now_ms;
use crate::store::requests::{Stored, entry_for};
use crate::store::submission::{Arrival, Quota};
use hyper::StatusCode;
use rsudo_api::{Petition, Receipt, RequestInfo, Status, Submission, Time};
use rsudo_core::document::{Document, MAX_DECISIONS};
use rsudo_core::panel::quorum_of;
use rsudo_core::request::Request;
use rsudo_core::text::{hex, quote};
use rsudo_core::time::Timestamp;

const MAX_ROUNDS: usize = 100;

impl Service {
    /// Returns a receipt, and whether the request is new. The document's signature is the credential.
    ///
    /// The receipt never holds decisions: approvers can read the document too, and could send it again.
    /// If the requester `will_wait`, the request is dropped once they no longer do.
    pub async fn submit(&self, petition: Petition, will_wait: bool) -> Result<(Receipt, bool)> {
        let Petition { submission, panels } = petition;
        let whole = Document::parse(submission.document.as_bytes())
            .map_err(|error| Problem::unauthorized(error.cause.clone()))?;
        // From here on, only `whole` has the content.
        let document = whole.without_content();
        let submission = Submission { document: String::new(), ..submission };
        let client = self.registered(&Signer::of_document(&document)).await?.accepted()?;
        let request = document.request();
        check_sender(&client, request)?;
        check_fields(&submission, &document)?;
        let panels = panels::checked(panels, submission.quorum.unwrap_or(1))?;
        let content = whole.content()?.text();
        drop(whole);
        let received_ms = now_ms();
        let mut info =
            self.describe(&client, &submission, &document, Timestamp(received_ms / 1000));
        info.quorum = info.quorum.max(quorum_of(&panels));
        let new = Arrival {
            info: &info,
            request,
            routing: Routing { waiting_for: Tally::at_first(&panels).waiting_for(), panels },
            session: submission.session.as_deref().unwrap_or_default(),
            received_ms,
            content_bytes: content.len() as u64,
            attendant: if will_wait { self.attendance.replica() } else { "" },
            quota: self.quota(&submission),
        };
        let earlier = match content.is_empty() {
            true => self.add(&new).await?,
            false => Box::pin(self.add_with(&new, &content)).await?,
        };
        match earlier {
            None => {
                let receipt = receipt(&info);
                self.checked.keep(info, document);
                Ok((receipt, true))
            }
            Some(earlier) => {
                Ok((receipt(&Box::pin(self.resume(earlier, &new, content)).await?), false))
            }
        }
    }

    fn describe(
        &self,
        client: &Client,
        submission: &Submission,
        document: &Document,
        received: Timestamp,
    ) -> RequestInfo {
        let (request, timeouts) = (document.request(), &self.config().requests);
        let patience =
            submission.expires_at.map_or(timeouts.default_timeout, |_| timeouts.max_timeout);
        RequestInfo {
            id: submission.request_id.clone(),
            status: Status::Pending,
            revision: 0,
            project: client.project.clone(),
            hostname: request.host.name.clone(),
            username: request.user.clone(),
            command: request.summary(),
            client: client.id.clone(),
            client_kind: client.kind,
            received: Time(received),
            deadline: Time(request.expires.min(received.plus(patience.min(timeouts.max_timeout)))),
            quorum: submission.quorum.unwrap_or(1),
            approvals: 0,
            document: document.armored(),
        }
    }

    async fn earlier(&self, info: &RequestInfo) -> Result<Option<Stored>> {
        Ok(self.store.request(&info.id).await?.filter(|r| r.info.client == info.client))
    }

    /// Adds the request, or returns it as it was stored before.
    async fn add(&self, new: &Arrival<'_>) -> Result<Option<Stored>> {
        let Arrival { info, request, .. } = new;
        let allowed = check_time(request, info.received.0)
            .and_then(|()| self.allowances.check_intake(&info.client, "requests"));
        let mut refusal = allowed.err();
        // Each round either settles this request or loses its turn to another of the same user.
        for _ in 0..MAX_ROUNDS {
            if refusal.is_none() && self.store.add_request(new).await? {
                let bytes = info.document.len() + new.routing.weight();
                self.allowances.count_intake(&info.client, "requests", bytes);
                return Ok(None);
            }
            // A retry is answered however late it comes, and costs nothing.
            if let Some(earlier) = self.earlier(info).await? {
                return Ok(Some(earlier));
            }
            refusal.take().map_or(Ok(()), Err)?;
            self.store.check_nonce(&hex(&request.nonce)).await?;
            self.store.check_rates(new).await?;
            self.store.check_pending_of(&info.client, new.quota.pending).await?;
        }
        Err(Problem::unavailable("this user is making too many requests at the same moment"))
    }

    /// The content goes first, since approvers ask for it as soon as they hear of the request.
    async fn add_with(&self, new: &Arrival<'_>, content: &str) -> Result<Option<Stored>> {
        if let Some(earlier) = self.earlier(new.info).await? {
            return Ok(Some(earlier));
        }
        self.store.check_rates(new).await?;
        self.check_room_for_content(new).await?;
        self.store.keep_content(&new.info.id, content.into()).await?;
        let outcome = self.add(new).await;
        let stored = self.store.request(&new.info.id).await?;
        if stored.is_none_or(|stored| stored.info.status != Status::Pending) {
            self.store.erase_content(&new.info.id).await;
        }
        outcome
    }

    async fn check_room_for_content(&self, new: &Arrival<'_>) -> Result<()> {
        let limit = self.config().limits.content_bytes_per_client;
        self.store.check_room_for_content(&new.info.client, new.content_bytes, limit).await
    }

    /// Answers a repeat. It brings back a request that was given up for abandoned, and lost content.
    async fn resume(
        &self,
        mut stored: Stored,
        new: &Arrival<'_>,
        content: String,
    ) -> Result<RequestInfo> {
        let is_declined = stored.is_abandoned && new.attendant.is_empty();
        if is_declined || !self.must_be_sent_again(&stored).await? {
            return Ok(stored.info);
        }
        let RequestInfo { id, client, document, .. } = new.info;
        self.allowances.check_intake(client, "requests")?;
        if stored.is_abandoned {
            self.store.check_pending_of(client, new.quota.pending).await?;
            self.check_room_for_content(new).await?;
        }
        if !content.is_empty() {
            self.store.keep_content(id, content).await?;
        }
        stored.info.status = Status::Pending;
        let entry = entry_for("resume", &stored.info);
        if self.store.save(&mut stored, entry).await? {
            self.allowances.count_intake(client, "requests", document.len());
        }
        Ok(self.store.request_of(client, id).await?.info)
    }

    fn quota(&self, submission: &Submission) -> Quota {
        let limits = &self.config().limits;
        let per_session = submission.session.as_ref().map_or(0, |_| limits.requests_per_session);
        // Never less than one user may ask for.
        let pending = match (limits.pending_per_client, limits.requests_per_user) {
            (0, _) | (_, 0) => 0,
            (per_client, per_user) => per_client.max(per_user).into(),
        };
        Quota {
            per_user: limits.requests_per_user.into(),
            per_session: per_session.into(),
            pending,
        }
    }
}

fn check_sender(client: &Client, request: &Request) -> Result<()> {
    let refuse = |what: &str, registered: &str, claimed: &str| {
        let (registered, claimed) = (quote(registered), quote(claimed));
        Err(Problem::forbidden(format!(
            "this key is registered for the {what} {registered}, not {claimed}"
        ))
        .remedy("Have an administrator remove the client, and register again"))
    };
    if request.host.name != client.hostname {
        return refuse("host", &client.hostname, &request.host.name);
    }
    match &client.username {
        Some(user) if *user != request.user => refuse("user", user, &request.user),
        _ => check_name("username", &request.user),
    }
}

/// Refuses a submission whose fields say anything other than its signed text.
fn check_fields(given: &Submission, document: &Document) -> Result<()> {
    let signed = Submission::new(document, 1, None)?;
    let agreements = [
        ("request_id", given.request_id == signed.request_id),
        ("command", given.command == signed.command),
        ("arguments", given.arguments == signed.arguments),
        ("hostname", given.hostname == signed.hostname),
        ("username", given.username == signed.username),
        ("timestamp", given.timestamp == signed.timestamp),
        ("expires_at", given.expires_at.is_none() || given.expires_at == signed.expires_at),
        ("nonce", given.nonce == signed.nonce),
        ("client_signature", given.client_signature == signed.client_signature),
    ];
    if let Some((field, _)) = agreements.iter().find(|(_, agrees)| !agrees) {
        return Err(Problem::invalid(format!("{field} differs from the signed document")));
    }
    if !document.decisions().is_empty() {
        return Err(Problem::invalid("the document already carries a decision"));
    }
    if !(1..=MAX_DECISIONS).contains(&given.quorum.unwrap_or(1)) {
        return Err(Problem::invalid(format!("quorum takes a number from 1 to {MAX_DECISIONS}")));
    }
    given.session.as_deref().map_or(Ok(()), |session| check_name("session", session))
}

fn check_time(request: &Request, now: Timestamp) -> Result<()> {
    check_clock(request.created, now)?;
    match now.since(request.created).0 {
        _ if request.expires > now => Ok(()),
        // A second or two is the journey here. More means that the sender's clock is behind.
        0..=2 => Err(Problem::new(StatusCode::BAD_REQUEST, "expired", "timed out on the way")),
        _ => Err(Problem::clock_skew(request.created, now)),
    }
}
