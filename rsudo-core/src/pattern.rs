//! Command patterns, matched argument by argument.

use crate::command::{Command, Mode, Resolved};
use crate::text::{self, Atom, excerpt, quote};
use crate::{Error, Kind, Result};
use std::fmt;
use std::str::FromStr;

/// The most bytes that a pattern's words may add up to, which bounds the time a match takes.
pub const MAX_PATTERN_BYTES: usize = 4096;
/// The most patterns in one grant or request.
pub const MAX_PATTERNS: usize = 64;
/// The most that those may add up to. Comparing two lists takes the product of their sizes.
pub const MAX_LIST_BYTES: usize = 16 * 1024;

pub fn check_list(patterns: &[Pattern]) -> Result<()> {
    let size: usize = patterns.iter().map(Pattern::size).sum();
    if patterns.len() > MAX_PATTERNS || size > MAX_LIST_BYTES {
        return Err(Kind::Usage.because("there can be at most 64 patterns, of 16 KiB together"));
    }
    Ok(())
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

/// Matches a name against `*` and `?`, with no quoting and no notion of paths.
pub(crate) fn glob_matches(glob: &str, name: &str) -> bool {
    let pieces = glob.bytes().map(|byte| Atom { byte, quoted: false }.into());
    Word(pieces.collect()).globs(&Word::literal(name.as_bytes()))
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
        let depth =
            |word: &Self| word.0.iter().filter(|piece| **piece == Piece::Byte(b'/')).count();
        self.0 == [Piece::Any]
            || (other.0 != [Piece::Any] && depth(self) == depth(other) && self.covers(other))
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

    /// The pattern that matches this command and no other, if there can be one.
    pub fn exactly(command: &Command) -> Result<Self> {
        if !is_plain(command) {
            return Err(Kind::Usage.because("no pattern covers a shell mode or variables"));
        }
        let arguments = command.arguments.iter().map(|argument| Word::literal(argument)).collect();
        Self { program: Word::literal(&command.program), arguments, open_ended: false }.bounded()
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

    /// The program, unless it is written with a wildcard.
    pub fn program(&self) -> Option<Vec<u8>> {
        self.program.as_literal()
    }

    pub fn with_program(self, program: &[u8]) -> Self {
        Self { program: Word::literal(program), ..self }
    }

    /// Whether a program of this name could match, in whichever folder and of whichever version.
    pub(crate) fn may_name(&self, name: &str) -> bool {
        let last = self.program.0.rsplit(|piece| *piece == Piece::Byte(b'/')).next();
        let (last, name) = (last.unwrap_or_default(), Word::literal(name.as_bytes()));
        let has_version = last.split_at_checked(name.0.len()).is_some_and(|(stem, suffix)| {
            matches!(suffix, [Piece::One | Piece::Byte(b'0'..=b'9' | b'.' | b'-'), ..])
                && Word(stem.to_vec()).covers(&name)
        });
        has_version || Word(last.to_vec()).covers(&name)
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

    /// Whether this pattern matches every command that `other` does. In doubt it says no.
    pub fn covers(&self, other: &Self) -> bool {
        self.is_any()
            || (!other.is_any()
                && (self.open_ended || !other.open_ended)
                && self.takes(other.arguments.len())
                && self.program.covers_program(&other.program)
                && self.arguments.iter().zip(&other.arguments).all(|(a, b)| a.covers(b)))
    }

    fn takes(&self, count: usize) -> bool {
        count == self.arguments.len() || (self.open_ended && count > self.arguments.len())
    }

    /// Reads the spelling that `Display` writes, and no other.
    pub fn parse_canonical(text: &str) -> Result<Self> {
        let pattern: Self = text.parse()?;
        if pattern.to_string() != text {
            return Err(Kind::Usage.because("the pattern is not quoted in the canonical way"));
        }
        Ok(pattern)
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
