//! Approvers who come and go: the stewards that this host trusts, and the roster that it holds.
//!
//! A roster may come from anywhere. It counts only by a steward's signature, and only forwards.

mod courier;
mod following;
mod store;

pub use courier::Courier;
pub use following::Following;
pub use store::{marks_folder, update};

use crate::approvers::own::local;
use crate::audit::Record;
use crate::identity;
use rsudo_core::config::Config;
use rsudo_core::roster::SignedRoster;
use rsudo_core::signature::fingerprint;
use rsudo_core::{Error, Kind, Result};

/// What this host follows, if anything.
///
/// Root first mends a lost copy, and notes an expiry so that no clock can take it back.
pub fn current() -> Result<Option<Following>> {
    let found = store::read()?;
    let (state, now) = (found.state?, identity::wall_time()?);
    let noted = |state: Option<Following>| state.map(|following| following.at(now));
    let current = noted(state.clone());
    if (!found.is_whole || current != state) && nix::unistd::geteuid().is_root() {
        // What was read holds either way, and the next reader will try again.
        let _ = update(|state| state.map(noted));
    }
    Ok(current)
}

pub enum Verdict {
    New,
    /// The host holds this one already.
    Held,
    Refused(Error),
}

/// What [`apply`] would make of a roster.
pub fn judge(following: Option<&Following>, offered: &SignedRoster) -> Result<Verdict> {
    let Some(following) = following else { return Ok(Verdict::Refused(no_steward())) };
    Ok(match following.is_new(offered, &local()?, identity::wall_time()?) {
        Ok(true) => Verdict::New,
        Ok(false) => Verdict::Held,
        Err(error) => Verdict::Refused(error),
    })
}

/// Makes `offered` this host's roster, unless it is refused. `via` says how it came. An error
/// means that a roster which may be good could not be recorded or kept.
pub fn apply(offered: &SignedRoster, via: &str, config: &Config) -> Result<Verdict> {
    let (mut verdict, mut is_recorded) = (Verdict::Held, false);
    update(|state| {
        let state = state?;
        // Judged again whenever another change got in first.
        verdict = judge(state.as_ref(), offered)?;
        let following = match (&verdict, &state) {
            (Verdict::New, Some(following)) => following,
            (Verdict::Refused(_), Some(it)) => return Ok(Some(it.heeding(offered, &local()?))),
            _ => return Ok(state),
        };
        if !std::mem::replace(&mut is_recorded, true) {
            record(following, offered).with("via", via).write(config)?;
        }
        Ok(Some(following.holding(offered)))
    })
    // The record came first, and must not be left to say that this worked.
    .inspect_err(|error| {
        if is_recorded {
            record_refusal(error, via, config)
        }
    })?;
    Ok(match verdict {
        Verdict::Held if is_recorded => Verdict::New,
        other => other,
    })
}

pub fn record_refusal(error: &Error, via: &str, config: &Config) {
    // The roster is refused whether or not that can be said.
    let _ = Record::new("bad-roster").with("via", via).with("cause", &error.cause).write(config);
}

fn record(before: &Following, offered: &SignedRoster) -> Record {
    let (old, new) = (before.roster.as_ref().map(SignedRoster::roster), offered.roster());
    let change = new.change_from(old);
    let people = |lines: &[&str]| {
        let entries =
            lines.iter().filter_map(|line| rsudo_core::approvers::Entry::parse(line).ok()?);
        let people = entries.map(|it| format!("{} {}", it.principals, fingerprint(&it.key)));
        Some(people.collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty())
    };
    let keys = |prints: &[&str]| Some(prints.join(" ")).filter(|text| !text.is_empty());
    Record::new("roster")
        .with("scope", &new.scope)
        .with("serial", new.serial)
        .maybe("expires", new.expires)
        .maybe("allowed_by", before.steward_of(offered).map(|steward| steward.principals))
        .with("keys", fingerprint(offered.steward()))
        .maybe("added", people(&change.added))
        .maybe("removed", people(&change.removed))
        .maybe("revoked", keys(&change.revoked))
}

fn no_steward() -> Error {
    Kind::Signature.because("this host has no steward").remedy(following::ADD_A_STEWARD)
}
