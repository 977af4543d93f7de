//! Finds what allows the call: an approval that is presented, a grant or rule, or a person's answer.

use crate::content::{self, Own};
use crate::hearing::Hearing;
use crate::script::{Script, short_window};
use crate::signals::Signals;
use crate::{ask, foresight, forms};
use rsudo_core::approval::Approval;
use rsudo_core::decision::{Call, check_ceiling};
use rsudo_core::document::Document;
use rsudo_core::grant::Holder;
use rsudo_core::text::{quote_words, shell_quote};
use rsudo_core::{Kind, Result};
use rsudo_gate::case::Authority;
use rsudo_gate::gate::Ruling;
use rsudo_host::audit::Record;
use rsudo_host::binding::{Copies, Passed, input};
use rsudo_host::grants::Stored;
use rsudo_host::handoff::Task;
use rsudo_host::requests::{self, Ask};
use rsudo_host::{identity, spent, windows};

/// The authority, the approval that was spent for it, and the copies that the command is to run on.
type Found = (Authority, Option<Approval>, Copies);

/// Adds the request's id to `record` as soon as there is one.
pub fn find(case: &mut Hearing, record: &mut Record) -> Ruling<Found> {
    let task = case.errand.as_ref().map_or(&Task::Run, |errand| &errand.task);
    match (task, &case.sudo.call) {
        (Task::Run, Call::Run(_)) if case.terms.must_be_seen => ask_for_the_call(case, record),
        (Task::Run, call) => match (case.find_authority()?, call) {
            (Some(authority), Call::Run(resolved)) => Ok((
                authority,
                None,
                Copies::of(&case.terms.pins, &resolved.command, &case.account)?,
            )),
            (Some(authority), _) => Ok((authority, None, Copies::default())),
            (None, _) => ask_for_the_call(case, record),
        },
        (_, Call::Unknown(error)) => Err(error.clone().into()),
        (Task::Present(text), Call::Run(_) | Call::Validate) => {
            let document = Document::parse(text.as_bytes())?;
            record.set("id", document.request().id());
            check_may_be_approved(case)?;
            foresight::check(case)?;
            let script = document.request().script().map(|_| script(case)).transpose()?;
            redeem(case, &document, script, |approval| {
                content::confirm_presented(case, &document, approval)
            })
        }
        (Task::Request(window), Call::Validate) => ask(case, Ask::Window(window), None, record),
        (Task::Script(window, words), Call::Validate) => {
            ask(case, Ask::Script(window, words), Some(script(case)?), record)
        }
        (Task::Release, Call::Validate) => Ok((release(case)?, None, Copies::default())),
        (Task::Probe, Call::List | Call::Validate) => {
            Ok((Authority::List, None, Copies::default()))
        }
        _ => Err(Kind::Usage
            .because("RSUDO_TXN does not belong with this sudo command")
            .remedy("Unset it")
            .into()),
    }
}

/// Asks for what sudo's own command line says.
fn ask_for_the_call(case: &mut Hearing, record: &mut Record) -> Ruling<Found> {
    if let Call::Unknown(_) = case.sudo.call {
        // Judged as it stands: no pattern of the policy's allows such a form either.
        check_may_be_approved(case)?;
        let (resolved, form) = forms::spell_out(&case.sudo.args, &case.account, &case.environment)?;
        case.case.spelled_out = Some(resolved.clone());
        (case.case.sudo.call, case.form) = (Call::Run(resolved), form);
        let Passed { preserved, environment } = &case.form.passed;
        let names = preserved.iter().map(|(name, _)| name).chain(environment);
        let names = Some(quote_words(names)).filter(|names| !names.is_empty());
        *record = case.sudo.describe(record.clone()).maybe("preserved", names);
    }
    match case.sudo.command() {
        Some(resolved) => ask(case, Ask::Command(resolved), None, record),
        None => {
            let (script, window) = (script(case)?, short_window(&case.account, &case.config)?);
            ask(case, Ask::Script(&window, &script.words.clone()), Some(script), record)
        }
    }
}

fn script(case: &Hearing) -> Result<Script> {
    Script::behind(&case.sudo.process, &case.account)
}

