//! The command line.

use clap::Parser;

/// Approve or reject rsudo requests from the desktop
///
/// Shows an icon with the number of waiting requests, a notification for each, and a window with
/// the details. It uses the login that `rsudo-approve login` saved. Running it a second time opens
/// the window of the first.
#[derive(Parser)]
#[command(name = "rsudo-tray", version)]
pub struct Cli {
    /// Start with the window closed
    #[arg(long)]
    pub background: bool,
    /// Like --background, but exit at once if this account is not logged in as an approver
    #[arg(long)]
    pub autostart: bool,
    /// Say on standard error what is shown and decided
    #[arg(short, long)]
    pub verbose: bool,
}
