//! The command line.

use clap::{Args, Parser, Subcommand};
use rsudo_core::time::Duration;
use std::net::SocketAddr;
use std::path::PathBuf;

const ROLES: [&str; 3] = ["reader", "writer", "admin"];

/// Route sudo requests to approvers, and keep their history
///
/// `init` and then `serve` need no configuration. The other commands work on the database, whether
/// or not the server is running, and take effect at once.
#[derive(Parser)]
#[command(name = "rsudo-server", version)]
pub struct Cli {
    /// Keep everything in DIR, with the configuration in DIR/config.toml [default:
    /// /var/lib/rsudo-server, with /etc/rsudo-server/config.toml]
    #[arg(long, global = true, value_name = "DIR")]
    pub data_dir: Option<PathBuf>,

    /// Read the configuration from FILE
    #[arg(long, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// Print results as JSON
    #[arg(long, global = true)]
    pub json: bool,

    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Set up this machine and a first approving device, as root
    ///
    /// Starts the server as its own user, registers this host, enrols the user, and prints a link
    /// and its QR code. Once a device has opened it, you compare fingerprints and the host trusts
    /// its key. It is safe to run again.
    ///
    /// A phone needs --public-url. With a port in it, the server listens there on every address.
    /// Without one it stays on loopback, for a proxy in front.
    Quickstart(Quickstart),
    /// Make the database, a certificate and the admin tokens; keep those that exist
    Init {
        /// Replace the local admin token
        #[arg(long)]
        regenerate_token: bool,
        #[command(flatten)]
        address: Listening,
    },
    /// Run the server until it gets SIGTERM or SIGINT
    Serve {
        /// Treat callers without credentials as administrators. Loopback only, for trying things out
        #[arg(long)]
        no_auth: bool,
        #[command(flatten)]
        address: Listening,
        /// How much to log on standard error [default: info]
        #[arg(long, value_name = "LEVEL", value_parser = ["error", "warn", "info", "debug", "trace"])]
        log_level: Option<String>,
    },
    /// Print a string for `rsudo register`
    #[command(args_conflicts_with_subcommands = true)]
    Invite {
        #[command(flatten)]
        new: NewInvite,
        #[command(subcommand)]
        command: Option<InviteCommand>,
    },
    /// Print a one-time link that signs a person in to the dashboard and lets them add one device
    Link(NewLink),
    /// Manage the people who may log in and decide
    #[command(subcommand)]
    Approver(ApproverCommand),
    /// Manage the hosts and users who may ask
    #[command(subcommand)]
    Client(ClientCommand),
    /// Manage API tokens
    #[command(subcommand)]
    Token(TokenCommand),
    /// Save the database and the server's keys, whether or not it is running
    ///
    /// The backup is as secret as the keys. It has no request content, and no configuration.
    Backup {
        /// A file that does not exist yet, or - for standard output
        file: PathBuf,
    },
    /// Fill a new data folder and an empty database, of either kind, from a backup
    Restore {
        /// The backup, or - for standard input
        file: PathBuf,
        /// Only check that the backup is whole
        #[arg(long)]
        check: bool,
    },
}

#[derive(Args)]
pub struct Address {
    /// Listen on this address; port 0 takes any free one [default: 127.0.0.1:8443]
    #[arg(long, value_name = "IP:PORT")]
    pub bind: Option<SocketAddr>,
    /// The URL by which clients reach the server, as it goes into invites
    #[arg(long, value_name = "URL")]
    pub public_url: Option<String>,
}

#[derive(Args)]
pub struct Listening {
    #[command(flatten)]
    pub port: Address,
    /// Listen on this Unix socket, and on no port unless --bind or --public-url is given too
    #[arg(long, value_name = "PATH")]
    pub socket: Option<PathBuf>,
}

#[derive(Args)]
pub struct Quickstart {
    /// The account that will ask for root. Its devices approve under the same name
    #[arg(long, required_unless_present = "undo")]
    pub user: Option<String>,
    #[command(flatten)]
    pub address: Address,
    /// Add a device even if one is trusted already
    #[arg(long, conflicts_with = "undo")]
    pub add_device: bool,
    /// Take back what quickstart did, for --user or for everyone. The history stays
    #[arg(long)]
    pub undo: bool,
}

