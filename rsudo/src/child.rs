//! Runs sudo as a child, so that whoever signals `rsudo` gets what they would from sudo itself.

use crate::sys;
use nix::errno::Errno;
use nix::sys::signal::Signal::{self, *};
use nix::sys::signal::{SigSet, SigmaskHow, kill, raise};
use nix::sys::signalfd::{SfdFlags, SignalFd, siginfo};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::{Pid, getpid, getsid};
use rsudo_host::process::Process;
use std::io;
use std::os::fd::AsFd;
use std::process::{Command, ExitStatus};
use tokio::io::Interest;

/// The signals by which a person or a supervisor says "stop".
pub const INTERRUPTS: [Signal; 4] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM];
/// The others that sudo passes on to its command.
const ALSO_RELAYED: [Signal; 6] = [SIGUSR1, SIGUSR2, SIGALRM, SIGTSTP, SIGCONT, SIGWINCH];

/// Signals that are held back to be read, until this is dropped.
pub struct Signals {
    fd: SignalFd,
    mask_before: SigSet,
}

impl Signals {
    pub fn hold(signals: impl IntoIterator<Item = Signal>, flags: SfdFlags) -> io::Result<Self> {
        let held: SigSet = signals.into_iter().filter(|signal| !sys::is_ignored(*signal)).collect();
        let fd = SignalFd::with_flags(&held, flags | SfdFlags::SFD_CLOEXEC)?;
        Ok(Self { fd, mask_before: held.thread_swap_mask(SigmaskHow::SIG_BLOCK)? })
    }

    fn next(&self) -> io::Result<(Signal, siginfo)> {
        loop {
            match self.fd.read_signal() {
                Err(Errno::EINTR) => {}
                read => {
                    let info = read?.ok_or(io::ErrorKind::WouldBlock)?;
                    return Ok((Signal::try_from(info.ssi_signo.cast_signed())?, info));
                }
            }
        }
    }

    /// For signals held with `SFD_NONBLOCK`.
    pub async fn wait(&self) -> io::Result<Signal> {
        let fd = sys::register(self.fd.as_fd().try_clone_to_owned()?)?;
        Ok(fd.async_io(Interest::READABLE, |_| self.next()).await?.0)
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        let _ = self.mask_before.thread_set_mask();
    }
}

pub struct Ended {
    pub status: ExitStatus,
    /// The last of [`INTERRUPTS`] that reached `rsudo` meanwhile.
    pub interrupt: Option<Signal>,
}

pub fn run(command: &mut Command) -> io::Result<Ended> {
    // A parent may have left this ignored, and the kernel would then discard the child's status.
    sys::restore_default(SIGCHLD);
    let watched = INTERRUPTS.into_iter().chain(ALSO_RELAYED).chain([SIGCHLD]);
    let signals = Signals::hold(watched, SfdFlags::empty())?;
    sys::start_with_mask(command, signals.mask_before);
    let mut child = command.spawn()?;
    let sudo = Pid::from_raw(child.id().cast_signed());
    let mut interrupt = None;
    loop {
        let (signal, info) = signals.next()?;
        if signal == SIGCHLD {
            if let Some(status) = child.try_wait()? {
                // The command is over, so a signal that comes now must not hide its outcome.
                std::mem::forget(signals);
                return Ok(Ended { status, interrupt });
            }
            let stop = waitid(Id::Pid(sudo), WaitPidFlag::WSTOPPED | WaitPidFlag::WNOHANG);
            if stop == Ok(WaitStatus::Stopped(sudo, SIGTSTP)) {
                suspend()?;
            }
            continue;
        }
        if INTERRUPTS.contains(&signal) {
            interrupt = Some(signal);
        }
        if is_for_sudo(signal, &info, sudo) {
            let _ = kill(sudo, signal);
        }
    }
}

fn is_for_sudo(signal: Signal, info: &siginfo, sudo: Pid) -> bool {
    // The terminal signals the whole group, sudo included. Only its hang-up goes to one process.
    if info.ssi_code == libc::SI_KERNEL {
        return matches!(signal, SIGHUP | SIGCONT) && getsid(None) == Ok(getpid());
    }
    // Like sudo, never hand a command its own signal: `reboot` sends one to every process.
    let sender = Process::read(info.ssi_pid).ok();
    let mut lineage = sender.iter().flat_map(|sender| sender.ancestors().chain([*sender]));
    !lineage.any(|process| process.pid == sudo.as_raw())
}

/// Stops only after sudo has, so that the shell gets the terminal back as sudo restored it.
fn suspend() -> nix::Result<()> {
    raise(SIGTSTP)?;
    let held = SigSet::from(SIGTSTP).thread_swap_mask(SigmaskHow::SIG_UNBLOCK)?;
    held.thread_set_mask()
}
