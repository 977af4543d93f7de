//! Making, comparing and listing patterns, for whoever writes a grant or a request.

use super::{Pattern, Piece, Word, is_plain};
use crate::command::Command;
use crate::{Kind, Result};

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

impl Pattern {
    /// The pattern that matches this command and no other, if there can be one.
    pub fn exactly(command: &Command) -> Result<Self> {
        if !is_plain(command) {
            return Err(Kind::Usage.because("no pattern covers a shell mode or variables"));
        }
        let arguments = command.arguments.iter().map(|argument| Word::literal(argument)).collect();
        Self { program: Word::literal(&command.program), arguments, open_ended: false }.bounded()
    }

    /// The program, unless it is written with a wildcard.
    pub fn program(&self) -> Option<Vec<u8>> {
        self.program.as_literal()
    }

    pub fn with_program(self, program: &[u8]) -> Self {
        Self { program: Word::literal(program), ..self }
    }

    /// Whether a program of this name could match, in whichever folder and of whichever version.
    pub fn may_name(&self, name: &str) -> bool {
        let last = self.program.0.rsplit(|piece| *piece == Piece::Byte(b'/')).next();
        let (last, name) = (last.unwrap_or_default(), Word::literal(name.as_bytes()));
        let has_version = last.split_at_checked(name.0.len()).is_some_and(|(stem, suffix)| {
            matches!(suffix, [Piece::One | Piece::Byte(b'0'..=b'9' | b'.' | b'-'), ..])
                && Word(stem.to_vec()).covers(&name)
        });
        has_version || Word(last.to_vec()).covers(&name)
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

    /// Reads the spelling that `Display` writes, and no other.
    pub fn parse_canonical(text: &str) -> Result<Self> {
        let pattern: Self = text.parse()?;
        if pattern.to_string() != text {
            return Err(Kind::Usage.because("the pattern is not quoted in the canonical way"));
        }
        Ok(pattern)
    }
}
