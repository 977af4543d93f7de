//! `explain`: puts a made-up call to the functions that the module decides with.

use crate::cli::Explain;
use crate::output::Report;
use rsudo_core::command::{Mode, Resolved};
use rsudo_core::config::Config;
use rsudo_core::decision::{Call, Facts, Verdict, check_ceiling, decide_by};
use rsudo_core::demands::Demands;
use rsudo_core::grant::Grant;
use rsudo_core::rule::{Action, Applicable};
use rsudo_core::sudo_args::{self, SudoArgs};
use rsudo_core::sudoers::STANDARD_PATH;
use rsudo_core::text::{Bytes, quote};
use rsudo_core::{Kind, Result};
use rsudo_host::accounts::{self, Account};
use rsudo_host::demands::{self, Asker};
use rsudo_host::grants::Trust;
use rsudo_host::requests::Ask;
use rsudo_host::resolve::{self, Context};
use rsudo_host::standing::Standing;
use rsudo_host::{config, identity, sudoers};
use serde_json::json;
use std::os::unix::ffi::OsStrExt;

/// What rsudo would do with one call.
pub struct Outlook {
    /// `allow`, `approve` or `deny`.
    pub decision: &'static str,
    /// What decides, such as `rule`, `grant` or `policy.auto_approve`.
    by: String,
    /// `FILE:LINE`, or a grant's id.
    place: Option<String>,
    cause: Option<String>,
    demands: Option<Demands>,
    pub rules: Applicable,
}

pub fn run(call: &Explain) -> Result<Report> {
    let config = &config::load_with_lines().into_sound()?;
    let account = Account::of(accounts::find_user(&call.user)?)?;
    let (standing, now) =
        (Standing::of(&account, identity::boot_ms, Trust::Verify)?, identity::now()?);
    let live = standing.live(&now).map(|stored| stored.grant.clone());
    let grants: Vec<_> = live.filter(|grant| grant.holder.process().is_none()).collect();
    let args = arguments(call)?;
    let resolved = find_command(&args, &account)?;
    let enrolled = standing.enrolled || !standing.gated;
    let outlook = foresee(&account, enrolled, &grants, &args, &resolved, config)?;

    let (user, command) = (quote(account.name()), &resolved.command);
    let mut lines = vec![format!("{user}, as {}: {}", command.run_as, command.line())];
    if account.user.uid.is_root() {
        lines.push("Root is never gated, so sudoers alone decides.".into());
    } else {
        lines.extend(
            (!standing.gated)
                .then(|| format!("{user} is not gated, so sudoers alone decides. Once enrolled:")),
        );
        lines.extend(outlook.lines());
        if outlook.decision != "allow" && account.is_in_any(&config.policy.password_groups) {
            lines.push(format!("{user} is an administrator, whose password always works."));
        }
        lines.extend(
            config
                .policy
                .require_tty
                .then(|| "With no terminal, policy.require_tty refuses it.".into()),
        );
    }
    let demands = outlook.demands.as_ref();
    let panels = demands.iter().flat_map(|it| &it.panels);
    let json = json!({
        "user": account.name(),
        "command": command.line(),
        "run_as": command.run_as.to_string(),
        "gated": standing.gated,
        "decision": if standing.gated { outlook.decision } else { "none" },
        "by": outlook.by,
        "place": outlook.place,
        "rules": outlook.rules.all().map(|rule| &rule.place).collect::<Vec<_>>(),
        "cause": outlook.cause,
        "approvals": panels
            .map(|it| json!({ "quorum": it.quorum, "approvers": it.names, "except": it.except }))
            .collect::<Vec<_>>(),
        "max_grant": demands.map(|it| it.max_grant.to_string()),
        "require_seen": demands.map(|it| it.must_be_seen_by.is_some()),
    });
    Ok(Report::new(lines, json))
}

fn arguments(call: &Explain) -> Result<SudoArgs> {
    let names = call.run_as.iter().flat_map(|text| text.splitn(2, ':'));
    let options = ["-u", "-g"].into_iter().zip(names).flat_map(<[&str; 2]>::from);
    let mut argv: Vec<Bytes> = ["sudo"].into_iter().chain(options).map(Bytes::from).collect();
    argv.extend(call.words.iter().map(|word| word.as_bytes().to_vec()));
    if call.words[0] == "sudoedit" {
        argv[0] = argv.remove(argv.len() - call.words.len());
    }
    match SudoArgs::parse_any(&argv)? {
        args if args.action == sudo_args::Action::Run => Ok(args),
        _ => Err(Kind::Usage.because("-l and -v run no command, so no rule is about them")),
    }
}

