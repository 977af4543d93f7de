//! The system calls that have no safe wrapper. All of this crate's unsafe code is here.

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::prctl;
use nix::sys::resource::{Resource, setrlimit};
use nix::sys::signal::Signal::{SIGHUP, SIGINT, SIGKILL, SIGPIPE, SIGQUIT, SIGTERM, SIGTSTP};
use nix::sys::signal::{SigHandler, SigSet, kill, signal};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{ForkResult, Gid, Pid, Uid, chdir, dup2_stderr, dup2_stdin, dup2_stdout, fork};
use nix::unistd::{read, setgroups, setresgid, setresuid, setsid, write};
use std::ffi::CString;
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::{io, ptr};

pub use rsudo_gate::sys::{ids_at_exec, is_setuid_root};

/// Copies a descriptor that is known only by its number.
pub(crate) fn duplicate(number: RawFd) -> io::Result<OwnedFd> {
    // SAFETY: fcntl takes any number, and fails if it is not an open descriptor.
    let copy = Errno::result(unsafe { libc::fcntl(number, libc::F_DUPFD_CLOEXEC, 3) })?;
    // SAFETY: the copy is new, so nothing else owns it.
    Ok(unsafe { OwnedFd::from_raw_fd(copy) })
}

/// Starts a program as this user alone, in a session of its own, with nothing of this process's
/// environment, directory, signal mask or descriptors. `channel` becomes its standard input and
/// output. If it cannot start, it exits with 127.
pub fn spawn_isolated(
    program: &[u8],
    arguments: &[&[u8]],
    user: (Uid, Gid),
    channel: Option<BorrowedFd>,
) -> io::Result<Pid> {
    let program = CString::new(program)?;
    let arguments =
        arguments.iter().map(|word| CString::new(*word)).collect::<Result<Vec<_>, _>>()?;
    let argv: Vec<_> = arguments.iter().map(|word| word.as_ptr()).chain([ptr::null()]).collect();
    let nowhere = File::options().read(true).write(true).open("/dev/null")?;
    let channel = channel.unwrap_or(nowhere.as_fd());
    // SAFETY: the child makes only system calls, allocates nothing, and ends in exec or _exit. The
    // strings outlive the call, and both lists end in a null pointer.
    unsafe {
        if let ForkResult::Parent { child } = fork()? {
            return Ok(child);
        }
        if leave_everything(user, channel, nowhere.as_fd()).is_ok() {
            close_the_rest();
            // Some builds of sudo crash with no variable at all.
            let environment = [c"LC_ALL=C".as_ptr(), ptr::null()];
            libc::execve(program.as_ptr(), argv.as_ptr(), environment.as_ptr());
        }
        libc::_exit(127)
    }
}

/// Kills a child, unless it has exited, and collects it.
pub fn end_child(child: Pid) {
    // If the caller has SIGCHLD ignored, a child that has exited no longer holds its pid.
    let is_running = waitpid(child, Some(WaitPidFlag::WNOHANG)) == Ok(WaitStatus::StillAlive);
    if is_running && kill(child, SIGKILL).is_ok() {
        while waitpid(child, None) == Err(Errno::EINTR) {}
    }
}

/// Closes every descriptor but the first three.
///
/// # Safety
/// Only for a child of `fork` that never returns to the code that owns them.
unsafe fn close_the_rest() {
    // SAFETY: the caller's promise.
    unsafe {
        if libc::syscall(libc::SYS_close_range, 3, u32::MAX, 0) != 0 {
            // Kernels before 5.9.
            for number in 3..1024 {
                libc::close(number);
            }
        }
    }
}

fn leave_everything(
    (uid, gid): (Uid, Gid),
    channel: BorrowedFd,
    nowhere: BorrowedFd,
) -> nix::Result<()> {
    setsid()?;
    chdir(c"/")?;
    dup2_stdin(channel)?;
    dup2_stdout(channel)?;
    dup2_stderr(nowhere)?;
    SigSet::empty().thread_set_mask()?;
    setrlimit(Resource::RLIMIT_CORE, 0, 0)?;
    setgroups(&[])?;
    setresgid(gid, gid, gid)?;
    setresuid(uid, uid, uid)
}

