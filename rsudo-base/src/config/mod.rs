//! Layered configuration: defaults, then each file in turn, key by key.

mod keys;
mod rules;
mod settings;

pub use keys::{KEYS, Key, Value, find_key};
pub use rules::Rules;
pub use settings::{Audit, Config, MAX_DECISIONS, Policy, Server};

use crate::{Error, Kind, insert_in_order, text};
use std::ops::Range;
use toml::de::{DeTable, DeValue};

/// A gated sudo may have to parse these files, which takes many times their size in memory.
pub const MAX_FILE_BYTES: usize = 256 * 1024;

/// Whose file a layer is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    System,
    User,
}

/// What was wrong with one file.
#[derive(Debug, Default)]
pub struct Findings {
    pub errors: Vec<Error>,
    /// Keys that a user's file may not set. They were left alone.
    pub ignored: Vec<Error>,
}

impl Config {
    /// Lays a file over this configuration. Every key that can be read is applied even if others
    /// cannot, so that one mistake does not hide who the administrators are.
    pub fn merge(&mut self, path: &str, contents: &[u8], owner: Owner) -> Findings {
        self.merge_and_digest(path, contents, owner).0
    }

    /// Also gives the file in the form that [`Self::merge_digest`] reads: its rules, each ending in
    /// a NUL, and then its settings. That is whole only if nothing was found wrong.
    pub fn merge_and_digest(
        &mut self,
        path: &str,
        contents: &[u8],
        owner: Owner,
    ) -> (Findings, String) {
        let mut findings = Findings::default();
        if contents.len() > MAX_FILE_BYTES {
            findings.errors.push(Kind::Usage.because("the file is larger than 256 KiB").at(path));
            return (findings, String::new());
        }
        let text = text::decode(contents);
        let newlines: Vec<_> = text.match_indices('\n').map(|(offset, _)| offset).collect();
        let line = |offset| newlines.partition_point(|at| *at < offset) + 1;
        let place = |offset| format!("{path}:{}", line(offset));
        let (mut root, syntax_errors) = DeTable::parse_recoverable(&text);
        let readable;
        if !syntax_errors.is_empty() {
            readable = without_broken_lines(&text);
            root = DeTable::parse_recoverable(&readable).0;
        }
        for error in syntax_errors {
            let offset = error.span().map_or(0, |span| span.start);
            findings.errors.push(Kind::Usage.because(error.message()).at(place(offset)));
        }
        let (mut rules, mut settings) = (String::new(), String::new());
        for (name, offset, span, value) in entries(root.get_ref()) {
            let outcome = match (name.as_str(), value.as_array()) {
                ("version", _) => check_version(value),
                ("rule", _) if owner == Owner::User => {
                    findings.ignored.push(keys::protected("rule").at(place(offset)));
                    continue;
                }
                ("rule", Some(tables)) => {
                    for table in tables {
                        let start = table.span().start;
                        let kept = match table.get_ref().as_table() {
                            Some(table) => rules::keep(table, &text, line(start), &mut rules),
                            None => Err((start, not_rules())),
                        };
                        findings.errors.extend(kept.err().map(|(at, error)| error.at(place(at))));
                    }
                    continue;
                }
                ("rule", None) => Err(not_rules()),
                _ => match find_key(&name) {
                    Ok(key) if owner == Owner::User && key.is_protected() => {
                        findings.ignored.push(key.protected_error().at(place(offset)));
                        continue;
                    }
                    Ok(key) => self.set_at(key, &Value::from_toml(value), path, line(offset)),
                    Err(error) => Err(error),
                },
            };
            restate(&mut settings, &name, span, &text);
            findings.errors.extend(outcome.err().map(|error| error.at(place(offset))));
        }
        settings.insert_str(0, &rules);
        self.rules.add(path, rules);
        (findings, settings)
    }

    /// Does what merging the file would, without reading its rules. Lines of settings are lost.
    pub fn merge_digest(&mut self, path: &str, mut digest: String) -> Findings {
        let settings = digest.rsplit('\0').next().unwrap_or_default();
        let findings = self.merge(path, settings.as_bytes(), Owner::System);
        digest.truncate(digest.len() - settings.len());
        self.rules.add(path, digest);
        findings
    }

    /// Sets one key, and remembers where the value came from.
    pub fn set(&mut self, key: &Key, value: &Value, origin: &str) -> crate::Result<()> {
        self.set_at(key, value, origin, 0)
    }

    fn set_at(&mut self, key: &Key, value: &Value, origin: &str, line: usize) -> crate::Result<()> {
        key.write(self, value).map_err(|error| error.at(key.name))?;
        self.origins.push((key.name, origin.to_owned(), line));
        Ok(())
    }

    /// Where a key's value came from; `None` for a default.
    pub fn origin(&self, name: &str) -> Option<&str> {
        self.place(name).map(|(origin, _)| origin)
    }

    /// The same, with the line.
    pub fn place(&self, name: &str) -> Option<(&str, usize)> {
        let (_, origin, line) = self.origins.iter().rfind(|(key, ..)| *key == name)?;
        Some((origin, *line))
    }
}

/// Writes a key again, with its value just as it stands in `text`.
fn restate(out: &mut String, key: &str, value: Range<usize>, text: &str) {
    for piece in [key, "=", text.get(value).unwrap_or_default(), "\n"] {
        out.push_str(piece);
    }
}

fn not_rules() -> Error {
    Kind::Usage.because("start each rule with [[rule]], in two pairs of brackets")
}

/// The parser gives up at some mistakes. Blanking those lines lets it reach the ones after.
fn without_broken_lines(text: &str) -> String {
    let mut text = text.to_owned();
    for _ in 0..16 {
        let errors = DeTable::parse_recoverable(&text).1;
        let broken = errors.first().and_then(|error| error.span());
        let Some(before) = broken.and_then(|span| text.get(..span.start)) else { break };
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let length = text[start..].find('\n').unwrap_or(text.len() - start);
        text.replace_range(start..start + length, &" ".repeat(length));
    }
    text
}

/// A name, its offset, and the place and meaning of its value.
type Entry<'a> = (String, usize, Range<usize>, &'a DeValue<'a>);

/// Each `section.key` of a file, in the order written.
fn entries<'a>(root: &'a DeTable<'a>) -> Vec<Entry<'a>> {
    let mut entries = Vec::new();
    let mut add = |entry| insert_in_order(&mut entries, entry, |entry: &Entry| entry.1);
    for (section, value) in root {
        let name = section.get_ref();
        match value.get_ref().as_table().filter(|_| name != "rule") {
            Some(table) => table.iter().for_each(|(key, value)| {
                let name = format!("{name}.{}", key.get_ref());
                add((name, key.span().start, value.span(), value.get_ref()));
            }),
            None => add((name.to_string(), section.span().start, value.span(), value.get_ref())),
        }
    }
    entries
}

/// A file that names no version is version 1.
fn check_version(value: &DeValue) -> crate::Result<()> {
    match Value::from_toml(value) {
        Value::Number(1) => Ok(()),
        Value::Text(_) => Err(Kind::Usage.because("write version = 1, with no quotes")),
        _ => Err(Kind::Usage.because("this rsudo reads only version = 1").remedy("Upgrade rsudo")),
    }
}
