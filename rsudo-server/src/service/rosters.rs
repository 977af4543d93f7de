//! Carrying rosters from stewards to hosts. A host checks each again, against its own stewards.

use super::Service;
use super::callers::{Admin, Host, Reader};
use super::roster_approvers::{on_publishing, on_withdrawing};
use crate::access::Scope;
use crate::hub::Carried;
use crate::problem::{Problem, Result};
use crate::store::roster_hosts::Noted;
use hyper::StatusCode;
use rsudo_api::{
    HeldRoster, Listing, Paging, Published, RosterHost, RosterInfo, Time, Withdrawn, now,
};
use rsudo_core::roster::{MAX_SERIAL, SignedRoster};
use rsudo_core::signature::fingerprint;

/// What a host says of the roster that it holds, once that is well formed.
pub struct Following<'a> {
    host: &'a Host,
    scope: Scope,
    held: HeldRoster,
}

impl<'a> Following<'a> {
    pub fn new(host: &'a Host, held: HeldRoster) -> Result<Self> {
        if held.serial > MAX_SERIAL {
            return Err(Problem::invalid(format!("serial takes a number up to {MAX_SERIAL}")));
        }
        Ok(Self { host, scope: held.scope.parse()?, held })
    }

    pub fn scope(&self) -> String {
        self.scope.to_string()
    }

    /// One tenant's hosts must not read who approves for another.
    fn is_entitled(&self) -> bool {
        self.scope.covers(&self.host.project)
    }

    fn lacks(&self, serial: u64, digest: &str) -> bool {
        serial > self.held.serial && self.held.refused.as_deref() != Some(digest)
    }

    pub fn wants(&self, roster: &Carried) -> bool {
        self.is_entitled() && self.lacks(roster.serial, &roster.digest)
    }
}

fn describe(signed: &SignedRoster) -> RosterInfo {
    let roster = signed.roster();
    RosterInfo {
        id: roster.scope.to_string(),
        scope: roster.scope.to_string(),
        serial: roster.serial,
        issued: Time(roster.issued),
        expires: roster.expires.map(Time),
        steward: fingerprint(signed.steward()),
        document: signed.armored(),
    }
}

fn parse(document: &str) -> Result<SignedRoster> {
    Ok(SignedRoster::parse(document.as_bytes())?)
}

impl Service {
    pub async fn publish_roster(&self, admin: &Admin, document: &str) -> Result<Published> {
        let signed = parse(document)?;
        let roster = describe(&signed);
        let scope = admin.delegate(Some(&roster.scope))?;
        if let Some(end) = roster.expires.filter(|end| end.0 <= now()) {
            let message = format!("the roster expired at {end}");
            return Err(Problem::new(StatusCode::BAD_REQUEST, "expired", message)
                .remedy("Sign it again with: rsudo-approve roster renew"));
        }
        let mut revision = self.store.revise_roster(admin, &scope).await?;
        let latest = revision.latest.take();
        let changed = latest.as_ref() != Some(&roster);
        if let Some(latest) = latest.as_ref().filter(|it| changed && it.serial >= roster.serial) {
            let message =
                format!("{scope} is at serial {}, and this is {}", latest.serial, roster.serial);
            return Err(Problem::conflict("stale", message).remedy(
                "Start again from the latest roster. If that one is a mistake, withdraw it first",
            ));
        }
        let before = latest.map(|latest| latest.document);
        if changed {
            revision.replace(Some(&roster), before.as_deref().unwrap_or_default()).await?;
            revision.record("roster_publish", &roster);
        }
        let before = before.as_deref().map(parse).transpose()?;
        let approvers = on_publishing(&mut revision, admin, before.as_ref(), &signed).await?;
        revision.commit(&approvers).await?;
        Ok(Published { roster, changed, approvers })
    }

    /// Takes back a roster that no later one could replace, or that no host would apply.
    pub async fn withdraw_roster(&self, admin: &Admin, scope: &str) -> Result<Withdrawn> {
        let scope = admin.delegate(Some(scope))?;
        let mut revision = self.store.revise_roster(admin, &scope).await?;
        let withdrawn = revision.latest.take().ok_or_else(|| Problem::no_such("roster"))?;
        let restored = revision.previous.as_deref().map(parse).transpose()?;
        revision.replace(restored.as_ref().map(describe).as_ref(), "").await?;
        revision.record("roster_withdraw", &withdrawn);
        let mistaken = parse(&withdrawn.document)?;
        let mut approvers =
            on_withdrawing(&mut revision, admin, &mistaken, restored.as_ref()).await?;
        let held = revision.highest_held().await?;
        if held >= withdrawn.serial {
            approvers.notes.push(format!(
                "A host holds serial {held} already, and will take only a roster with a higher one"
            ));
        }
        revision.commit(&approvers).await?;
        Ok(Withdrawn { withdrawn, approvers })
    }

    pub async fn rosters(
        &self,
        reader: &Reader,
        scope: Option<&str>,
        paging: &Paging,
    ) -> Result<Listing<RosterInfo>> {
        self.count_read(reader)?;
        let only = scope.map(str::parse).transpose()?;
        self.store.rosters(&reader.scope, only.as_ref(), paging).await
    }

    pub async fn roster_hosts(
        &self,
        reader: &Reader,
        scope: Option<&str>,
        only_lagging: bool,
        paging: &Paging,
    ) -> Result<Listing<RosterHost>> {
        self.count_read(reader)?;
        let followed = scope.map(str::parse).transpose()?;
        self.store.roster_hosts(&reader.scope, followed.as_ref(), only_lagging, paging).await
    }

    pub async fn roster_for(&self, host: &Host, held: HeldRoster) -> Result<Option<String>> {
        let following = Following::new(host, held)?;
        let roster = self.later_roster(&following).await?;
        if !following.is_entitled() {
            let (project, scope) = (&host.project, &following.scope);
            return Err(Problem::forbidden(format!(
                "this host is registered in {project}, which is outside its roster's scope {scope}"
            ))
            .remedy("Register it in a project of that scope, or have it follow another"));
        }
        Ok(roster)
    }

    /// Notes what the host holds, and returns what it lacks. Only that costs a read: a host with
    /// nothing new to say or to learn may ask as often as it waits or makes requests.
    pub(super) async fn later_roster(&self, following: &Following<'_>) -> Result<Option<String>> {
        let (client, scope) = (&following.host.id, following.scope());
        let serial = following.is_entitled().then_some(following.held.serial);
        let Noted { is_known, latest } = self.store.noted_roster(client, &scope, serial).await?;
        let is_behind =
            serial.is_some() && latest.is_some_and(|(last, digest)| following.lacks(last, &digest));
        if !is_known || is_behind {
            self.allowances.count_read(format!("{client} roster"))?;
        }
        if !is_known {
            self.store.note_roster(client, &scope, serial).await?;
        }
        if !is_behind {
            return Ok(None);
        }
        let roster = self.store.carried_roster(&scope).await?;
        Ok(roster.filter(|roster| following.wants(roster)).map(|roster| roster.document))
    }
}
