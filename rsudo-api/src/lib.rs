//! What `rsudo-server` and its clients say to each other: the JSON that travels under `/api/v1/`,
//! the messages that prove a key, and invites. Readers ignore fields that they do not know.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod access;
mod general;
mod history;
pub mod invite;
mod listing;
mod panels;
pub mod proof;
mod requests;
mod rosters;
pub mod socket;
mod time;
pub mod tls;
mod words;

pub use access::*;
pub use general::*;
pub use history::*;
pub use listing::*;
pub use panels::*;
pub use requests::*;
pub use rosters::*;
pub use time::*;

pub const PREFIX: &str = "/api/v1";
pub const ADMIN_TOKEN_HEADER: &str = "x-rsudo-admin-token";
