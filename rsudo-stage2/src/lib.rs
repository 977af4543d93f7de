//! The module's second stage: everything about a sudo call in which an approval is in play.
//!
//! The module loads it for a gated user whom `rsudo` has sent, or whom nothing but a person can
//! admit. From then on the call is this library's, to decide, record and see through.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod approved;
mod ask;
mod authority;
mod content;
#[allow(unsafe_code)]
mod entry;
mod foresight;
mod forms;
mod hearing;
#[allow(unsafe_code)]
mod no_backtrace;
#[allow(unsafe_code)]
mod prompt;
mod race;
mod script;
mod signals;
mod terminal;
