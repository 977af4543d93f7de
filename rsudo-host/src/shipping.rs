//! Sending the outbox to the server, for `watch`, `sync` and every live request alike.
//!
//! Any number may do it at once, and any may be stopped or killed: a record leaves the outbox only
//! once the server has it, and the server keeps each record once.
//!
//! | In the outbox | Holds |
//! |---|---|
//! | `current` | What is being appended to. It is taken only when no batch is left. |
//! | `batch-<time>-<id>[+<bytes>]` | What was taken at that time, and how much of it the server has. |
//! | `gap-<time>` | Nothing. From then on, the outbox was too full for some records. |

use crate::folder::Folder;
use crate::relay::{Message, Relay};
use crate::{failed, identity, if_present, outbox};
use rsudo_core::Result;
use rsudo_core::text::{hex, number};
use rsudo_core::time::Timestamp;
use sha2::{Digest, Sha256};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;

const BATCH_RECORDS: usize = 100;
const BATCH_BYTES: usize = 256 * 1024;
const GAP: &str = "gap-";

/// The body of one `events` message.
#[derive(Default)]
pub struct Batch {
    lines: Vec<u8>,
    records: usize,
}

impl Batch {
    pub fn push(&mut self, line: &[u8]) {
        // A full disk can cut a record short.
        if line.starts_with(b"{") && line.ends_with(b"\"}\n") {
            self.lines.extend(line);
            self.records += 1;
        }
    }

    pub fn is_full(&self) -> bool {
        self.records >= BATCH_RECORDS || self.lines.len() >= BATCH_BYTES
    }

    pub fn is_empty(&self) -> bool {
        self.records == 0
    }
}

/// What to do to the outbox once the server has a batch.
enum Then {
    Nothing,
    Rename { from: String, to: String },
    Remove(String),
}

/// Sends one batch at a time.
pub struct Shipper {
    outbox: Folder,
    /// The records that are on their way.
    underway: Option<(usize, Then)>,
    /// How many records the server has taken.
    pub shipped: usize,
}

impl Shipper {
    pub fn open() -> Result<Self> {
        Ok(Self { outbox: outbox::folder()?, underway: None, shipped: 0 })
    }

    pub fn outbox(&self) -> &Folder {
        &self.outbox
    }

    /// Whether a `shipped` message is due.
    pub fn is_waiting(&self) -> bool {
        self.underway.is_some()
    }

    /// Sends the oldest records, unless some are on their way or there are none.
    pub fn send_next(&mut self, relay: &Relay) -> Result<()> {
        while !self.is_waiting() {
            // Names of batches sort by age, and before the file that is still being written.
            let names = self.outbox.names()?.into_iter();
            let Some(name) = names.filter(|name| !name.starts_with(GAP)).min() else { break };
            if name == outbox::CURRENT {
                let id = hex(&identity::random::<4>()?);
                let to = format!("batch-{}-{id}", identity::wall_time()?);
                self.settle(Then::Rename { from: name, to })?;
                continue;
            }
            match self.read(name)? {
                (batch, then) if batch.is_empty() => self.settle(then)?,
                (batch, then) => self.send(batch, then, relay)?,
            }
        }
        Ok(())
    }

    /// Sends records that are not from the outbox. Only while none are on their way.
    pub fn send_other(&mut self, batch: Batch, relay: &Relay) -> Result<()> {
        self.send(batch, Then::Nothing, relay)
    }

    fn send(&mut self, batch: Batch, then: Then, relay: &Relay) -> Result<()> {
        relay.send(&Message::new("events", batch.lines))?;
        self.underway = Some((batch.records, then));
        Ok(())
    }

    /// Takes a `shipped` message.
    pub fn acknowledge(&mut self) -> Result<()> {
        let Some((records, then)) = self.underway.take() else { return Ok(()) };
        self.shipped += records;
        self.settle(then)
    }

    /// A file that is gone has been dealt with by another shipper.
    fn settle(&self, then: Then) -> Result<()> {
        match then {
            Then::Nothing => Ok(()),
            Then::Remove(name) => self.outbox.remove(&name).map(drop),
            Then::Rename { from, to } => {
                let from = self.outbox.path(&from);
                let renamed = if_present(fs::rename(&from, self.outbox.path(&to)));
                renamed.map(drop).map_err(failed("rename", from))
            }
        }
    }

    fn read(&self, name: String) -> Result<(Batch, Then)> {
        let path = self.outbox.path(&name);
        let (stem, sent) = name.split_once('+').unwrap_or((&name, "0"));
        let Some(file) = if_present(File::open(&path)).map_err(failed("open", &path))? else {
            // Unless another shipper was quicker, it is a link that leads nowhere.
            return Ok((Batch::default(), Then::Remove(name)));
        };
        let metadata = file.metadata().map_err(failed("examine", &path))?;
        let (mut batch, end) =
            read_batch(file, number(sent).unwrap_or(0)).map_err(failed("read", &path))?;
        if end < metadata.len() {
            return Ok((batch, Then::Rename { to: format!("{stem}+{end}"), from: name }));
        }
        if metadata.len() >= outbox::MAX_BYTES {
            // Nothing was added once it was full, so this is when that happened.
            let since = Timestamp(metadata.mtime().try_into().unwrap_or(0));
            self.outbox.create(&format!("{GAP}{since}"), 0o600)?;
            batch.push(gap_record(stem, since).as_bytes());
        }
        Ok((batch, Then::Remove(name)))
    }
}

/// The records from `start` on, and where they end.
fn read_batch(mut file: File, start: u64) -> io::Result<(Batch, u64)> {
    file.seek(SeekFrom::Start(start))?;
    let (mut reader, mut batch, mut line) = (BufReader::new(file), Batch::default(), Vec::new());
    while !batch.is_full() && reader.read_until(b'\n', &mut line)? > 0 {
        batch.push(&std::mem::take(&mut line));
    }
    Ok((batch, reader.stream_position()?))
}

/// For the server's history only, since the audit file has no gap. Its id is that of the batch, so
/// that it is kept once however often it is sent.
fn gap_record(batch: &str, since: Timestamp) -> String {
    let id = hex(&Sha256::digest(batch)[..16]);
    let cause = "the outbox was full: until a refill, some later records are only on the host";
    format!(
        "{{\"version\":1,\"record\":\"{id}\",\"time\":\"{since}\",\"event\":\"gap\",\"cause\":\"{cause}\"}}\n"
    )
}

/// The gaps that nobody has filled yet: each one's name in the outbox, and when it began.
pub fn gaps(outbox: &Folder) -> Result<Vec<(String, Timestamp)>> {
    let with_time = |name: String| {
        let since = name.strip_prefix(GAP)?.parse().ok()?;
        Some((name, since))
    };
    Ok(outbox.names()?.into_iter().filter_map(with_time).collect())
}
