//! `quickstart`: from installed packages to a first approver, on one machine.
//!
//! Each step runs the command that an administrator would, so it is checked and recorded the same
//! way, and root never opens the server's data. A step first looks whether it is needed, and notes
//! in the [`journal`] what it is about to change.

mod account;
mod address;
mod daemon;
mod device;
mod exposure;
mod journal;
mod programs;
mod qr;
mod undo;

use super::output::{Output, note};
use crate::cli::Quickstart;
use crate::config::{Config, dashboard_url, plain_address};
use anyhow::{Context, Result, bail, ensure};
use journal::Journal;
use nix::unistd::Uid;
use rsudo_api::InviteInfo;
use rsudo_core::config::Config as HostConfig;
use rsudo_core::text::quote;
use rsudo_host::accounts::{self, Account};
use rsudo_host::standing::is_enrolled_by_name;
use rsudo_host::{guard, paths};
use serde_json::{Value, json};
use std::path::Path;

/// What `rsudo register` writes.
const REGISTRATION: [&str; 2] = ["/etc/rsudo.d/50-server.toml", "/etc/rsudo/ca.crt"];

pub fn run(options: &Quickstart, out: Output) -> Result<()> {
    ensure!(Uid::effective().is_root(), "only root can do this. Run it with sudo");
    programs::require_host_side()?;
    let loaded = rsudo_host::config::load();
    guard::check_administrator(&loaded.config)?;
    let mut journal = Journal::open()?;
    match &options.user {
        Some(user) if !options.undo => set_up(user, options, loaded.sound()?, &mut journal, out),
        user => undo::run(user.as_deref(), journal, out),
    }
}

fn set_up(
    user: &str,
    options: &Quickstart,
    host: &HostConfig,
    journal: &mut Journal,
    out: Output,
) -> Result<()> {
    let account = Account::of(accounts::user_by_id(accounts::find_user(user)?.uid.as_raw())?)?;
    check_account(&account, host)?;
    let before = Config::load(None, None)?;
    ensure!(
        before.server.has_port(),
        "the server has only a socket, which a device cannot reach. Set [server] bind too"
    );
    check_no_other_server(host, &before, journal)?;
    let changes = address::changes(&options.address, &before, journal)?;

    wire(journal)?;
    account::provide(&before)?;
    if !changes.is_empty() {
        daemon::stop_to_move(&before, changes.iter().any(|(key, _)| key == "bind"))?;
        address::apply(&changes, journal)?;
    }
    let config = Config::load(None, None)?;
    let url = config.public_url()?;
    initialise()?;
    daemon::start_server(&config, journal)?;
    register(&address::for_host(&config)?, host, journal)?;
    daemon::start_watch(journal)?;
    enrol(&account, host, journal)?;
    let (name, site) = (account.name(), dashboard_url(&url, ""));
    let devices = device::provide(name, &site, options.add_device, journal, out)?;

    let warnings = exposure::find(&account, &devices, &site, host, &config)?;
    warnings.iter().for_each(|warning| note(&format!("Warning: {warning}.")));
    note(&format!("Ready. Try it as {name}: sudo id"));
    let devices: Vec<_> = devices.iter().map(|device| &device.fingerprint).collect();
    out.item(&json!({"id": name, "url": url, "devices": devices, "warnings": warnings}), "")
}

/// Refuses before anything has changed.
fn check_account(account: &Account, host: &HostConfig) -> Result<()> {
    let name = quote(account.name());
    ensure!(account.uid() != 0, "root is never gated. Give the account that will ask for root");
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._@+-".contains(&byte);
    ensure!(
        account.name().bytes().all(is_plain),
        "{name} cannot name an approver, which takes letters, digits and ._@+-. Use rsudo-grant \
         enroll and rsudo-server link"
    );
    ensure!(
        !guard::has_empty_password(&account.user)
            || !account.is_in_any(&host.policy.password_groups),
        "{name} is an administrator with an empty password, and so would need no approval. Set one \
         first: passwd {name}"
    );
    let runs_this = std::env::var("SUDO_UID").is_ok_and(|uid| uid == account.uid().to_string());
    let administers = runs_this || account.is_in_any(&host.policy.password_groups);
    if administers
        && !guard::has_password_route(account, host)
        && !is_enrolled_by_name(account.uid())?
    {
        bail!(
            "once enrolled, {name} could not undo this or replace a lost device. That takes a \
             password and one of the groups {}. Set one first: passwd {name}",
            host.policy.password_groups.join(", ")
        );
    }
    Ok(())
}

fn check_no_other_server(host: &HostConfig, config: &Config, journal: &Journal) -> Result<()> {
    let Some(known) = host.server.url.as_deref().map(plain_address).transpose()? else {
        return Ok(());
    };
    let is_ours = [config.public_url()?, address::for_host(config)?].contains(&known)
        || journal.registered_at.as_ref() == Some(&known);
    let origin = host.origin("server.url").unwrap_or(paths::CONFIG);
    ensure!(is_ours, "this host uses another server, {known}. To leave it, edit {origin}");
    Ok(())
}

/// A package has done this already.
fn wire(journal: &mut Journal) -> Result<()> {
    if !Path::new(paths::DROP_IN).exists() {
        journal.note(|changes| changes.wired = true)?;
    }
    if programs::grant(&["setup"])? {
        note("Wired rsudo into sudo.");
    }
    Ok(())
}

/// The first admin token would otherwise stay on a screen or in a file, with nobody needing it.
fn initialise() -> Result<()> {
    let report: Value = programs::server(&["init"])?;
    match report["token"].as_str().and_then(crate::secret::token_id) {
        Some(id) => programs::server::<Value>(&["token", "revoke", "--", id]).map(drop),
        None => Ok(()),
    }
}

/// Done on every run, since it also shows that the server which answers is this one.
fn register(url: &str, host: &HostConfig, journal: &mut Journal) -> Result<()> {
    let is_new = host.server.url.is_none();
    REGISTRATION.iter().try_for_each(|path| journal.keep_file(path))?;
    let words = ["invite", "--kind", "host", "--expires", "5m", "--public-url", url];
    let invite: InviteInfo = programs::server(&words)?;
    let joined = programs::register(&invite.invite.unwrap_or_default());
    // A host that was registered already has not spent it.
    let left: Vec<InviteInfo> = programs::server(&["invite", "list"])?;
    if left.iter().any(|other| other.id == invite.id) {
        programs::server::<Value>(&["invite", "revoke", "--", &invite.id])?;
    }
    let fault = || format!("cannot register at {url} (if another program is there, use --bind)");
    let id = joined.with_context(fault)?["id"].as_str().map(String::from);
    journal.note(|changes| {
        changes.registered_at = Some(url.to_owned());
        if is_new || changes.client.is_some() {
            changes.client = id;
        }
    })?;
    note(if is_new { "Registered this host." } else { "This host is registered." });
    Ok(())
}

fn enrol(account: &Account, host: &HostConfig, journal: &mut Journal) -> Result<()> {
    let name = account.name();
    if !is_enrolled_by_name(account.uid())? && !account.is_in(rsudo_core::sudoers::GROUP)? {
        journal.note(|changes| _ = changes.enrolled.insert(name.to_owned()))?;
    } else {
        note(&format!("{name} is enrolled."));
        return Ok(());
    }
    // The only administrator of a machine may be enrolled, since their password goes on working.
    let force = guard::has_password_route(account, host).then_some("--force");
    programs::grant(&Vec::from_iter(["enroll"].into_iter().chain(force).chain(["--", name])))?;
    note(&format!("Enrolled {name}."));
    Ok(())
}
