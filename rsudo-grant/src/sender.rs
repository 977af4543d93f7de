//! Sends the outbox, and then from the audit file whatever the outbox was too full for.

use crate::log::files::{Log, rotated};
use crate::output::warn_on_error;
use rsudo_core::Result;
use rsudo_core::config::Config;
use rsudo_core::time::{MAX_SKEW, Timestamp};
use rsudo_host::audit::Record;
use rsudo_host::relay::Relay;
use rsudo_host::shipping::{self, Batch, Shipper};
use serde_json::Value;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

pub struct Sender<'a> {
    pub shipper: Shipper,
    config: &'a Config,
    refill: Option<Refill>,
}

impl<'a> Sender<'a> {
    pub fn open(config: &'a Config) -> Result<Self> {
        Ok(Self { shipper: Shipper::open()?, config, refill: None })
    }

    pub fn acknowledge(&mut self) -> Result<()> {
        self.shipper.acknowledge()
    }

    /// Sends a batch, unless one is on its way or nothing is left.
    pub fn send_next(&mut self, relay: &Relay) -> Result<()> {
        loop {
            self.shipper.send_next(relay)?;
            if self.shipper.is_waiting() {
                return Ok(());
            }
            let refill = self.refill.take().map_or_else(|| self.begin_refill(), |it| Ok(Some(it)));
            let Some(mut refill) = refill? else { return Ok(()) };
            let batch = refill.next_batch();
            if batch.is_empty() {
                self.end_refill(&refill)?;
            } else {
                self.refill = Some(refill);
                return self.shipper.send_other(batch, relay);
            }
        }
    }

    fn begin_refill(&self) -> Result<Option<Refill>> {
        let (gaps, times): (_, Vec<_>) = shipping::gaps(self.shipper.outbox())?.into_iter().unzip();
        let Some(since) = times.into_iter().min() else { return Ok(None) };
        let current = Path::new(&self.config.audit.log_file);
        // A record is dated before it is queued, and the server drops those that it has.
        let (from, inode) = (Timestamp(since.0.saturating_sub(MAX_SKEW.0)), inode(current));
        let mut files = rotated(current, from)?;
        files.push(current.into());
        files.reverse();
        let (log, earliest, is_whole) = (None, None, true);
        Ok(Some(Refill { gaps, since, from, inode, files, log, earliest, is_whole }))
    }

    fn end_refill(&self, refill: &Refill) -> Result<()> {
        // The files have moved under their names, so one may have been passed over.
        if inode(self.config.audit.log_file.as_ref()) != refill.inode {
            return Ok(());
        }
        let loss = match refill.earliest {
            _ if !refill.is_whole => Some("some of the audit files could not be read"),
            Some(earliest) if earliest <= refill.since => None,
            _ => Some("the audit files do not reach back that far"),
        };
        let record = Record::new("refill").with("since", refill.since).maybe("cause", loss);
        warn_on_error(record.write(self.config));
        refill.gaps.iter().try_for_each(|gap| self.shipper.outbox().remove(gap).map(drop))
    }
}

fn inode(path: &Path) -> Option<u64> {
    path.metadata().ok().map(|file| file.ino())
}

/// A pass over the audit files. If it is cut short, the gaps remain and it starts again.
struct Refill {
    gaps: Vec<String>,
    since: Timestamp,
    /// Sending starts at the first record this late, and goes on whatever the clock did then.
    from: Timestamp,
    inode: Option<u64>,
    /// Those still to be read, oldest last.
    files: Vec<PathBuf>,
    log: Option<Log>,
    /// The time of the first record that was sent.
    earliest: Option<Timestamp>,
    is_whole: bool,
}

impl Refill {
    fn next_batch(&mut self) -> Batch {
        let mut batch = Batch::default();
        while !batch.is_full() && (self.log.is_some() || !self.files.is_empty()) {
            match warn_on_error(self.next_line()) {
                Some(Some(line)) => {
                    let from = self.from;
                    self.earliest = self.earliest.or_else(|| time(&line).filter(|t| *t >= from));
                    self.earliest.iter().for_each(|_| batch.push(&line));
                }
                Some(None) => {}
                // One damaged file must not keep the others from the server.
                None => (self.log, self.is_whole) = (None, false),
            }
        }
        batch
    }

    /// `None` between files.
    fn next_line(&mut self) -> Result<Option<Vec<u8>>> {
        let Some(log) = &mut self.log else {
            self.log = self.files.pop().map_or(Ok(None), |path| Log::open(&path))?;
            return Ok(None);
        };
        let line = log.next_line()?;
        self.log.take_if(|_| line.is_none()).map(Log::close).transpose()?;
        Ok(line)
    }
}

fn time(line: &[u8]) -> Option<Timestamp> {
    serde_json::from_slice::<Value>(line).ok()?["time"].as_str()?.parse().ok()
}
