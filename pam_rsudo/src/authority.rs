//! Finds what allows a gated user's call: a grant, a rule or an approval.

use crate::call::SudoCall;
use crate::options::Options;
use crate::{ask, say};
use rsudo_core::approval::Approval;
use rsudo_core::command::Resolved;
use rsudo_core::config::Config;
use rsudo_core::decision::{Call, Facts, Verdict, check_ceiling, decide};
use rsudo_core::document::Document;
use rsudo_core::grant::{Grant, Holder};
use rsudo_core::text::{printable, quote_words, shell_quote};
use rsudo_core::{Error, Kind, Result};
use rsudo_host::accounts::Account;
use rsudo_host::audit::Record;
use rsudo_host::grants::{Shelf, Slot, Stored};
use rsudo_host::handoff::Task;
use rsudo_host::requests::{self, Ask};
use rsudo_host::standing::Standing;
use rsudo_host::{identity, relay, spent, windows};

pub enum Authority {
    /// `sudo -l`, which needs none.
    List,
    /// `sudo -v`: under a live grant, or to open or give back a window.
    Validate(Option<Grant>),
    Grant(Grant),
    Rule(String),
    /// Already spent. With it, the grant that it opened.
    Approval(Box<Approval>, Option<Grant>),
}

pub struct Denial {
    pub error: Error,
    /// Nothing is wrong; the user just holds nothing. An administrator needs no telling.
    pub is_routine: bool,
    /// sudo was told to stop, so not even an administrator wants a prompt.
    pub is_final: bool,
}

impl From<Error> for Denial {
    fn from(error: Error) -> Self {
        Self { error, is_routine: false, is_final: false }
    }
}

type Ruling = std::result::Result<Authority, Denial>;

/// One gated user's call, with everything that bears on it.
pub struct Case<'a> {
    pub account: &'a Account,
    pub standing: &'a Standing,
    pub sudo: &'a SudoCall,
    pub config: &'a Config,
    pub options: &'a Options,
}

