//! Changing the system's files, one administrator at a time.

use nix::fcntl::OFlag;
use rsudo_core::{Kind, Result};
use rsudo_host::folder::Folder;
use rsudo_host::{failed, if_present, paths};
use std::fs::{self, File, TryLockError};
use std::os::unix::fs::{MetadataExt, chown};
use std::path::Path;
use std::time::Duration;

/// The contents of a file, which are none if it does not exist.
pub fn read(path: impl AsRef<Path>) -> Result<Vec<u8>> {
    Ok(if_present(fs::read(&path)).map_err(failed("read", &path))?.unwrap_or_default())
}

/// Replaces a file in one step, through any link, keeping its owner and mode.
pub fn replace(path: impl AsRef<Path>, contents: &[u8]) -> Result<()> {
    let path = fs::canonicalize(&path).unwrap_or_else(|_| path.as_ref().to_owned());
    let before = if_present(fs::metadata(&path)).map_err(failed("examine", &path))?;
    let mode = before.as_ref().map_or(0o644, |file| file.mode() & 0o7777);
    let (folder, name) = locate(&path)?;
    folder.write_if(&name, contents, mode, |draft| {
        let keep_owner = |file: &fs::Metadata| chown(draft, Some(file.uid()), Some(file.gid()));
        before.iter().try_for_each(keep_owner).map_err(failed("set the owner of", &path))
    })
}

/// Removes a file, and makes sure that this reaches the disk before whatever comes next.
pub fn remove(path: impl AsRef<Path>) -> Result<()> {
    let (folder, name) = locate(path.as_ref())?;
    folder.remove(&name)?;
    folder.sync()
}

pub fn locate(path: &Path) -> Result<(Folder, String)> {
    let parent = path.parent().unwrap_or(path);
    let parent = fs::canonicalize(parent).map_err(failed("open", parent))?;
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    Ok((Folder::ensure(&parent.to_string_lossy(), 0o755)?, name))
}

/// Takes a lock that only root can open; `None` if somebody holds it.
pub fn try_lock(name: &str) -> Result<Option<File>> {
    let run = Folder::ensure(paths::RUN, 0o755)?;
    let file = match run.open_file(name, OFlag::O_RDONLY, 0o600)? {
        Some(file) => Some(file),
        None => run.create(name, 0o600)?,
    };
    match file.as_ref().map(File::try_lock) {
        Some(Ok(())) => Ok(file),
        Some(Err(TryLockError::Error(error))) => Err(failed("lock", run.path(name))(error)),
        Some(Err(TryLockError::WouldBlock)) | None => Ok(None),
    }
}

/// Waits up to `seconds` for a lock.
pub fn lock(name: &str, seconds: u64) -> Result<Option<File>> {
    for _ in 0..seconds * 100 {
        if let Some(lock) = try_lock(name)? {
            return Ok(Some(lock));
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(None)
}

/// Runs a change while no other `rsudo-grant` makes one. Neither sudo nor `revoke` waits for this.
pub fn locked<T>(change: impl FnOnce() -> Result<T>) -> Result<T> {
    let _lock = lock("admin.lock", 60)?.ok_or_else(|| {
        Kind::Refused
            .because("another rsudo-grant has been busy for a minute")
            .remedy("End it, or try again")
    })?;
    change()
}
