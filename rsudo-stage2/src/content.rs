//! Binds this call's input, files and variables into a request, and holds the call to an approval.

use crate::hearing::Hearing;
use crate::signals::Signals;
use rsudo_core::approval::Approval;
use rsudo_core::command::Resolved;
use rsudo_core::content::Content;
use rsudo_core::document::Document;
use rsudo_core::facts::{Facts, Salt};
use rsudo_core::request::Request;
use rsudo_core::{Result, usage};
use rsudo_gate::gate::Ruling;
use rsudo_host::binding::input::{self, Patience};
use rsudo_host::binding::{self, Approved, Copies, Scene, Use};
use rsudo_host::demands;
use rsudo_host::identity::random;
use rsudo_host::requests::{self, Ask};
use std::os::fd::AsFd;

/// A request that this sudo made itself. Its input is already in place.
pub struct Own {
    pub request: Request,
    pub content: Content,
    hidden: Option<Salt>,
}

impl Own {
    pub fn make(case: &Hearing, ask: Ask, signals: &Signals) -> Ruling<Self> {
        let reason = case.sudo.reason.clone();
        let make =
            || requests::make_under(ask, &case.account, &case.config, reason, case.timeout());
        let Ask::Command(resolved) = ask else {
            return Ok(Self {
                request: make()?,
                content: Content::check(None, &[])?,
                hidden: None,
            });
        };
        // With `sudo -S` the first line may be a password, and its writer may wait for a prompt.
        let may_hold_password = case.sudo.args.brings_password && !case.sudo.args.non_interactive;
        let waits = usage::acts_on_input(&resolved.command) && !may_hold_password;
        let input =
            with_patience(case, signals, |patience| input::capture(waits.then_some(patience)))?;
        let hides = case.terms.hide
            || case.config.hide_input
            || usage::takes_password(&resolved.command)
            || (may_hold_password && matches!(input, input::Input::Bound(_)));
        let (mut request, hidden) = (make()?, hides.then(random).transpose()?);
        request.warnings.extend(case.form.warning);
        request.warnings.sort();
        request.warnings.dedup();
        let scene = scene(case, resolved);
        let content =
            binding::bind(&mut request, &scene, input, &case.terms.pins, hidden, Use::Now)?;
        demands::of(ask, request.facts(), case.asker())?;
        Ok(Self { request, content, hidden })
    }

    /// Nothing of the answer is used for this, so the server cannot swap any content.
    pub fn confirm(&self, case: &Hearing) -> Result<Copies> {
        let Some(resolved) = case.sudo.command() else { return Ok(Copies::default()) };
        let none = Facts::default();
        let facts = self.request.facts().unwrap_or(&none);
        let approved = Approved { facts, content: &self.content, hidden: self.hidden };
        binding::confirm(&approved, &scene(case, resolved))
    }
}

/// For an approval that `rsudo` presents.
pub fn confirm_presented(
    case: &Hearing,
    document: &Document,
    approval: &Approval,
) -> Ruling<Copies> {
    let Some(resolved) = case.sudo.command() else { return Ok(Copies::default()) };
    let scene = scene(case, resolved);
    // A request that says nothing of content is open to any, unless all of it must be seen.
    let nothing = Facts::default();
    let Some(facts) = document.request().facts().or(approval.must_be_seen().then_some(&nothing))
    else {
        return Ok(binding::confirm_without_facts(&scene).map(|()| Copies::default())?);
    };
    let approved = Approved { facts, content: document.content()?, hidden: case.terms.salt };
    let supply = |patience: &Patience| binding::supply_input(&approved, &scene, patience);
    with_patience(case, &Signals::watch()?, supply)?;
    Ok(binding::confirm(&approved, &scene)?)
}

fn scene<'a>(case: &'a Hearing, resolved: &'a Resolved) -> Scene<'a> {
    Scene { resolved, account: &case.account, passed: &case.form.passed }
}

fn with_patience<T>(
    case: &Hearing,
    signals: &Signals,
    work: impl FnOnce(&Patience) -> Result<T>,
) -> Ruling<T> {
    let interrupt = Some(signals.as_fd());
    // Only a long wait is announced, and an administrator need not sit through it.
    let tell = &|message: &str| {
        case.tell(message);
        case.race.tend();
    };
    work(&Patience { timeout: case.timeout(), allows_silence: false, interrupt, tell })
        .map_err(|error| signals.deny(error))
}
