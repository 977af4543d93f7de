//! `suggest`: rules for the commands that approvers wave through, from this host's records.

use crate::cli::Suggest;
use crate::explain::{find_command, foresee};
use crate::log::{self, Record, field};
use crate::output::{self, Report};
use rsudo_core::command::Resolved;
use rsudo_core::config::Config;
use rsudo_core::pattern::Pattern;
use rsudo_core::sudo_args::SudoArgs;
use rsudo_core::text::{Bytes, hex, quote, unquote, unquote_str, unquote_words};
use rsudo_core::{Result, content, usage, warning};
use rsudo_host::accounts::{self, Account};
use rsudo_host::{config, resolve};
use serde_json::json;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

const HEADING: [&str; 2] = [
    "# Review each rule before you save it in /etc/rsudo.d. It will hold with nobody asked, in any",
    "# directory and with any input.",
];

/// The user, the target and the command, as a record quotes them.
type Subject = [String; 3];

#[derive(Default)]
struct Tally {
    times: u32,
    last: String,
    approvers: BTreeSet<String>,
    directories: BTreeSet<String>,
    /// Somebody rejected it, or had more than its command line to weigh.
    is_no_routine: bool,
}

pub fn run(which: &Suggest) -> Result<Report> {
    let config = &config::load().into_sound()?;
    let mut tallies = BTreeMap::new();
    let is_whole = log::each_record(log::start_of(which.since)?, |record| {
        if which.user.as_ref().is_none_or(|user| user == field(&record, "user")) {
            count(&record, &mut tallies);
        }
    })?;
    let mut routine: Vec<_> =
        tallies.iter().filter(|(_, it)| it.times >= which.times && !it.is_no_routine).collect();
    routine.sort_by_key(|(_, tally)| std::cmp::Reverse(tally.times));
    let (mut lines, mut items) = (Vec::new(), Vec::new());
    for (subject, tally) in routine {
        let Some((resolved, before)) = still_routine(subject, tally, config) else { continue };
        let Ok(pattern) = Pattern::exactly(&resolved.command) else { continue };
        let (user, run_as, pattern) =
            (&subject[0], &resolved.command.run_as.user, pattern.to_string());
        let approvers: Vec<_> = tally.approvers.iter().map(quote).collect();
        let rule = [
            "[[rule]]".to_owned(),
            format!("users = [{}]", in_toml(user)),
            format!("commands = [{}]", in_toml(&pattern)),
            format!("run_as = [{}]", in_toml(run_as)),
            "action = \"allow\"".to_owned(),
        ];
        lines.push(String::new());
        lines.push(format!(
            "# Approved {} times by {}, last at {}.",
            tally.times,
            approvers.join(", "),
            quote(&tally.last)
        ));
        lines.extend(
            before
                .iter()
                .map(|place| format!("# It must come before the rule at {}.", quote(place))),
        );
        lines.extend(rule.clone());
        items.push(json!({
            "id": hex(&content::sha256(subject.join("\n").as_bytes())[..6]),
            "user": user, "run_as": run_as, "command": pattern, "times": tally.times, "last": tally.last,
            "approvers": tally.approvers, "before": before, "rule": rule.join("\n") + "\n",
        }));
    }
    if items.is_empty() {
        output::note(format_args!(
            "no command was approved {} times with no warning and no input",
            which.times
        ));
    } else {
        lines.splice(..0, HEADING.map(String::from));
    }
    Ok(Report { lines, json: items.into(), is_success: is_whole })
}

fn count(record: &Record, tallies: &mut BTreeMap<Subject, Tally>) {
    let get = |name| field(record, name);
    let is_approval = get("event") == "admission" && get("via") == "approval";
    let is_rejection = get("cause").starts_with("rejected by");
    if (!is_approval && !is_rejection) || get("mode") != "direct" {
        return;
    }
    let tally =
        tallies.entry(["user", "run_as", "command"].map(|name| get(name).into())).or_default();
    // A record from before these fields says nothing either way.
    let weighed = ["warnings", "content"].map(get);
    tally.is_no_routine |= is_rejection
        || !get("variables").is_empty()
        || weighed.iter().any(|it| !["", "none"].contains(it));
    if is_approval && weighed == ["none"; 2] {
        tally.times += 1;
        tally.last = get("time").into();
        tally.approvers.extend(get("allowed_by").split(", ").map(String::from));
        tally.directories.insert(get("directory").into());
    }
}

/// The command, if it still needs approval and would draw no warning wherever it ran. With it, the
/// first rule that is about it now.
fn still_routine(
    [user, run_as, command]: &Subject,
    tally: &Tally,
    config: &Config,
) -> Option<(Resolved, Option<String>)> {
    let account = accounts::find_user(user).and_then(Account::of).ok()?;
    // A target with a group is no one name, and so is passed over, as is a command that was cut.
    let (run_as, words) = (unquote_str(run_as).ok()?, unquote_words(command).ok()?);
    let is_a_pattern =
        |name: &str| name.contains(['*', '?', ',', ':']) || name.starts_with(['%', '!', '#']);
    let args = SudoArgs { user: Some(run_as.clone()), words, ..SudoArgs::default() };
    let resolved = find_command(&args, &account).ok()?;
    let directories: Vec<Bytes> =
        tally.directories.iter().filter_map(|it| unquote(it).ok()).collect();
    let as_path = |bytes: &[u8]| Path::new(OsStr::from_bytes(bytes)).to_owned();
    let is_relative_path = |word: &Bytes| {
        let path = usage::after_equals(word);
        !path.is_empty()
            && !path.starts_with(b"/")
            && (warning::looks_like_path(path, &resolved.command)
                || directories
                    .iter()
                    .any(|it| as_path(it).join(as_path(path)).symlink_metadata().is_ok()))
    };
    let outlook = foresee(&account, true, &[], &args, &resolved, config).ok()?;
    let is_routine = outlook.decision == "approve"
        && !is_a_pattern(user)
        && !is_a_pattern(&run_as)
        && !resolved.replaceable
        && !usage::acts_on_input(&resolved.command)
        && !resolved.command.arguments.iter().any(is_relative_path)
        && resolve::warnings(&resolved, &account).ok()?.is_empty();
    let before = outlook.rules.all().next().map(|rule| rule.place.clone());
    is_routine.then_some((resolved, before))
}

/// A string of printable ASCII, whatever the requester typed.
fn in_toml(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        ' '..='~' => c.to_string(),
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
