//! Opening a grant.

use crate::cli::Terms;
use crate::output::{Report, warn, warn_on_error};
use crate::wiring::site::Site;
use crate::{enroll, listing, revoke, watch, wiring};
use rsudo_core::command::RunAs;
use rsudo_core::config::Config;
use rsudo_core::demands::Demands;
use rsudo_core::grant::{Grant, Holder, Scope, check_reason};
use rsudo_core::pattern::{self, Pattern};
use rsudo_core::sudoers::STANDARD_PATH;
use rsudo_core::text::{quote, shell_quote};
use rsudo_core::time::Duration;
use rsudo_core::warning::{Warning, runs_anything};
use rsudo_core::{Kind, Result};
use rsudo_host::accounts::{self, Account};
use rsudo_host::grants::{self, Shelf, Slot, Stored, Trust};
use rsudo_host::standing::Standing;
use rsudo_host::{demands, denials, guard, identity, resolve, sudoers, windows};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

pub fn run(
    duration: Duration,
    user: Option<&str>,
    terms: Terms,
    config: &Config,
) -> Result<Report> {
    terms.reason.as_deref().map_or(Ok(()), check_reason)?;
    let account = user.map(enroll::find_gateable).transpose()?;
    wiring::require_gate()?;
    let holder = match &account {
        Some(account) => {
            check_reachable(account, config)?;
            denials::check(account)?;
            Holder::User { name: account.name().to_owned(), uid: account.uid() }
        }
        None => {
            let users = enroll::enrolled_users()?;
            if users.is_empty() {
                warn(
                    "nobody is enrolled yet. Name a user with --user, or run: rsudo-grant enroll USER",
                );
            }
            enroll::lifted_denials(users)?.into_iter().try_for_each(Err)?;
            Holder::Enrolled
        }
    };
    let scope = Scope {
        commands: pin_commands(terms.commands, account.as_ref(), config)?,
        run_as: terms.run_as.as_deref().map(find_run_as).transpose()?,
        directory: None,
        uses: terms.uses,
    };
    check_rules(duration, &scope, account.as_ref(), config)?;
    let shelf = Shelf::ensure(Slot::of(&holder))?;
    let earlier = shelf.read(Trust::Verify)?;
    let now = identity::now()?;
    let draft = grants::draft(holder, guard::operator(), duration, &now)?;
    let grant = Grant { scope, hard: terms.hard, reason: terms.reason, ..draft };
    if grant.hard {
        watch::promise_deadline(&grant)?;
    }
    // The new one comes first, so that a failure leaves the holder with what they had.
    windows::open(&grant, config)?;
    for stored in &earlier.grants {
        if stored.time_left(&now).is_some() && !terms.add {
            revoke::end(stored, "revoke", &format!("replaced by {}", grant.id), config)?;
        } else if stored.grant.time_left(&now).is_none() {
            warn_on_error(revoke::end(stored, "expiry", "its time ran out", config));
        }
    }
    for (id, _) in earlier.broken.iter().filter(|_| !terms.add) {
        shelf.end(id, u64::MAX)?;
    }
    let stored = Stored { uses_left: grant.scope.uses, ends_ms: grant.boot_deadline_ms, grant };
    let (grant, scope) = (&stored.grant, listing::scope(&stored));
    let line = format!(
        "Granted {} to {} for {duration}, until {}: {scope}",
        grant.id,
        listing::holder(grant),
        grant.expires
    );
    Ok(Report::new(vec![line], listing::grant_json(&stored, &now)))
}

/// A grant lasts no longer than any rule allows that a command under it could meet.
fn check_rules(
    duration: Duration,
    scope: &Scope,
    holder: Option<&Account>,
    config: &Config,
) -> Result<()> {
    let any = [Pattern::any()];
    let commands = if scope.commands.is_empty() { &any } else { &scope.commands[..] };
    let parts = demands::parts(commands, scope.run_as.as_ref(), holder, config)?;
    for error in
        commands.iter().zip(&parts).filter_map(|it| demands::check_not_all_denied(it).err())
    {
        warn(&error.cause);
    }
    Demands::new(config, "", &parts).check_duration(duration)
}

/// sudoers has to match the holder: by enrolment, or else through the netgroup.
fn check_reachable(account: &Account, config: &Config) -> Result<()> {
    // `enroll` saw to these. Asking about their groups again could hang on a directory.
    if Standing::of(account, identity::boot_ms, Trust::Verify)?.enrolled {
        return Ok(());
    }
    let remedy = format!("Run: rsudo-grant enroll {}", shell_quote(account.name()));
    if account.is_in_any(&config.policy.password_groups)
        && !config.policy.sudoers_rule.trim().is_empty()
        && Site::read()?.has_no_rule_at_all_for(account)
    {
        let cause =
            format!("{} is an administrator with no rule in sudoers", quote(account.name()));
        return Err(Kind::Refused.because(cause).remedy(remedy));
    }
    wiring::require_netgroup().map_err(|error| {
        Kind::Refused
            .because(format!("{} is not enrolled, and {}", quote(account.name()), error.cause))
            .remedy(remedy)
    })
}

fn pin_commands(
    patterns: Vec<Pattern>,
    holder: Option<&Account>,
    config: &Config,
) -> Result<Vec<Pattern>> {
    pattern::check_list(&patterns)?;
    let search_path =
        sudoers::search_path().map_or_else(|_| STANDARD_PATH.into(), |path| path.folders);
    let pin = |pattern| {
        let anyone;
        let account = match holder {
            Some(account) => account,
            // An account that owns nothing can change only what everyone can.
            None => {
                anyone = Account::of(accounts::find_user(rsudo_host::paths::RELAY_USER)?)?;
                &anyone
            }
        };
        let (pattern, replaceable) = resolve::pin_pattern(pattern, account, &search_path)?;
        resolve::check_allowed(&pattern, &config.policy)?;
        warn_about(&pattern, replaceable);
        Ok(pattern)
    };
    patterns.into_iter().map(pin).collect()
}

fn warn_about(pattern: &Pattern, replaceable: bool) {
    let target =
        pattern.program().map(|program| std::fs::canonicalize(OsStr::from_bytes(&program)));
    let mut warnings = Warning::for_patterns(std::slice::from_ref(pattern));
    match &target {
        Some(Ok(file))
            if runs_anything(file.as_os_str().as_bytes())
                && !warnings.contains(&Warning::RunsAnything) =>
        {
            warnings.push(Warning::RunsAnything);
        }
        Some(Err(error)) => warn(format_args!("{pattern}: cannot find the program: {error}")),
        _ => {}
    }
    warnings.iter().for_each(|warning| warn(format_args!("{pattern}: {}", warning.text())));
    if replaceable {
        warn(format_args!(
            "{pattern}: the holder can replace this program, so it will never match"
        ));
    }
}

fn find_run_as(text: &str) -> Result<RunAs> {
    let (user, group) =
        text.split_once(':').map_or((text, None), |(user, group)| (user, Some(group)));
    accounts::run_as(&accounts::find_user(user)?, group)
}
