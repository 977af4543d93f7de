//! `roster`: a steward's commands. Neither a server nor a file is believed about a roster.

mod edit;
mod memory;
mod source;

use super::lists::table;
use super::output::{self, Canvas};
use super::session::connect;
use crate::cli::{Local, Place, Remote, Roster};
use edit::Change;
use memory::Memory;
use rsudo_approve::display::Line;
use rsudo_approve::file;
use rsudo_client::api::RosterHost;
use rsudo_core::approvers::{Conditions, Entry, drop_lines, line_for, parse_public_key};
use rsudo_core::roster::check_scope;
use rsudo_core::signature::{fingerprint, passkey_site};
use rsudo_core::text::quote;
use rsudo_core::{Kind, Result};
use serde_json::json;
use source::Source;
use std::path::Path;

pub async fn run(command: Roster) -> Result<()> {
    match command {
        Roster::Add { name, public_key, cert_authority, valid_before, edit } => {
            let (is_authority, valid_before) = (cert_authority, valid_before.as_deref());
            let conditions = Conditions { is_authority, valid_before, ..Conditions::default() };
            let (entry, line) = read_line(&name, &public_key, conditions)?;
            edit::run(Change::Add(entry.into(), line), edit).await
        }
        Roster::Remove { name, edit } => edit::run(Change::Remove(name), edit).await,
        Roster::Renew(edit) => edit::run(Change::Renew, edit).await,
        Roster::Show(place) => show(place).await,
        Roster::Hosts { scope, lagging, remote } => hosts(scope.as_deref(), lagging, remote).await,
        Roster::Withdraw { scope, remote } => withdraw(&scope, remote).await,
        Roster::Trust { name, public_key, local } => trust(&name, &public_key, &local),
        Roster::Untrust { name, local } => untrust(&name, &local),
        Roster::Forget(local) => {
            let line = format!("Nothing is remembered of {} now.", local.scope);
            report(&local, Memory::forget(&local.scope)?, &line)
        }
    }
}

/// The line of an approvers file for the key in `path`.
fn read_line(name: &str, path: &Path, conditions: Conditions) -> Result<(Entry, String)> {
    let (key, origin) = match path == Path::new("-") {
        true => parse_public_key(&file::read_from(std::io::stdin())?)?,
        false => file::with_file(path, |file| parse_public_key(&file::read_from(file)?))?,
    };
    if let (Some(site), None) = (passkey_site(&key), &origin) {
        output::say(format_args!(
            "warning: a page on any port of {} can ask this passkey to sign. To pin it, end its \
             line in origin=URL",
            quote(site)
        ));
    }
    let line = line_for(name, &key, Conditions { origin: origin.as_deref(), ..conditions })?;
    let entry = Entry::parse(&line)?.ok_or_else(|| Kind::Usage.because("that is no name"))?;
    Ok((entry, line))
}

async fn show(place: Place) -> Result<()> {
    let scope = place.scope.clone().map_or_else(Memory::only_scope, Ok)?;
    let (mut memory, mut source) = (Memory::load(&scope)?, Source::open(&place).await?);
    let offered = source.read(&scope).await?;
    let checked = memory.check(offered.as_ref(), source.key()?.map(|key| key.public()));
    let Some(signed) = offered else { return checked.and(Err(source::no_roster(&scope))) };
    let mut json = edit::to_json(&signed);
    json["trusted"] = checked.is_ok().into();
    let mut lines = vec![Line::note(edit::heading(&signed))];
    lines.extend(edit::differences(signed.roster(), None));
    output::report(match place.remote.json {
        true => output::json(&json),
        false => Canvas::of(std::io::stdout()).paint(&lines),
    })?;
    checked.and_then(|()| memory.note(&signed))
}

async fn hosts(scope: Option<&str>, only_lagging: bool, remote: Remote) -> Result<()> {
    scope.map(check_scope).transpose()?;
    let mut connection = connect(&remote).await?;
    let hosts = connection.call(async |it| it.roster_hosts(scope, only_lagging).await).await?;
    let row = |host: &RosterHost| {
        [
            quote(&host.hostname),
            host.project.clone(),
            host.scope.clone().unwrap_or_default(),
            host.serial.to_string(),
            host.seen.map(|time| time.to_string()).unwrap_or_default(),
            if host.lagging { "behind" } else { "" }.to_owned(),
        ]
    };
    let header = ["HOST", "PROJECT", "FOLLOWS", "SERIAL", "SINCE", "STATE"];
    let if_empty = if only_lagging { "No host is behind." } else { "There is no such host." };
    output::report(match remote.json {
        true => output::json(&hosts),
        false => table(header, hosts.iter().map(row), if_empty),
    })
}

async fn withdraw(scope: &str, remote: Remote) -> Result<()> {
    check_scope(scope)?;
    let mut connection = connect(&remote).await?;
    let reply = connection.call(async |session| session.withdraw_roster(scope).await).await?;
    source::tell(&reply.approvers);
    let serial = reply.withdrawn.serial;
    output::report(match remote.json {
        true => output::json(&json!({ "id": scope, "serial": serial })),
        false => format!("Withdrew roster {serial} of {scope}. Hosts that applied it keep it.\n"),
    })
}

fn trust(name: &str, path: &Path, local: &Local) -> Result<()> {
    let mut memory = Memory::load(&local.scope)?;
    let (steward, line) = read_line(name, path, Conditions::default())?;
    let changed = !memory.stewards.contains(&line);
    drop_lines(&mut memory.stewards, |known| known.key == steward.key);
    memory.stewards.push(line);
    memory.save()?;
    let (name, print) = (quote(name), fingerprint(&steward.key));
    report(local, changed, &format!("You accept {name} ({print}) as a steward of {}.", local.scope))
}

fn untrust(name: &str, local: &Local) -> Result<()> {
    let mut memory = Memory::load(&local.scope)?;
    let (count, name_shown) = (memory.stewards.len(), quote(name));
    drop_lines(&mut memory.stewards, |known| known.goes_by(name));
    if memory.stewards.len() == count {
        return Err(Kind::Usage.because(format!("you have not accepted {name_shown}")));
    }
    memory.save()?;
    report(local, true, &format!("You no longer accept {name_shown} as a steward."))
}

fn report(local: &Local, changed: bool, line: &str) -> Result<()> {
    output::report(match local.json {
        true => output::json(&json!({ "id": local.scope, "changed": changed })),
        false => format!("{line}\n"),
    })
}
