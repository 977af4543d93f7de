//! The Unix socket. Whoever can enter its folder may connect, as anyone may to a port.

use anyhow::{Context, Result, bail, ensure};
use nix::sys::stat::{Mode, umask};
use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use tokio::net::UnixListener;

/// Its file goes when it is dropped.
pub struct Socket {
    pub listener: UnixListener,
    path: PathBuf,
    inode: u64,
}

impl Socket {
    /// Call this before any other thread makes files.
    pub fn bind(path: &Path) -> Result<Self> {
        let bind = || {
            clear(path)?;
            let before = umask(Mode::from_bits_truncate(0o111));
            let listener = UnixListener::bind(path);
            umask(before);
            anyhow::Ok(Self {
                listener: listener?,
                inode: path.metadata()?.ino(),
                path: path.into(),
            })
        };
        bind().with_context(|| format!("cannot listen on {}", path.display()))
    }
}

/// Removes what a killed server has left, and nothing else.
fn clear(path: &Path) -> Result<()> {
    let Ok(found) = path.symlink_metadata() else { return Ok(()) };
    ensure!(found.file_type().is_socket(), "it exists, and is no socket");
    match UnixStream::connect(path) {
        Ok(_) => bail!("another server is listening there"),
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => Ok(fs::remove_file(path)?),
        Err(error) => Err(error.into()),
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        if self.path.symlink_metadata().is_ok_and(|found| found.ino() == self.inode) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
