//! What every approver's program needs, whatever its face.
//!
//! [`display`] turns a request into what a person reads. An [`Approver`] turns their answer into a
//! signed decision with their [`Key`]. Questions for the person go through a [`Prompt`].
//! A [`Connection`] does the same through a server, and a [`Feed`] follows what is waiting there.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod approver;
mod connection;
pub mod display;
mod entry;
mod feed;
pub mod file;
mod key;
mod login;
pub mod saved;

pub use approver::{Approver, Terms};
pub use connection::{Connection, Overrides};
pub use entry::Entry;
pub use feed::{Change, Feed};
pub use key::{Key, Prompt};
pub use login::{Address, Login};
pub use zeroize::Zeroizing;
