//! Records waiting to go to the server: `/var/lib/rsudo/outbox-v1/`.
//!
//! Writers append to `current`; the shipper renames it and sends what it finds. A record may be
//! queued twice, which the server undoes by its id, but none falls between the two.

use crate::audit::{append, open_log};
use crate::folder::Folder;
use crate::{failed, paths};
use rsudo_core::Result;
use rsudo_core::config::Config;
use std::os::unix::fs::MetadataExt;

pub const CURRENT: &str = "current";

pub fn folder() -> Result<Folder> {
    Folder::ensure(paths::STATE, 0o755)?.ensure_child("outbox-v1", 0o700)
}

pub(crate) fn queue(config: &Config, line: &str) -> Result<()> {
    if !crate::relay::is_registered(config) {
        return Ok(());
    }
    let path = folder()?.path(CURRENT);
    loop {
        let file = open_log(&path).map_err(failed("open", &path))?;
        append(&file, &path, line)?;
        let written = file.metadata().map_err(failed("examine", &path))?;
        // Otherwise the shipper took the file, perhaps before the line was in it.
        if std::fs::symlink_metadata(&path).is_ok_and(|current| current.ino() == written.ino()) {
            return Ok(());
        }
    }
}
