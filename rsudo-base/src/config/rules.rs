//! Reads `[[rule]]` tables, and keeps them so that a call can pass over those that are not about it.
//!
//! A rule is kept as a body, which is its line and its keys, and as one line of an index:
//! `USERS \t WORDS \t START END`. The numbers say where the body is. The rest are hints: alternatives
//! that end in `|`, each a list of pieces, ending in spaces, that the user's name or the command must
//! contain. A hint only spares the reading of a rule that cannot match.

use super::entries::{self, Entry, check_new, restate};
use super::values::{Value, duration, expected, flag, line, list, patterns, quorum};
use crate::command::{Mode, Resolved};
use crate::rule::{Action, Applicable, Fit, Rule, Who};
use crate::text::{excerpt, number, quote};
use crate::{Error, Kind, Result};
use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

/// The most patterns for approvers in one rule.
const MAX_APPROVERS: usize = 64;

/// A text of which only parts may be needed.
pub trait Store: Send + Sync + RefUnwindSafe + 'static {
    fn size(&self) -> usize;
    fn part(&self, range: Range<usize>) -> Option<String>;
}

impl Store for String {
    fn size(&self) -> usize {
        self.len()
    }

    fn part(&self, range: Range<usize>) -> Option<String> {
        self.get(range).map(String::from)
    }
}

/// The rules of each file, in order: its path, its index and the bodies.
#[derive(Clone, Default)]
pub struct Rules(Vec<(String, String, Arc<dyn Store>)>);

impl std::fmt::Debug for Rules {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.0.iter().map(|(path, ..)| path)).finish()
    }
}

