//! Keeping the server's own approvers in step with a roster, so that adding or removing a person is
//! one command. The roster's signature gives no rights here: each change is one that the
//! administrator who sends it could make by hand.

use super::approvers::describe;
use crate::access::{Caller, Scope};
use crate::problem::Result;
use crate::store::rosters::Revision;
use rsudo_api::proof::key_line;
use rsudo_api::{ApproverChanges, ApproverInfo, NewApprover, Role, now};
use rsudo_core::approvers::Entry;
use rsudo_core::roster::{Roster, SignedRoster};
use rsudo_core::signature::fingerprint;
use rsudo_core::text::quote;
use std::collections::BTreeMap;

/// The lines of a roster by their keys' fingerprints, but for those that are revoked or over.
fn people(roster: Option<&Roster>) -> BTreeMap<String, Entry> {
    let is_current = |(key, entry): &(String, Entry)| {
        !is_revoked(roster, key) && entry.valid_before.is_none_or(|end| end >= now())
    };
    lines(roster).filter(is_current).collect()
}

fn lines(roster: Option<&Roster>) -> impl Iterator<Item = (String, Entry)> {
    roster.into_iter().flat_map(Roster::entries).map(|entry| (fingerprint(&entry.key), entry))
}

fn is_revoked(roster: Option<&Roster>, key: &str) -> bool {
    roster.is_some_and(|roster| roster.revoked.iter().any(|revoked| revoked == key))
}

/// What has to change when the roster of `scope` goes from `before` to `after`.
pub async fn bring_in_step(
    revision: &mut Revision<'_>,
    admin: &Caller,
    scope: &Scope,
    (before, after): (Option<&Roster>, Option<&Roster>),
) -> Result<ApproverChanges> {
    let (earlier, mut listed) = (BTreeMap::from_iter(lines(before)), people(after));
    let mut changes = ApproverChanges::default();
    let mut known = revision.approvers().await?;
    known.sort_by(|a, b| a.name.cmp(&b.name));
    for approver in known {
        let key = &approver.fingerprint;
        if let Some(entry) = listed.remove(key) {
            changes.notes.extend(shortcoming(&approver, &entry, scope)?);
            continue;
        }
        let (is_revoked, dropped) = (is_revoked(after, key), earlier.get(key));
        if !is_revoked && dropped.is_none() {
            continue;
        }
        if !admin.scope.covers(&approver.scope) {
            // Of another tenant's approver, the caller must learn nothing.
            if approver.scope.parse::<Scope>()?.covers(&scope.to_string()) {
                let name = &approver.name;
                changes.notes.push(format!(
                    "{name} ({key}) stays an approver on the server, with a scope beyond yours"
                ));
            }
        } else if !is_revoked && let Some(other) = still_listed(revision, &approver).await? {
            let name = &approver.name;
            changes.notes.push(format!(
                "{name} ({key}) stays an approver on the server, being on the roster of {other}"
            ));
        } else {
            changes.removed.push(approver);
        }
    }
    for (key, entry) in listed {
        match writer_for(&entry, admin, scope) {
            Ok(approver) => changes.added.push(approver),
            Err(problem) => changes.notes.push(format!(
                "{} ({key}) was not made an approver on the server: {problem}",
                quote(&entry.principals)
            )),
        }
    }
    changes.added.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(changes)
}

fn writer_for(entry: &Entry, admin: &Caller, scope: &Scope) -> Result<ApproverInfo> {
    let name = if entry.is_authority { Some(&*entry.principals) } else { entry.names().next() };
    let new = NewApprover {
        key: key_line(&entry.key.clone().into())?,
        name: Some(name.unwrap_or_default().to_owned()),
        authority: entry.is_authority,
        role: Some(Role::Writer),
        scope: Some(scope.to_string()),
    };
    describe(admin, &new)
}

/// A key has one entry on the server, which a roster never changes.
fn shortcoming(approver: &ApproverInfo, entry: &Entry, scope: &Scope) -> Result<Option<String>> {
    let is_enough = approver.role >= Role::Writer
        && approver.authority == entry.is_authority
        && approver.scope.parse::<Scope>()?.covers(&scope.to_string());
    Ok((!is_enough).then(|| {
        format!(
            "{} ({}) cannot decide in all of {scope}, since the server has that key with other \
            settings. Remove it there, and add it with a scope that covers this one",
            quote(&entry.principals),
            approver.fingerprint
        )
    }))
}

/// The scope of another roster for which the approver's entry is still needed.
async fn still_listed(
    revision: &mut Revision<'_>,
    approver: &ApproverInfo,
) -> Result<Option<String>> {
    let theirs: Scope = approver.scope.parse()?;
    let (_, key) = approver.key.split_once(' ').unwrap_or_default();
    for (scope, document) in revision.others_with(key).await? {
        let other = SignedRoster::parse(document.as_bytes())?;
        let overlaps = theirs.covers(&scope) || scope.parse::<Scope>()?.covers(&approver.scope);
        if overlaps && people(Some(other.roster())).contains_key(&approver.fingerprint) {
            return Ok(Some(scope));
        }
    }
    Ok(None)
}
