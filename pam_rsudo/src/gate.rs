//! Sorts one sudo call into its outcome. Past the point where a user may be gated, every error
//! and every panic ends in a refusal, or for an administrator in the password prompt.

use crate::admission::Admission;
use crate::authority::{Case, Denial};
use crate::call::SudoCall;
use crate::options::Options;
use crate::say;
use rsudo_core::{Kind, Result};
use rsudo_host::accounts::{self, Account};
use rsudo_host::audit::{self, Record};
use rsudo_host::config::{self, Loaded};
use rsudo_host::grants::Trust;
use rsudo_host::handoff::{Handoff, Reply};
use rsudo_host::process::Process;
use rsudo_host::standing::Standing;
use rsudo_host::{ASK_FOR_CHECK, sys};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub enum Outcome {
    /// Not rsudo's case.
    NotGated,
    /// A gated administrator whom rsudo did not admit, with the record of that.
    Password(Record),
    Admitted(Box<Admission>),
    Refused,
}

/// What has been learned so far, kept outside the decision so that a refusal can use it.
struct Notes {
    account: Option<Account>,
    loaded: Option<Loaded>,
    record: Record,
    handoff: Option<Handoff>,
}

pub fn decide(options: &Options) -> Outcome {
    let uid = sys::ids_at_exec().0;
    if uid.is_root() {
        return Outcome::NotGated;
    }
    let record =
        Record::new("refusal").with("user", format_args!("#{uid}")).with("pid", std::process::id());
    let mut notes = Notes { account: None, loaded: None, record, handoff: None };
    match catch_unwind(AssertUnwindSafe(|| admit(&mut notes, options))) {
        Ok(Ok(None)) => Outcome::NotGated,
        Ok(Ok(Some(admission))) => Outcome::Admitted(Box::new(admission)),
        Ok(Err(denial)) => refuse(notes, denial, options),
        Err(_) => refuse(notes, Kind::Refused.because("pam_rsudo hit a bug").into(), options),
    }
}

fn admit(notes: &mut Notes, options: &Options) -> std::result::Result<Option<Admission>, Denial> {
    let account = notes.account.insert(Account::caller()?);
    notes.record.set("user", account.name());
    let standing = Standing::of(account, || Ok(Process::current()?.started_ms), Trust::Verify);
    if standing.as_ref().is_ok_and(|standing| !standing.gated) {
        return Ok(None);
    }
    let sudo = SudoCall::gather(account, &mut notes.handoff)?;
    notes.record = sudo.describe(notes.record.clone());
    let config = notes.loaded.insert(config::load()).sound()?;
    audit::check_size_limit()?;
    let case = Case { account, standing: &standing?, sudo: &sudo, config, options };
    let authority = case.find_authority(&mut notes.record)?;
    let mut admission = Admission::record(&case, authority, notes.record.clone())?;
    admission.report_to(notes.handoff.take());
    Ok(Some(admission))
}

fn refuse(notes: Notes, mut denial: Denial, options: &Options) -> Outcome {
    let loaded = notes.loaded.unwrap_or_else(config::load);
    // Someone who ran `rsudo` asked for its answer. Their password is for plain sudo.
    let has_password_route = notes.handoff.is_none()
        && !denial.is_final
        && is_administrator(notes.account.as_ref(), &loaded, options);
    let (event, decision) =
        if has_password_route { ("password", "password") } else { ("refusal", "deny") };
    let record = notes.record.with("event", event).with("decision", decision);
    // With no record the answer is still no, and an administrator still has their password.
    let record = record.with("cause", &denial.error.cause);
    let _: Result<()> = record.write(&loaded.config);
    if !(has_password_route && denial.is_routine) {
        denial.error.remedy.get_or_insert_with(|| ASK_FOR_CHECK.into());
        say(&denial.error);
    }
    notes.handoff.inspect(|handoff| handoff.answer(Reply::Refused(denial.error.kind)));
    if has_password_route { Outcome::Password(record) } else { Outcome::Refused }
}

fn is_administrator(account: Option<&Account>, loaded: &Loaded, options: &Options) -> bool {
    let mut groups = loaded.config.policy.password_groups.clone();
    // The part that cannot be read may be the part that names the administrators.
    if !loaded.errors.is_empty() {
        if loaded.config.origin("policy.password_groups").is_none() {
            groups.clear();
        }
        groups.extend(options.password_groups.iter().cloned());
    }
    account
        .map_or_else(|| accounts::process_is_in_any(&groups), |account| account.is_in_any(&groups))
}

/// For a gated administrator who failed the password check that the module ran itself.
pub fn refuse_password(record: &Record) {
    let cause = "a password is required: NOPASSWD does not apply to a gated user";
    let record = record.clone().with("event", "refusal").with("decision", "deny");
    let _: Result<()> = record.with("cause", cause).write(&config::load().config);
    say(format_args!("{cause}. Run it again and give yours"));
}
