//! `roster`: applying, showing and forgetting the roster that this host holds.

pub mod stewards;

use crate::output::{Report, table};
use crate::trust;
use rsudo_core::approvers::Entry;
use rsudo_core::config::Config;
use rsudo_core::roster::{MAX_TEXT_BYTES, SignedRoster, too_large};
use rsudo_core::signature::fingerprint;
use rsudo_core::text::quote;
use rsudo_core::time::Duration;
use rsudo_core::{Error, Kind, Result};
use rsudo_host::audit::Record;
use rsudo_host::roster::{self, Following, Verdict};
use rsudo_host::{approvers, guard};
use serde_json::json;
use std::path::Path;

/// How long before a roster expires `check` warns of it.
const NOTICE: Duration = Duration(7 * 86_400);

pub fn apply(file: &Path, config: &Config) -> Result<Report> {
    let refuse = |error: &Error| roster::record_refusal(error, "file", config);
    let offered = read(file)?.inspect_err(refuse)?;
    let verdict = roster::apply(&offered, "file", config)?;
    outcome(&offered, verdict, "Applied").inspect_err(refuse)
}

pub fn try_out(file: &Path) -> Result<Report> {
    let offered = read(file)??;
    outcome(&offered, roster::judge(roster::current()?.as_ref(), &offered)?, "Would apply")
}

/// The inner error is about what the file holds.
fn read(file: &Path) -> Result<Result<SignedRoster>> {
    let text = trust::read_input(file, MAX_TEXT_BYTES)?.ok_or_else(too_large);
    Ok(text.and_then(|text| SignedRoster::parse(&text)).map_err(|error| error.at(file.display())))
}

fn outcome(offered: &SignedRoster, verdict: Verdict, done: &str) -> Result<Report> {
    let roster = offered.roster();
    let (scope, serial) = (&roster.scope, roster.serial);
    let (approvers, revoked) = (roster.approvers.len(), roster.revoked.len());
    let line = match &verdict {
        Verdict::New => format!(
            "{done} roster {serial} of {scope}: {approvers} approver key(s), {revoked} revoked."
        ),
        Verdict::Held => format!("This host already holds roster {serial}; nothing changed."),
        Verdict::Refused(error) => return Err(error.clone()),
    };
    let mut report = Report::change(scope, matches!(verdict, Verdict::New), line);
    report.json["serial"] = serial.into();
    Ok(report)
}

pub fn show() -> Result<Report> {
    let following = roster::current()?;
    let signed = following.as_ref().and_then(|following| following.roster.as_ref());
    let held = signed.map(SignedRoster::roster);
    let local = approvers::local()?;
    let fault = following.as_ref().and_then(|following| following.check_held(&local).err());
    let json = json!({
        "scope": following.as_ref().map(|following| &following.scope),
        "serial": following.as_ref().map_or(0, Following::serial),
        "min_serial": following.as_ref().map_or(0, |following| following.min_serial),
        "issued": held.map(|held| held.issued.to_string()),
        "expires": held.and_then(|held| held.expires).map(|time| time.to_string()),
        "steward": signed.map(|signed| fingerprint(signed.steward())),
        "approvers": held.map_or(&[][..], |held| &held.approvers),
        "revoked": following.as_ref().map_or(&[][..], |following| &following.revoked),
        "counts": held.is_some() && fault.is_none(),
        "fault": fault.as_ref().map(|fault| &fault.cause),
        "document": signed.map(SignedRoster::armored),
    });
    let lines = match (&following, signed) {
        (Some(following), Some(signed)) => describe(following, signed, fault),
        (Some(it), None) => vec![format!("This host follows {}, and has no roster yet.", it.scope)],
        (None, _) => vec!["This host has no steward, and no roster.".to_owned()],
    };
    Ok(Report::new(lines, json))
}

