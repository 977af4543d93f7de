//! Records waiting to go to the server: `/var/lib/rsudo/outbox-v1/`.
//!
//! Writers append to `current`; the shipper renames it and sends what it finds. A record may be
//! queued twice, which the server undoes by its id, but none falls between the two.
//!
//! A full `current` takes no more. Its size tells the shipper to look in the audit file.

use crate::folder::Folder;
use crate::log_file::{append, open_log};
use crate::{failed, paths};
use rsudo_base::Result;
use rsudo_base::config::Config;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

pub const CURRENT: &str = "current";
/// The size at which a file is full.
pub const MAX_BYTES: u64 = 8 << 20;

/// Whether this host has a server to ask.
pub fn is_registered(config: &Config) -> bool {
    config.server.url.is_some() && Path::new(paths::STATE).join(paths::HOST_KEY).exists()
}

pub fn folder() -> Result<Folder> {
    Folder::ensure(paths::STATE, 0o755)?.ensure_child("outbox-v1", 0o700)
}

pub fn queue(config: &Config, line: &str) -> Result<()> {
    if !is_registered(config) {
        return Ok(());
    }
    let path = folder()?.path(CURRENT);
    loop {
        let file = open_log(&path).map_err(failed("open", &path))?;
        let opened = file.metadata().map_err(failed("examine", &path))?;
        if opened.len() >= MAX_BYTES {
            return Ok(());
        }
        append(&file, &path, line)?;
        // Otherwise the shipper took the file, perhaps before the line was in it.
        if std::fs::symlink_metadata(&path).is_ok_and(|current| current.ino() == opened.ino()) {
            return Ok(());
        }
    }
}
