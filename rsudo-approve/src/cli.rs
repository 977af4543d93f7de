//! The command line.

use clap::{Args, Parser, Subcommand};
use rsudo_core::pattern::Pattern;
use rsudo_core::time::{Duration, Timestamp};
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
    /// Prove your key to a server, and remember both for the commands below
    ///
    /// The login is saved in ~/.config/rsudo/approver.json, and renews itself with the key.
    Login(Login),
    /// End the session and forget the saved login
    Logout,
    /// List the requests that are waiting
    List(Remote),
    /// Print the whole text of a request
    Show {
        /// The request's id, or the start of it
        id: String,
        #[command(flatten)]
        remote: Remote,
    },
    /// Show requests as they come, and answer each with a key press
    ///
    /// Keys: a or y approves, f approves for a time, r or n rejects, c rejects with a comment,
    /// s skips, q quits. Approving a request that has warnings takes typing yes as well.
    ///
    /// With no terminal, no key, or --json, it prints each request and later its end.
    Watch(Remote),
    /// Approve a request, after showing it and asking for confirmation
    Approve {
        /// The request's id; without --yes, the start of it will do
        id: String,
        #[command(flatten)]
        offer: Offer,
        #[command(flatten)]
        remote: Remote,
    },
    /// Reject a request
    Reject {
        /// The request's id, or the start of it
        id: String,
        /// Tell the requester why
        #[arg(long, value_name = "TEXT")]
        reason: Option<String>,
        /// Changes nothing, since a rejection is never confirmed
        #[arg(long, short, hide = true)]
        yes: bool,
        #[command(flatten)]
        remote: Remote,
    },
    /// List the windows that are open
    Windows(Remote),
    /// Close a window on its host
    Revoke {
        /// The id of the window, or of the request that opened it
        id: String,
        #[command(flatten)]
        remote: Remote,
    },
    /// Search what was asked, decided and run, newest first
    History(History),
    /// Add and remove the approvers of many hosts at once, as a steward
    ///
    /// A roster lists a scope's approvers and revoked keys. Hosts that have you as a steward
    /// (rsudo-grant steward add) take it by your signature, from the server or as a file.
    #[command(subcommand)]
    Roster(Roster),
    /// Put each request to you in an editor, as a language server on standard input and output
    ///
    /// The editor starts this command. It uses the saved login, and a key with a passphrase must be
    /// in ssh-agent.
    Lsp {
        /// Log in and sign with this key, in place of the saved login's
        #[arg(long, short)]
        key: Option<PathBuf>,
        /// Changes nothing; some editors always pass it
        #[arg(long, hide = true)]
        stdio: bool,
    },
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

#[derive(Args)]
pub struct Login {
    /// The server, such as https://rsudo.example.com or unix:/run/rsudo-server/api.sock
    pub url: String,
    /// A private key, a certificate, or the .pub file of a key in ssh-agent
    #[arg(long, short)]
    pub key: PathBuf,
    /// Trust this certificate or authority in place of the system's
    #[arg(long, value_name = "FILE")]
    pub ca_cert: Option<PathBuf>,
    /// Reach the server through this HTTP proxy
    #[arg(long, value_name = "URL")]
    pub proxy: Option<String>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

const INSTEAD: &str = "In place of the saved login";

#[derive(Args)]
pub struct Remote {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Use the API token in this file
    #[arg(long, value_name = "FILE", help_heading = INSTEAD)]
    pub bearer_file: Option<PathBuf>,
    /// Sign with this key, and log in with it unless there is a token
    #[arg(long, short, help_heading = INSTEAD)]
    pub key: Option<PathBuf>,
    /// Use this server, and nothing from the saved login
    #[arg(long, value_name = "URL", help_heading = INSTEAD)]
    pub server: Option<String>,
    /// Trust this certificate or authority for --server
    #[arg(long, value_name = "FILE", requires = "server", help_heading = INSTEAD)]
    pub ca_cert: Option<PathBuf>,
    /// Reach --server through this HTTP proxy
    #[arg(long, value_name = "URL", requires = "server", help_heading = INSTEAD)]
    pub proxy: Option<String>,
}

#[derive(Args)]
pub struct History {
    /// Text to find, in any case
    pub text: Option<String>,
    /// Only this host
    #[arg(long)]
    pub host: Option<String>,
    /// Only this requester
    #[arg(long)]
    pub user: Option<String>,
    /// Only the request or window whose id starts with this
    #[arg(long)]
    pub id: Option<String>,
    /// Only this kind of event, as the EVENT column names it
    #[arg(long)]
    pub event: Option<String>,
    /// From this time on, in UTC: 2026-12-21 or 2026-12-21T09:30:00Z
    #[arg(long, value_name = "TIME", value_parser = day_or_time)]
    pub since: Option<Timestamp>,
    /// Up to this time
    #[arg(long, value_name = "TIME", value_parser = day_or_time)]
    pub until: Option<Timestamp>,
    /// Carry on from where an earlier page ended
    #[arg(long, value_name = "POSITION")]
    pub before: Option<u64>,
    /// The most entries to print
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..=1000))]
    pub limit: u32,
    #[command(flatten)]
    pub remote: Remote,
}

