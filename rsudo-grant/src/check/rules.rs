//! Rules that can never match, or that no trusted approver can meet.

use rsudo_core::approvers::Approvers;
use rsudo_core::config::Config;
use rsudo_core::panel::Panel;
use rsudo_core::pattern::{Pattern, glob_matches};
use rsudo_core::rule::{Action, Rule};
use rsudo_core::text::quote;
use rsudo_core::{Error, Kind, Result};
use rsudo_host::accounts::{self, Account};
use rsudo_host::approvers;
use rsudo_host::demands::Spellings;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

pub fn warnings(config: &Config) -> Result<Vec<Error>> {
    let (rules, mut warnings) = (config.rules.all()?, Vec::new());
    // If the keys cannot be read, that is reported with them.
    let trusted = approvers::load().ok();
    for (index, rule) in rules.iter().enumerate() {
        let mut warn = |fault: String, remedy: &str| {
            let cause = format!("the rule at {} {fault}", rule.place);
            warnings.push(Kind::Refused.because(cause).remedy(remedy));
        };
        if let Some(why) = why_never(rule, config) {
            warn(format!("can never match: {why}"), "Mend it, or remove it");
        } else if let Some(earlier) = shadowed_by(rule, &rules[..index]) {
            let why = format!("can never match: the rule at {} always comes first", earlier.place);
            warn(why, "Move it before that one, or remove it");
        } else {
            for fault in rule.commands.iter().filter_map(misspelled) {
                warn(format!("has a pattern that can never match: {fault}"), "Mend it");
            }
        }
        if let (None | Some(Action::Approve), Some(trusted)) = (rule.action, &trusted) {
            for fault in missing_approvers(rule, trusted, config) {
                warn(fault, "Run: rsudo-grant trust NAME KEY.pub");
            }
        }
    }
    Ok(warnings)
}

fn why_never(rule: &Rule, config: &Config) -> Option<String> {
    let is_unknown = |name: &String| match name.strip_prefix('%') {
        Some(group) => accounts::find_group(group).is_err(),
        None => !name.contains(['*', '?']) && accounts::find_user(name).is_err(),
    };
    let is_outside =
        |pattern: &Pattern| !Spellings::of(pattern).overlap(&config.policy.allowed_commands);
    if rule.users.iter().all(is_unknown) {
        Some("its users name nobody on this host".into())
    } else if rule.users == ["root"] {
        Some("root is never gated".into())
    } else if rule.run_as.iter().all(is_unknown) {
        Some("its run_as names nobody on this host".into())
    } else if rule.commands.is_empty() {
        Some("it lists no command".into())
    } else if rule.action != Some(Action::Deny) && rule.commands.iter().all(is_outside) {
        Some("policy.allowed_commands allows none of its commands".into())
    } else {
        rule.commands.iter().map(misspelled).collect::<Option<Vec<_>>>()?.pop()
    }
}

/// A program is known by its real folder, so a path through a link names none.
fn misspelled(pattern: &Pattern) -> Option<String> {
    let program = pattern.program()?;
    let path = Path::new(OsStr::from_bytes(&program));
    let real =
        path.parent().filter(|_| path.is_absolute())?.canonicalize().ok()?.join(path.file_name()?);
    let respelled = pattern.clone().with_program(real.as_os_str().as_bytes());
    (!Spellings::of(&respelled).are_covered_by(std::slice::from_ref(pattern))).then(|| {
        format!("sudo finds {} as {}", quote(&program), quote(real.as_os_str().as_bytes()))
    })
}

/// The last of the earlier rules that between them take all of this one's calls.
fn shadowed_by<'a>(rule: &Rule, earlier: &'a [Rule]) -> Option<&'a Rule> {
    let takes = |patterns: &[String], name: &String| {
        let is_plain = !name.starts_with('%') && !name.contains(['*', '?']);
        patterns.iter().any(|it| it == "*" || it == name || is_plain && glob_matches(it, name))
    };
    let mut last = 0;
    for user in &rule.users {
        let account = accounts::find_user(user).and_then(Account::of).ok();
        let is_theirs = |other: &Rule| {
            takes(&other.users, user)
                || account.as_ref().is_some_and(|it| other.is_for(it) == Ok(true))
        };
        for spellings in rule.commands.iter().map(Spellings::of) {
            for target in &rule.run_as {
                last = last.max(earlier.iter().position(|other| {
                    spellings.are_covered_by(&other.commands)
                        && takes(&other.run_as, target)
                        && is_theirs(other)
                })?);
            }
        }
    }
    earlier.get(last)
}

fn missing_approvers(rule: &Rule, trusted: &Approvers, config: &Config) -> Vec<String> {
    let entries = || trusted.entries.iter().filter(|entry| !trusted.is_revoked(&entry.key));
    // An authority's line holds patterns too.
    let is_trusted = |pattern: &&String| {
        entries().any(|entry| {
            let may_be = |name| {
                entry.is_authority && (glob_matches(name, pattern) || pattern.contains(['*', '?']))
            };
            entry.names().any(|name| glob_matches(pattern, name) || may_be(name))
        })
    };
    let unknown = rule.approvers.iter().filter(|pattern| !is_trusted(pattern));
    let mut faults: Vec<_> = unknown
        .map(|name| format!("names the approver {}, who is not trusted on this host", quote(name)))
        .collect();
    let may_approve_own = rule.self_approval.unwrap_or(config.self_approval);
    let panel = Panel {
        names: rule.approvers.clone(),
        except: rule.users.first().filter(|_| !may_approve_own && rule.users.len() == 1).cloned(),
        ..Panel::anyone(rule.quorum.unwrap_or(config.policy.quorum))
    };
    let seated = entries().filter(|entry| panel.has(&entry.names().collect::<Vec<_>>()));
    let mut people: Vec<_> = seated.map(|entry| &entry.principals).collect();
    people.sort();
    people.dedup();
    let is_its_own = rule.quorum.is_some() || !panel.is_anyone();
    if is_its_own
        && faults.is_empty()
        && people.len() < panel.quorum
        && !entries().any(|it| it.is_authority)
    {
        faults.push(format!("needs {panel}, and this host trusts {} such", people.len()));
    }
    faults
}
