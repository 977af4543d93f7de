//! What the rules demand of an approval, a window or a grant.

use crate::config::Config;
use crate::facts::{Binding, Facts, MAX_ITEMS};
use crate::panel::{MAX_PANELS, Panel};
use crate::rule::{Action, Applicable, Rule};
use crate::text::{excerpt, quote};
use crate::time::Duration;
use crate::{Kind, Result};

/// The strictest of every rule that applies.
#[derive(Clone, Debug)]
pub struct Demands {
    pub panels: Vec<Panel>,
    pub max_grant: Duration,
    /// What sets `max_grant`, as a message names it.
    pub limited_by: String,
    /// What sets `require_seen`, if anything does.
    pub must_be_seen_by: Option<String>,
}

impl Demands {
    /// For something that `user` asks for, with what each of its parts is held to.
    pub fn new(config: &Config, user: &str, parts: &[Applicable]) -> Self {
        // A denial is enforced at each call instead, and what is allowed needs nobody.
        let needs_people = |rule: &&Rule| matches!(rule.action, None | Some(Action::Approve));
        let mut rules: Vec<_> =
            parts.iter().flat_map(Applicable::all).filter(needs_people).collect();
        let policy = Rule::new(String::new());
        if rules.is_empty() || parts.iter().any(|part| part.deciding.is_none()) {
            rules.push(&policy);
        }
        let mut demands = Self {
            panels: Vec::new(),
            max_grant: Duration(u64::MAX),
            limited_by: String::new(),
            must_be_seen_by: None,
        };
        rules.into_iter().for_each(|rule| demands.add(rule, config, user));
        demands
    }

    fn add(&mut self, rule: &Rule, config: &Config, user: &str) {
        let source = |key: &str, is_own: bool| match is_own {
            true => format!("{key} of the rule at {}", rule.place),
            false => format!("policy.{key}"),
        };
        let max_grant = rule.max_grant.unwrap_or(config.policy.max_grant);
        if max_grant < self.max_grant {
            self.max_grant = max_grant;
            self.limited_by = source("max_grant", rule.max_grant.is_some());
        }
        if rule.require_seen.unwrap_or(config.require_seen) {
            self.must_be_seen_by.get_or_insert(source("require_seen", rule.require_seen.is_some()));
        }
        let panel = Panel {
            names: rule.approvers.clone(),
            except: (!rule.self_approval.unwrap_or(config.self_approval)).then(|| user.into()),
            ..Panel::anyone(rule.quorum.unwrap_or(config.policy.quorum))
        };
        if !self.panels.iter().any(|known| implies(known, &panel)) {
            self.panels.retain(|known| !implies(&panel, known));
            self.panels.push(panel);
        }
    }

    pub fn check_duration(&self, duration: Duration) -> Result<()> {
        if duration > self.max_grant {
            let Self { limited_by, max_grant, .. } = self;
            return Err(Kind::Usage
                .because(format!("{duration} is longer than {limited_by}, which is {max_grant}"))
                .remedy("Choose a shorter time"));
        }
        Ok(())
    }

    /// Refuses a window that nobody could approve.
    pub fn check_window(&self) -> Result<()> {
        let cause = match &self.must_be_seen_by {
            Some(source) => {
                format!("{source} is set, and no approver sees what a window is used for")
            }
            None if self.panels.len() > MAX_PANELS => {
                format!("this window comes under more than {MAX_PANELS} sets of approvers")
            }
            None => return Ok(()),
        };
        Err(Kind::Refused
            .because(cause)
            .remedy("Ask for each command, or narrow it with --command"))
    }

    /// Refuses a command that would get anything which its approver cannot read, if that is required.
    pub fn check_seen(&self, facts: Option<&Facts>) -> Result<()> {
        facts.and_then(unseen).map_or(Ok(()), |what| self.check_may_be_unseen(&what))
    }

    pub fn check_may_be_unseen(&self, what: &str) -> Result<()> {
        let Some(source) = &self.must_be_seen_by else { return Ok(()) };
        Err(Kind::Refused
            .because(format!("{source} is set, and the approver cannot see {what}"))
            .remedy("Give it only text of up to 1 MiB, from a pipe or a file, and hide nothing"))
    }
}

/// Whether whoever meets `strict` has met `other` too.
fn implies(strict: &Panel, other: &Panel) -> bool {
    let is_narrower =
        !strict.names.is_empty() && strict.names.iter().all(|name| other.names.contains(name));
    strict.quorum >= other.quorum
        && (other.except.is_none() || strict.except == other.except)
        && (other.names.is_empty() || is_narrower)
}

fn unseen(facts: &Facts) -> Option<String> {
    let is_unseen = |binding: &Binding| !matches!(binding, Binding::Shown { .. });
    let name = |bytes: &[u8]| excerpt(&quote(bytes), 200);
    let file = facts.files.iter().find(|file| is_unseen(&file.content));
    let variable = facts.preserved.iter().find(|variable| is_unseen(&variable.value));
    (facts.input.filter(is_unseen).map(|_| "the input".to_owned()))
        .or_else(|| file.map(|file| format!("the file {}", name(&file.path))))
        .or_else(|| variable.map(|it| format!("the value of {}", name(&it.name))))
        .or_else(|| (!facts.environment.is_empty()).then(|| "the environment".into()))
        // A request names no more than these, so there may be others.
        .or_else(|| (facts.files.len() >= MAX_ITEMS).then(|| "so many files".into()))
}