#[derive(Subcommand)]
pub enum Roster {
    /// Add a person's key, and sign
    Add {
        /// The person; keys under one name count once towards a quorum
        name: String,
        /// Their public key, or - for standard input
        #[arg(value_name = "KEY.pub")]
        public_key: PathBuf,
        /// The key is an SSH certificate authority, and NAME a pattern for the names it may certify
        #[arg(long)]
        cert_authority: bool,
        /// Not after this time, in UTC
        #[arg(long, value_name = "YYYYMMDD[HHMM[SS]]")]
        valid_before: Option<String>,
        #[command(flatten)]
        edit: Edit,
    },
    /// Remove a person, revoke their keys for good, and sign
    Remove {
        /// The person, or the SHA256: fingerprint of any key, on the roster or not
        name: String,
        #[command(flatten)]
        edit: Edit,
    },
    /// Sign the roster again, with the next serial and a new expiry
    Renew(Edit),
    /// Print the roster; fails if it is not one that you could sign on top of
    Show(Place),
    /// List which roster each host says that it holds
    Hosts {
        /// Only this scope's
        #[arg(long)]
        scope: Option<String>,
        /// Only those that are behind
        #[arg(long)]
        lagging: bool,
        #[command(flatten)]
        remote: Remote,
    },
    /// Take the latest roster off the server; hosts that have applied it keep it
    Withdraw {
        #[arg(long)]
        scope: String,
        #[command(flatten)]
        remote: Remote,
    },
    /// Accept another steward, so that you can sign on top of their rosters
    ///
    /// Get their key from them, and not from the server.
    Trust {
        name: String,
        /// Their public key, or - for standard input
        #[arg(value_name = "KEY.pub")]
        public_key: PathBuf,
        #[command(flatten)]
        local: Local,
    },
    /// Undo `trust`, by name or SHA256: fingerprint
    Untrust {
        name: String,
        #[command(flatten)]
        local: Local,
    },
    /// Forget a scope's stewards, and the rosters and revocations that you have seen of it
    Forget(Local),
}

#[derive(Args)]
pub struct Local {
    /// ORG/PROJECT, ORG/* or *
    #[arg(long)]
    pub scope: String,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Place {
    /// ORG/PROJECT, ORG/* or * [default: the only one that you have used]
    #[arg(long)]
    pub scope: Option<String>,
    /// Work on this file, with no server
    #[arg(long, conflicts_with_all = ["server", "bearer_file"])]
    pub file: Option<PathBuf>,
    #[command(flatten)]
    pub remote: Remote,
}

#[derive(Args)]
pub struct Edit {
    /// Its approvers stop counting after this long, such as 90d [default: as long as the last one's]
    #[arg(long, value_name = "DURATION")]
    pub expires: Option<Duration>,
    /// Its approvers count until another roster says otherwise
    #[arg(long, conflicts_with = "expires")]
    pub no_expiry: bool,
    /// Build on the last roster that you saw, if the server or file has lost it or cannot be trusted
    #[arg(long)]
    pub from_saved: bool,
    /// Do not ask for confirmation; needed where there is no terminal
    #[arg(long, short)]
    pub yes: bool,
    #[command(flatten)]
    pub place: Place,
}

fn day_or_time(text: &str) -> rsudo_core::Result<Timestamp> {
    text.parse().or_else(|_| format!("{text}T00:00:00Z").parse())
}
