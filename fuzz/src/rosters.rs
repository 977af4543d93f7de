//! Rosters, signed or not and however they were dressed.

use crate::{accepted, assert_plain};
use rsudo_core::roster::{Roster, SignedRoster};

pub fn check(data: &[u8]) -> Option<()> {
    signed(data).or(bare(&String::from_utf8_lossy(data)))
}

fn signed(data: &[u8]) -> Option<()> {
    let signed = accepted(SignedRoster::parse(data))?;
    let clean = signed.armored();
    clean.split('\n').for_each(assert_plain);
    assert_eq!(SignedRoster::parse(clean.as_bytes()).as_ref(), Ok(&signed));
    Some(())
}

/// With no signature in the way, every field can be reached.
fn bare(text: &str) -> Option<()> {
    let roster = accepted(Roster::parse(text))?;
    assert_eq!(roster.text(), text);
    text.split('\n').for_each(assert_plain);
    assert_eq!(roster.entries().count(), roster.approvers.len());
    Some(())
}
