//! What lets a gated user's sudo call through, short of asking a person.

use crate::command::Resolved;
use crate::config::Policy;
use crate::grant::Grant;
use crate::pattern::Pattern;
use crate::rule::{Action, Applicable};
use crate::text::{excerpt, quote, shell_quote};
use crate::{Error, Kind, Result, insert_in_order};

/// What sudo was asked to do.
#[derive(Clone, Debug)]
pub enum Call {
    /// `sudo -l`
    List,
    /// `sudo -v`
    Validate,
    Run(Resolved),
    /// Something will run, and the error says why it is not certain what.
    Unknown(Error),
}

pub struct Facts<'a> {
    pub user: &'a str,
    pub enrolled: bool,
    pub has_terminal: bool,
    pub call: &'a Call,
    /// The user's live grants.
    pub grants: &'a [Grant],
    /// Their latest grant, if it has run out.
    pub lapsed: Option<&'a Grant>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict<'a> {
    /// Nothing will run.
    List,
    /// Nothing will run, and this grant is live.
    Validate(&'a Grant),
    AutoApprove(&'a Pattern),
    /// Each of these grants covers the call. The first that has a use to give admits it.
    Grants(Vec<&'a Grant>),
    /// Nothing covers the call, but a person could approve it.
    NeedsApproval(Error),
    Refuse(Error),
}

/// For a call that no rule is about.
pub fn decide<'a>(facts: &Facts<'a>, policy: &'a Policy) -> Verdict<'a> {
    static NO_RULES: Applicable = Applicable { doubtful: Vec::new(), deciding: None };
    decide_by(facts, policy, &NO_RULES)
}

pub fn decide_by<'a>(facts: &Facts<'a>, policy: &'a Policy, rules: &'a Applicable) -> Verdict<'a> {
    let resolved = match (facts.call, facts.grants.first()) {
        (Call::List, _) => return Verdict::List,
        (Call::Validate, Some(grant)) => return Verdict::Validate(grant),
        (Call::Validate, None) => return Verdict::Refuse(no_grant(facts)),
        (Call::Run(resolved), _) => Some(resolved),
        (Call::Unknown(_), _) => None,
    };
    let ceiling = check_ceiling(facts.call, facts.has_terminal, policy);
    if let Err(error) = ceiling.and_then(|()| rules.check_not_denied()) {
        return Verdict::Refuse(error);
    }
    let covers = |grant: &&Grant| {
        grant.scope.is_unlimited() || resolved.is_some_and(|command| grant.scope.covers(command))
    };
    let mut grants = Vec::new();
    // Spend a use only if nothing else will do, and prefer the grant that lasts longest.
    let rank = |grant: &&Grant| (grant.scope.uses.is_some(), u64::MAX - grant.boot_deadline_ms);
    facts.grants.iter().filter(covers).for_each(|grant| insert_in_order(&mut grants, grant, rank));
    let matches = |pattern: &&Pattern| resolved.is_some_and(|command| pattern.matches(command));
    let rule = match rules.allowing() {
        _ if !facts.enrolled || rules.first_to(Action::Approve).is_some() => None,
        Some(rule) => rule.commands.iter().find(|pattern| pattern.is_any() || matches(pattern)),
        None => policy.auto_approve.iter().find(matches),
    };
    match (rule, facts.call) {
        (Some(rule), _) if grants.iter().all(|grant| grant.scope.uses.is_some()) => {
            Verdict::AutoApprove(rule)
        }
        _ if !grants.is_empty() => Verdict::Grants(grants),
        (_, Call::Run(resolved)) if facts.enrolled => {
            Verdict::NeedsApproval(why_not(facts, resolved))
        }
        (_, Call::Run(resolved)) => Verdict::Refuse(why_not(facts, resolved)),
        (_, Call::Unknown(error)) if !facts.grants.is_empty() => Verdict::Refuse(error.clone()),
        (_, Call::Unknown(error)) => {
            let mut refusal = no_grant(facts);
            refusal.cause += &format!(", and {}", error.cause);
            Verdict::Refuse(refusal)
        }
        _ => Verdict::Refuse(no_grant(facts)),
    }
}

/// The limits that hold whatever a grant, rule or approver says.
pub fn check_ceiling(call: &Call, has_terminal: bool, policy: &Policy) -> Result<()> {
    if policy.require_tty && !has_terminal {
        return Err(Kind::Refused
            .because("policy.require_tty is set and this sudo has no terminal")
            .remedy("Run it from a terminal, or with ssh -t"));
    }
    let remedy = "Ask an administrator to widen policy.allowed_commands";
    match call {
        _ if policy.allowed_commands.iter().any(Pattern::is_any) => Ok(()),
        Call::List | Call::Validate => Ok(()),
        Call::Unknown(error) => {
            Err(error.clone().at("policy.allowed_commands is set").remedy(remedy))
        }
        Call::Run(run) if policy.allowed_commands.iter().any(|p| p.matches(run)) => Ok(()),
        Call::Run(run) if run.replaceable => Err(replaceable(run).remedy(remedy)),
        Call::Run(run) => Err(Kind::Refused
            .because(format!("policy.allowed_commands does not allow {}", brief(run)))
            .remedy(remedy)),
    }
}

fn why_not(facts: &Facts, resolved: &Resolved) -> Error {
    if facts.grants.is_empty() {
        return no_grant(facts);
    }
    if resolved.replaceable {
        return replaceable(resolved)
            .remedy("Ask an administrator to install it where only root can write");
    }
    let (command, run_as) = (brief(resolved), &resolved.command.run_as);
    Kind::Refused
        .because(format!("the scope of your grant does not cover {command} as {run_as}"))
        .remedy("See what it covers with: rsudo-grant status")
}

fn no_grant(facts: &Facts) -> Error {
    let cause = match facts.lapsed {
        Some(grant) if grant.scope.uses.is_some() => {
            "'s grant has expired or is used up".to_owned()
        }
        Some(grant) => format!("'s grant expired at {}", grant.expires),
        None => " has no grant".to_owned(),
    };
    let user = shell_quote(facts.user);
    Kind::Refused
        .because(quote(facts.user) + &cause)
        .remedy(format!("Ask an administrator to run: rsudo-grant 30 --user {user}"))
}

fn replaceable(resolved: &Resolved) -> Error {
    let program = quote(&resolved.command.program);
    Kind::Refused.because(format!("you could replace {program}, so no scope or pattern covers it"))
}

fn brief(resolved: &Resolved) -> String {
    excerpt(&resolved.command.line(), 200)
}
