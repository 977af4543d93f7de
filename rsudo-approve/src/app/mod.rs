//! The terminal program.

mod confirm;
mod decide;
mod lists;
mod lsp;
pub mod output;
mod roster;
mod session;
mod sign;
mod terminal;
mod watch;

use crate::cli::Command;
use rsudo_core::{Kind, Result};

pub fn run(command: Command) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|error| Kind::Usage.because(format!("cannot start: {error}")))?;
    let outcome = runtime.block_on(async {
        match command {
            Command::Sign(args) => sign::run(args),
            Command::Login(args) => session::login(args).await,
            Command::Logout => session::logout().await,
            Command::List(remote) => lists::pending(remote).await,
            Command::Show { id, remote } => lists::show(&id, remote).await,
            Command::Watch(remote) => watch::run(remote).await,
            Command::Approve { id, offer, remote } => decide::approve(&id, offer, remote).await,
            Command::Reject { id, reason, remote, .. } => decide::reject(&id, reason, remote).await,
            Command::Windows(remote) => lists::windows(remote).await,
            Command::Revoke { id, remote } => decide::revoke(&id, remote).await,
            Command::History(args) => lists::history(args).await,
            Command::Roster(command) => roster::run(command).await,
            Command::Lsp { key, .. } => lsp::run(key).await,
        }
    });
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    outcome
}
