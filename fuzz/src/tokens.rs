//! A grant's token. The library for NSS reads these without a key.

use crate::accepted;
use rsudo_core::grant::{Grant, Key};
use rsudo_core::time::{Now, Timestamp};

const KEY: Key = [7; 32];

pub fn check(data: &[u8]) -> Option<()> {
    // No seed is sealed with this key.
    assert!(accepted(Grant::open(data, &KEY)).is_none());

    let grant = accepted(Grant::peek(data))?;
    assert_eq!(Grant::open(grant.seal(&KEY).unwrap().as_bytes(), &KEY).as_ref(), Ok(&grant));

    let at = |wall, boot_ms| Now { wall, boot_ms, boot_id: grant.boot_id.clone() };
    assert_eq!(grant.time_left(&at(Timestamp(0), grant.boot_deadline_ms)), None);
    let left = grant.time_left(&at(grant.issued, 0));
    assert!(left.is_none_or(|left| left <= grant.expires.since(grant.issued)));
    Some(())
}
