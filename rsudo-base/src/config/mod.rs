//! Layered configuration: defaults, then each file in turn, key by key.

mod entries;
mod keys;
mod rules;
mod settings;
mod values;

pub use keys::{KEYS, Key, find_key};
pub use rules::{Rules, Store};
pub use settings::{Audit, Config, Policy, Server};
pub use values::{MAX_DECISIONS, Value};

use crate::{Error, Kind, text};
use entries::{check_new, restate};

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

    /// Also gives the file in the form that [`Self::merge_digest`] reads, which is whole only if
    /// nothing was found wrong: the rules' bodies, their index, the settings, and where those two start.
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
        let mut found = entries::read(&text);
        for (offset, message) in found.errors.iter().map(entries::describe) {
            findings.errors.push(Kind::Usage.because(message).at(place(offset)));
        }
        if !found.errors.is_empty() {
            found = entries::read(&without_broken_lines(&text));
        }
        let ([mut bodies, mut index, mut settings], mut seen) =
            ([const { String::new() }; 3], Vec::new());
        for entry in &found.settings {
            let (name, offset) = (entry.name.as_str(), entry.offset);
            let outcome =
                check_new(name, &seen).and_then(|()| match name {
                    "version" => check_version(&entry.value),
                    "rule" => Err(Kind::Usage
                        .because("start each rule with [[rule]], in two pairs of brackets")),
                    _ => match find_key(name)? {
                        key if owner == Owner::User && key.is_protected() => {
                            findings.ignored.push(key.protected_error().at(place(offset)));
                            Ok(())
                        }
                        key => self.set_at(key, &entry.value, path, line(offset)),
                    },
                });
            match outcome {
                Ok(()) => seen.push(name),
                Err(error) => findings.errors.push(error.at(place(offset))),
            }
            restate(&mut settings, entry, &text);
        }
        for (start, keys) in &found.rules {
            if owner == Owner::User {
                findings.ignored.push(keys::protected("rule").at(place(*start)));
            } else if let Err((offset, error)) =
                rules::keep(keys, &text, line(*start), (&mut index, &mut bodies))
            {
                findings.errors.push(error.at(place(offset)));
            }
        }
        let starts = [bodies.len(), bodies.len() + index.len()];
        let digest = format!("{bodies}{index}{settings}{:10}{:10}", starts[0], starts[1]);
        self.rules.add(path, index, bodies);
        (findings, digest)
    }

    /// Does what merging the file would, without reading its rules. Lines of settings are lost.
    /// After an error no rule has been added, so the file itself can still be merged.
    pub fn merge_digest(&mut self, path: &str, digest: impl Store) -> Findings {
        let parts = || {
            let end = digest.size().checked_sub(20)?;
            let starts = digest.part(end..end + 20)?;
            let start = |at| text::number(starts.get(at..at + 10)?.trim_ascii_start()).ok();
            digest.part(start(0)?..start(10)?).zip(digest.part(start(10)?..end))
        };
        let Some((index, settings)) = parts() else {
            let errors = vec![Kind::Usage.because("its digest is damaged").at(path)];
            return Findings { errors, ignored: Vec::new() };
        };
        let findings = self.merge(path, settings.as_bytes(), Owner::System);
        if findings.errors.is_empty() {
            self.rules.add(path, index, digest);
        }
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

/// The parser gives up at some mistakes. Blanking those lines lets it reach the ones after.
fn without_broken_lines(text: &str) -> String {
    let mut text = text.to_owned();
    for _ in 0..16 {
        let broken = entries::read(&text).errors.first().and_then(|error| error.unexpected());
        let Some(before) = broken.and_then(|span| text.get(..span.start())) else { break };
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let length = text[start..].find('\n').unwrap_or(text.len() - start);
        text.replace_range(start..start + length, &" ".repeat(length));
    }
    text
}

/// A file that names no version is version 1.
fn check_version(value: &Value) -> crate::Result<()> {
    match value {
        Value::Number(1) => Ok(()),
        Value::Text(_) => Err(Kind::Usage.because("write version = 1, with no quotes")),
        _ => Err(Kind::Usage.because("this rsudo reads only version = 1").remedy("Upgrade rsudo")),
    }
}
