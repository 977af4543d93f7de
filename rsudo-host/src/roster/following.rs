//! Which rosters a host takes, and what the one that it holds is worth. No I/O.

use rsudo_core::approvers::{Approvers, Entry};
use rsudo_core::roster::{Roster, SignedRoster, keep_revoked};
use rsudo_core::signature::fingerprint;
use rsudo_core::text::quote;
use rsudo_core::time::Timestamp;
use rsudo_core::{Error, Kind, Result};

pub const ADD_A_STEWARD: &str =
    "Root trusts one with: rsudo-grant steward add NAME KEY.pub --scope SCOPE";
const RENEW: &str = "A steward signs a newer one with: rsudo-approve roster renew";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Following {
    pub scope: String,
    /// No roster below this serial counts.
    pub min_serial: u64,
    /// Lines in the format of an approvers file.
    pub stewards: Vec<String>,
    pub roster: Option<SignedRoster>,
    /// Every key that this roster or an earlier one has revoked.
    pub revoked: Vec<String>,
    /// The clock has been past the roster's expiry, whatever it says now.
    pub has_expired: bool,
}

impl Following {
    pub fn new(scope: &str) -> Self {
        Self { scope: scope.to_owned(), ..Self::default() }
    }

    /// The serial of the roster that is held, or 0.
    pub fn serial(&self) -> u64 {
        self.held().map_or(0, |roster| roster.serial)
    }

    pub fn held(&self) -> Option<&Roster> {
        self.roster.as_ref().map(SignedRoster::roster)
    }

    pub fn steward_entries(&self) -> impl Iterator<Item = Entry> {
        self.stewards.iter().filter_map(|line| Entry::parse(line).ok()?)
    }

    pub fn steward_of(&self, signed: &SignedRoster) -> Option<Entry> {
        self.steward_entries().find(|entry| entry.key == *signed.steward())
    }

    pub(super) fn at(self, now: Timestamp) -> Self {
        let has_expired = self.has_expired || self.held().is_some_and(|it| it.has_expired(now));
        Self { has_expired, ..self }
    }

    pub(super) fn holding(&self, roster: &SignedRoster) -> Self {
        let mut next = Self { roster: Some(roster.clone()), has_expired: false, ..self.clone() };
        keep_revoked(&mut next.revoked, &roster.roster().revoked);
        next
    }

    /// Keeps the revocations of a roster that is refused only because it came too late.
    pub(super) fn heeding(&self, refused: &SignedRoster, local: &Approvers) -> Self {
        let mut next = self.clone();
        if refused.roster().serial > self.serial() && self.check_standing(refused, local).is_ok() {
            keep_revoked(&mut next.revoked, &refused.roster().revoked);
        }
        next
    }

    /// Whether `offered` is to replace the roster that is held; not if it is that very one.
    /// `local` has the keys that the host's own files revoke.
    pub(super) fn is_new(
        &self,
        offered: &SignedRoster,
        local: &Approvers,
        now: Timestamp,
    ) -> Result<bool> {
        let (roster, held) = (offered.roster(), self.serial());
        self.check_standing(offered, local)?;
        if self.held() == Some(roster) {
            return Ok(false);
        }
        if roster.serial <= held {
            let cause = format!("is not newer than roster {held}, which this host holds");
            return Err(fault(roster, Kind::Expired, &cause).remedy(RENEW));
        }
        if roster.has_expired(now) { Err(expired(roster)) } else { Ok(true) }
    }

    /// Says why the approvers of the roster that is held do not count, if they do not.
    pub fn check_held(&self, local: &Approvers) -> Result<()> {
        let Some(signed) = &self.roster else { return Ok(()) };
        self.check_standing(signed, local)?;
        if self.has_expired { Err(expired(signed.roster())) } else { Ok(()) }
    }

    fn check_standing(&self, signed: &SignedRoster, local: &Approvers) -> Result<()> {
        let (roster, print) = (signed.roster(), fingerprint(signed.steward()));
        let refuse = |cause: String| fault(roster, Kind::Signature, &cause);
        let steward = self.steward_of(signed).ok_or_else(|| {
            refuse(format!("is signed by {print}, which is not a steward of this host"))
                .remedy(format!("Have a steward sign it. {ADD_A_STEWARD}"))
        })?;
        let name = quote(&steward.principals);
        if local.is_revoked(signed.signature().public_key()) || self.revoked.contains(&print) {
            return Err(refuse(format!("is signed by {name}, whose key {print} is revoked"))
                .remedy("Have another steward sign it"));
        }
        steward
            .check_origin(signed.signature())
            .map_err(|error| refuse(format!("is signed by {name}, whose key {}", error.cause)))?;
        if roster.scope != self.scope {
            let (theirs, ours) = (&roster.scope, &self.scope);
            return Err(refuse(format!("is for {theirs}, and this host follows {ours}")));
        }
        if roster.serial < self.min_serial {
            let cause = format!("is older than this host's minimum serial, {}", self.min_serial);
            return Err(fault(roster, Kind::Expired, &cause).remedy("Apply a newer one"));
        }
        Ok(())
    }
}

fn fault(roster: &Roster, kind: Kind, cause: &str) -> Error {
    kind.because(format!("roster {} {cause}", roster.serial))
}

fn expired(roster: &Roster) -> Error {
    let cause = format!("expired at {}", roster.expires.unwrap_or(roster.issued));
    fault(roster, Kind::Expired, &cause).remedy(RENEW)
}
