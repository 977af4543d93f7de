//! A case, with what only the second stage knows of it.

use crate::forms::Form;
use crate::race::Race;
use rsudo_core::Result;
use rsudo_core::panel::Panel;
use rsudo_core::request::Request;
use rsudo_core::text::printable;
use rsudo_core::time::Duration;
use rsudo_gate::case::Case;
use rsudo_gate::stages::Options;
use rsudo_host::demands::Asker;
use rsudo_host::handoff::{Errand, Terms};
use rsudo_host::process::Environment;
use rsudo_host::requests;
use std::ops::Deref;

pub struct Hearing<'a> {
    pub case: Case,
    /// What `rsudo` wants done, if it started this sudo.
    pub errand: Option<Errand>,
    pub terms: Terms,
    pub environment: Environment,
    pub form: Form,
    pub race: &'a Race,
    pub options: &'a Options,
}

impl Hearing<'_> {
    /// How long to wait for the input to end, and then for an approver.
    pub fn timeout(&self) -> Duration {
        let asked = self.errand.as_ref().and_then(|errand| errand.timeout);
        asked.unwrap_or(self.config.default_timeout)
    }

    pub fn asker(&self) -> Asker<'_> {
        Asker { account: &self.account, config: &self.config, is_exact: self.spelled_out.is_none() }
    }

    /// Whose approvals the server is to wait for.
    pub fn panels(&self, request: &Request) -> Result<Vec<Panel>> {
        requests::panels(request, self.sudo.command(), self.asker())
    }

    /// Progress, as opposed to a refusal.
    pub fn tell(&self, message: impl std::fmt::Display) {
        if !self.errand.as_ref().is_some_and(|errand| errand.quiet) {
            self.race.leave_the_prompts_line();
            rsudo_gate::say(printable(&message.to_string()));
        }
    }
}

impl Deref for Hearing<'_> {
    type Target = Case;

    fn deref(&self) -> &Case {
        &self.case
    }
}
