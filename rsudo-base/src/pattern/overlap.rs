//! Whether two patterns could match one command.

use super::{Pattern, Piece, Word};
use crate::sudoers::STANDARD_PATH;

const SLASH: Piece = Piece::Byte(b'/');

impl Word {
    /// Whether some text could match both. In doubt it says yes.
    fn overlaps(&self, other: &Self) -> bool {
        let agree = |pairs: &mut dyn Iterator<Item = (&Piece, &Piece)>| {
            let mut fixed = pairs.take_while(|(a, b)| **a != Piece::Any && **b != Piece::Any);
            fixed.all(|(a, b)| a == b || *a == Piece::One || *b == Piece::One)
        };
        match (self.as_literal(), other.as_literal()) {
            (_, Some(_)) => self.globs(other),
            (Some(_), _) => other.globs(self),
            (None, None) => {
                agree(&mut self.0.iter().zip(&other.0))
                    && agree(&mut self.0.iter().rev().zip(other.0.iter().rev()))
            }
        }
    }

    fn overlaps_program(&self, other: &Self) -> bool {
        self.0 == [Piece::Any]
            || other.0 == [Piece::Any]
            || (self.depth() == other.depth() && self.overlaps(other))
    }

    /// A program in a standard folder goes by its bare name, and may by another such folder's.
    fn standard_name(&self) -> Option<Self> {
        let Some(slash) = self.0.iter().rposition(|piece| *piece == SLASH) else {
            return Some(self.clone());
        };
        let folder = Self(self.0[..slash].into());
        let mut standard = STANDARD_PATH.split(':').map(|it| Self::literal(it.as_bytes()));
        standard.any(|it| folder.overlaps_program(&it)).then(|| Self(self.0[slash + 1..].into()))
    }
}

impl Pattern {
    /// Whether some command could match both patterns. In doubt it says yes. A program that `other`
    /// writes out counts only as it is spelled.
    pub fn overlaps(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.program, &other.program);
        let share_a_name = || {
            let names = own.standard_name().zip(theirs.standard_name());
            theirs.as_literal().is_none() && names.is_some_and(|(a, b)| a.overlaps(&b))
        };
        self.is_any()
            || other.is_any()
            || ((self.takes(other.arguments.len()) || other.takes(self.arguments.len()))
                && self.arguments.iter().zip(&other.arguments).all(|(a, b)| a.overlaps(b))
                && (own.overlaps_program(theirs) || share_a_name()))
    }
}
