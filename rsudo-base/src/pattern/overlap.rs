//! Whether two patterns could match one command.

use super::{Pattern, Piece, Word};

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
}

impl Pattern {
    /// Whether a command of `other`'s could be one of this pattern's. In doubt it says yes: a program
    /// with a wildcard could be a link to any. One that is written out counts only as it is spelled.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.is_any()
            || other.is_any()
            || ((self.takes(other.arguments.len()) || other.takes(self.arguments.len()))
                && self.arguments.iter().zip(&other.arguments).all(|(a, b)| a.overlaps(b))
                && (other.program().is_none() || self.program.covers_program(&other.program)))
    }
}
