//! gRPC, for integrations: a second way to the service that the routes call.
//!
//! [`connection`] speaks HTTP/2, [`gateway`] bounds each call and finds its service, and [`api`]
//! passes it on.

mod api;
pub mod connection;
pub mod gateway;
mod health;
mod messages;
mod status;
mod watch;
