//! `rsudo-server` routes requests to approvers and keeps their history. It cannot approve: a host
//! checks every signature itself.
//!
//! [`routes`] speaks HTTP, [`grpc`] gRPC, and [`commands`] reads the command line. All call [`service`],
//! which checks credentials, roles, scopes and limits. It calls [`store`], which alone holds SQL,
//! and whose [`hub`] wakes whoever waits for a change.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod access;
mod acme;
mod app;
mod archive;
mod authorization;
mod backup;
mod bodies;
mod certificate;
mod cli;
mod commands;
mod config;
mod connections;
mod files;
mod grpc;
mod hub;
mod json_line;
mod limiter;
mod listener;
mod metrics;
mod oidc;
mod outbound;
mod problem;
mod push;
mod routes;
mod secret;
mod service;
mod socket;
mod store;
mod tls;
mod turns;
mod upkeep;
mod webhooks;

use clap::Parser;
use std::io::Write;
use std::process::ExitCode;

fn main() -> ExitCode {
    let cli = cli::Cli::parse();
    let outcome = tokio::runtime::Runtime::new()
        .map_err(anyhow::Error::from)
        .and_then(|runtime| runtime.block_on(commands::run(cli)));
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    let message = rsudo_core::text::printable(&format!("{error:#}"));
    let _ = writeln!(std::io::stderr(), "rsudo-server: {message}");
    ExitCode::FAILURE
}
