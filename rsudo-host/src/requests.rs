//! Making a request on this host, and checking an approval against it.
//!
//! `rsudo` runs these checks unprivileged to give a quick, precise answer. The module runs them
//! again from its own facts, and only its answer counts.

use crate::accounts::Account;
use crate::demands::Asker;
use crate::identity::{self, random};
use crate::{approvers, config, demands, resolve};
use rsudo_core::Result;
use rsudo_core::approval::Approval;
use rsudo_core::command::Resolved;
use rsudo_core::config::{Config, Policy};
use rsudo_core::demands::Demands;
use rsudo_core::document::Document;
use rsudo_core::facts::Facts;
use rsudo_core::panel::Panel;
use rsudo_core::request::{Request, Subject, VERSION, Window};
use rsudo_core::time::Duration;
use rsudo_core::warning::Warning;

pub use crate::ask::Ask;

/// The host's configuration, with another `[policy]`.
fn with_policy(policy: &Policy) -> Result<Config> {
    let mut config = config::load().into_sound()?;
    config.policy = policy.clone();
    Ok(config)
}

/// As [`make_under`], with the host's own rules.
pub fn make(
    ask: Ask,
    account: &Account,
    policy: &Policy,
    reason: Option<String>,
    lifetime: Duration,
) -> Result<Request> {
    make_under(ask, account, &with_policy(policy)?, reason, lifetime)
}

/// A new request with a fresh nonce and the warnings that apply.
pub fn make_under(
    ask: Ask,
    account: &Account,
    config: &Config,
    reason: Option<String>,
    lifetime: Duration,
) -> Result<Request> {
    let demands = demands::of(ask, None, Asker::new(account, config))?;
    let checked = |window: &Window| {
        demands.check_duration(window.duration)?;
        window.commands.iter().try_for_each(|it| resolve::check_allowed(it, &config.policy))?;
        Result::Ok(window.clone())
    };
    let subject = match ask {
        Ask::Command(resolved) => Subject::Command(resolved.command.clone()),
        Ask::Window(window) => Subject::Window(checked(window)?),
        Ask::Script(window, words) => Subject::Script(checked(window)?, words.into()),
    };
    let created = identity::wall_time()?;
    let mut request = Request {
        subject,
        host: identity::host()?,
        user: account.name().to_owned(),
        reason,
        warnings: warnings(ask, account)?,
        created,
        expires: created.plus(lifetime),
        nonce: random()?,
    };
    if request.version() == VERSION {
        request.warnings.extend(warnings_in_version_1(ask, account)?);
        request.warnings.sort();
        request.warnings.dedup();
    }
    request.check_limits().map(|()| request)
}

fn warnings(ask: Ask, account: &Account) -> Result<Vec<Warning>> {
    match ask {
        Ask::Command(resolved) => resolve::warnings(resolved, account),
        Ask::Window(window) | Ask::Script(window, _) => Ok(Warning::for_patterns(&window.commands)),
    }
}

fn warnings_in_version_1(ask: Ask, account: &Account) -> Result<Vec<Warning>> {
    match ask {
        Ask::Command(resolved) => resolve::warnings_in_version_1(resolved, account),
        Ask::Window(window) | Ask::Script(window, _) => {
            Ok(Warning::for_patterns_in_version_1(&window.commands))
        }
    }
}

pub fn check_duration(duration: Duration, policy: &Policy) -> Result<()> {
    let mut config = Config::default();
    config.policy = policy.clone();
    Demands::new(&config, "", &[]).check_duration(duration)
}

/// Whose approvals the server is to wait for, with their keys.
pub fn panels(request: &Request, command: Option<&Resolved>, asker: Asker) -> Result<Vec<Panel>> {
    let panels = demands::of(Ask::of(request, command)?, request.facts(), asker)?.panels;
    if panels.iter().all(Panel::is_anyone) {
        return Ok(panels);
    }
    let trusted = approvers::load()?;
    Ok(panels.into_iter().map(|panel| panel.with_keys(&trusted)).collect())
}

/// As [`verify_under`], with the host's own rules.
pub fn verify(
    document: &Document,
    command: Option<&Resolved>,
    account: &Account,
    policy: &Policy,
) -> Result<Approval> {
    verify_under(document, command, Asker::new(account, &with_policy(policy)?))
}

/// Checks that the people whom the rules name approved `command` for `asker` on this host. With
/// no command, the document must ask for a window. This spends nothing, and leaves the input and
/// files to [`crate::binding::confirm`].
pub fn verify_under(
    document: &Document,
    command: Option<&Resolved>,
    asker: Asker,
) -> Result<Approval> {
    let (request, trusted, now) = (document.request(), approvers::load()?, identity::wall_time()?);
    let account = asker.account;
    let origin = request.check_origin(&identity::host()?, account.name());
    let ask = origin.and_then(|()| Ask::of(request, command));
    // A rejection or an expiry is the first thing to hear of.
    let ask = ask.or_else(|error| Approval::verify(document, &trusted, 1, now).and(Err(error)))?;
    let demands = demands::of(ask, request.facts(), asker)?;
    let approval = Approval::verify_demands(document, &trusted, demands, now)?;
    let mut found = match request.version() {
        VERSION => warnings_in_version_1(ask, account)?,
        _ => warnings(ask, account)?,
    };
    found.extend(request.facts().into_iter().flat_map(Facts::warnings));
    request.check_warnings(&found).map(|()| approval)
}
