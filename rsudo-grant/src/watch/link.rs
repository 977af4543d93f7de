//! Keeps in step with the server through the relay: revocations in, records out.

use crate::output::{note, warn_on_error};
use crate::revoke::{self, Which};
use crate::wiring::installation;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use rsudo_core::Result;
use rsudo_core::config::Config;
use rsudo_core::request::MAX_LIFETIME;
use rsudo_core::text::hex;
use rsudo_host::folder::Folder;
use rsudo_host::relay::{self, Message, Relay};
use rsudo_host::windows::CALLED_OFF;
use rsudo_host::{config, failed, identity, outbox, paths};
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::os::fd::AsFd;
use std::time::Duration;

const BATCH_RECORDS: usize = 100;
const BATCH_BYTES: usize = 256 * 1024;
/// So that a hostile server cannot fill /run.
const MAX_CALLED_OFF: usize = 10_000;

pub fn run() {
    let mut last_error = None;
    loop {
        let config = config::load().config;
        if relay::is_registered(&config) {
            let error = serve(&config).err();
            error.iter().filter(|_| error != last_error).for_each(note);
            last_error = error;
        }
        std::thread::sleep(Duration::from_secs(2));
    }
}

/// Returns when the host is registered anew, or the relay fails.
fn serve(config: &Config) -> Result<()> {
    let outbox = outbox::folder()?;
    let queued = Inotify::init(InitFlags::IN_CLOEXEC | InitFlags::IN_NONBLOCK)
        .and_then(|queued| {
            queued.add_watch(&outbox.path(""), AddWatchFlags::IN_MODIFY).map(|_| queued)
        })
        .map_err(failed("watch", outbox.path("")))?;
    let registration = Relay::greeting(config)?;
    let mut relay = Relay::start(&installation::prefix(), config)?;
    relay.send(&Message::new("watch", ""))?;
    let mut revocations = Vec::new();
    let mut shipper = Shipper { outbox, file: None, is_waiting: false };
    loop {
        while queued.read_events().is_ok() {}
        shipper.send_next(&relay)?;
        let mut fds = [relay.as_fd(), queued.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        let _ = poll(&mut fds, if revocations.is_empty() { 30_000_u16 } else { 1000 });
        let has_news = fds[0].any().unwrap_or(true);
        let config = config::load().config;
        for message in if has_news { relay.receive()? } else { Vec::new() } {
            match message.name.as_str() {
                "revoke" => revocations.push(message.body),
                "shipped" => shipper.is_waiting = false,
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

/// Sends the outbox one batch at a time, and removes a file only once the server has all of it.
struct Shipper {
    outbox: Folder,
    file: Option<(String, BufReader<File>)>,
    is_waiting: bool,
}

impl Shipper {
    fn send_next(&mut self, relay: &Relay) -> Result<()> {
        while !self.is_waiting {
            if self.file.is_none() {
                self.file = self.open_oldest()?;
            }
            let Some((name, reader)) = &mut self.file else { return Ok(()) };
            let batch = read_batch(reader).map_err(failed("read", self.outbox.path(name)))?;
            if batch.is_empty() {
                self.outbox.remove(name)?;
                self.file = None;
            } else {
                relay.send(&Message::new("events", batch))?;
                self.is_waiting = true;
            }
        }
        Ok(())
    }

    fn open_oldest(&self) -> Result<Option<(String, BufReader<File>)>> {
        // Names of batches sort by age, and before the file that is still being written.
        let Some(mut name) = self.outbox.names()?.into_iter().min() else { return Ok(None) };
        if name == outbox::CURRENT {
            name = format!("batch-{}-{}", identity::wall_time()?, hex(&identity::random::<4>()?));
            self.outbox.rename(outbox::CURRENT, &name)?;
        }
        let path = self.outbox.path(&name);
        Ok(Some((name, BufReader::new(File::open(&path).map_err(failed("open", &path))?))))
    }
}

fn read_batch(reader: &mut impl BufRead) -> std::io::Result<Vec<u8>> {
    let (mut batch, mut records) = (Vec::new(), 0);
    while records < BATCH_RECORDS && batch.len() < BATCH_BYTES {
        let mut line = Vec::new();
        if reader.read_until(b'\n', &mut line)? == 0 {
            break;
        }
        // A full disk can cut a record short.
        if line.starts_with(b"{") && line.ends_with(b"\"}\n") {
            batch.extend(line);
            records += 1;
        }
    }
    Ok(batch)
}
