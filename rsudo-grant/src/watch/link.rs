//! Keeps in step with the server through the relay: revocations and rosters in, records out.

use crate::output::{note, warn_on_error};
use crate::revoke::{self, Which};
use crate::sender::Sender;
use crate::wiring::installation;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use rsudo_core::config::Config;
use rsudo_core::request::MAX_LIFETIME;
use rsudo_core::{Error, Kind, Result};
use rsudo_host::folder::Folder;
use rsudo_host::relay::{self, Message, Relay};
use rsudo_host::roster::{self, Courier, Verdict};
use rsudo_host::windows::CALLED_OFF;
use rsudo_host::{config, failed, identity, outbox, paths};
use std::os::fd::AsFd;
use std::time::Duration;

/// How often a roster that was not applied is tried again, and the most that this is recorded.
const ROSTER_RETRY_MS: u64 = 60_000;
/// So that a hostile server cannot fill /run.
const MAX_CALLED_OFF: usize = 10_000;

pub fn run() {
    let (mut last_error, mut rosters) = (None, Rosters::default());
    loop {
        let config = config::load().config;
        if relay::is_registered(&config) {
            let error = serve(&config, &mut rosters).err();
            error.iter().filter(|_| error != last_error).for_each(note);
            last_error = error;
        }
        std::thread::sleep(Duration::from_secs(2));
    }
}

/// Returns when the host is registered anew, or the relay fails.
fn serve(config: &Config, rosters: &mut Rosters) -> Result<()> {
    let changes = Inotify::init(InitFlags::IN_CLOEXEC | InitFlags::IN_NONBLOCK);
    let changes = changes.map_err(failed("watch", paths::STATE))?;
    let watch = |folder: Folder, events| {
        changes.add_watch(&folder.path(""), events).map_err(failed("watch", folder.path("")))
    };
    watch(outbox::folder()?, AddWatchFlags::IN_MODIFY)?;
    // Revocations must arrive whatever state the roster is in.
    warn_on_error(roster::marks_folder().and_then(|it| watch(it, AddWatchFlags::IN_CREATE)));
    let registration = Relay::greeting(config)?;
    let mut relay = Relay::start(&installation::prefix(), config)?;
    let (mut sender, mut last_error) = (Sender::open(config)?, None);
    // Only a failure of the relay is worth the revocations and rosters.
    let mut bear = |sent: Result<()>| match sent {
        Err(error) if error.kind != Kind::Network => {
            if last_error.as_ref() != Some(&error) {
                note(last_error.insert(error));
            }
            Ok(())
        }
        other => other,
    };
    rosters.courier = Courier::default();
    rosters.report(&relay)?;
    relay.send(&Message::new("watch", ""))?;
    let mut revocations = Vec::new();
    loop {
        while changes.read_events().is_ok() {}
        rosters.report(&relay)?;
        bear(sender.send_next(&relay))?;
        let mut fds = [relay.as_fd(), changes.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        let _ = poll(&mut fds, if revocations.is_empty() { 30_000_u16 } else { 1000 });
        let has_news = fds[0].any().unwrap_or(true);
        let config = config::load().config;
        for message in if has_news { relay.receive()? } else { Vec::new() } {
            match message.name.as_str() {
                "revoke" => revocations.push(message.body),
                "roster" => rosters.take(&message.body, &config)?,
                "shipped" => bear(sender.acknowledge())?,
                "trouble" => note(message.to_error()),
                "error" => return Err(message.to_error()),
                _ => {}
            }
        }
        // The server says each once, so one that fails is kept and tried again.
        revocations.retain(|id| warn_on_error(apply_revocation(id, &config)).is_none());
        revocations.truncate(MAX_CALLED_OFF);
        if Relay::greeting(&config)? != registration {
            return Ok(());
        }
    }
}

#[derive(Default)]
struct Rosters {
    courier: Courier,
    /// When to ask again for one that was not applied.
    retry_ms: Option<u64>,
    last_error: Option<Error>,
}

impl Rosters {
    fn report(&mut self, relay: &Relay) -> Result<()> {
        let now_ms = identity::boot_ms()?;
        if self.retry_ms.take_if(|due_ms| *due_ms <= now_ms).is_some() {
            self.courier = Courier::default();
        }
        if let Err(error) = self.courier.report(relay)
            && self.is_news(&error)
        {
            note(error);
        }
        Ok(())
    }

    fn take(&mut self, body: &[u8], config: &Config) -> Result<()> {
        let error = match Courier::take(body, config) {
            Ok(Verdict::New | Verdict::Held) => return Ok(()),
            Ok(Verdict::Refused(error)) | Err(error) => error,
        };
        // So a hostile server cannot fill the audit file.
        if self.retry_ms.is_none() {
            self.retry_ms = Some(identity::boot_ms()? + ROSTER_RETRY_MS);
            if self.is_news(&error) {
                roster::record_refusal(&error, "server", config);
                note(error);
            }
        }
        Ok(())
    }

    fn is_news(&mut self, error: &Error) -> bool {
        self.last_error.replace(error.clone()).as_ref() != Some(error)
    }
}

/// A revocation needs no signature, since it can only take access away.
fn apply_revocation(id: &[u8], config: &Config) -> Result<()> {
    let is_id =
        |id: &&str| (1..=64).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_hexdigit());
    let Some(id) = std::str::from_utf8(id).ok().filter(is_id) else { return Ok(()) };
    // Marked first, for a window that has been approved but is not open yet.
    let marked = Folder::ensure(paths::RUN, 0o755)
        .and_then(|run| run.ensure_child(CALLED_OFF, 0o700))
        .and_then(|marks| {
            if marks.names()?.len() < MAX_CALLED_OFF { marks.create(id, 0o600) } else { Ok(None) }
        });
    warn_on_error(marked);
    revoke::revoke(&Which::Id(id), "revoked through the server", config, &mut Vec::new())
}

/// A mark is of no use once the request that it names must have expired.
pub fn forget_old_revocations() -> Result<()> {
    let Some(marks) = Folder::open_below(paths::RUN, &[CALLED_OFF])? else { return Ok(()) };
    let oldest = identity::wall_time()?.0.saturating_sub(MAX_LIFETIME.0);
    for name in marks.names()? {
        if marks
            .examine(&name, 0o600)?
            .is_some_and(|mark| u64::try_from(mark.st_mtime).is_ok_and(|made| made < oldest))
        {
            marks.remove(&name)?;
        }
    }
    Ok(())
}