#[derive(Args)]
pub struct NewInvite {
    /// How many clients may register with it
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub uses: u32,
    /// How long it is good for, like 30m or 7d
    #[arg(long, value_name = "DURATION", default_value = "1d")]
    pub expires: Duration,
    /// The project that they join [default: default/default]
    #[arg(long, value_name = "ORG/PROJECT")]
    pub project: Option<String>,
    /// Admit only hosts, or only users' own keys
    #[arg(long, value_parser = ["host", "user"])]
    pub kind: Option<String>,
    /// Admit only this user's own key, which can ask in no other name
    #[arg(long, value_name = "NAME")]
    pub user: Option<String>,
    /// Admit only a client with this hostname
    #[arg(long, value_name = "NAME")]
    pub host: Option<String>,
    /// The server's URL, or unix:/PATH [default: the one that it was last started with]
    #[arg(long, value_name = "URL")]
    pub public_url: Option<String>,
}

#[derive(Args)]
pub struct NewLink {
    /// The person's name; devices that share one count once in a quorum
    pub name: String,
    /// A reader watches, a writer also decides, an admin also manages
    #[arg(long, value_parser = ROLES, default_value = "writer")]
    pub role: String,
    /// ORG/PROJECT, ORG/* or *
    #[arg(long, default_value = "*")]
    pub scope: String,
    /// How long it is good for, like 30m or 7d
    #[arg(long, value_name = "DURATION", default_value = "1h")]
    pub expires: Duration,
    /// The server's URL [default: the one that it was last started with]
    #[arg(long, value_name = "URL")]
    pub public_url: Option<String>,
}

#[derive(Args)]
pub struct Page {
    /// List only so many, up to 10000, and say how to go on [default: all]
    #[arg(long, value_name = "N")]
    pub limit: Option<u32>,
    /// Start where an earlier page ended
    #[arg(long, value_name = "CURSOR")]
    pub after: Option<String>,
}

#[derive(Subcommand)]
pub enum InviteCommand {
    /// List the invites that can still be used
    List(Page),
    /// Cancel an invite
    Revoke { id: String },
}

#[derive(Subcommand)]
pub enum ApproverCommand {
    /// Add an SSH public key. Hosts must trust it too, before its approvals count
    Add {
        /// A .pub file, or - for standard input
        #[arg(value_name = "KEY.pub")]
        key: PathBuf,
        /// The person's name; keys that share one count once in a quorum [default: the key's
        /// comment]. For an authority, the names that it may certify [default: *]
        #[arg(long)]
        name: Option<String>,
        /// The key is a certificate authority: accept the user certificates that it signs
        #[arg(long, visible_alias = "cert-authority")]
        authority: bool,
        /// A reader watches, a writer also decides, an admin also manages
        #[arg(long, value_parser = ROLES, default_value = "writer")]
        role: String,
        /// ORG/PROJECT, ORG/* or *
        #[arg(long, default_value = "*")]
        scope: String,
    },
    /// List the approvers
    List(Page),
    /// Remove an approver, with their logins and the tokens that they made
    Remove {
        /// An id, a fingerprint, or a name for all of that person's keys
        approver: String,
    },
}

#[derive(Subcommand)]
pub enum ClientCommand {
    /// List the clients, with those that wait to be accepted
    List(Page),
    /// Accept a waiting client. Compare its fingerprint with the one that it shows first
    Accept {
        /// An id, a fingerprint, or a hostname that only one client waits under
        client: String,
        /// The project that it joins [default: its invite's, or default/default]
        #[arg(long, value_name = "ORG/PROJECT")]
        project: Option<String>,
    },
    /// Remove a client, and end its pending requests
    Remove {
        /// An id, a fingerprint, or a hostname that only one client has
        client: String,
    },
}

#[derive(Subcommand)]
pub enum TokenCommand {
    /// Make a token and print it, this once
    Create {
        /// A reader watches, a writer also decides, an admin also manages
        #[arg(long, value_parser = ROLES, default_value = "reader")]
        role: String,
        /// ORG/PROJECT, ORG/* or *
        #[arg(long, default_value = "*")]
        scope: String,
        /// What it is for
        #[arg(long, value_name = "TEXT", default_value = "")]
        description: String,
        /// How long it is good for, like 12h or 90d [default: for ever]
        #[arg(long, value_name = "DURATION")]
        expires: Option<Duration>,
        /// Whose it is [default: a name of its own]
        #[arg(long, value_name = "NAME")]
        owner: Option<String>,
    },
    /// List everyone's tokens
    List(Page),
    /// Delete a token
    Revoke { id: String },
    /// Stop a token from working until it is enabled again
    Disable { id: String },
    /// Let a disabled token work again
    Enable { id: String },
}
