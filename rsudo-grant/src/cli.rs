//! The arguments of `rsudo-grant`. Its man pages and completions are made from this file.

use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};
use rsudo_core::grant::MAX_USES;
use rsudo_core::pattern::Pattern;
use rsudo_core::roster::MAX_SERIAL;
use rsudo_core::time::Duration;
use std::ffi::OsString;
use std::path::PathBuf;

/// Open and close time-limited sudo grants
///
/// While a grant lasts, plain sudo works for its holder with no password, in shells that are
/// already open too. Everything but `status` needs root.
#[derive(Parser)]
#[command(
    name = "rsudo-grant",
    version,
    arg_required_else_help = true,
    override_usage = "rsudo-grant <DURATION> [OPTIONS]\n       rsudo-grant <COMMAND>",
    group = ArgGroup::new("task").args(["duration", "allow_root_ops", "revoke_root_ops", "show_privileges"]),
    after_help = "Examples:\n  \
        rsudo-grant 30 --user bob\n  \
        rsudo-grant 2h --user bob --command '/usr/bin/systemctl restart *' --uses 3\n  \
        rsudo-grant revoke --user bob --kill\n\n\
        Exit status: 0 on success, 1 on failure, 2 for a usage error."
)]
pub struct Cli {
    /// How long the grant lasts: minutes, or a time like 90s, 2h or 1h30m
    pub duration: Option<Duration>,

    /// Who gets the grant [default: every enrolled user]
    #[arg(long, requires = "task")]
    pub user: Option<String>,

    #[command(flatten)]
    pub terms: Terms,

    /// The same as giving MINUTES as the duration
    #[arg(long, value_name = "MINUTES", help_heading = "Aliases")]
    pub allow_root_ops: Option<Duration>,

    /// The same as `revoke --all`, or with --user `revoke --user`
    #[arg(long, conflicts_with = "terms", help_heading = "Aliases")]
    pub revoke_root_ops: bool,

    /// The same as `status`
    #[arg(long, conflicts_with = "terms", help_heading = "Aliases")]
    pub show_privileges: bool,

    /// Print the result as JSON
    #[arg(long, global = true)]
    pub json: bool,

    #[command(subcommand)]
    pub subcommand: Option<Command>,
}

#[derive(Args)]
#[group(id = "terms", multiple = true, requires = "task")]
pub struct Terms {
    /// Allow only commands that match this pattern; may be repeated
    ///
    /// A pattern is split into words like a shell line and matched argument by argument. * and ?
    /// match within one argument and never climb through "..". A last word "..." stands for any
    /// further arguments.
    #[arg(long = "command", value_name = "PATTERN")]
    pub commands: Vec<Pattern>,

    /// Allow running only as this user
    #[arg(long, value_name = "USER[:GROUP]")]
    pub run_as: Option<String>,

    /// End the grant after this many commands
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_USES)))]
    pub uses: Option<u32>,

    /// Why, for the record
    #[arg(long, value_name = "TEXT")]
    pub reason: Option<String>,

    /// Keep the holder's earlier grants, instead of replacing them
    #[arg(long)]
    pub add: bool,

    /// End commands that are still running at expiry; needs `rsudo-grant watch`
    #[arg(long)]
    pub hard: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// List live grants, and the admitted commands that are still running
    List,

    /// Say GRANTED, EXPIRED or NONE; works for any user
    Status {
        /// Whose status [default: your own; for root, the whole host's]
        #[arg(long)]
        user: Option<String>,
    },

    /// Show this host's records, oldest first, from rotated and compressed files too
    Log(Search),

    /// Say what would happen to a user's sudo, and by which rule
    ///
    /// Runs nothing and spends nothing. sudoers can still refuse what rsudo would admit.
    Explain(Explain),

    /// Print rules for commands that were approved again and again, for you to review
    ///
    /// Only exact commands that had no warning, no input and no rejection. Changes nothing.
    Suggest(Suggest),

    /// End grants now
    Revoke(Revoke),

    /// Gate a user: from now on they get through sudo only by a grant, a rule or an approval
    Enroll {
        user: String,
        /// Go ahead even if this is the last usable administrator
        #[arg(long)]
        force: bool,
    },

    /// Undo `enroll`, and revoke the user's grants
    Unenroll { user: String },

    /// Let the holder of an SSH key approve requests on this host
    Trust(Trust),

    /// Remove every key that is trusted under a name, or the one with a SHA256: fingerprint
    Untrust { name: String },

    /// Choose whose rosters this host takes
    ///
    /// A steward signs a roster of approvers and revoked keys, and so can make anyone an approver
    /// here. Being a steward does not itself let them approve.
    #[command(subcommand)]
    Steward(Steward),

    /// Apply, show or forget the roster of approvers that a steward has signed
    #[command(subcommand)]
    Roster(Roster),

    /// Fetch the roster and send this host's records, once
    ///
    /// For cron or a timer, on a host that does not run `watch`. Fails if the server cannot be
    /// reached or its roster is refused.
    Sync,

    /// Find out whether a file would be accepted, before it is put in place
    Validate {
        /// What the file is meant to be
        kind: FileKind,
        /// The file, or - for standard input
        file: PathBuf,
    },

    /// Wire rsudo into PAM, sudoers and nsswitch
    ///
    /// Gives nobody new rights, apart from members of the group rsudo and users enrolled before. It
    /// is safe to run again, and safe to interrupt.
    Setup {
        /// Take it all out again, and revoke every grant
        #[arg(long)]
        undo: bool,
        /// Say what would change, and change nothing
        #[arg(long)]
        dry_run: bool,
    },

    /// Find out whether this host is sound; fails with a remedy where it is not
    Check,

    /// Enforce hard deadlines, sweep expired grants, and keep in step with the server
    ///
    /// Runs until it is stopped. Grants expire on time without it.
    Watch,
}

