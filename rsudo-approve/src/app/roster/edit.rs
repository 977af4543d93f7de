//! `add`, `remove` and `renew`: checking the last roster, and signing the next.

use super::memory::Memory;
use super::source::{Source, no_roster};
use crate::app::{confirm, output};
use crate::cli::Edit;
use rsudo_approve::display::{Line, Tone};
use rsudo_core::approvers::{Entry, drop_lines};
use rsudo_core::roster::{Roster, SignedRoster, check_fingerprint, keep_revoked};
use rsudo_core::signature::{ROSTER_NAMESPACE, fingerprint};
use rsudo_core::ssh_key::PublicKey;
use rsudo_core::text::quote;
use rsudo_core::{Kind, Result};
use serde_json::{Value, json};

pub enum Change {
    /// With the line for it.
    Add(Box<Entry>, String),
    Remove(String),
    Renew,
}

pub async fn run(change: Change, edit: Edit) -> Result<()> {
    let scope = edit.place.scope.clone().map_or_else(Memory::only_scope, Ok)?;
    let (mut memory, mut source) = (Memory::load(&scope)?, Source::open(&edit.place).await?);
    let (own, mine) = (source.signing_key()?.public().clone(), memory.signed()?);
    let mine = mine.as_ref().map(SignedRoster::roster);
    let base = if edit.from_saved {
        let none = || Kind::Usage.because(format!("you have seen no roster of {scope}"));
        let saved = memory.latest()?.ok_or_else(none)?;
        memory.check_signer(&saved, Some(&own)).map(|()| Some(saved))?
    } else {
        let offered = source.read(&scope).await?;
        memory.check(offered.as_ref(), Some(&own)).map(|()| offered)?
    };
    let last = base.as_ref().map(SignedRoster::roster);
    // No serial is signed twice, even if the first never seemed to arrive.
    let serial = last.into_iter().chain(mine).map(|it| it.serial).max().unwrap_or(0) + 1;
    let next = draft(&change, last, serial, &memory, &edit)?;
    if next.revokes(&own) {
        return Err(Kind::Usage
            .because("a roster cannot revoke the key that signs it")
            .remedy("Have another steward sign it"));
    }
    let is_done = |base: &&SignedRoster| {
        let last = base.roster();
        let sets_expiry = edit.expires.is_some() || edit.no_expiry;
        let is_forced = matches!(change, Change::Renew) || edit.from_saved || sets_expiry;
        !is_forced
            && !last.has_expired(next.issued)
            && last.serial + 1 == serial
            && (&last.approvers, &last.revoked) == (&next.approvers, &next.revoked)
    };
    let as_json = edit.place.remote.json;
    if let Some(base) = base.as_ref().filter(is_done) {
        memory.note(base)?;
        return report(base, false, as_json);
    }
    let lines = describe(mine, base.as_ref(), &next);
    let agreed = confirm::show_and_ask(&lines, "change", "Sign? [y/N] ", edit.yes);
    base.iter().try_for_each(|base| memory.note(base))?;
    agreed?;
    let signature = source.signing_key()?.sign(ROSTER_NAMESPACE, next.text().as_bytes())?;
    let signed = SignedRoster::new(next, signature)?;
    memory.note_signed(&signed)?;
    source.write(&signed).await.map_err(|error| {
        error.at(format_args!("roster {serial} is signed, and may yet reach hosts"))
    })?;
    memory.note(&signed)?;
    report(&signed, true, as_json)
}

