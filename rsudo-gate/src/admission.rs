//! A call that rsudo has let through, from its record to its end.

use crate::accounts::Account;
use crate::audit::Record;
use crate::case::{Authority, Case};
use crate::running::{BY_RULE, Entry, State, TAG_VARIABLE};
use crate::{failed, gate, grants, identity, if_present, mark, recording};
use rsudo_base::config::{Config, Rules};
use rsudo_base::decision::Call;
use rsudo_base::grant::Grant;
use rsudo_base::text::quote;
use rsudo_base::time::Now;
use rsudo_base::{Error, Kind, Result};
use std::cell::OnceCell;

pub struct Admission {
    config: Config,
    record: Record,
    /// `None` if nothing is meant to run.
    entry: Option<Entry>,
    grant: Option<Grant>,
    /// The target user, if the admission depends on it.
    run_as: Option<String>,
    /// Where sudo records the session, once that has started.
    recording: OnceCell<String>,
}

impl Admission {
    /// Records the admission. If that fails, there is none.
    pub fn record(mut case: Case, authority: Authority, record: &Record) -> Result<Self> {
        let by_grant = |record: Record, grant: &Grant| {
            let record = record.with("id", &grant.id).maybe("request", grant.request.as_ref());
            record.with("allowed_by", &grant.granted_by)
        };
        let record = record.clone().with("event", "admission").with("decision", "allow");
        let mut run_as = case.command().map(|resolved| resolved.command.run_as.user.clone());
        let mut id = BY_RULE.to_owned();
        let (via, record, grant) = match authority {
            Authority::List => ("list", record, None),
            Authority::Validate(grant) => ("validate", grant.iter().fold(record, by_grant), grant),
            Authority::Rule(via, rule) => (via, record.with("allowed_by", rule), None),
            Authority::Grant(grant) => {
                let has_rules = !case.config.rules.is_empty();
                run_as = run_as.filter(|_| has_rules || !grant.scope.is_unlimited());
                ("grant", by_grant(record, &grant), Some(grant))
            }
            Authority::Approval(request, opened) => {
                id = request;
                ("approval", record, opened)
            }
        };
        let (record, id) = (record.with("via", via), grant.as_ref().map_or(&id, |grant| &grant.id));
        // They may hold a file open, which must not stay so in sudo.
        case.config.rules = Rules::default();
        forget_credentials(&case.account)?;
        let (sudo, uid, now) = (&case.sudo, case.account.uid(), identity::wall_time()?);
        let entry = matches!(sudo.call, Call::Run(_) | Call::Unknown(_))
            .then(|| Entry::new(State::Running, &sudo.process, uid, id, &sudo.line(), now));
        entry.iter().try_for_each(Entry::add)?;
        let admission =
            Self { config: case.config, record, entry, grant, run_as, recording: OnceCell::new() };
        let written = admission.record.write(&admission.config);
        written.inspect_err(|_| _ = admission.leave()).map(|()| admission)
    }

    /// The caller can hold sudo between two phases for as long as they like.
    pub fn confirm(&self) -> Result<()> {
        let Some(grant) = &self.grant else { return Ok(()) };
        let boot_id = grant.boot_id.clone();
        let now = Now { wall: identity::wall_time()?, boot_ms: identity::boot_ms()?, boot_id };
        if grants::is_revoked(grant) || grant.time_left(&now).is_none() {
            return Err(lapsed("grant"));
        }
        Ok(())
    }

    /// The last check, once sudoers has agreed and sudo has named the target user.
    pub fn start(&self, target: &str, put_variable: impl FnOnce(&str) -> bool) -> Result<()> {
        let Some(entry) = &self.entry else {
            return Err(Kind::Refused.because("sudo is starting a command where rsudo saw none"));
        };
        if let Some(expected) = self.run_as.as_deref().filter(|expected| *expected != target) {
            let cause = format!("sudo's target user is not {}", quote(expected));
            return Err(Kind::Refused.because(cause).remedy("Name the user with -u"));
        }
        // Marked before the check: a revocation that comes after it must find this process.
        let is_hard = self.grant.as_ref().is_some_and(|grant| grant.hard);
        if !mark::set(mark::of(entry.uid, &entry.id, target)) && is_hard {
            let cause = "a hard deadline cannot be kept under a limit on file locks";
            return Err(Kind::Refused.because(cause).remedy("Run it without that `ulimit -x`"));
        }
        if !put_variable(&format!("{TAG_VARIABLE}={}", entry.tag())) {
            return Err(Kind::Refused.because("PAM cannot set a variable for the command"));
        }
        self.confirm()?;
        if let Some(folder) = self.config.record_sessions.then(recording::find).flatten() {
            let _ = self.recording.set(folder);
            self.follow_up("recording");
        }
        Ok(())
    }

    fn follow_up(&self, event: &str) {
        let record = self.record.clone().without("decision").with("event", event);
        let _ = record.maybe("recording", self.recording.get()).write(&self.config);
    }

    /// Takes the admission back after a failed check.
    pub fn withdraw(&self, error: &Error) {
        self.leave();
        gate::refuse_late(&self.record, error);
    }

    pub fn finish(&self) {
        if self.leave() {
            self.follow_up("end");
        }
    }

    /// Removes the entry, and says whether it was still there.
    fn leave(&self) -> bool {
        self.entry.as_ref().is_some_and(|entry| entry.remove().unwrap_or(false))
    }
}

pub fn lapsed(what: &str) -> Error {
    let cause = format!("the {what} ended before the command started");
    Kind::Expired.because(cause).remedy("Run it again")
}

/// Does what `sudo -K` does. sudo-rs caches a success even with `timestamp_timeout=0`, and that
/// would admit the user once they are no longer gated. Both sudos already have the file open, so
/// what they write after this goes nowhere.
fn forget_credentials(account: &Account) -> Result<()> {
    let uid = account.uid();
    let caches = [
        format!("/run/sudo/ts/{}", account.name()),
        format!("/run/sudo/ts/{uid}"),
        format!("/var/run/sudo-rs/ts/{uid}"),
    ];
    for path in caches.iter().filter(|path| !path.contains("/../")) {
        if_present(std::fs::remove_file(path)).map_err(failed("remove", path))?;
    }
    Ok(())
}