#[derive(Args, Default)]
#[command(group = ArgGroup::new("which").required(true).args(["id", "user", "all"]))]
pub struct Revoke {
    /// The id of a grant, or of the request behind it
    pub id: Option<String>,

    /// Every grant in this user's name
    #[arg(long)]
    pub user: Option<String>,

    /// Every grant on this host
    #[arg(long)]
    pub all: bool,

    /// Also end the commands that were admitted, and their children
    #[arg(long)]
    pub kill: bool,
}

#[derive(Args)]
pub struct Search {
    /// Only this caller's or holder's
    #[arg(long)]
    pub user: Option<String>,

    /// Only from the last so long: minutes, or a time like 2h or 7d
    #[arg(long, value_name = "DURATION")]
    pub since: Option<Duration>,

    /// Only these events, such as admission,refusal
    #[arg(long, value_delimiter = ',')]
    pub event: Vec<String>,

    /// Only about this grant or request
    #[arg(long)]
    pub id: Option<String>,

    /// Only where the approver's key with this SHA256: fingerprint counted
    #[arg(long, value_name = "FINGERPRINT")]
    pub key: Option<String>,

    /// Go on showing new records; with --json, as one object a line instead of an array
    #[arg(long, short)]
    pub follow: bool,
}

#[derive(Args)]
pub struct Explain {
    /// Who runs sudo
    #[arg(long)]
    pub user: String,

    /// Whom the command runs as [default: root]
    #[arg(long, value_name = "USER[:GROUP]")]
    pub run_as: Option<String>,

    /// What follows `sudo`, with any of its options and variables
    #[arg(required = true, trailing_var_arg = true, value_name = "COMMAND")]
    pub words: Vec<OsString>,
}

#[derive(Args)]
pub struct Suggest {
    /// Only this user's commands
    #[arg(long)]
    pub user: Option<String>,

    /// Only from the last so long: minutes, or a time like 2h or 7d
    #[arg(long, value_name = "DURATION")]
    pub since: Option<Duration>,

    /// How often a command must have been approved
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    pub times: u32,
}

#[derive(Args)]
pub struct Trust {
    /// The person; keys under one name count once towards a quorum
    pub name: String,

    /// Their public key, or - for standard input
    #[arg(value_name = "KEY.pub")]
    pub key: PathBuf,

    /// The key is an SSH certificate authority, and NAME a pattern for the names it may certify
    #[arg(long)]
    pub cert_authority: bool,

    /// Not before this time, in UTC
    #[arg(long, value_name = "YYYYMMDD[HHMM[SS]]")]
    pub valid_after: Option<String>,

    /// Not after this time, in UTC
    #[arg(long, value_name = "YYYYMMDD[HHMM[SS]]")]
    pub valid_before: Option<String>,
}

#[derive(Subcommand)]
pub enum Steward {
    /// Take the rosters that the holder of an SSH key signs
    Add(NewSteward),

    /// Remove a steward, by name or SHA256: fingerprint; a roster of theirs then adds nobody
    Remove { name: String },

    /// List the stewards
    List,
}

#[derive(Args)]
pub struct NewSteward {
    pub name: String,

    /// Their public key, or - for standard input
    #[arg(value_name = "KEY.pub")]
    pub key: PathBuf,

    /// The one scope whose rosters this host follows: ORG/PROJECT, ORG/* or *
    #[arg(long)]
    pub scope: String,

    /// Refuse rosters below this serial; give today's, or a new host would take any old one
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=MAX_SERIAL))]
    pub min_serial: Option<u64>,
}

#[derive(Subcommand)]
pub enum Roster {
    /// Verify a roster and put it in force; the one that is held already is no error
    Apply {
        /// The file, or - for standard input
        file: PathBuf,
        /// Say what would change, and change nothing
        #[arg(long)]
        dry_run: bool,
    },

    /// Show the roster that this host holds, and whether its approvers count
    Show,

    /// Drop the roster, its serial and every steward, to start afresh or in another scope
    ///
    /// Keys that only the roster revoked are then no longer revoked.
    Forget,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum FileKind {
    Config,
    Approvers,
    RevokedKeys,
}
