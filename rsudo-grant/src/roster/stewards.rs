//! `steward`: the keys whose rosters this host takes.

use crate::cli::NewSteward;
use crate::output::{Report, table, warn, warn_on_error};
use crate::trust;
use rsudo_core::approvers::{Conditions, Entry, drop_lines, line_for};
use rsudo_core::config::Config;
use rsudo_core::roster::check_scope;
use rsudo_core::signature::fingerprint;
use rsudo_core::ssh_key::PublicKey;
use rsudo_core::text::quote;
use rsudo_core::{Kind, Result};
use rsudo_host::audit::Record;
use rsudo_host::roster::{self, Following};
use rsudo_host::{approvers, guard};
use serde_json::json;

pub fn add(new: &NewSteward, config: &Config) -> Result<Report> {
    let NewSteward { name, scope, min_serial, .. } = new;
    check_scope(scope)?;
    let before = roster::current()?;
    let known: Vec<_> = before.iter().flat_map(Following::steward_entries).collect();
    let (key, origin) = trust::key_to_trust(&new.key, &known, &approvers::load()?, config)?;
    let conditions = Conditions { origin: origin.as_deref(), ..Conditions::default() };
    let (line, print) = (line_for(name, &key, conditions)?, fingerprint(&key));
    trust::exposed_keys(std::slice::from_ref(&key))?.iter().for_each(warn);
    let with_steward = |state: Option<Following>| {
        let mut following = state.unwrap_or_else(|| Following::new(scope));
        if following.scope != *scope {
            return Err(Kind::Usage
                .because(format!("this host follows {}, and can follow only one", following.scope))
                .remedy("To move it, first run: rsudo-grant roster forget"));
        }
        if !following.stewards.contains(&line) {
            drop_lines(&mut following.stewards, |steward| steward.key == key);
            following.stewards.push(line.clone());
        }
        following.min_serial = following.min_serial.max(min_serial.unwrap_or(0));
        Ok(following)
    };
    let after = with_steward(before.clone())?;
    if after.roster.is_none() && after.min_serial <= 1 {
        warn("unless --min-serial is today's serial, this host's first roster may be any old one");
    }
    let changed = before.as_ref() != Some(&after);
    if changed {
        Record::new("steward")
            .with("user", name)
            .with("keys", &print)
            .with("scope", scope)
            .with("min_serial", after.min_serial)
            .with("allowed_by", guard::operator())
            .write(config)?;
        roster::update(|state| with_steward(state?).map(Some))?;
    }
    let line = match changed {
        true => format!("{} is a steward of {scope}, with {print}.", quote(name)),
        false => format!("{} is already a steward with {print}; nothing changed.", quote(name)),
    };
    let mut report = Report::change(name, changed, line);
    report.json["fingerprint"] = print.into();
    Ok(report)
}

/// The roster and its serial stay, so that its revocations hold and no older one gets in.
pub fn remove(name: &str, config: &Config) -> Result<Report> {
    let is_named = |steward: &Entry| steward.goes_by(name);
    let before = roster::current()?;
    let stewards = before.iter().flat_map(Following::steward_entries);
    let prints: Vec<_> = stewards.filter(is_named).map(|it| fingerprint(&it.key)).collect();
    if prints.is_empty() {
        return Err(Kind::Usage
            .because(format!("{} is not a steward of this host", quote(name)))
            .remedy("See who is with: rsudo-grant steward list"));
    }
    roster::update(|mut state| {
        state.iter_mut().flatten().for_each(|it| drop_lines(&mut it.stewards, is_named));
        state
    })?;
    let record = Record::new("unsteward").with("user", name).with("keys", prints.join(" "));
    warn_on_error(record.with("allowed_by", guard::operator()).write(config));
    let signed = before.and_then(|following| following.roster);
    if signed.is_some_and(|signed| prints.contains(&fingerprint(signed.steward()))) {
        warn("they signed this host's roster, which adds nobody until another steward renews it");
    }
    let line = format!("Removed {} steward key(s) of {}.", prints.len(), quote(name));
    Ok(Report::change(name, true, line))
}

pub fn list() -> Result<Report> {
    let (mut rows, mut items) = (Vec::new(), Vec::new());
    if let Some(following) = roster::current()? {
        for steward in following.steward_entries() {
            let print = fingerprint(&steward.key);
            items.push(json!({
                "id": print,
                "name": steward.principals,
                "key": PublicKey::from(steward.key.clone()).to_openssh().ok(),
                "fingerprint": print,
                "origin": steward.origin(),
                "scope": following.scope,
                "min_serial": following.min_serial,
            }));
            let (scope, least) = (following.scope.clone(), following.min_serial.to_string());
            rows.push([quote(&steward.principals), print, scope, least]);
        }
    }
    let lines = match rows.is_empty() {
        true => vec!["This host has no steward.".to_owned()],
        false => table(["NAME", "KEY", "SCOPE", "MIN-SERIAL"], rows),
    };
    Ok(Report::new(lines, items.into()))
}
