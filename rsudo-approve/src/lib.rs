//! What every approver's program needs, whatever its face.
//!
//! [`display`] turns a request into what a person reads. An [`Approver`] turns their answer into a
//! signed decision with their [`Key`]. Questions for the person go through a [`Prompt`].

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod approver;
pub mod display;
pub mod file;
mod key;

pub use approver::{Approver, Terms};
pub use key::{Key, Prompt};
pub use zeroize::Zeroizing;
