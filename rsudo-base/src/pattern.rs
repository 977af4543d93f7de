//! Command patterns, matched argument by argument.

#[cfg(feature = "tools")]
mod compose;
#[cfg(feature = "tools")]
mod overlap;
#[cfg(feature = "tools")]
pub use compose::*;

use crate::command::{Command, Mode, Resolved, file_name};
use crate::text::{self, Atom, Bytes, excerpt, quote};
use crate::{Error, Kind, Result};
use std::fmt;
use std::str::FromStr;

/// The most bytes that a pattern's words may add up to, which bounds the time a match takes.
pub const MAX_PATTERN_BYTES: usize = 4096;

/// Matches a name against `*` and `?`, with no quoting and no notion of paths.
pub fn glob_matches(glob: &str, name: &str) -> bool {
    let pieces = glob.bytes().map(|byte| Atom { byte, quoted: false }.into());
    Word(pieces.collect()).globs(&Word::literal(name.as_bytes()))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Piece {
    Byte(u8),
    /// `?`
    One,
    /// `*`
    Any,
}

impl From<Atom> for Piece {
    fn from(atom: Atom) -> Self {
        match atom {
            Atom { byte: b'*', quoted: false } => Self::Any,
            Atom { byte: b'?', quoted: false } => Self::One,
            Atom { byte, .. } => Self::Byte(byte),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Word(Vec<Piece>);

impl Word {
    fn literal(bytes: &[u8]) -> Self {
        Self(bytes.iter().copied().map(Piece::Byte).collect())
    }

    fn as_literal(&self) -> Option<Vec<u8>> {
        let byte = |piece: &Piece| if let Piece::Byte(byte) = piece { Some(*byte) } else { None };
        self.0.iter().map(byte).collect()
    }

    /// How many times `..` ends a path component. `-f..` counts too: an option's value may be a path.
    fn climbs(&self) -> usize {
        let components = self.0.split(|piece| *piece == Piece::Byte(b'/'));
        components.filter(|component| component.ends_with(&[Piece::Byte(b'.'); 2])).count()
    }

    /// Whether this word matches all that `other` does. An argument is a word with no wildcard.
    fn covers(&self, other: &Self) -> bool {
        other.climbs() <= self.climbs() && self.globs(other)
    }

    /// In a program's path a wildcard stays within one folder, unless it is the whole word.
    fn covers_program(&self, other: &Self) -> bool {
        self.0 == [Piece::Any]
            || (other.0 != [Piece::Any] && self.depth() == other.depth() && self.covers(other))
    }

    fn depth(&self) -> usize {
        self.0.iter().filter(|piece| **piece == Piece::Byte(b'/')).count()
    }

    fn globs(&self, other: &Self) -> bool {
        let (mut own, mut theirs) = (0, 0);
        // Where to resume if the last `*` has to take one more piece.
        let mut retry = None;
        while let Some(piece) = other.0.get(theirs) {
            match self.0.get(own) {
                Some(Piece::Any) => {
                    own += 1;
                    retry = Some((own, theirs + 1));
                }
                Some(mine) if mine == piece || (*mine == Piece::One && *piece != Piece::Any) => {
                    (own, theirs) = (own + 1, theirs + 1);
                }
                _ => {
                    let Some(resume) = retry else { return false };
                    (own, theirs) = resume;
                    retry = Some((own, theirs + 1));
                }
            }
        }
        self.0[own..].iter().all(|piece| *piece == Piece::Any)
    }
}

impl fmt::Display for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.as_literal().as_deref() {
            Some(b"...") => return f.write_str("\"...\""),
            Some(bytes) => return f.write_str(&quote(bytes)),
            None => {}
        }
        for run in self.0.chunk_by(|a, b| matches!((a, b), (Piece::Byte(_), Piece::Byte(_)))) {
            match Self(run.to_vec()).as_literal() {
                Some(bytes) => f.write_str(&quote(bytes))?,
                None => f.write_str(if run == [Piece::Any] { "*" } else { "?" })?,
            }
        }
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    program: Word,
    arguments: Vec<Word>,
    /// The pattern ends in `...`.
    open_ended: bool,
}

impl Pattern {
    /// The pattern `*`.
    pub fn any() -> Self {
        Self { program: Word(vec![Piece::Any]), arguments: Vec::new(), open_ended: false }
    }

    fn size(&self) -> usize {
        std::iter::once(&self.program).chain(&self.arguments).map(|word| word.0.len() + 1).sum()
    }

    fn bounded(self) -> Result<Self> {
        if self.size() > MAX_PATTERN_BYTES {
            let cause = format!("a pattern may be at most {MAX_PATTERN_BYTES} bytes long");
            return Err(Kind::Usage.because(cause));
        }
        Ok(self)
    }

    pub fn is_any(&self) -> bool {
        self.program.0 == [Piece::Any] && self.arguments.is_empty() && !self.open_ended
    }

    /// A program that the caller can replace matches nothing.
    pub fn matches(&self, resolved: &Resolved) -> bool {
        let command = &resolved.command;
        if resolved.replaceable || self.is_any() {
            return !resolved.replaceable;
        }
        let mut spellings = std::iter::once(&command.program).chain(&resolved.aliases);
        is_plain(command)
            && self.takes(command.arguments.len())
            && spellings.any(|program| self.program.covers_program(&Word::literal(program)))
            && self
                .arguments
                .iter()
                .zip(&command.arguments)
                .all(|(word, argument)| word.covers(&Word::literal(argument)))
    }

    /// Whether what sudo starts could be a command of this pattern, for a rule that restricts. A
    /// shell could run any, and a program that the caller can replace could be any.
    pub fn may_match(&self, resolved: &Resolved) -> bool {
        let Resolved { command, aliases, target, replaceable } = resolved;
        let is_named = |path: &[u8]| self.program.covers_program(&Word::literal(path));
        let before_merging = target.strip_prefix(b"/usr").unwrap_or(target);
        let names = [&command.program, target, before_merging, file_name(target)];
        let is_meant = |(word, text): (&Word, &Bytes)| word.globs(&Word::literal(text));
        let (words, count) = (&self.arguments, command.arguments.len());
        let has_arguments = match command.mode {
            Mode::Shell | Mode::Login => return true,
            // Each file is edited by itself, in whatever company.
            Mode::Edit if !words.is_empty() => {
                let files = || command.arguments.iter().chain(aliases);
                aliases.len() < count
                    || words.iter().any(|word| files().any(|file| is_meant((word, file))))
            }
            _ => self.takes(count) && words.iter().zip(&command.arguments).all(is_meant),
        };
        let mut names = names.into_iter().chain(aliases.iter().map(Vec::as_slice));
        self.is_any() || (has_arguments && (*replaceable || names.any(is_named)))
    }

    /// What any command that may match has in its words, with a space for each gap.
    pub(crate) fn literals(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let name = self.program.0.rsplit(|piece| *piece == Piece::Byte(b'/')).next();
        for word in self.arguments.iter().rev().map(|word| &word.0[..]).chain(name) {
            bytes.extend(
                word.iter().map(|it| if let Piece::Byte(byte) = it { *byte } else { b' ' }),
            );
            bytes.push(b' ');
        }
        bytes
    }

    fn takes(&self, count: usize) -> bool {
        count == self.arguments.len() || (self.open_ended && count > self.arguments.len())
    }

    fn parse(line: &str) -> Result<Self> {
        let fault = |cause: &str| Err(Kind::Usage.because(cause));
        let is_ellipsis =
            |word: &Vec<Atom>| word.len() == 3 && word.iter().all(|a| a.byte == b'.' && !a.quoted);
        let mut words = text::split(line)?;
        let open_ended = words.pop_if(|word| is_ellipsis(word)).is_some();
        if words.iter().any(is_ellipsis) {
            return fault("... can only be the last word");
        }
        if words.iter().flatten().any(|atom| !atom.quoted && b"|&;<>\n".contains(&atom.byte)) {
            return fault("a pattern is one command, so | & ; < > and line breaks need quotes");
        }
        let mut words =
            words.into_iter().map(|word| Word(word.into_iter().map(Piece::from).collect()));
        let Some(program) = words.next().filter(|word| !word.0.is_empty()) else {
            return fault("it names no program");
        };
        let slash = Piece::Byte(b'/');
        if program.climbs() > 0 || (program.0.contains(&slash) && program.0[0] != slash) {
            return fault("the program must be a bare name or an absolute path without ..");
        }
        Self { program, arguments: words.collect(), open_ended }.bounded()
    }
}

/// A shell would expand the words again, and variables change what a program does.
fn is_plain(command: &Command) -> bool {
    command.mode == Mode::Direct && command.variables.is_empty()
}

impl FromStr for Pattern {
    type Err = Error;

    fn from_str(line: &str) -> Result<Self> {
        Self::parse(line).map_err(|error| {
            error
                .at(format_args!("bad pattern {}", quote(excerpt(line, 80))))
                .remedy("Write it like '/usr/bin/systemctl restart *'")
        })
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.program)?;
        self.arguments.iter().try_for_each(|word| write!(f, " {word}"))?;
        f.write_str(if self.open_ended { " ..." } else { "" })
    }
}