/// Waits until nobody can write any more to a pipe or socket, and says whether that came in time.
pub(crate) fn hangs_up(fd: BorrowedFd, wait_ms: u16) -> bool {
    let mut watched = libc::pollfd { fd: fd.as_raw_fd(), events: libc::POLLRDHUP, revents: 0 };
    // SAFETY: the list is the one entry that it is said to be. nix does not know this event.
    unsafe { libc::poll(&mut watched, 1, wait_ms.into()) };
    watched.revents & (libc::POLLHUP | libc::POLLRDHUP) != 0
}

/// Starts a process of the caller's that writes `first`, `middle` and `last` to `sink`, and ends
/// when they do or nobody reads. It is no child of this one, since sudo would not expect that.
pub(crate) fn concatenate(
    first: BorrowedFd,
    middle: &[u8],
    last: BorrowedFd,
    sink: BorrowedFd,
) -> io::Result<()> {
    let (uid, gid) = ids_at_exec();
    let mut chunk = vec![0; 64 << 10];
    let mut prepare_and_copy = || -> nix::Result<()> {
        dup2_stdin(first)?;
        dup2_stdout(sink)?;
        dup2_stderr(last)?;
        // SAFETY: only the grandchild below runs this.
        unsafe { close_the_rest() };
        for which in [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGPIPE, SIGTSTP] {
            // SAFETY: the default action runs none of sudo's code.
            unsafe { signal(which, SigHandler::SigDfl) }?;
        }
        SigSet::empty().thread_set_mask()?;
        setresgid(gid, gid, gid)?;
        setresuid(uid, uid, uid)?;
        // This process has a copy of sudo's memory.
        prctl::set_dumpable(false)?;
        // SAFETY: the three were just opened, and stay so until this process ends.
        let [first, sink, last] = [0, 1, 2].map(|number| unsafe { BorrowedFd::borrow_raw(number) });
        copy(first, sink, &mut chunk)?;
        write_all(sink, middle)?;
        copy(last, sink, &mut chunk)
    };
    // SAFETY: the children make only system calls, allocate nothing, and end in _exit.
    let child = unsafe {
        match fork()? {
            ForkResult::Parent { child } => child,
            ForkResult::Child => match fork() {
                Ok(ForkResult::Child) => libc::_exit(prepare_and_copy().is_err().into()),
                parent => libc::_exit(parent.is_err().into()),
            },
        }
    };
    match waitpid(child, None) {
        // The caller may have SIGCHLD ignored, which leaves no status.
        Ok(WaitStatus::Exited(_, 0)) | Err(Errno::ECHILD) => Ok(()),
        _ => Err(Errno::EAGAIN.into()),
    }
}

fn copy(source: BorrowedFd, sink: BorrowedFd, chunk: &mut [u8]) -> nix::Result<()> {
    loop {
        let mut fds =
            [PollFd::new(source, PollFlags::POLLIN), PollFd::new(sink, PollFlags::empty())];
        match poll(&mut fds, PollTimeout::NONE) {
            Err(Errno::EINTR) => continue,
            other => other?,
        };
        if fds[1].any() != Some(false) {
            return Err(Errno::EPIPE);
        }
        match read(source, chunk) {
            Ok(0) => return Ok(()),
            Err(Errno::EINTR | Errno::EAGAIN) => {}
            count => write_all(sink, &chunk[..count?])?,
        }
    }
}

fn write_all(sink: BorrowedFd, mut bytes: &[u8]) -> nix::Result<()> {
    while !bytes.is_empty() {
        match write(sink, bytes) {
            Err(Errno::EINTR) => {}
            count => bytes = &bytes[count?..],
        }
    }
    Ok(())
}
