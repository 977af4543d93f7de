//! The optional service. Grants expire without it, and it adds only whom a steward has signed for.

mod deadlines;
mod link;
mod presence;

pub use deadlines::promise_deadline;
pub use presence::{START_IT, is_running};

use crate::output::{Report, note, warn_on_error};
use crate::{files, kill, listing, revoke};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use nix::sys::time::TimeSpec;
use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use presence::{IDLE_MS, LOCK};
use rsudo_core::{Kind, Result};
use rsudo_host::{config, failed, identity, paths};
use std::os::fd::AsFd;
use std::path::Path;
use std::time::Duration;

pub fn run() -> Result<Report> {
    // A look from `is_running` holds the lock for an instant, so one try would not do.
    let _lock = files::lock(LOCK, 2)?
        .ok_or_else(|| Kind::Refused.because("rsudo-grant watch is already running"))?;
    let for_sweeps =
        Waker::new(paths::RUN.as_ref(), AddWatchFlags::IN_ATTRIB | AddWatchFlags::IN_MODIFY)?;
    let for_deadlines = Waker::new(&deadlines::folder()?.path(""), AddWatchFlags::IN_MOVED_TO)?;
    // Each has a thread, so that neither a slow server nor a long sweep holds up a deadline.
    std::thread::spawn(link::run);
    std::thread::spawn(move || for_sweeps.repeat(Duration::from_millis(250), sweep));
    note("watching");
    let mut progress = deadlines::Progress::default();
    for_deadlines.repeat(Duration::ZERO, || deadlines::enforce(&mut progress))
}

/// Removes the grants whose time is up. Returns when the next one is due.
fn sweep() -> Result<u64> {
    let (config, now) = (config::load().config, identity::now()?);
    let mut next = now.boot_ms + IDLE_MS;
    for stored in listing::all_grants()? {
        if stored.grant.time_left(&now).is_some() {
            next = next.min(stored.grant.boot_deadline_ms);
        } else {
            warn_on_error(revoke::end(&stored, "expiry", "its time ran out", &config));
        }
    }
    kill::tidy(&config)?;
    link::forget_old_revocations()?;
    Ok(next)
}

/// Sleeps until a moment on the boot clock, or until a folder changes.
struct Waker {
    timer: TimerFd,
    changes: Inotify,
}

impl Waker {
    fn new(folder: &Path, events: AddWatchFlags) -> Result<Self> {
        let new = || -> nix::Result<Self> {
            let changes = Inotify::init(InitFlags::IN_CLOEXEC | InitFlags::IN_NONBLOCK)?;
            changes.add_watch(folder, events)?;
            Ok(Self {
                timer: TimerFd::new(ClockId::CLOCK_BOOTTIME, TimerFlags::TFD_CLOEXEC)?,
                changes,
            })
        };
        new().map_err(failed("watch", folder))
    }

    /// Does `work` for ever, at least `rest` apart. Each round says when it is next needed.
    fn repeat(&self, rest: Duration, mut work: impl FnMut() -> Result<u64>) -> ! {
        loop {
            let due = warn_on_error(work()).and_then(|due_ms| {
                let due = Expiration::OneShot(TimeSpec::from(Duration::from_millis(due_ms)));
                self.timer.set(due, TimerSetTimeFlags::TFD_TIMER_ABSTIME).ok()
            });
            std::thread::sleep(if due.is_some() { rest } else { Duration::from_secs(1) });
            if due.is_some() {
                let mut fds = [self.timer.as_fd(), self.changes.as_fd()]
                    .map(|fd| PollFd::new(fd, PollFlags::POLLIN));
                let _ = poll(&mut fds, PollTimeout::NONE);
            }
            while self.changes.read_events().is_ok() {}
        }
    }
}
