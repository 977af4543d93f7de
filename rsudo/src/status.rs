//! `rsudo status`: the caller's live grants and pending requests.

use crate::caller::Caller;
use crate::live::Route;
use crate::output::{Voice, print_json, print_table, say};
use crate::settings::Settings;
use crate::{key, sudo};
use rsudo_client::Client;
use rsudo_core::Result;
use rsudo_core::pattern::Pattern;
use rsudo_core::text::{excerpt, quote};
use rsudo_core::time::{Duration, Now, Timestamp};
use rsudo_host::grants::Stored;
use rsudo_host::identity;
use rsudo_host::running::{Entry, State};
use serde_json::{Value, json};

struct Pending {
    id: String,
    command: String,
    expires: Timestamp,
}

pub fn show(json: bool, voice: Voice) -> Result<()> {
    let (settings, caller) = (Settings::load(voice)?, Caller::current()?);
    sudo::host().err().iter().for_each(say);
    caller.standing.faults.iter().for_each(say);
    let mut pending = waiting_in_sudo(&caller)?;
    // What the host knows is worth showing even when the server is out of reach.
    match at_the_server(&caller, &settings) {
        Ok(more) => pending.extend(more),
        Err(error) => say(error.at("requests made with your own key are not shown")),
    }
    let now = identity::now()?;
    let grants = caller.standing.live(&now);
    if json {
        let grants = grants.map(|stored| grant_json(stored, &now));
        let requests = pending.iter().map(|request| request.json(&now));
        return print_json(grants.chain(requests).collect::<Vec<_>>());
    }
    let grants = grants.map(|stored| grant_row(stored, &now));
    let rows: Vec<_> = grants.chain(pending.iter().map(|request| request.row(&now))).collect();
    if rows.is_empty() {
        voice.tell("you have no live grant and no pending request");
        return Ok(());
    }
    print_table([["ID", "STATE", "LEFT", "FOR"].map(String::from)].into_iter().chain(rows))
}

/// Root sees everyone's.
fn waiting_in_sudo(caller: &Caller) -> Result<Vec<Pending>> {
    let is_shown = |entry: &Entry| {
        (caller.is_root() || entry.uid == caller.account.uid()) && entry.sudo().is_some()
    };
    let entries = Entry::all(State::Pending)?.into_iter().filter(is_shown);
    let describe = |e: Entry| Some(Pending { expires: e.time?, id: e.id, command: e.command });
    Ok(entries.filter_map(describe).collect())
}

fn at_the_server(caller: &Caller, settings: &Settings) -> Result<Vec<Pending>> {
    let Route::OwnKey = Route::find(settings) else { return Ok(Vec::new()) };
    let Some(key) = key::load(&settings.key_file())? else { return Ok(Vec::new()) };
    let client = Client::new(settings.server()?, key);
    let requests = rsudo::block_on(client.pending(Some(caller.account.name())))?;
    let describe = |info: &rsudo_client::api::RequestInfo| {
        let command = excerpt(&info.verified()?.request().summary(), 1000);
        Ok(Pending { id: info.id.clone(), command, expires: info.deadline.0 })
    };
    requests.iter().rev().map(describe).collect()
}

impl Pending {
    fn json(&self, now: &Now) -> Value {
        json!({
            "id": self.id,
            "state": "pending",
            "command": self.command,
            "expires": self.expires.to_string(),
            "seconds_left": self.expires.since(now.wall).0,
        })
    }

    fn row(&self, now: &Now) -> [String; 4] {
        let left = self.expires.since(now.wall).to_string();
        [self.id.clone(), "pending".into(), left, self.command.clone()]
    }
}

fn time_left(stored: &Stored, now: &Now) -> Duration {
    stored.time_left(now).unwrap_or(Duration(0))
}

fn patterns(stored: &Stored) -> Vec<String> {
    stored.grant.scope.commands.iter().map(Pattern::to_string).collect()
}

pub fn grant_json(stored: &Stored, now: &Now) -> Value {
    let grant = &stored.grant;
    json!({
        "id": grant.id,
        "state": "granted",
        "process": grant.holder.process().map(|(pid, _)| pid),
        "commands": patterns(stored),
        "run_as": grant.scope.run_as.as_ref().map(ToString::to_string),
        "directory": grant.scope.directory.as_ref().map(quote),
        "uses_left": stored.uses_left,
        "hard": grant.hard,
        "granted_by": grant.granted_by,
        "request": grant.request,
        "reason": grant.reason,
        "expires": grant.expires.to_string(),
        "seconds_left": time_left(stored, now).0,
    })
}

fn grant_row(stored: &Stored, now: &Now) -> [String; 4] {
    let (grant, patterns) = (&stored.grant, patterns(stored));
    let mut scope = if patterns.is_empty() { "any command".into() } else { patterns.join(", ") };
    scope.extend(grant.scope.run_as.iter().map(|run_as| format!(" as {run_as}")));
    scope.extend(grant.scope.directory.iter().map(|path| format!(" in {}", quote(path))));
    scope.extend(grant.holder.process().map(|(pid, _)| format!(" (within process {pid})")));
    scope.extend(stored.uses_left.map(|uses| format!(" (uses left: {uses})")));
    scope.extend(grant.hard.then_some(" (ended at expiry)"));
    [grant.id.clone(), "granted".into(), time_left(stored, now).to_string(), scope]
}
