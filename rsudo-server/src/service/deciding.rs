//! Gathering approvers' signatures. The host judges them again, by its own keys.

use super::Service;
use super::approvers::trusting;
use super::callers::Writer;
use super::panels::{Tally, counts_on};
use crate::access::{Scope, check_name};
use crate::problem::{Problem, Result, check_clock};
use crate::store::requests::{Stored, entry_for};
use rsudo_api::now;
use rsudo_api::{RequestInfo, Revoked, Role, RoutedRequest, Status, Verdict};
use rsudo_core::approval::Approval;
use rsudo_core::approvers::Approvers;
use rsudo_core::document::{Answer, Document, SignedDecision};
use rsudo_core::signature::{self, fingerprint, signing_key};
use rsudo_core::ssh_key::PublicKey;
use rsudo_core::time::Timestamp;

impl Service {
    pub async fn decide(&self, caller: &Writer, verdict: &Verdict) -> Result<RoutedRequest> {
        let signed = read_verdict(verdict)?;
        // Each round either settles this decision or loses to another, and those are few.
        loop {
            let mut request = self.store.request_in(&caller.scope, &verdict.request_id).await?;
            let mut document = self.checked.verified(&request.info)?;
            if document.decisions().contains(&signed) {
                return Ok(request.routed().shown());
            }
            let now = now();
            if request.info.status == Status::Pending && request.info.deadline.0 <= now {
                request.info = self.store.expire(&request.info.id).await?;
            }
            check_pending(&request.info)?;
            check_clock(signed.decision.decided, now)?;
            let earlier = document.clone();
            document.add(signed.decision.clone(), signed.signature.clone())?;
            let trusted = self.signers_of(&document, &request.info.project).await?;
            let name = name_of(&signed, &document, &trusted, now)?;
            match signed.decision.answer {
                Answer::Reject => request.info.status = Status::Rejected,
                Answer::Approve => {
                    check_seat(&request, &signed, &trusted, now)?;
                    count(&mut request, &earlier, &document, &trusted, now)?;
                }
            }
            request.info.document = document.armored();
            let decision = &signed.decision;
            let mut entry = entry_for(decision.answer.as_str(), &request.info)
                .by(caller)
                .with("decision", decision.answer.as_str())
                .with("key", fingerprint(signed.signature.public_key()))
                .maybe("for", decision.duration)
                .maybe("only", Some(verdict.commands.join(", ")).filter(|only| !only.is_empty()))
                .maybe("comment", decision.comment.as_ref());
            entry.line.actor = name;
            if self.store.save(&mut request, entry).await? {
                return Ok(request.routed().shown());
            }
        }
    }

    /// Revokes a window, by a request's id or a grant's.
    pub async fn revoke(&self, writer: &Writer, id: &str) -> Result<Revoked> {
        // Grants that came from no request have the empty text there, and must not all match.
        check_name("id", id)?;
        self.store.revoke(writer, id).await
    }

    /// Those among the document's signers who may decide in `project`.
    async fn signers_of(&self, document: &Document, project: &str) -> Result<Approvers> {
        let (mut known, mut revoked) = (Vec::new(), String::new());
        for key in document.decisions().iter().map(|signed| signed.signature.public_key()) {
            let entries = self.entries_for(key, Some(project)).await?;
            // Its authority's entry may yet come with another signer.
            if entries.is_empty() {
                revoked += &(fingerprint(key) + "\n");
            }
            known.extend(entries);
        }
        known.retain(|approver| {
            let scope = approver.scope.parse::<Scope>();
            approver.role >= Role::Writer && scope.is_ok_and(|scope| scope.covers(project))
        });
        let mut trusted = trusting(&known)?;
        trusted.add_revoked("", revoked.as_bytes())?;
        Ok(trusted)
    }
}

fn read_verdict(verdict: &Verdict) -> Result<SignedDecision> {
    let signature = signature::decode(&verdict.approver_signature)?;
    let named = PublicKey::from_openssh(verdict.approver_pubkey.trim());
    if !named.is_ok_and(|key| signing_key(key.key_data()) == signing_key(signature.public_key())) {
        return Err(Problem::invalid("approver_pubkey is not the key that signed"));
    }
    Ok(SignedDecision { decision: verdict.to_decision()?, signature })
}

fn check_pending(request: &RequestInfo) -> Result<()> {
    match request.status {
        Status::Pending => Ok(()),
        Status::Expired => Err(Problem::conflict("expired", "the request has expired")),
        status => Err(Problem::conflict("decided", format!("the request is already {status}"))),
    }
}

/// The server's name for the signer, who must be able to decide this request.
fn name_of(
    signed: &SignedDecision,
    document: &Document,
    trusted: &Approvers,
    now: Timestamp,
) -> Result<String> {
    let key = signed.signature.public_key();
    if signing_key(key) == document.requester_key() {
        return Err(Problem::forbidden("a request's own key cannot decide it"));
    }
    let name = trusted.identify(key, now).ok().and_then(|names| names.into_iter().next());
    name.ok_or_else(|| {
        Problem::forbidden(format!("the key {} may not decide for this project", fingerprint(key)))
            .remedy("An administrator can add it with: rsudo-server approver add")
    })
}

fn check_seat(
    request: &Stored,
    signed: &SignedDecision,
    trusted: &Approvers,
    now: Timestamp,
) -> Result<()> {
    let (panels, key) = (&request.routing.panels, signed.signature.public_key());
    if panels.is_empty() || panels.iter().any(|panel| counts_on(panel, key, trusted, now)) {
        return Ok(());
    }
    let wanted = request.routing.waiting_for.join(", and ");
    Err(Problem::forbidden(format!("the host would not count your key: this waits for {wanted}"))
        .remedy("Leave it to them, or use the key that the host knows you by"))
}

/// Counts people as a host does, and closes the request once there are enough.
fn count(
    request: &mut Stored,
    earlier: &Document,
    document: &Document,
    trusted: &Approvers,
    now: Timestamp,
) -> Result<()> {
    let Stored { info, routing, .. } = request;
    let before = Approval::verify(earlier, trusted, 1, now).map_or(0, |a| a.approvers().len());
    let approval = Approval::verify(document, trusted, 1, now)?;
    info.approvals = approval.approvers().len();
    let tally = Tally::of(&routing.panels, document, trusted, now)?;
    let helps = tally.is_ahead_of(&Tally::of(&routing.panels, earlier, trusted, now)?);
    if info.approvals <= before && !helps {
        return Err(Problem::conflict("counted", "you have already approved this request")
            .remedy("Its quorum needs another person"));
    }
    if !routing.panels.is_empty() {
        routing.waiting_for = tally.waiting_for();
        // A document has room for only so many decisions, and those who are needed must get in.
        if !helps {
            let wanted = routing.waiting_for.join(", and ");
            let message = format!("your panel is met already, and this waits for {wanted}");
            return Err(Problem::conflict("counted", message));
        }
        // So "1 of 2" stays true for a caller that knows nothing of panels.
        info.quorum = info.approvals + tally.missing();
    }
    let window = approval.window(now)?;
    if info.approvals >= info.quorum {
        info.status = Status::Approved;
        request.window_until = window.map_or(0, |(window, start)| start.plus(window.duration).0);
    }
    Ok(())
}