pub fn find_command(args: &SudoArgs, account: &Account) -> Result<Resolved> {
    if args.mode == Mode::Edit {
        return resolve::edit(args, account);
    }
    let search_path =
        &|| Ok(sudoers::search_path().map_or_else(|_| STANDARD_PATH.into(), |it| it.folders));
    resolve::resolve(args, &Context { account, shells: Vec::new(), search_path })
}

pub fn foresee(
    account: &Account,
    enrolled: bool,
    grants: &[Grant],
    args: &SudoArgs,
    resolved: &Resolved,
    config: &Config,
) -> Result<Outlook> {
    let call = &args.check_plain().map_or_else(Call::Unknown, |()| Call::Run(resolved.clone()));
    let is_plain = matches!(call, Call::Run(_));
    let rules = config.rules.for_call(account, Some(resolved), is_plain)?;
    let facts =
        Facts { user: account.name(), enrolled, has_terminal: true, call, grants, lapsed: None };
    let setting = |key: &str| {
        (key.to_owned(), config.place(key).map(|(file, line)| format!("{file}:{line}")))
    };
    let rule = |place: &String| ("rule".to_owned(), Some(place.clone()));
    let is_within_ceiling = check_ceiling(call, true, &config.policy).is_ok();
    let denying = rules.first_to(Action::Deny);
    let (decision, (by, place), cause) = match decide_by(&facts, &config.policy, &rules) {
        Verdict::AutoApprove(_) => {
            let by = rules
                .allowing()
                .map_or_else(|| setting("policy.auto_approve"), |it| rule(&it.place));
            ("allow", by, None)
        }
        Verdict::Grants(grants) => {
            ("allow", ("grant".into(), grants.first().map(|it| it.id.clone())), None)
        }
        Verdict::Refuse(error) if !is_within_ceiling => {
            ("deny", setting("policy.allowed_commands"), Some(error))
        }
        Verdict::Refuse(error) if denying.is_some() || !enrolled => {
            ("deny", denying.map_or(("grant".into(), None), |it| rule(&it.place)), Some(error))
        }
        // Also the forms of sudo that only a person can allow.
        _ => {
            let deciding = rules.deciding.as_ref().filter(|it| it.action != Some(Action::Allow));
            let first = deciding.or(rules.doubtful.first());
            ("approve", first.map_or_else(|| setting("policy.quorum"), |it| rule(&it.place)), None)
        }
    };
    let environment = Vec::from_iter(args.whole_environment.then(|| "PATH".into()));
    let facts = rsudo_core::facts::Facts { environment, ..Default::default() };
    let asker = Asker { account, config, is_exact: is_plain };
    let demands =
        (decision == "approve").then(|| demands::of(Ask::Command(resolved), Some(&facts), asker));
    let (decision, cause, demands) = match demands.transpose() {
        Ok(demands) => (decision, cause, demands),
        Err(error) => ("deny", Some(error), None),
    };
    Ok(Outlook {
        decision,
        by,
        place,
        cause: cause.map(|error| error.cause.clone()),
        demands,
        rules,
    })
}

impl Outlook {
    fn lines(&self) -> Vec<String> {
        let by = match (self.by.as_str(), &self.place) {
            ("rule", Some(place)) => format!("the rule at {place}"),
            ("grant", Some(id)) => format!("the grant {id}"),
            (key, Some(place)) => format!("{key} at {place}"),
            (key, None) => format!("the default of {key}"),
        };
        let mut lines = vec![match (self.decision, &self.cause) {
            ("allow", _) => format!("allow: nobody is asked, by {by}"),
            (_, Some(cause)) if self.by != "policy.allowed_commands" => format!("deny: {cause}"),
            (_, Some(cause)) => format!("deny, by {by}: {cause}"),
            _ => format!("approve: it needs approval, by {by}"),
        }];
        let Some(demands) = &self.demands else { return lines };
        let others =
            self.rules.doubtful.iter().filter(|rule| Some(&rule.place) != self.place.as_ref());
        lines.extend(
            others.map(|rule| format!("  It could also come under the rule at {}.", rule.place)),
        );
        lines.extend(demands.panels.iter().map(|panel| format!("  It needs {panel}.")));
        lines.push(match &demands.must_be_seen_by {
            Some(source) => format!("  The approver must see all its content, by {source}."),
            None => format!(
                "  A window lasts at most {}, by {}.",
                demands.max_grant, demands.limited_by
            ),
        });
        lines
    }
}
