//! The administrator's tool on a host.

mod check;
mod cli;
mod enroll;
mod explain;
mod family;
mod files;
mod grant;
mod kill;
mod listing;
mod log;
mod output;
mod processes;
mod revoke;
mod roster;
mod sender;
mod setup;
mod suggest;
mod sync;
mod trust;
mod validate;
mod watch;
mod wiring;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use cli::{Cli, Command, Revoke, Roster, Steward};
use output::Report;
use rsudo_core::config::Config;
use rsudo_core::{Kind, Result};
use rsudo_host::{config, guard};
use std::process::ExitCode;
use wiring::drop_in;

fn main() -> ExitCode {
    run(Cli::parse()).unwrap_or_else(|error| {
        output::note(error);
        ExitCode::FAILURE
    })
}

fn run(cli: Cli) -> Result<ExitCode> {
    let duration = cli.duration.or(cli.allow_root_ops);
    let command = match (cli.subcommand, duration, cli.revoke_root_ops, cli.show_privileges) {
        (Some(command), None, false, false) => command,
        (None, Some(duration), ..) => {
            require_root()?;
            let user = cli.user.as_deref();
            let report = widening(|config| grant::run(duration, user, cli.terms, config))?;
            return Ok(print_and_send(report, cli.json));
        }
        (None, None, true, _) => {
            Command::Revoke(Revoke { all: cli.user.is_none(), user: cli.user, ..Revoke::default() })
        }
        (None, None, _, true) => Command::Status { user: cli.user },
        _ => Cli::command()
            .error(ErrorKind::ArgumentConflict, "give either a duration or a command")
            .exit(),
    };
    if !matches!(command, Command::Status { .. }) {
        require_root()?;
    }
    let is_a_change = matches!(
        command,
        Command::Revoke(_)
            | Command::Enroll { .. }
            | Command::Unenroll { .. }
            | Command::Trust(_)
            | Command::Untrust { .. }
            | Command::Steward(Steward::Add(_) | Steward::Remove { .. })
            | Command::Roster(Roster::Apply { dry_run: false, .. } | Roster::Forget)
    );
    let report = match command {
        Command::Log(search) => return log::run(&search, cli.json),
        Command::Status { user } => listing::status(user.as_deref()),
        Command::Explain(call) => explain::run(&call),
        Command::Suggest(which) => suggest::run(&which),
        Command::List => listing::list(),
        Command::Check => Ok(check::run()),
        Command::Validate { kind, file } => validate::run(kind, &file),
        Command::Watch => watch::run(),
        Command::Sync => sync::run(&config::load().config),
        Command::Steward(Steward::List) => roster::stewards::list(),
        Command::Roster(Roster::Show) => roster::show(),
        Command::Roster(Roster::Apply { file, dry_run: true }) => roster::try_out(&file),
        // The way out has to work whatever state the configuration is in.
        Command::Revoke(which) => revoke::run(&which, &config::load().config),
        Command::Untrust { name } => {
            files::locked(|| trust::untrust(&name, &config::load().config))
        }
        Command::Steward(Steward::Remove { name }) => {
            // With no steward left, no later revocation would arrive.
            let config = config::load().config;
            guard::check_administrator(&config)?;
            roster::stewards::remove(&name, &config)
        }
        Command::Setup { undo: true, dry_run } => {
            let config = config::load().config;
            guard::check_administrator(&config)?;
            setup::undo(dry_run, &config)
        }
        Command::Setup { dry_run: true, .. } => setup::run(true, config::load().sound()?),
        Command::Setup { .. } => {
            let loaded = config::load();
            // Whoever may upgrade the package must be able to finish the upgrade.
            let allowed = loaded.sound().and_then(|config| match drop_in::awaits_upgrade(config) {
                true => Ok(()),
                false => guard::check_administrator(config),
            });
            let outcome = allowed.and_then(|()| setup::run(false, &loaded.config));
            if outcome.is_err() {
                output::warn_on_error(setup::restore_gate(&loaded.config));
            }
            outcome
        }
        Command::Enroll { user, force } => widening(|config| enroll::enroll(&user, force, config)),
        Command::Unenroll { user } => widening(|config| enroll::unenroll(&user, config)),
        Command::Trust(key) => widening(|config| trust::trust(&key, config)),
        Command::Steward(Steward::Add(new)) => {
            widening(|config| roster::stewards::add(&new, config))
        }
        Command::Roster(Roster::Apply { file, .. }) => {
            widening(|config| roster::apply(&file, config))
        }
        Command::Roster(Roster::Forget) => widening(roster::forget),
    };
    Ok(if is_a_change { print_and_send(report?, cli.json) } else { report?.print(cli.json) })
}

fn print_and_send(report: Report, as_json: bool) -> ExitCode {
    let has_changed = report.json.get("changed").is_none_or(|changed| *changed != false);
    let code = report.print(as_json);
    if has_changed {
        sync::in_passing(&config::load().config);
    }
    code
}

/// Runs something that can give somebody more access than they had.
fn widening(change: impl FnOnce(&Config) -> Result<Report>) -> Result<Report> {
    let loaded = config::load();
    guard::check_administrator(loaded.sound()?)?;
    files::locked(|| change(&loaded.config))
}

fn require_root() -> Result<()> {
    if nix::unistd::getuid().is_root() && nix::unistd::geteuid().is_root() {
        return Ok(());
    }
    Err(Kind::Usage
        .because("only root can do this")
        .remedy("Run it with sudo; only `status` works for everyone"))
}
