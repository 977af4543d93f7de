//! Spares each sudo the parsing of a large configuration file: `/run/rsudo/config-v1/`.
//!
//! A digest ends in a stamp of the file that it was made from. One that is missing, cut short or
//! of another file is passed over, so losing it changes no decision.

use crate::folder::Folder;
use crate::log_file::with_room_for;
use crate::paths;
use nix::fcntl::OFlag;
use nix::sys::stat::FileStat;
use nix::time::ClockId;
use rsudo_base::config::Store;
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

const FOLDER: &str = "config-v1";
/// A smaller file is parsed as quickly as its digest is found.
const MIN_BYTES: i64 = 4096;

pub struct Digest<'a> {
    path: &'a Path,
    name: String,
    stamp: String,
    mode: u32,
    /// The file is older than a tick of its file system's clock, so a change will alter the stamp.
    is_settled: bool,
}

impl<'a> Digest<'a> {
    /// `stat` must be from before the file is read.
    pub fn of(path: &'a Path, stat: &FileStat) -> Option<Self> {
        let FileStat { st_dev, st_ino, st_size, st_ctime, st_ctime_nsec, .. } = *stat;
        if st_size < MIN_BYTES {
            return None;
        }
        let now = ClockId::CLOCK_REALTIME.now().ok()?;
        let age_ms = (now.tv_sec() - st_ctime) * 1000 + (now.tv_nsec() - st_ctime_nsec) / 1_000_000;
        let release = env!("CARGO_PKG_VERSION");
        Some(Self {
            path,
            name: path.to_str()?.replace("/", "-"),
            stamp: format!("\n{release} {st_dev} {st_ino} {st_size} {st_ctime} {st_ctime_nsec}"),
            mode: if stat.st_mode & 0o004 == 0 { 0o600 } else { 0o644 },
            is_settled: age_ms > if st_ctime_nsec == 0 { 2000 } else { 25 },
        })
    }

    pub fn open(&self) -> Option<Opened> {
        let folder = Folder::open_below(paths::RUN, &[FOLDER]).ok()??;
        let file = folder.open_file(&self.name, OFlag::O_RDONLY, self.mode).ok()??;
        let whole = Opened { size: file.metadata().ok()?.len().try_into().ok()?, file };
        let size = whole.size.checked_sub(self.stamp.len())?;
        (whole.part(size..whole.size)? == self.stamp).then(|| Opened { size, ..whole })
    }

    /// Only its maker writes to a new file, and the stamp comes last. So this needs no lock.
    pub fn write(&self, digest: String) -> Option<()> {
        let is_open = |path: &Path| path.metadata().is_ok_and(|it| it.mode() & 0o005 != 0);
        let shows_no_more = self.mode == 0o600
            || self.path.ancestors().chain(self.path.canonicalize().ok()?.ancestors()).all(is_open);
        if !self.is_settled || !shows_no_more || !nix::unistd::geteuid().is_root() {
            return None;
        }
        let folder = Folder::ensure(paths::RUN, 0o755).ok()?.ensure_child(FOLDER, 0o755).ok()?;
        folder.remove(&self.name).ok()?;
        let (mut file, text) = (folder.create(&self.name, self.mode).ok()??, digest + &self.stamp);
        with_room_for(text.len() as u64, || file.write_all(text.as_bytes())).ok()
    }
}

/// A digest without its stamp. It stays as it is while it is open, since a new one is a new file.
pub struct Opened {
    file: File,
    size: usize,
}

impl Store for Opened {
    fn size(&self) -> usize {
        self.size
    }

    fn part(&self, range: Range<usize>) -> Option<String> {
        let mut bytes = vec![0; (range.end <= self.size).then_some(range.len())?];
        self.file.read_exact_at(&mut bytes, range.start as u64).ok()?;
        String::from_utf8(bytes).ok()
    }
}
