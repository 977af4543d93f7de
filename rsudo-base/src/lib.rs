//! The formats and decisions that every gated sudo needs: its command line, the configuration,
//! grants and patterns. `rsudo-core` adds requests and approvals, and re-exports all of this.
//!
//! Nothing here does I/O of its own: clocks, randomness and facts about the host arrive as
//! arguments. [`decision::decide`] judges a sudo call against grants and policy.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

pub mod command;
pub mod config;
pub mod decision;
mod error;
pub mod fields;
pub mod grant;
pub mod pattern;
mod printable;
pub mod rule;
pub mod sudo_args;
pub mod sudoers;
pub mod text;
pub mod time;

pub use error::{Details, Error, Kind, Result};

use std::io::{self, Read};

/// Adds to a list that is in order of `key`. Each use of the library's sort adds 5 kB to the module.
pub fn insert_in_order<T, K: Ord>(list: &mut Vec<T>, item: T, key: impl Fn(&T) -> K) {
    list.insert(list.partition_point(|other| key(other) <= key(&item)), item);
}

/// All that `reader` holds, or `None` as soon as that proves to be more than `limit` bytes.
pub fn read_at_most(reader: impl Read, limit: usize) -> io::Result<Option<Vec<u8>>> {
    let mut contents = Vec::with_capacity(4096);
    reader.take(limit as u64 + 1).read_to_end(&mut contents)?;
    Ok((contents.len() <= limit).then_some(contents))
}
