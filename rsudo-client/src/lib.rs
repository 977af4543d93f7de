//! Talks to `rsudo-server`.
//!
//! A [`Server`] says where the server is and how to recognise it. A [`Client`] calls it with a
//! host's or a user's Ed25519 key, and a [`Session`] with an approver's or administrator's token.
//! Everything runs on a current-thread tokio runtime.
//!
//! The server is not trusted. Text in an [`rsudo_core::Error`] is bounded and prints safely, but
//! the strings in [`api`] types are the server's word: escape them before showing them.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

pub use rsudo_api::{self as api, invite, now, proof};

#[cfg(feature = "http")]
mod http;
#[cfg(feature = "http")]
pub use http::{
    ask::Progress,
    client::Client,
    server::Server,
    session::{Credential, Session},
    subscription::{Event, RoutedEvent, Subscription},
    tls::Trust,
};
