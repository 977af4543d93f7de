//! Which rules a request or a grant is held to on this host.

use crate::accounts::Account;
use crate::requests::Ask;
use rsudo_core::Result;
use rsudo_core::command::{RunAs, file_name};
use rsudo_core::config::Config;
use rsudo_core::demands::Demands;
use rsudo_core::facts::Facts;
use rsudo_core::pattern::Pattern;
use rsudo_core::rule::{Action, Applicable, Fit, Rule, denied};
use rsudo_gate::resolve::{aliases, as_path, bytes};

/// For a request, with the facts that it has so far. Refuses what no approval could allow.
pub fn of(ask: Ask, facts: Option<&Facts>, account: &Account, config: &Config) -> Result<Demands> {
    match ask {
        Ask::Command(resolved) => {
            let is_exact =
                facts.is_none_or(|it| it.preserved.is_empty() && it.environment.is_empty());
            let rules = Applicable::to_call(config, account, Some(resolved), is_exact)?;
            rules.check_not_denied()?;
            let demands = Demands::new(config, account.name(), &[rules]);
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
    let part = |pattern| {
        let (spellings, mut part) = (Spellings::of(pattern), Applicable::default());
        for rule in &rules {
            let fit = match Fit::new(
                spellings.are_covered_by(&rule.commands),
                spellings.overlap(&rule.commands),
            ) {
                Fit::No => continue,
                fit => fit.min(fits_people(rule, run_as, holder)?),
            };
            if part.add(rule.clone(), fit) {
                break;
            }
        }
        Ok(part)
    };
    commands.iter().map(part).collect()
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
    /// These name the file that the program is a link to.
    linked: Vec<Pattern>,
}

impl Spellings {
    pub fn of(pattern: &Pattern) -> Self {
        let (mut same, mut linked) = (vec![pattern.clone()], Vec::new());
        let respelled = |program: &Vec<u8>| pattern.clone().with_program(program);
        if let Some(program) = pattern.program() {
            same.extend(aliases(&program, |_| false).iter().map(respelled));
            let target = as_path(&program).is_absolute().then(|| as_path(&program).canonicalize());
            let target =
                target.and_then(std::io::Result::ok).map_or(program, |it| bytes(&it).into());
            let mut names = aliases(&target, |_| false);
            names.extend([file_name(&target).to_vec(), target]);
            linked.extend(names.iter().map(respelled));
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
