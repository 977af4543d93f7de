//! The command line.

use clap::{Args, Parser, Subcommand};
use rsudo_core::pattern::Pattern;
use rsudo_core::time::Duration;
use std::path::PathBuf;

const EXIT_CODES: &str = "Exit codes: 0 done, 2 declined or already rejected, 3 expired, \
    4 usage, 5 network, 6 key, signature or login.";

/// Approve or reject rsudo requests with an SSH key
#[derive(Parser)]
#[command(name = "rsudo-approve", version, after_help = EXIT_CODES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Sign a request from a file or a message, with no server
    ///
    /// Shows the request, asks for confirmation on the terminal, and prints the signed request on
    /// standard output. Sign a request that others have signed to make up a quorum.
    Sign(Sign),
}

#[derive(Args)]
pub struct Sign {
    /// The request, or - for standard input
    pub file: PathBuf,
    /// A private key, a certificate, or the .pub file of a key in ssh-agent
    #[arg(long, short)]
    pub key: PathBuf,
    /// The name to sign under [default: the one on the key, or else your account's]
    #[arg(long)]
    pub name: Option<String>,
    /// Sign a rejection
    #[arg(long, conflicts_with_all = ["duration", "commands"])]
    pub reject: bool,
    #[command(flatten)]
    pub offer: Offer,
}

#[derive(Args)]
pub struct Offer {
    /// Also allow the same command for this long, or shorten a window to it: 90s, 15m, 1h30m
    #[arg(long = "for")]
    pub duration: Option<Duration>,
    /// Narrow a window to this pattern (repeatable)
    #[arg(long = "command", value_name = "PATTERN")]
    pub commands: Vec<Pattern>,
    /// Tell the requester why
    #[arg(long, value_name = "TEXT")]
    pub reason: Option<String>,
    /// Do not ask for confirmation; needed where there is no terminal
    #[arg(long, short)]
    pub yes: bool,
}