fn describe(following: &Following, signed: &SignedRoster, fault: Option<Error>) -> Vec<String> {
    let (held, steward) = (signed.roster(), following.steward_of(signed));
    let by = steward.map_or_else(|| fingerprint(signed.steward()), |it| quote(it.principals));
    let until = held.expires.map(|time| format!(", until {time}")).unwrap_or_default();
    let (serial, scope, issued) = (held.serial, &held.scope, held.issued);
    let mut lines = vec![format!("Roster {serial} of {scope}, signed by {by} at {issued}{until}.")];
    lines.extend(fault.map(|fault| format!("Its approvers do not count: {fault}.")));
    let row = |entry: Entry| [quote(&entry.principals), fingerprint(&entry.key)];
    let revoked = following.revoked.iter().map(|print| ["(revoked)".to_owned(), print.clone()]);
    lines.extend(table(["APPROVER", "KEY"], held.entries().map(row).chain(revoked).collect()));
    lines
}

/// This is also the way out when no copy is sound.
pub fn forget(config: &Config) -> Result<Report> {
    let before = roster::current();
    if before == Ok(None) {
        return Ok(Report::change("roster", false, "There is nothing to forget.".into()));
    }
    let before = before.ok().flatten();
    Record::new("forget")
        .maybe("scope", before.as_ref().map(|following| &following.scope))
        .maybe("serial", before.as_ref().map(Following::serial))
        .with("allowed_by", guard::operator())
        .write(config)?;
    roster::update(|_| Ok(None))?;
    Ok(Report::change("roster", true, "Forgot the roster and every steward.".into()))
}

/// For `check`: the problems, and the warnings.
pub fn findings() -> (Vec<Error>, Vec<Error>) {
    let find = || {
        let Some(following) = roster::current()? else { return Ok(Default::default()) };
        let (mut problems, mut warnings) = (Vec::new(), warnings(&following)?);
        // With no steward left, root means the roster to add nobody.
        let list = if following.stewards.is_empty() { &mut warnings } else { &mut problems };
        list.extend(following.check_held(&approvers::local()?).err());
        Ok((problems, warnings))
    };
    find().unwrap_or_else(|error| (vec![error], Vec::new()))
}

fn warnings(following: &Following) -> Result<Vec<Error>> {
    let mut found = Vec::new();
    let mut warn = |cause: String, remedy| found.push(Kind::Refused.because(cause).remedy(remedy));
    let soon = rsudo_host::identity::wall_time()?.plus(NOTICE);
    match following.held().map(|held| (held.serial, held.expires)) {
        None if !following.stewards.is_empty() => warn(
            format!("this host follows {}, and has no roster yet", following.scope),
            "Run rsudo-grant sync, or rsudo-grant roster apply FILE",
        ),
        Some((serial, Some(expires))) if expires <= soon && !following.has_expired => warn(
            format!("roster {serial} expires at {expires}"),
            "Have a steward run: rsudo-approve roster renew",
        ),
        _ => {}
    }
    // Names tie keys into people, and the roster's stop counting when it expires.
    let local = approvers::local()?.entries;
    for listed in following.held().into_iter().flat_map(|held| held.entries()) {
        for own in
            local.iter().filter(|it| it.key == listed.key && it.principals != listed.principals)
        {
            let (theirs, ours) = (quote(&listed.principals), quote(&own.principals));
            warn(
                format!("the roster's {theirs} is trusted here as {ours}"),
                "Use one name in both",
            );
        }
    }
    let stewards: Vec<_> = following.steward_entries().collect();
    let unpinned = stewards.iter().filter(|steward| steward.origin().is_none());
    unpinned.filter_map(|it| trust::unpinned(&it.key)).for_each(|it| warn(it, trust::PIN_IT));
    let keys: Vec<_> = stewards.into_iter().map(|steward| steward.key).collect();
    for cause in trust::exposed_keys(&keys)? {
        warn(cause, "Remove that steward, and add a key that is kept elsewhere");
    }
    Ok(found)
}