impl Rules {
    pub(super) fn add(&mut self, path: &str, index: String, bodies: impl Store) {
        if !index.is_empty() {
            self.0.push((path.to_owned(), index, Arc::new(bodies)));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Those that a sudo call is held to. `command` is `None` if it is not known, and not `is_exact` if options of
    /// sudo's add to it.
    pub fn for_call(
        &self,
        who: &dyn Who,
        command: Option<&Resolved>,
        is_exact: bool,
    ) -> Result<Applicable> {
        let mut found = Applicable::default();
        self.visit(Some(who.name()), command, &mut |rule| {
            let mut fit = rule.fits_command(command, is_exact);
            // Only then is the user database asked.
            if fit != Fit::No {
                fit = match rule.is_for(who)? {
                    true => fit.min(rule.fits_target(command.map(|it| &it.command.run_as), who)?),
                    false => Fit::No,
                };
            }
            Ok(found.add(rule, fit))
        })?;
        Ok(found)
    }

    /// Shows `take` each rule that may be about this user and command, until it says true.
    fn visit(
        &self,
        user: Option<&str>,
        command: Option<&Resolved>,
        take: &mut dyn FnMut(Rule) -> Result<bool>,
    ) -> Result<()> {
        let words = command.filter(|_| !self.is_empty()).and_then(words_of);
        for (path, index, bodies) in &self.0 {
            for line in index.split_terminator('\n') {
                let rest = past_hint(line, user.map(str::as_bytes));
                let Some(range) = rest.and_then(|rest| past_hint(rest, words.as_deref())) else {
                    continue;
                };
                let lost =
                    || Kind::Refused.because("a rule cannot be read from its digest").at(path);
                if take(fetch(path, range, bodies.as_ref()).ok_or_else(lost)?)? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    #[cfg(feature = "tools")]
    pub fn all(&self) -> Result<Vec<Rule>> {
        let mut all = Vec::new();
        self.visit(None, None, &mut |rule| {
            all.push(rule);
            Ok(false)
        })?;
        Ok(all)
    }
}

fn fetch(path: &str, range: &str, bodies: &dyn Store) -> Option<Rule> {
    let (start, end) = range.split_once(' ')?;
    let body = bodies.part(number(start).ok()?..number(end).ok()?)?;
    let (line, keys) = body.split_once('\n')?;
    let found = entries::read(keys);
    read(&found.settings, format!("{path}:{line}")).ok().filter(|_| found.errors.is_empty())
}

/// All that a pattern is held against, where the words tell.
fn words_of(resolved: &Resolved) -> Option<Vec<u8>> {
    let mut words = resolved.target.clone();
    for word in resolved.command.words() {
        words.push(b' ');
        words.extend(word);
    }
    let is_open = resolved.replaceable || resolved.command.mode != Mode::Direct;
    (!is_open).then_some(words)
}

/// What follows the hint that `record` starts with, unless that rules out `text`. Every sudo runs
/// this for every rule, so it is one pass over the bytes.
fn past_hint<'a>(record: &'a str, text: Option<&[u8]>) -> Option<&'a str> {
    let bytes = record.as_bytes();
    let (mut start, mut has_all, mut has_any) = (0, true, text.is_none());
    for (at, byte) in bytes.iter().enumerate() {
        match (byte, text) {
            (b'\t', _) => return has_any.then(|| &record[at + 1..]),
            (b' ', Some(text)) => has_all = has_all && contains(text, &bytes[start..at]),
            (b'|', _) => has_any |= std::mem::replace(&mut has_all, true),
            _ => continue,
        }
        start = at + 1;
    }
    Some(record)
}

fn contains(text: &[u8], piece: &[u8]) -> bool {
    let Some(first) = piece.first() else { return true };
    (0..text.len()).any(|at| text[at] == *first && text[at..].starts_with(piece))
}

/// Adds an alternative to a hint. Every byte but the plainest ends a piece, as a wildcard must.
fn add_hint(hint: &mut String, bytes: &[u8]) {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.".contains(byte);
    hint.extend(bytes.iter().map(|byte| if is_plain(byte) { char::from(*byte) } else { ' ' }));
    hint.push_str(" |");
}

/// Checks the table that starts on `line` of `text`, and adds it to `index` and `bodies`. An error comes with the
/// offset of its key.
pub(super) fn keep(
    table: &[Entry],
    text: &str,
    line: usize,
    (index, bodies): (&mut String, &mut String),
) -> std::result::Result<(), (usize, Error)> {
    let rule = read(table, String::new())?;
    let (mut users, mut words) = (String::new(), String::new());
    for user in &rule.users {
        add_hint(&mut users, if user.starts_with('%') { b"" } else { user.as_bytes() });
    }
    rule.commands.iter().for_each(|pattern| add_hint(&mut words, &pattern.literals()));
    let start = bodies.len();
    bodies.push_str(&format!("{line}\n"));
    table.iter().for_each(|entry| restate(bodies, entry, text));
    index.push_str(&format!("{users}\t{words}\t{start} {}\n", bodies.len()));
    Ok(())
}

fn read(table: &[Entry], place: String) -> std::result::Result<Rule, (usize, Error)> {
    let (mut rule, mut seen) = (Rule::new(place), Vec::new());
    for Entry { name, offset, value, .. } in table {
        let outcome = check_new(name, &seen).and_then(|()| set(&mut rule, name, value));
        outcome
            .map_err(|it| (*offset, it.at(format_args!("rule.{}", quote(excerpt(name, 60))))))?;
        seen.push(name);
    }
    Ok(rule)
}

fn set(rule: &mut Rule, key: &str, value: &Value) -> Result<()> {
    match key {
        "users" => rule.users = names(value, "#!")?,
        "commands" => rule.commands = patterns(value)?,
        "run_as" => rule.run_as = names(value, "#!%")?,
        "action" => {
            rule.action = Some(match line(value).as_deref() {
                Ok("allow") => Action::Allow,
                Ok("approve") => Action::Approve,
                Ok("deny") => Action::Deny,
                _ => return expected("\"allow\", \"approve\" or \"deny\""),
            });
        }
        "approvers" => {
            rule.approvers = names(value, "!%")?;
            if !(1..=MAX_APPROVERS).contains(&rule.approvers.len()) {
                return expected("1 to 64 names. Without the key, every approver counts");
            }
        }
        "quorum" => rule.quorum = Some(quorum(value)?),
        "max_grant" => rule.max_grant = Some(duration(value)?),
        "self_approval" => rule.self_approval = Some(flag(value)?),
        "require_seen" => rule.require_seen = Some(flag(value)?),
        _ => {
            return Err(Kind::Usage.because("unknown key").remedy(
                "A rule takes users, commands, run_as, action, approvers, quorum, max_grant, \
                 self_approval and require_seen",
            ));
        }
    }
    Ok(())
}

/// Refuses what sudoers would give a meaning to, since here it would match nobody without a word.
fn names(value: &Value, bad_starts: &str) -> Result<Vec<String>> {
    let names = list(value)?;
    for name in names {
        let is_odd = |byte: u8| byte < b' ' || b",:".contains(&byte);
        let starts_badly = name.bytes().next().is_none_or(|it| bad_starts.as_bytes().contains(&it));
        if starts_badly || name == "ALL" || name.len() > 256 || name.bytes().any(is_odd) {
            let name = quote(excerpt(name, 60));
            return expected(&format!("one name in each string, or * for anyone, and not {name}"));
        }
    }
    Ok(names.to_vec())
}
