//! The formats and decisions of rsudo.
//!
//! Nothing here does I/O: clocks, randomness and facts about the host arrive as arguments.
//! [`decision::decide`] judges a sudo call against grants and policy, and
//! [`approval::Approval::verify`] judges a signed request.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

pub mod approval;
pub mod approvers;
pub mod armor;
mod client_data;
pub mod content;
pub mod demands;
pub mod document;
pub mod evident;
pub mod facts;
mod krl;
pub mod panel;
pub mod pin;
pub mod request;
pub mod roster;
mod rsa;
pub mod signature;
pub mod usage;
pub mod warning;
mod webauthn;
mod wire;

pub use rsudo_base::*;
pub use ssh_key;
