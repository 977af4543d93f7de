//! What a steward's own machine knows of a scope, against which a server or file is checked.

use rsudo_approve::saved;
use rsudo_core::approvers::Entry;
use rsudo_core::roster::{SignedRoster, check_scope, keep_revoked};
use rsudo_core::signature::{fingerprint, signing_key};
use rsudo_core::ssh_key::public::KeyData;
use rsudo_core::text::{hex, shell_quote};
use rsudo_core::{Error, Kind, Result};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

const FOLDER: &str = "rosters";

#[derive(Default, Serialize, Deserialize)]
pub struct Memory {
    pub scope: String,
    /// The other stewards whom this person has accepted, as lines of an approvers file.
    pub stewards: Vec<String>,
    /// Every key that a roster has been seen to revoke.
    pub revoked: Vec<String>,
    /// The roster with the highest serial that has been seen.
    latest: Option<String>,
    /// The last one that this person signed. It may be out there even if delivering it failed.
    signed: Option<String>,
}

impl Memory {
    /// By a digest, since `Acme` and `acme` are two scopes and some file systems fold case.
    fn path(scope: &str) -> Result<PathBuf> {
        check_scope(scope)?;
        let digest = ring::digest::digest(&ring::digest::SHA256, scope.as_bytes());
        Ok(saved::path(FOLDER)?.join(hex(&digest.as_ref()[..16]) + ".json"))
    }

    pub fn load(scope: &str) -> Result<Self> {
        let remedy = format!("Start afresh with: {}", command("forget", scope));
        let saved = saved::load(&Self::path(scope)?, &remedy)?;
        Ok(saved.unwrap_or_else(|| Self { scope: scope.to_owned(), ..Self::default() }))
    }

    pub fn save(&self) -> Result<()> {
        saved::store(&Self::path(&self.scope)?, self)
    }

    /// Says whether there was anything to forget.
    pub fn forget(scope: &str) -> Result<bool> {
        let path = Self::path(scope)?;
        match std::fs::remove_file(&path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(false),
            Err(error) => Err(Kind::Usage.because(error.to_string()).at(path.display())),
            Ok(()) => Ok(true),
        }
    }

    /// The scope that is meant when none is named. Never the server's choice.
    pub fn only_scope() -> Result<String> {
        let files = saved::path(FOLDER)?.read_dir().into_iter().flatten().flatten();
        let paths = files.map(|file| file.path());
        let paths: Vec<_> =
            paths.filter(|it| it.extension().is_some_and(|e| e == "json")).collect();
        let name_it = "Name the scope, like --scope acme/web";
        let only = match &paths[..] {
            [path] => saved::load::<Self>(path, name_it)?,
            _ => None,
        };
        let unclear = || Kind::Usage.because("it is not clear which roster you mean");
        only.map(|memory| memory.scope).ok_or_else(|| unclear().remedy(name_it))
    }

    pub fn latest(&self) -> Result<Option<SignedRoster>> {
        parse(self.latest.as_deref())
    }

    pub fn signed(&self) -> Result<Option<SignedRoster>> {
        parse(self.signed.as_deref())
    }

    /// Notes a roster that has passed [`Memory::check`], or has been delivered.
    pub fn note(&mut self, seen: &SignedRoster) -> Result<()> {
        self.advance(seen, |memory| &mut memory.latest)
    }

    pub fn note_signed(&mut self, signed: &SignedRoster) -> Result<()> {
        self.advance(signed, |memory| &mut memory.signed)
    }

    fn advance(
        &mut self,
        to: &SignedRoster,
        slot: fn(&mut Self) -> &mut Option<String>,
    ) -> Result<()> {
        // Another run may have seen a later one while this one waited for an answer.
        *self = Self::load(&self.scope)?;
        keep_revoked(&mut self.revoked, &to.roster().revoked);
        let slot = slot(self);
        if parse(slot.as_deref())?.is_none_or(|old| old.roster().serial <= to.roster().serial) {
            *slot = Some(to.armored());
        }
        self.save()
    }

    /// Refuses what a server or file holds if it may be forged, or older than what has been seen.
    pub fn check(&self, offered: Option<&SignedRoster>, own: Option<&KeyData>) -> Result<()> {
        offered.map(|offered| self.check_signer(offered, own)).transpose()?;
        let Some(seen) = self.latest()? else { return Ok(()) };
        let (seen, offered) = (seen.roster(), offered.map(SignedRoster::roster));
        let found = match offered {
            Some(offered) if offered == seen || offered.serial > seen.serial => return Ok(()),
            Some(offered) if offered.serial == seen.serial => "another with that serial".into(),
            Some(offered) => format!("roster {}", offered.serial),
            None => "none".into(),
        };
        Err(Kind::Signature
            .because(format!("you have seen roster {}, and are now given {found}", seen.serial))
            .remedy("Find out why. To build on the one that you saw, add --from-saved"))
    }

    pub fn check_signer(&self, signed: &SignedRoster, own: Option<&KeyData>) -> Result<()> {
        let (roster, print) = (signed.roster(), fingerprint(signed.steward()));
        let fault = |cause: String| -> Error {
            Kind::Signature.because(format!("roster {} {cause}", roster.serial))
        };
        if roster.scope != self.scope {
            return Err(fault(format!("is for {}, not {}", roster.scope, self.scope)));
        }
        if self.revoked.contains(&print) {
            return Err(fault(format!("is signed by {print}, which is revoked")));
        }
        let mut stewards = self.stewards.iter().filter_map(|line| Entry::parse(line).ok()?);
        match stewards.find(|steward| steward.key == *signed.steward()) {
            Some(steward) => steward
                .check_origin(signed.signature())
                .map_err(|error| fault(format!("is signed by {print}, which {}", error.cause))),
            None if own.map(signing_key) == Some(signed.steward()) => Ok(()),
            None => {
                let trust = command("trust NAME KEY.pub", &self.scope);
                Err(fault(format!("is signed by {print}, whom you have not accepted as a steward"))
                    .remedy(format!("If they are one, get their key from them and run: {trust}")))
            }
        }
    }
}

fn parse(saved: Option<&str>) -> Result<Option<SignedRoster>> {
    let parsed = saved.map(|text| SignedRoster::parse(text.as_bytes()));
    parsed.transpose().map_err(|error| error.at("your saved roster"))
}

fn command(words: &str, scope: &str) -> String {
    format!("rsudo-approve roster {words} --scope {}", shell_quote(scope))
}
