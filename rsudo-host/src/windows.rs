//! Opening a window from an approval, and closing grants, each with its record.

use crate::accounts::Account;
use crate::audit::Record;
use crate::folder::Folder;
use crate::grants::{self, Shelf, Slot, Stored};
use crate::{identity, paths};
use rsudo_core::approval::Approval;
use rsudo_core::config::Config;
use rsudo_core::grant::{Grant, Holder, Scope};
use rsudo_core::pattern::Pattern;
use rsudo_core::request::Subject;
use rsudo_core::time::Duration;
use rsudo_core::{Kind, Result};

/// In [`paths::RUN`]: an empty file for each request that the server has called off.
pub const CALLED_OFF: &str = "called-off-v1";

/// The grant for what is left of an approval's window, if it has one and any is left.
pub fn grant_for(approval: &Approval, account: &Account, config: &Config) -> Result<Option<Grant>> {
    let holder = Holder::User { name: account.name().to_owned(), uid: account.uid() };
    grant_held_by(holder, approval, config)
}

/// The same for any holder. A script's window must be held by a process.
pub fn grant_held_by(
    holder: Holder,
    approval: &Approval,
    config: &Config,
) -> Result<Option<Grant>> {
    if approval.request().script().is_some() && holder.process().is_none() {
        return Err(Kind::Signature.because("this approval is for a script, and there is none"));
    }
    let now = identity::now()?;
    let Some((window, start)) = approval.window(now.wall)? else { return Ok(None) };
    let longest = approval.demands().map_or(config.policy.max_grant, |it| it.max_grant);
    let left = start.plus(window.duration.min(longest)).since(now.wall);
    // Nobody would see what a later run is given.
    if left == Duration(0) || approval.must_be_seen() {
        return Ok(None);
    }
    let is_any = window.commands.iter().any(Pattern::is_any);
    let commands = if is_any { Vec::new() } else { window.commands };
    let directory = match &approval.request().subject {
        Subject::Command(command) | Subject::Detailed(command, _) => {
            Some(command.directory.clone())
        }
        Subject::Window(_) | Subject::Script(..) => None,
    };
    Ok(Some(Grant {
        scope: Scope { commands, run_as: window.run_as, directory, uses: None },
        request: Some(approval.request().id()),
        reason: approval.request().reason.clone(),
        ..grants::draft(holder, approval.approvers().join(", "), left, &now)?
    }))
}

/// Makes a grant live and records it. Without a record there is no grant.
pub fn open(grant: &Grant, config: &Config) -> Result<()> {
    open_with(grant, Record::new("grant"), config)
}

/// As [`open`], for a window. Its record names the keys that approved it.
pub fn open_approved(grant: &Grant, approval: &Approval, config: &Config) -> Result<()> {
    open_with(grant, Record::new("grant").with("keys", approval.keys().join(" ")), config)
}

fn open_with(grant: &Grant, record: Record, config: &Config) -> Result<()> {
    let shelf = Shelf::ensure(Slot::of(&grant.holder))?;
    shelf.mint(grant, || record.with("decision", "allow").grant(grant).write(config))?;
    // Looked for last: a revocation that is marked after this point finds the grant instead.
    if let Some(Err(error)) = grant.request.as_deref().map(check_not_called_off) {
        shelf.end(&grant.id, u64::MAX)?;
        let _ = Record::new("revoke").grant(grant).with("cause", &error.cause).write(config);
        return Err(error);
    }
    Ok(())
}

pub fn check_not_called_off(request: &str) -> Result<()> {
    match Folder::open_below(paths::RUN, &[CALLED_OFF])? {
        Some(marks) if marks.examine(request, 0o600)?.is_some() => Err(Kind::Rejected
            .because("an approver has revoked this approval")
            .remedy("Talk to the approver before you ask again")),
        _ => Ok(()),
    }
}

/// Ends a grant, as `event`, for `cause`. The grant ends even if the record cannot be written;
/// the inner result says whether it was.
pub fn close(stored: &Stored, event: &str, cause: &str, config: &Config) -> Result<Result<()>> {
    let grant = &stored.grant;
    if !Shelf::ensure(Slot::of(&grant.holder))?.end(&grant.id, stored.ends_ms)? {
        return Ok(Ok(()));
    }
    Ok(Record::new(event).with("decision", "deny").grant(grant).with("cause", cause).write(config))
}
