//! Keeping the server's own approvers in step with a roster, so that adding or removing a person is
//! one command. The roster's signature gives no rights here: each change is one that the
//! administrator who sends it could make by hand.

use super::approvers::describe;
use crate::access::{Caller, Scope};
use crate::problem::Result;
use crate::secret;
use crate::store::rosters::Revision;
use rsudo_api::proof::key_line;
use rsudo_api::{ApproverChanges, ApproverInfo, NewApprover, Role, now};
use rsudo_core::approvers::Entry;
use rsudo_core::roster::{Roster, SignedRoster};
use rsudo_core::signature::fingerprint;
use rsudo_core::text::quote;
use std::collections::{BTreeMap, BTreeSet};

/// What a roster says of each key, by its fingerprint.
#[derive(Default)]
struct Keys<'a> {
    /// Neither revoked nor over.
    current: BTreeMap<String, Entry>,
    listed: BTreeSet<String>,
    revoked: BTreeSet<&'a str>,
}

impl<'a> Keys<'a> {
    fn of(roster: &'a Roster) -> Self {
        let revoked = roster.revoked.iter().map(String::as_str).collect();
        let mut keys = Self { revoked, ..Self::default() };
        for entry in roster.entries() {
            let key = fingerprint(&entry.key);
            if !keys.revoked.contains(&*key) && entry.valid_before.is_none_or(|end| end >= now()) {
                keys.current.insert(key.clone(), entry);
            }
            keys.listed.insert(key);
        }
        keys
    }
}

/// The id of an approver whom this roster adds. By that, withdrawing it removes nobody else.
fn id_from(roster: &SignedRoster) -> impl Fn(&str) -> String {
    let digest = secret::hash(&roster.armored());
    move |key| secret::hash(&format!("{digest} {key}")).chars().take(12).collect()
}

fn stays(approver: &ApproverInfo, why: &str) -> String {
    format!("{} ({}) stays an approver on the server, {why}", approver.name, approver.fingerprint)
}

/// What has to change when `after` replaces `before`.
pub async fn on_publishing(
    revision: &mut Revision<'_>,
    admin: &Caller,
    before: Option<&SignedRoster>,
    after: &SignedRoster,
) -> Result<ApproverChanges> {
    let (scope, id_for) = (after.roster().scope.parse::<Scope>()?, id_from(after));
    let before = before.map(|signed| Keys::of(signed.roster())).unwrap_or_default();
    let (mut after, mut changes) = (Keys::of(after.roster()), ApproverChanges::default());
    let mut leaving = Vec::new();
    for approver in revision.approvers().await? {
        let key = &*approver.fingerprint;
        if let Some(entry) = after.current.remove(key) {
            changes.notes.extend(shortcoming(&approver, &entry, &scope)?);
            continue;
        }
        let (is_within, is_revoked) = (scope.covers(&approver.scope), after.revoked.contains(key));
        // Revocations are carried on for ever, and must not undo each time what is done elsewhere.
        let is_news = before.listed.contains(key) || (is_revoked && !before.revoked.contains(key));
        if is_within && is_revoked {
            changes.removed.push(approver);
        } else if is_news && scope.overlaps(&approver.scope) {
            leaving.push(approver);
        }
    }
    remove_unless_needed(revision, admin, leaving, &mut changes).await?;
    revision
        .end_certified_logins(|key, of| after.revoked.contains(key) && scope.covers(of))
        .await?;
    for (key, entry) in after.current {
        match writer_for(&entry, admin, &scope) {
            Ok(approver) => changes.added.push(ApproverInfo { id: id_for(&key), ..approver }),
            Err(problem) => changes.notes.push(format!(
                "{} ({key}) was not made an approver on the server: {problem}",
                quote(&entry.principals)
            )),
        }
    }
    for list in [&mut changes.added, &mut changes.removed] {
        list.sort_by(|a, b| a.name.cmp(&b.name));
    }
    Ok(changes)
}

/// Removes those whom `withdrawn` itself added. It brings nobody back: they may have gone for a
/// reason, and `restored` may be the work of someone who could add no key.
pub async fn on_withdrawing(
    revision: &mut Revision<'_>,
    admin: &Caller,
    withdrawn: &SignedRoster,
    restored: Option<&SignedRoster>,
) -> Result<ApproverChanges> {
    let mut wanted = restored.map(|signed| Keys::of(signed.roster()).current).unwrap_or_default();
    let (id_for, mut changes) = (id_from(withdrawn), ApproverChanges::default());
    let mut leaving = revision.approvers().await?;
    leaving
        .retain(|it| wanted.remove(&it.fingerprint).is_none() && it.id == id_for(&it.fingerprint));
    remove_unless_needed(revision, admin, leaving, &mut changes).await?;
    changes.notes.extend(wanted.iter().map(|(key, entry)| {
        let name = quote(&entry.principals);
        format!("{name} ({key}) is no approver on the server until a roster is published with them")
    }));
    Ok(changes)
}

/// Keeps those who are beyond the administrator, or whom another roster in their scope lists.
async fn remove_unless_needed(
    revision: &mut Revision<'_>,
    admin: &Caller,
    leaving: Vec<ApproverInfo>,
    changes: &mut ApproverChanges,
) -> Result<()> {
    if leaving.is_empty() {
        return Ok(());
    }
    let texts: BTreeSet<_> = leaving.iter().filter_map(|it| it.key.split(' ').nth(1)).collect();
    let mut elsewhere = BTreeMap::<_, Vec<_>>::new();
    for (scope, document) in revision.others().await? {
        if document.split_whitespace().any(|word| texts.contains(word)) {
            let other = SignedRoster::parse(document.as_bytes())?;
            for key in Keys::of(other.roster()).current.into_keys() {
                elsewhere.entry(key).or_default().push(scope.clone());
            }
        }
    }
    for approver in leaving {
        let theirs: Scope = approver.scope.parse()?;
        let mut others = elsewhere.get(&approver.fingerprint).into_iter().flatten();
        if !admin.scope.covers(&approver.scope) {
            changes.notes.push(stays(&approver, "with a scope beyond yours"));
        } else if let Some(other) = others.find(|other| theirs.overlaps(other)) {
            changes.notes.push(stays(&approver, &format!("being on the roster of {other}")));
        } else {
            changes.removed.push(approver);
        }
    }
    Ok(())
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
