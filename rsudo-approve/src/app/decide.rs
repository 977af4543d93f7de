//! `approve`, `reject` and `revoke`.

use super::session::connect;
use super::{confirm, output};
use crate::cli::{Offer, Remote};
use rsudo_approve::{Entry, Terms};
use rsudo_core::document::Answer;
use rsudo_core::text::quote;
use rsudo_core::{Kind, Result};

pub async fn approve(id: &str, offer: Offer, remote: Remote) -> Result<()> {
    if offer.yes && !Entry::is_whole_id(id.trim()) {
        return Err(Kind::Usage
            .because("--yes takes a whole id, since only that pins the text")
            .remedy("See the ids with: rsudo-approve list"));
    }
    decide(id, confirm::terms(Answer::Approve, &offer), offer.yes, remote).await
}

/// A rejection opens nothing, so it asks for no confirmation.
pub async fn reject(id: &str, comment: Option<String>, remote: Remote) -> Result<()> {
    decide(id, Terms { comment, ..Answer::Reject.into() }, true, remote).await
}

async fn decide(id: &str, terms: Terms, yes: bool, remote: Remote) -> Result<()> {
    let mut connection = connect(&remote).await?;
    let entry = connection.find(id).await?;
    entry.check_pending()?;
    confirm::ask(connection.approver()?, entry.document(), &terms, yes)?;
    let entry = connection.decide(&entry, &terms).await?;
    output::report(match remote.json {
        true => output::json(&entry.to_json()),
        false => format!("{} {}\n", entry.id(), entry.progress()),
    })
}

pub async fn revoke(id: &str, remote: Remote) -> Result<()> {
    let id = id.trim().to_ascii_lowercase();
    let revoked = connect(&remote).await?.call(async |session| session.revoke(&id).await).await?;
    let host = quote(&revoked.hostname);
    if !revoked.host_registered {
        return Err(Kind::Signature
            .because(format!(
                "{host} is not a registered host, so it will not hear of the revocation"
            ))
            .remedy("Close the window there with: rsudo-grant revoke"));
    }
    output::report(match remote.json {
        true => output::json(&revoked),
        false => format!("{} revoked on {host}\n", quote(&revoked.id)),
    })
}