impl Case<'_> {
    /// Adds the request's id to `record` as soon as there is one.
    pub fn find_authority(&self, record: &mut Record) -> Ruling {
        match (self.sudo.errand.as_ref().map(|errand| &errand.task), &self.sudo.call) {
            (None | Some(Task::Run), _) => self.by_grant_or_rule(record),
            (Some(_), Call::Unknown(error)) => Err(error.clone().into()),
            (Some(Task::Present(text)), Call::Run(_) | Call::Validate) => {
                let document = Document::parse(text.as_bytes())?;
                record.set("id", document.request().id());
                Ok(self.redeem(&document)?)
            }
            (Some(Task::Request(window)), Call::Validate) => self.ask(Ask::Window(window), record),
            (Some(Task::Release), Call::Validate) => Ok(self.release()?),
            _ => Err(Kind::Usage
                .because("RSUDO_TXN does not belong with this sudo command")
                .remedy("Unset it")
                .into()),
        }
    }

    fn by_grant_or_rule(&self, record: &mut Record) -> Ruling {
        let now = identity::now()?;
        let live: Vec<Grant> =
            self.standing.live(&now).map(|stored| stored.grant.clone()).collect();
        let mut facts = Facts {
            user: self.account.name(),
            enrolled: self.standing.enrolled,
            has_terminal: self.sudo.process.terminal.is_some(),
            call: &self.sudo.call,
            grants: &live,
            lapsed: self.standing.grants.last().map(|stored| &stored.grant),
        };
        let mut verdict = decide(&facts, &self.config.policy);
        if let Verdict::Grants(grants) = &verdict {
            for grant in grants {
                if take_use(grant)? {
                    return Ok(Authority::Grant((*grant).clone()));
                }
            }
            // Other sudos took the last uses first.
            facts.grants = &[];
            verdict = decide(&facts, &self.config.policy);
        }
        let routine = |error| match self.standing.faults.first() {
            Some(fault) => Denial::from(fault.clone()),
            None => Denial { is_routine: true, ..Denial::from(error) },
        };
        match (verdict, &self.sudo.call) {
            (Verdict::List, _) => Ok(Authority::List),
            (Verdict::Validate(grant), _) => Ok(Authority::Validate(Some(grant.clone()))),
            (Verdict::AutoApprove(rule), _) => Ok(Authority::Rule(rule.to_string())),
            (Verdict::NeedsApproval(error), Call::Run(resolved)) => match self.why_not_ask(error) {
                Some(error) => Err(routine(error)),
                None => self.ask(Ask::Command(resolved), record),
            },
            (Verdict::NeedsApproval(error) | Verdict::Refuse(error), _) => Err(routine(error)),
            (Verdict::Grants(_), _) => Err(Kind::Refused.because("no grant has a use left").into()),
        }
    }

    /// Gives the refusal back, with the fitting next step, if nobody should be asked now.
    fn why_not_ask(&self, error: Error) -> Option<Error> {
        let (args, policy) = (&self.sudo.args, &self.config.policy);
        let remedy = error.remedy.clone().unwrap_or_default();
        if !relay::is_registered(self.config) {
            Some(
                error.remedy(format!(
                    "{remedy} (or get a signed approval with: rsudo --ssr COMMAND)"
                )),
            )
        } else if self.sudo.errand.is_some() {
            None
        } else if args.non_interactive && !policy.wait_non_interactive {
            Some(error.remedy("sudo -n does not wait for an approver, so ask with: rsudo COMMAND"))
        } else {
            // A program that brings an administrator's password has nobody to press Ctrl-C.
            let brings_password = args.brings_password && !args.non_interactive;
            (brings_password && self.account.is_in_any(&policy.password_groups)).then_some(error)
        }
    }

    fn ask(&self, ask: Ask, record: &mut Record) -> Ruling {
        self.check_may_be_approved()?;
        let timeout = self.sudo.errand.as_ref().and_then(|errand| errand.timeout);
        let timeout = timeout.unwrap_or(self.config.default_timeout);
        let request = requests::make(
            ask,
            self.account,
            &self.config.policy,
            self.sudo.reason.clone(),
            timeout,
        )?;
        record.set("id", request.id());
        let document = ask::wait_for_answer(self, &request)?;
        // The nonce is the module's own, so this also stops an old answer from being replayed.
        if *document.request() != request {
            return Err(Kind::Signature
                .because("the server's answer is for another request")
                .into());
        }
        let authority = self.redeem(&document)?;
        if let Authority::Approval(approval, _) = &authority {
            self.tell(format_args!("approved by {}", quote_words(approval.approvers())));
        }
        Ok(authority)
    }

    fn check_may_be_approved(&self) -> Result<()> {
        if !self.standing.enrolled {
            let user = shell_quote(self.account.name());
            return Err(Kind::Refused
                .because("only enrolled users can use approvals")
                .remedy(format!("Ask an administrator to run: rsudo-grant enroll {user}")));
        }
        check_ceiling(&self.sudo.call, self.sudo.process.terminal.is_some(), &self.config.policy)
    }

    /// Verifies an approval against this call and only then spends it.
    fn redeem(&self, document: &Document) -> Result<Authority> {
        self.check_may_be_approved()?;
        let command = self.command();
        let approval = requests::verify(document, command, self.account, &self.config.policy)?;
        windows::check_not_called_off(&approval.request().id())?;
        let grant = windows::grant_for(&approval, self.account, self.config)?;
        if command.is_none() && grant.is_none() {
            return Err(Kind::Expired
                .because("the window has already closed: its clock started when it was approved")
                .remedy("Make a new request"));
        }
        spent::spend(&approval, identity::wall_time()?)?;
        if let Some(grant) = &grant {
            windows::open(grant, self.config)?;
            let (id, until) = (&grant.id, grant.expires);
            self.tell(format_args!(
                "window {id} is open for {}, until {until}",
                until.since(grant.issued)
            ));
        }
        Ok(Authority::Approval(Box::new(approval), grant))
    }

    fn release(&self) -> Result<Authority> {
        let now = identity::now()?;
        let is_own = |stored: &&Stored| stored.grant.holder != Holder::Enrolled;
        let own: Vec<_> = self.standing.live(&now).filter(is_own).collect();
        for stored in &own {
            // The admission's own record fails in turn if this one did.
            let _ = windows::close(stored, "revoke", "released by its holder", self.config)?;
            self.tell(format_args!("released {}", stored.grant.id));
        }
        if own.is_empty() {
            self.tell("you hold no grant of your own");
        }
        Ok(Authority::Validate(None))
    }

    pub fn command(&self) -> Option<&Resolved> {
        if let Call::Run(resolved) = &self.sudo.call { Some(resolved) } else { None }
    }

    /// Progress, as opposed to a refusal.
    pub fn tell(&self, message: impl std::fmt::Display) {
        if !self.sudo.is_quiet() {
            say(printable(&message.to_string()));
        }
    }
}

fn take_use(grant: &Grant) -> Result<bool> {
    if grant.scope.uses.is_none() {
        return Ok(true);
    }
    Shelf::open(Slot::of(&grant.holder))?.map_or(Ok(false), |shelf| shelf.take_use(grant))
}
