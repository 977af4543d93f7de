//! One gated user's call, and what allows it short of asking a person.

use crate::accounts::Account;
use crate::call::SudoCall;
use crate::gate::{Caller, Denial, Notes, Ruling};
use crate::grants::{Shelf, Slot};
use crate::process::Environment;
use crate::standing::Standing;
use crate::{audit, config, identity, outbox};
use rsudo_base::command::Resolved;
use rsudo_base::config::Config;
use rsudo_base::decision::{Call, Facts, Verdict, decide_by};
use rsudo_base::grant::Grant;
use rsudo_base::rule::Applicable;
use rsudo_base::sudo_args::Action;
use rsudo_base::{Error, Kind, Result};

pub enum Authority {
    /// `sudo -l`, which needs none.
    List,
    /// `sudo -v`: under a live grant, or to give back a window.
    Validate(Option<Grant>),
    Grant(Grant),
    /// The record's `via`, and the pattern or the rule's place.
    Rule(&'static str, String),
    /// The id of an approval that the second stage has spent, and the grant that it opened.
    Approval(String, Option<Grant>),
}

pub struct Case {
    pub account: Account,
    pub standing: Standing,
    pub sudo: SudoCall,
    pub config: Config,
    pub has_errand: bool,
    /// What the second stage makes of a form of sudo that matches no pattern, for the rules.
    pub spelled_out: Option<Resolved>,
}

impl Case {
    pub fn gather(caller: Caller, environment: &Environment, notes: &mut Notes) -> Result<Self> {
        let Caller { account, standing } = caller;
        let sudo = SudoCall::gather(&account, environment)?;
        notes.record = sudo.describe(notes.record.clone());
        let config = config::load().into_sound()?;
        audit::check_size_limit()?;
        let (standing, has_errand) = (standing?, notes.has_errand);
        Ok(Self { account, standing, sudo, config, has_errand, spelled_out: None })
    }

    /// Whether the rules need to know more of this call than the first stage can tell.
    pub fn needs_spelling_out(&self) -> bool {
        let is_form = matches!(self.sudo.call, Call::Unknown(_)) && self.sudo.is_for_a_person();
        is_form && !self.config.rules.is_empty()
    }

    /// The command, as far as it is known.
    pub fn command(&self) -> Option<&Resolved> {
        self.sudo.command().or(self.spelled_out.as_ref())
    }

    pub fn rules(&self) -> Result<Applicable> {
        if matches!(self.sudo.call, Call::List | Call::Validate) {
            return Ok(Applicable::default());
        }
        self.config.rules.for_call(&self.account, self.command(), self.spelled_out.is_none())
    }

    /// A grant or a rule, or `None` if an approver is to be asked.
    pub fn find_authority(&self) -> Ruling<Option<Authority>> {
        let (now, rules) = (identity::now()?, self.rules()?);
        let is_usable = |grant: &&Grant| self.sudo.process.is_within(&grant.holder);
        let live = self.standing.live(&now).map(|stored| &stored.grant);
        let live: Vec<Grant> = live.filter(is_usable).cloned().collect();
        let mut facts = Facts {
            user: self.account.name(),
            enrolled: self.standing.enrolled,
            has_terminal: self.sudo.process.terminal.is_some(),
            call: &self.sudo.call,
            grants: &live,
            lapsed: self.standing.grants.iter().map(|stored| &stored.grant).rfind(is_usable),
        };
        let mut verdict = decide_by(&facts, &self.config.policy, &rules);
        if let Verdict::Grants(grants) = &verdict {
            for grant in grants {
                if take_use(grant)? {
                    return Ok(Some(Authority::Grant((*grant).clone())));
                }
            }
            // Other sudos took the last uses first.
            facts.grants = &[];
            verdict = decide_by(&facts, &self.config.policy, &rules);
        }
        let routine = |error| match self.standing.faults.first() {
            Some(fault) => Err(fault.clone().into()),
            None => Err(Denial { is_routine: true, ..Denial::from(error) }),
        };
        match verdict {
            Verdict::List => Ok(Some(Authority::List)),
            Verdict::Validate(grant) => Ok(Some(Authority::Validate(Some(grant.clone())))),
            Verdict::AutoApprove(pattern) => Ok(Some(match rules.allowing() {
                Some(rule) => Authority::Rule("rule", rule.place.clone()),
                None => Authority::Rule("auto_approve", pattern.to_string()),
            })),
            Verdict::Refuse(error) if rules.check_not_denied().is_err() => Err(error.into()),
            Verdict::NeedsApproval(error) => self.why_not_ask(error).map_or(Ok(None), routine),
            Verdict::Refuse(error) if self.standing.enrolled && self.sudo.is_for_a_person() => {
                self.why_not_ask(error).map_or(Ok(None), routine)
            }
            Verdict::Refuse(error) => routine(error),
            Verdict::Grants(_) => Err(Kind::Refused.because("no grant has a use left").into()),
        }
    }

    /// Gives the refusal back, with the fitting next step, if nobody should be asked now.
    fn why_not_ask(&self, error: Error) -> Option<Error> {
        let (args, policy) = (&self.sudo.args, &self.config.policy);
        if !outbox::is_registered(&self.config) {
            let remedy = error.remedy.clone().unwrap_or_default();
            Some(error.remedy(remedy + " (or get a signed approval with: rsudo --ssr COMMAND)"))
        } else if self.has_errand {
            None
        } else if args.non_interactive
            && (!policy.wait_non_interactive || args.action == Action::Validate)
        {
            Some(error.remedy("sudo -n does not wait for an approver, so ask with: rsudo COMMAND"))
        } else {
            // A program that brings an administrator's password has nobody to press Ctrl-C.
            let brings_password = args.brings_password && !args.non_interactive;
            (brings_password && self.account.is_in_any(&policy.password_groups)).then_some(error)
        }
    }
}

fn take_use(grant: &Grant) -> Result<bool> {
    if grant.scope.uses.is_none() {
        return Ok(true);
    }
    Shelf::open(Slot::of(&grant.holder))?.map_or(Ok(false), |shelf| shelf.take_use(grant))
}
