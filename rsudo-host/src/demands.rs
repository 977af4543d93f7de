//! Which rules a request or a grant is held to on this host.

use crate::accounts::Account;
use crate::ask::Ask;
use crate::binding::first_opaque;
use rsudo_core::Result;
use rsudo_core::command::{Mode, RunAs, file_name};
use rsudo_core::config::Config;
use rsudo_core::demands::Demands;
use rsudo_core::facts::Facts;
use rsudo_core::pattern::Pattern;
use rsudo_core::rule::{Action, Applicable, Fit, Rule, denied};
use rsudo_core::sudoers::STANDARD_PATH;
use rsudo_core::text::{excerpt, quote};
use rsudo_gate::resolve::{aliases, as_path, bytes};
use std::path::Path;

/// Who asks, and under which rules.
#[derive(Clone, Copy)]
pub struct Asker<'a> {
    pub account: &'a Account,
    pub config: &'a Config,
    /// No option of sudo's adds to the command.
    pub is_exact: bool,
}

impl<'a> Asker<'a> {
    pub fn new(account: &'a Account, config: &'a Config) -> Self {
        Self { account, config, is_exact: true }
    }
}

/// For a request, with the facts that it has so far. Refuses what no approval could allow.
pub fn of(ask: Ask, facts: Option<&Facts>, asker: Asker) -> Result<Demands> {
    let Asker { account, config, is_exact } = asker;
    match ask {
        Ask::Command(resolved) => {
            let rules = config.rules.for_call(account, Some(resolved), is_exact)?;
            rules.check_not_denied()?;
            let demands = Demands::new(config, account.name(), &[rules]);
            if resolved.command.mode == Mode::Edit {
                demands.check_may_be_unseen("what the editor will write")?;
            } else if demands.must_be_seen_by.is_some()
                && let Some(path) = first_opaque(resolved, account)?
            {
                demands
                    .check_may_be_unseen(&format!("what is in {}", excerpt(&quote(path), 200)))?;
            }
            demands.check_seen(facts).map(|()| demands)
        }
        Ask::Window(window) | Ask::Script(window, _) => {
            let parts = parts(&window.commands, window.run_as.as_ref(), Some(account), config)?;
            window.commands.iter().zip(&parts).try_for_each(check_not_all_denied)?;
            let demands = Demands::new(config, account.name(), &parts);
            demands.check_window().map(|()| demands)
        }
    }
}

/// For each pattern of a window or a grant, the rules that any command in it could meet. With no
/// `holder`, it is for every enrolled user.
pub fn parts(
    commands: &[Pattern],
    run_as: Option<&RunAs>,
    holder: Option<&Account>,
    config: &Config,
) -> Result<Vec<Applicable>> {
    let rules = config.rules.all()?;
    let mut parts: Vec<_> =
        commands.iter().map(|it| (Spellings::of(it), Applicable::default())).collect();
    for rule in &rules {
        // Asked at most once, since it may look up groups.
        let mut people = None;
        for (spellings, part) in parts.iter_mut().filter(|(_, part)| part.deciding.is_none()) {
            let fit = Fit::new(
                spellings.are_covered_by(&rule.commands),
                spellings.overlap(&rule.commands),
            );
            if fit != Fit::No {
                let people = people.get_or_insert_with(|| fits_people(rule, run_as, holder));
                part.add(rule.clone(), fit.min(people.clone()?));
            }
        }
    }
    Ok(parts.into_iter().map(|(_, part)| part).collect())
}

fn fits_people(rule: &Rule, run_as: Option<&RunAs>, holder: Option<&Account>) -> Result<Fit> {
    match holder {
        Some(account) if rule.is_for(account)? => rule.fits_target(run_as, account),
        Some(_) => Ok(Fit::No),
        None => {
            let fit =
                |names: &[String]| Fit::new(names.iter().any(|it| it == "*"), !names.is_empty());
            Ok(fit(&rule.users).min(fit(&rule.run_as)))
        }
    }
}

/// Whatever else a pattern takes in is allowed already, so a window or grant would add nothing.
pub fn check_not_all_denied((pattern, part): (&Pattern, &Applicable)) -> Result<()> {
    match &part.deciding {
        Some(rule) if part.all().all(|rule| rule.action == Some(Action::Deny)) => {
            Err(denied(rule, &format!("all that {pattern} would add")))
        }
        _ => Ok(()),
    }
}

/// The ways that a rule could name what a pattern names.
pub struct Spellings {
    /// Each of these is the same command.
    same: Vec<Pattern>,
    /// These are what it may stand for, and the files that those are links to.
    linked: Vec<Pattern>,
}

impl Spellings {
    /// A requester may have written the pattern, so its program can be spelled in any way that matches.
    pub fn of(pattern: &Pattern) -> Self {
        let (mut same, mut linked) = (vec![pattern.clone()], Vec::new());
        let respelled = |program: &Vec<u8>| pattern.clone().with_program(program);
        let Some(program) = pattern.program() else { return Self { same, linked } };
        same.extend(aliases(&program, |_| false).iter().map(respelled));
        // An absolute path takes the folder's place.
        let mut paths: Vec<_> =
            STANDARD_PATH.split(':').map(|it| Path::new(it).join(as_path(&program))).collect();
        paths.dedup();
        for path in paths {
            let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
            let in_its_folder =
                folder.zip(path.file_name()).map(|(folder, name)| folder.join(name));
            for path in [in_its_folder, path.canonicalize().ok(), Some(path)].into_iter().flatten()
            {
                let path = bytes(&path);
                let mut names = aliases(path, |_| false);
                names.extend(
                    [path, path.strip_prefix(b"/usr").unwrap_or(path), file_name(path)]
                        .map(Vec::from),
                );
                linked.extend(names.iter().map(respelled));
            }
        }
        Self { same, linked }
    }

    pub fn are_covered_by(&self, patterns: &[Pattern]) -> bool {
        self.same.iter().any(|own| patterns.iter().any(|it| it.covers(own)))
    }

    pub fn overlap(&self, patterns: &[Pattern]) -> bool {
        self.same.iter().chain(&self.linked).any(|own| patterns.iter().any(|it| it.overlaps(own)))
    }
}
