//! Everything that touches the network.

pub mod ask;
pub mod client;
mod dial;
mod failure;
mod pages;
pub mod server;
pub mod session;
mod socket;
pub mod subscription;
pub mod tls;
