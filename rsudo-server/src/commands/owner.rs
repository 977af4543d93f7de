//! Running as whoever owns the data folder.
//!
//! The service can put anything in its folder: links, a configuration that names any file, a database
//! with its own triggers. Root must not open those with root's rights.

use anyhow::{Context, Result};
use nix::unistd::{Gid, Uid, User, setgid, setuid};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// Gives up root for good, if `folder` is someone else's.
pub fn become_owner_of(folder: &Path) -> Result<()> {
    let Ok(found) = std::fs::metadata(folder) else { return Ok(()) };
    if !Uid::effective().is_root() || found.uid() == 0 {
        return Ok(());
    }
    let change = || {
        let uid = Uid::from_raw(found.uid());
        let user = User::from_uid(uid)?;
        // In a container the owner may have no account, and the folder root's group.
        let folder_gid = Gid::from_raw(if found.gid() == 0 { found.uid() } else { found.gid() });
        let gid = user.as_ref().map_or(folder_gid, |user| user.gid);
        #[cfg(not(target_vendor = "apple"))]
        match user {
            Some(user) => nix::unistd::initgroups(&std::ffi::CString::new(user.name)?, gid)?,
            None => nix::unistd::setgroups(&[gid])?,
        }
        setgid(gid)?;
        anyhow::Ok(setuid(uid)?)
    };
    change().with_context(|| format!("cannot become the owner of {}", folder.display()))
}
