//! The system calls that have no safe wrapper. All of this package's unsafe code is here.

use nix::sys::resource::{Resource, setrlimit};
use nix::sys::signal::{SigHandler, SigSet, Signal, raise, signal};
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::process::Command;
use tokio::io::unix::AsyncFd;

pub fn restore_default(which: Signal) {
    // SAFETY: the default action runs none of this program's code.
    let _ = unsafe { signal(which, SigHandler::SigDfl) };
}

/// Whether this process was started to ignore a signal, as under nohup.
pub fn is_ignored(which: Signal) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action the call only fills in `action`, which is also valid as zeros.
    unsafe {
        libc::sigaction(which as i32, std::ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

/// Makes `command` start with this signal mask instead of the current one.
pub fn start_with_mask(command: &mut Command, mask: SigSet) {
    // SAFETY: between fork and exec the closure makes one system call, and allocates nothing.
    unsafe { command.pre_exec(move || Ok(mask.thread_set_mask()?)) };
}

/// Ends this process by a signal, leaving no core of its own.
pub fn die_by(which: Signal) {
    let _ = setrlimit(Resource::RLIMIT_CORE, 0, 0);
    restore_default(which);
    let _ = SigSet::from(which).thread_unblock().and_then(|()| raise(which));
}

/// Lets the runtime wait on a descriptor.
pub fn register(fd: OwnedFd) -> std::io::Result<AsyncFd<OwnedFd>> {
    // SAFETY: an `OwnedFd` keeps its one descriptor open for as long as it is owned.
    Ok(unsafe { AsyncFd::register(fd) }?)
}
