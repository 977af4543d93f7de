//! A call that the second stage decides, from the decision to its end.

use crate::authority;
use crate::forms::{self, Form};
use crate::hearing::Hearing;
use crate::prompt::Stack;
use crate::race::Race;
use rsudo_core::Result;
use rsudo_core::request::Request;
use rsudo_core::time::Timestamp;
use rsudo_gate::admission::{Admission, lapsed};
use rsudo_gate::case::Case;
use rsudo_gate::gate::{self, Caller, Notes, Ruling};
use rsudo_gate::stages::{Answer, Options, Step};
use rsudo_host::audit::Record;
use rsudo_host::binding::{Copies, input};
use rsudo_host::handoff::{self, Handoff, Reply};
use rsudo_host::process::Environment;
use rsudo_host::{identity, windows};

pub struct Approved {
    admission: Admission,
    /// The id of the approval behind it, and when that expires. An errand may need none.
    approval: Option<(String, Timestamp)>,
    copies: Copies,
    handoff: Option<Handoff>,
}

impl Approved {
    pub fn decide(options: &Options, stack: Stack) -> std::result::Result<Self, Answer> {
        let (mut handoff, race) = (None, Race::new(stack));
        let (decided, record) =
            gate::judge(options, |notes| Self::admit(options, &race, notes, &mut handoff));
        let reply = decided.as_ref().map_or_else(|no| Reply::Refused(no.kind), |_| Reply::Admitted);
        handoff.iter().for_each(|handoff| handoff.answer(reply));
        match decided {
            Ok(approved) => Ok(Self { handoff, ..approved }),
            Err(refusal) if refusal.has_password_route => Err(race.finish(&record)),
            Err(_) => Err(Answer::Refused),
        }
    }

    /// Fills in `handoff` first, so that `rsudo` can be told of any later failure.
    fn admit(
        options: &Options,
        race: &Race,
        notes: &mut Notes,
        handoff: &mut Option<Handoff>,
    ) -> Ruling<Self> {
        let (caller, environment) = (Caller::find(notes)?, Environment::of("self")?);
        let received = environment.first(handoff::VARIABLE).map(Handoff::receive).transpose()?;
        let errand;
        (*handoff, errand) = received.unzip();
        notes.has_errand = errand.is_some();
        let mut terms = handoff.as_ref().map(Handoff::terms).cloned().unwrap_or_default();
        terms.hide |= environment.first(handoff::HIDE_VARIABLE).is_some();
        let mut case = Case::gather(caller, &environment, notes)?;
        if !case.sudo.args.preserved.is_empty() {
            case.sudo.args = forms::reread_arguments()?;
        }
        if case.needs_spelling_out() {
            let spelled = forms::spell_out(&case.sudo.args, &case.account, &environment);
            case.spelled_out = spelled.ok().map(|(resolved, _)| resolved);
        }
        let mut hearing =
            Hearing { case, errand, terms, environment, form: Form::default(), race, options };
        let (authority, approval, copies) = authority::find(&mut hearing, &mut notes.record)?;
        let mut record = notes.record.clone();
        if let Some(approval) = &approval {
            record = record
                .with("allowed_by", approval.approvers().join(", "))
                .with("keys", approval.keys().join(" "))
                .maybe("reason", approval.request().reason.as_ref());
            record = describe(approval.request(), record);
        }
        Ok(Self {
            admission: Admission::record(hearing.case, authority, &record)?,
            approval: approval.map(|it| (it.request().id(), it.request().expires)),
            copies,
            handoff: None,
        })
    }

    /// Takes the admission through one more phase, and says whether it still stands.
    pub fn advance(&mut self, step: Step, target: &str, put: impl FnOnce(&str) -> bool) -> bool {
        let checked = match step {
            Step::Decide | Step::Confirm => self.admission.confirm(),
            Step::Start => self.admission.start(target, put),
            Step::Finish => {
                self.copies.remove();
                self.admission.finish();
                return true;
            }
        };
        let checked = checked.and_then(|()| self.confirm());
        match &checked {
            Ok(()) if step == Step::Start => self.reply(Reply::Started),
            Ok(()) => {}
            Err(error) => {
                self.copies.remove();
                self.admission.withdraw(error);
                self.reply(Reply::Refused(error.kind));
            }
        }
        checked.is_ok()
    }

    fn confirm(&self) -> Result<()> {
        let Some((request, expires)) = &self.approval else { return Ok(()) };
        windows::check_not_called_off(request)?;
        if identity::wall_time()? >= *expires { Err(lapsed("approval")) } else { Ok(()) }
    }

    fn reply(&self, reply: Reply) {
        self.handoff.iter().for_each(|handoff| handoff.answer(reply));
    }
}

/// What the approver had to weigh besides the command line, by which `suggest` tells routine ones.
fn describe(request: &Request, record: Record) -> Record {
    let or_none = |words: Vec<&str>| if words.is_empty() { "none".into() } else { words.join(" ") };
    let facts = request.facts();
    let content = [
        ("input", facts.map_or_else(input::is_offered, |it| it.input.is_some())),
        ("files", facts.is_some_and(|it| !it.files.is_empty())),
        (
            "variables",
            facts.is_some_and(|it| !it.preserved.is_empty() || !it.environment.is_empty()),
        ),
    ];
    let content = content.into_iter().filter_map(|(name, has)| has.then_some(name));
    record
        .with("warnings", or_none(request.warnings.iter().map(|warning| warning.code()).collect()))
        .with("content", or_none(content.collect()))
}
