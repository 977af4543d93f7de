//! Sorts one sudo call into its outcome.

use crate::pam::{Item, Pam};
use crate::second_stage::SecondStage;
use rsudo_base::Kind;
use rsudo_gate::admission::Admission;
use rsudo_gate::audit::Record;
use rsudo_gate::call::ERRAND_VARIABLE;
use rsudo_gate::case::Case;
use rsudo_gate::gate::{self, Caller, Notes, Ruling};
use rsudo_gate::process::Environment;
use rsudo_gate::stages::{Answer, Options, Step};
use rsudo_gate::sys;

pub enum Outcome {
    /// Not rsudo's case.
    NotGated,
    /// A gated administrator whom rsudo did not admit, with the call's record.
    Password(Record),
    /// The same, who has given their password in the second stage.
    Verified,
    /// With the caller's name.
    Admitted(Admitted, String),
    Refused,
}

pub enum Admitted {
    Here(Box<Admission>),
    There(SecondStage),
}

pub fn decide(pam: &Pam<Outcome>, args: &str) -> Outcome {
    if sys::ids_at_exec().0.is_root() {
        return Outcome::NotGated;
    }
    let options = Options::parse(args);
    let admit = |notes: &mut Notes| -> Ruling<Outcome> {
        let caller = Caller::find(notes)?;
        if caller.standing.as_ref().is_ok_and(|standing| !standing.gated) {
            return Ok(Outcome::NotGated);
        }
        let (name, environment) = (caller.account.name().to_owned(), Environment::of("self")?);
        if may_edit() && !pam.check_account(&name) {
            let error = Kind::Refused.because("your account has expired or is disabled");
            return Err(error.remedy("Ask an administrator").into());
        }
        if environment.first(ERRAND_VARIABLE).is_none() {
            let case = Case::gather(caller, &environment, notes)?;
            if !case.needs_spelling_out()
                && let Some(authority) = case.find_authority()?
            {
                let admission = Admission::record(case, authority, &notes.record)?;
                return Ok(Outcome::Admitted(Admitted::Here(admission.into()), name));
            }
        }
        let stage = SecondStage::load(&options.prefix)?;
        Ok(match stage.take(Step::Decide, pam, args) {
            Answer::Admitted => Outcome::Admitted(Admitted::There(stage), name),
            Answer::Password => Outcome::Password(notes.record.clone()),
            Answer::Verified => Outcome::Verified,
            Answer::Refused => Outcome::Refused,
        })
    };
    match gate::judge(&options, admit) {
        (Ok(outcome), _) => outcome,
        (Err(refusal), record) if refusal.has_password_route => Outcome::Password(record),
        (Err(_), _) => Outcome::Refused,
    }
}

/// sudo-rs 0.2.13 runs no account phase for sudoedit, so the module runs it. In doubt, it does.
fn may_edit() -> bool {
    let mut may_be_value = true;
    for word in std::env::args_os() {
        let word = word.to_string_lossy();
        let is_option = word.starts_with('-');
        if word.contains("sudoedit") || is_option && word.contains('e') {
            return true;
        } else if !is_option && !may_be_value && !word.contains('=') {
            break;
        }
        may_be_value = is_option;
    }
    false
}

impl Admitted {
    /// Takes the admission through one more phase, and says whether it still stands.
    pub fn advance(&self, pam: &Pam<Outcome>, step: Step) -> bool {
        let target = pam.item(Item::User).unwrap_or_default();
        let (admission, result) = match (self, step) {
            (_, Step::Decide) => return true,
            (Self::There(stage), _) => return stage.take(step, pam, &target) == Answer::Admitted,
            (Self::Here(it), Step::Confirm) => (it, it.confirm()),
            (Self::Here(it), Step::Start) => (it, it.start(&target, |text| pam.put_variable(text))),
            (Self::Here(it), Step::Finish) => {
                it.finish();
                return true;
            }
        };
        result.inspect_err(|error| admission.withdraw(error)).is_ok()
    }
}