fn ask(case: &Hearing, ask: Ask, script: Option<Script>, record: &mut Record) -> Ruling<Found> {
    check_may_be_approved(case)?;
    foresight::check(case)?;
    case.race.enter(case)?;
    let signals = Signals::watch()?;
    let found = ask_and_redeem(case, ask, script, &signals, record);
    found.map_err(|denial| case.race.approval_lost(denial, signals.has_seen_ctrl_c.get()))
}

fn ask_and_redeem(
    case: &Hearing,
    ask: Ask,
    script: Option<Script>,
    signals: &Signals,
    record: &mut Record,
) -> Ruling<Found> {
    let own = Own::make(case, ask, signals)?;
    record.set("id", own.request.id());
    let document = ask::wait_for_answer(case, &own, signals)?;
    // The nonce is the module's own, so this also stops an old answer from being replayed.
    if *document.request() != own.request {
        return Err(Kind::Signature.because("the server's answer is for another request").into());
    }
    let found = redeem(case, &document, script, |_| {
        case.race.approval_won()?;
        Ok(own.confirm(case)?)
    })?;
    if let Some(approval) = &found.1 {
        case.tell(format_args!("approved by {}", quote_words(approval.approvers())));
    }
    Ok(found)
}

fn check_may_be_approved(case: &Hearing) -> Result<()> {
    if !case.standing.enrolled {
        let user = shell_quote(case.account.name());
        return Err(Kind::Refused
            .because("only enrolled users can use approvals")
            .remedy(format!("Ask an administrator to run: rsudo-grant enroll {user}")));
    }
    check_ceiling(&case.sudo.call, case.sudo.process.terminal.is_some(), &case.config.policy)?;
    case.rules()?.check_not_denied()
}

/// Verifies an approval against this call, has its content confirmed, and only then spends it.
fn redeem(
    case: &Hearing,
    document: &Document,
    script: Option<Script>,
    confirm: impl FnOnce(&Approval) -> Ruling<Copies>,
) -> Ruling<Found> {
    let command = case.sudo.command();
    let approval = requests::verify_under(document, command, case.asker())?;
    let id = approval.request().id();
    windows::check_not_called_off(&id)?;
    let grant = match &script {
        Some(script) if script.has_exited() => {
            let error = Kind::Expired.because("the script has exited").remedy("Run it again");
            return Err(error.into());
        }
        Some(script) => windows::grant_held_by(script.holder.clone(), &approval, &case.config)?,
        None => windows::grant_for(&approval, &case.account, &case.config)?,
    };
    if command.is_none() && grant.is_none() {
        return Err(Kind::Expired
            .because("the window has already closed: its clock started when it was approved")
            .remedy("Make a new request")
            .into());
    }
    let copies = confirm(&approval)?;
    // Otherwise a terminal stays, for answering prompts.
    let has_no_input = approval.request().facts().is_none_or(|facts| facts.input.is_none());
    if has_no_input && approval.must_be_seen() {
        input::replace(b"")?;
    }
    spent::spend(&approval, identity::wall_time()?)?;
    if let Some(grant) = &grant {
        windows::open_approved(grant, &approval, &case.config)?;
        let (id, until) = (&grant.id, grant.expires);
        let length = until.since(grant.issued);
        let or = if script.is_some() { " or until the script exits" } else { "" };
        case.tell(format_args!("window {id} is open for {length}, until {until}{or}"));
        sweep_scripts(case)?;
    }
    Ok((Authority::Approval(id, grant), Some(approval), copies))
}

/// Each run of a script leaves a token, and the service that sweeps them away is optional.
fn sweep_scripts(case: &Hearing) -> Result<()> {
    let now = identity::now()?;
    for stored in &case.standing.grants {
        if stored.grant.holder.process().is_some() && stored.time_left(&now).is_none() {
            let _ = windows::close(stored, "expiry", "its script or its time ended", &case.config);
        }
    }
    Ok(())
}

fn release(case: &Hearing) -> Result<Authority> {
    let now = identity::now()?;
    let is_own = |stored: &&Stored| stored.grant.holder != Holder::Enrolled;
    let own: Vec<_> = case.standing.live(&now).filter(is_own).collect();
    for stored in &own {
        // The admission's own record fails in turn if this one did.
        let _ = windows::close(stored, "revoke", "released by its holder", &case.config)?;
        case.tell(format_args!("released {}", stored.grant.id));
    }
    if own.is_empty() {
        case.tell("you hold no grant of your own");
    }
    Ok(Authority::Validate(None))
}
