//! Whether a sudo call is gated, and whether a grant or a rule admits it: the facts of the call,
//! and the root-owned state that bears on it. `rsudo-host` adds what approvals and tools need.
//!
//! This runs inside sudo, whose caller can stop or kill it at any instruction. So nothing here
//! takes a lock, and every change is one atomic step or safe to leave half done.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

pub mod accounts;
pub mod admission;
pub mod audit;
pub mod call;
pub mod case;
pub mod config;
pub mod folder;
pub mod gate;
pub mod grants;
pub mod identity;
mod log_file;
pub mod mark;
pub mod outbox;
pub mod paths;
pub mod process;
mod recording;
pub mod resolve;
pub mod running;
pub mod stages;
pub mod standing;
pub mod sudoers;
#[allow(unsafe_code)]
pub mod sys;
pub mod walk;

use rsudo_base::{Error, Kind};
use std::io;
use std::path::Path;

/// The next step for a fault that only an administrator can mend.
pub const ASK_FOR_CHECK: &str = "An administrator can find the fault with: rsudo-grant check";

/// Turns a failed system call into a refusal that names the action and the path.
pub fn failed<E: Into<io::Error>>(action: &str, path: impl AsRef<Path>) -> impl FnOnce(E) -> Error {
    move |error| refusal(action, path.as_ref(), error.into())
}

#[cold]
fn refusal(action: &str, path: &Path, error: io::Error) -> Error {
    Kind::Refused
        .because(format!("cannot {action} {}: {error}", path.display()))
        .remedy(ASK_FOR_CHECK)
}

/// Treats a missing file as `None`.
pub fn if_present<T, E: Into<io::Error>>(result: Result<T, E>) -> io::Result<Option<T>> {
    match result.map_err(Into::into) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// Whether anything has this path. A link counts, wherever it leads.
fn exists(path: &str) -> io::Result<bool> {
    match if_present(std::fs::symlink_metadata(path)) {
        Err(error) if error.kind() == io::ErrorKind::NotADirectory => Ok(false),
        other => other.map(|found| found.is_some()),
    }
}

/// Writes to standard error. With no terminal, sudo would print a PAM message on standard output
/// and sudo-rs would fail on it.
pub fn say(message: impl std::fmt::Display) {
    let _ = nix::unistd::write(io::stderr(), format!("rsudo: {message}\n").as_bytes());
}