fn draft(
    change: &Change,
    last: Option<&Roster>,
    serial: u64,
    memory: &Memory,
    edit: &Edit,
) -> Result<Roster> {
    let (scope, issued) = (memory.scope.clone(), rsudo_client::now());
    if last.is_none() && !matches!(change, Change::Add(..)) {
        return Err(no_roster(&scope));
    }
    let lifetime = last.and_then(|last| Some(last.expires?.since(last.issued)));
    let mut next = Roster {
        scope,
        serial,
        issued,
        expires: edit.expires.or(lifetime).filter(|_| !edit.no_expiry).map(|it| issued.plus(it)),
        approvers: last.map(|last| last.approvers.clone()).unwrap_or_default(),
        revoked: last.map(|last| last.revoked.clone()).unwrap_or_default(),
    };
    keep_revoked(&mut next.revoked, &memory.revoked);
    match change {
        Change::Add(new, _) if next.revokes(&new.key) => {
            let cause = format!("{} is revoked, and that is for good", fingerprint(&new.key));
            return Err(Kind::Usage.because(cause).remedy("Use a new key"));
        }
        Change::Add(new, line) if !next.approvers.contains(line) => {
            drop_lines(&mut next.approvers, |old| {
                old.key == new.key && old.principals == new.principals
            });
            next.approvers.push(line.clone());
        }
        Change::Remove(name) => {
            let theirs = next.entries().filter(|entry| entry.goes_by(name));
            let mut prints: Vec<_> = theirs.map(|entry| fingerprint(&entry.key)).collect();
            prints.extend(check_fingerprint(name).ok().map(|()| name.clone()));
            if prints.is_empty() {
                return Err(Kind::Usage
                    .because(format!("{} is not on the roster", quote(name)))
                    .remedy("To revoke any other key, give its SHA256: fingerprint"));
            }
            keep_revoked(&mut next.revoked, &prints);
        }
        Change::Add(..) | Change::Renew => {}
    }
    drop_lines(&mut next.approvers, |entry| next.revoked.contains(&fingerprint(&entry.key)));
    next.check().map(|()| next)
}

/// All that the signature will vouch for and that this person has not signed before.
fn describe(mine: Option<&Roster>, base: Option<&SignedRoster>, next: &Roster) -> Vec<Line> {
    let mut lines = Vec::new();
    match base {
        None => lines.push(Line::note(format!("{} has no roster yet.", next.scope))),
        Some(base) if mine == Some(base.roster()) => {}
        Some(base) => {
            lines.push(Line::note(format!("{}. Since you last signed:", heading(base))));
            lines.extend(differences(base.roster(), mine));
        }
    }
    let until = next.expires.map_or("with no expiry".into(), |time| format!("until {time}"));
    let text = format!("You are signing roster {} of {}, {until}:", next.serial, next.scope);
    lines.push(Line { tone: Tone::Subject, text });
    lines.extend(differences(next, base.map(SignedRoster::roster)));
    lines
}

pub fn heading(signed: &SignedRoster) -> String {
    let Roster { scope, serial, issued, expires, .. } = signed.roster();
    let until = expires.map(|time| format!(", until {time}")).unwrap_or_default();
    let by = fingerprint(signed.steward());
    format!("Roster {serial} of {scope}, signed by {by} at {issued}{until}")
}

/// A roster is printable ASCII throughout, so its lines need no escaping.
pub fn differences(new: &Roster, old: Option<&Roster>) -> Vec<Line> {
    let change = new.change_from(old);
    // The key is shown as people compare it, and every other word as it is.
    let short = |line: &str| {
        let Ok(Some(Entry { key, .. })) = Entry::parse(line) else { return line.to_owned() };
        let text = PublicKey::from(key.clone()).to_openssh().unwrap_or_default();
        format!("{} {}", fingerprint(&key), line.replace(&text, key.algorithm().as_str()))
    };
    let line = |tone, text| Line { tone, text };
    let added = change.added.iter().map(|it| line(Tone::Added, format!("+ {}", short(it))));
    let removed = change.removed.iter().map(|it| line(Tone::Removed, format!("- {}", short(it))));
    let revoked = change.revoked.iter().map(|it| line(Tone::Removed, format!("! {it} is revoked")));
    let lines: Vec<_> = added.chain(removed).chain(revoked).collect();
    if lines.is_empty() { vec![Line::note("No approver changes.")] } else { lines }
}

pub fn to_json(signed: &SignedRoster) -> Value {
    let roster = signed.roster();
    json!({
        "id": roster.scope,
        "scope": roster.scope,
        "serial": roster.serial,
        "issued": roster.issued.to_string(),
        "expires": roster.expires.map(|time| time.to_string()),
        "steward": fingerprint(signed.steward()),
        "approvers": roster.approvers,
        "revoked": roster.revoked,
        "document": signed.armored(),
    })
}

fn report(signed: &SignedRoster, changed: bool, as_json: bool) -> Result<()> {
    let (mut json, Roster { scope, serial, .. }) = (to_json(signed), signed.roster());
    json["changed"] = changed.into();
    output::report(match (as_json, changed) {
        (true, _) => output::json(&json),
        (false, true) => format!("Signed roster {serial} of {scope}.\n"),
        (false, false) => format!("Roster {serial} of {scope} already says so; nothing changed.\n"),
    })
}
