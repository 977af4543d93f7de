//! Reads records out of the audit file and its copies, one at a time.

use super::files::{self, Log};
use crate::output;
use rsudo_core::Result;
use rsudo_core::time::{Duration, Timestamp};
use rsudo_host::{config, identity};
use serde_json::{Map, Value};
use std::path::{Path, PathBuf};

pub type Record = Map<String, Value>;
type Take<'a> = &'a mut dyn FnMut(Record);

pub fn field<'a>(record: &'a Record, name: &str) -> &'a str {
    record.get(name).and_then(Value::as_str).unwrap_or_default()
}

/// The time that `--since` stands for.
pub fn start_of(ago: Option<Duration>) -> Result<Timestamp> {
    let now = identity::wall_time()?;
    Ok(Timestamp(ago.map_or(0, |ago| now.0.saturating_sub(ago.0))))
}

/// Hands over the records from `since` on, oldest first, and says whether all could be read.
pub fn each_record(since: Timestamp, mut take: impl FnMut(Record)) -> Result<bool> {
    let mut reader = Reader::new(since);
    if let Some(current) = reader.read_copies(&mut take)? {
        reader.read_to_the_end(current, &mut take)?;
    }
    Ok(reader.is_whole)
}

pub struct Reader {
    pub path: PathBuf,
    since: Timestamp,
    warned_of: Option<PathBuf>,
    is_whole: bool,
}

impl Reader {
    pub fn new(since: Timestamp) -> Self {
        let path = config::load().config.audit.log_file.into();
        Self { path, since, warned_of: None, is_whole: true }
    }

    /// Reads the rotated copies, and gives the file that follows them.
    pub fn read_copies(&mut self, take: Take) -> Result<Option<Log>> {
        // Opened first, so that a rotation from here on can repeat records but cannot hide these.
        let mut current = Log::open(&self.path)?;
        let copies = files::rotated(&self.path, self.since)?;
        for copy in &copies {
            let log = Log::open(copy).transpose();
            if let Some(Err(error)) = log.map(|log| self.read_to_the_end(log?, take)) {
                output::warn(error);
                self.is_whole = false;
            }
        }
        // The copies are opened one by one, under names that a rotation passes on.
        if !copies.is_empty() && current.as_mut().is_some_and(Log::was_rotated) {
            output::warn("the log was rotated meanwhile, so records may be missing. Run it again");
            self.is_whole = false;
        }
        Ok(current)
    }

    pub fn read_new(&mut self, log: &mut Log, take: Take) -> Result<()> {
        while let Some(line) = log.next_line()? {
            self.read_line(&line, &log.path, take);
        }
        Ok(())
    }

    fn read_to_the_end(&mut self, mut log: Log, take: Take) -> Result<()> {
        self.read_new(&mut log, take)?;
        let path = log.path.clone();
        log.close().map(|rest| self.read_line(&rest, &path, take))
    }

    fn read_line(&mut self, line: &[u8], path: &Path, take: Take) {
        let is_old = |record: &Record| {
            field(record, "time").parse().is_ok_and(|time: Timestamp| time < self.since)
        };
        match serde_json::from_slice::<Record>(line) {
            Ok(record) if !is_old(&record) => take(record),
            Err(_) if !line.trim_ascii().is_empty() && self.warned_of.as_deref() != Some(path) => {
                output::warn(format_args!("{} has lines that are not records", path.display()));
                self.warned_of = Some(path.into());
            }
            _ => {}
        }
    }
}
