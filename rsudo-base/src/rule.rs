//! Rules, which say who may do what, and which of them a call is held to.
//!
//! The first rule that matches decides. A call may also be open to doubt, as when a shell is to run
//! it or its program can be swapped. It is then held to each earlier rule that it could meet as
//! well, and gains nothing from them.

use crate::command::{Resolved, RunAs};
use crate::pattern::{Pattern, glob_matches};
use crate::time::Duration;
use crate::{Error, Kind, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Nobody is asked.
    Allow,
    Approve,
    /// Not even under a grant.
    Deny,
}

/// One `[[rule]]`. What is `None` comes from `[policy]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule {
    /// `FILE:LINE`
    pub place: String,
    /// Patterns for names, or `%GROUP`.
    pub users: Vec<String>,
    pub commands: Vec<Pattern>,
    /// Patterns for names.
    pub run_as: Vec<String>,
    pub action: Option<Action>,
    /// Patterns for names. None means every approver.
    pub approvers: Vec<String>,
    pub quorum: Option<usize>,
    pub max_grant: Option<Duration>,
    pub self_approval: Option<bool>,
    pub require_seen: Option<bool>,
}

/// Whether a rule matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    No,
    Maybe,
    Yes,
}

impl Fit {
    pub fn new(surely: bool, maybe: bool) -> Self {
        match (surely, maybe) {
            (true, _) => Self::Yes,
            (false, true) => Self::Maybe,
            (false, false) => Self::No,
        }
    }
}

/// The user who asks, and the host's user database.
pub trait Who {
    fn name(&self) -> &str;
    fn is_in(&self, group: &str) -> Result<bool>;
    /// Whether two names stand for one uid.
    fn is_one_user(&self, name: &str, other: &str) -> Result<bool>;
}

impl Rule {
    /// The rule that matches everything, and leaves everything to `[policy]`.
    pub fn new(place: String) -> Self {
        Self {
            place,
            users: vec!["*".into()],
            commands: vec![Pattern::any()],
            run_as: vec!["*".into()],
            action: None,
            approvers: Vec::new(),
            quorum: None,
            max_grant: None,
            self_approval: None,
            require_seen: None,
        }
    }

    pub fn is_for(&self, who: &dyn Who) -> Result<bool> {
        for user in &self.users {
            let is_meant = match user.strip_prefix('%') {
                Some(group) => who.is_in(group)?,
                None => glob_matches(user, who.name()),
            };
            if is_meant {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// With no `run_as`, it could be anyone.
    pub fn fits_target(&self, run_as: Option<&RunAs>, who: &dyn Who) -> Result<Fit> {
        let mut best = Fit::No;
        for name in &self.run_as {
            best = best.max(match run_as {
                _ if name == "*" => Fit::Yes,
                None => Fit::Maybe,
                Some(it) if glob_matches(name, &it.user) => Fit::new(it.group.is_none(), true),
                Some(it) => Fit::new(false, who.is_one_user(name, &it.user)?),
            });
        }
        Ok(best)
    }

    pub(crate) fn fits_command(&self, command: Option<&Resolved>, is_exact: bool) -> Fit {
        let any = |test: &dyn Fn(&Pattern) -> bool| self.commands.iter().any(test);
        Fit::new(
            any(&|pattern| {
                pattern.is_any() || is_exact && command.is_some_and(|it| pattern.matches(it))
            }),
            any(&|pattern| command.is_none_or(|it| pattern.may_match(it))),
        )
    }
}

/// The rules that something is held to.
#[derive(Clone, Debug, Default)]
pub struct Applicable {
    /// Those that it could meet before the deciding one. None of them allows.
    pub doubtful: Vec<Rule>,
    /// With none, `[policy]` decides.
    pub deciding: Option<Rule>,
}

impl Applicable {
    /// Takes the next rule in order, and says whether it decides.
    pub fn add(&mut self, rule: Rule, fit: Fit) -> bool {
        match fit {
            Fit::Yes => self.deciding = Some(rule),
            Fit::Maybe if rule.action != Some(Action::Allow) => self.doubtful.push(rule),
            _ => {}
        }
        fit == Fit::Yes
    }

    pub fn all(&self) -> impl Iterator<Item = &Rule> {
        self.doubtful.iter().chain(&self.deciding)
    }

    pub fn first_to(&self, action: Action) -> Option<&Rule> {
        self.all().find(|rule| rule.action == Some(action))
    }

    /// The rule by which nobody is asked.
    pub fn allowing(&self) -> Option<&Rule> {
        self.first_to(Action::Allow).filter(|_| self.doubtful.is_empty())
    }

    pub fn check_not_denied(&self) -> Result<()> {
        let Some(rule) = self.first_to(Action::Deny) else { return Ok(()) };
        let is_sure = self.deciding.as_ref().is_some_and(|it| std::ptr::eq(it, rule));
        Err(if is_sure { denied(rule, "this command") } else { doubtful(rule) })
    }
}

pub fn denied(rule: &Rule, what: &str) -> Error {
    Kind::Refused
        .because(format!("the rule at {} denies {what}", rule.place))
        .remedy("No grant or approval lifts that, so ask an administrator to change the rule")
}

fn doubtful(rule: &Rule) -> Error {
    denied(rule, "a command that this could be")
        .remedy("If it is another, name a program of root's, with no shell or options of sudo's")
}
