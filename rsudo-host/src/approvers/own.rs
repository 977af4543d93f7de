//! The keys that the host's own files trust and revoke.

use crate::folder::{drop_ins, read_root_file};
use crate::paths;
use rsudo_core::Result;
use rsudo_core::approvers::Approvers;
use std::path::PathBuf;

/// What package managers and editors leave behind. A key in one of these was meant to be gone.
const LEFTOVERS: [&str; 6] = [".bak", ".orig", ".dpkg-", ".rpmsave", ".rpmnew", ".ucf-"];
/// More lists like [`paths::REVOKED_KEYS`], since nothing can be added to a KRL by hand.
const REVOKED_KEYS_FOLDER: &str = "/etc/rsudo/revoked_keys.d";

pub fn files() -> Result<Vec<PathBuf>> {
    let is_current = |name: &str| {
        let extension = name.rfind('.').map_or("", |dot| &name[dot..]);
        !LEFTOVERS.iter().any(|leftover| extension.starts_with(leftover))
    };
    let mut files = vec![paths::APPROVERS.into()];
    files.extend(drop_ins(paths::APPROVERS_FOLDER, is_current)?);
    Ok(files)
}

/// The keys of the host's own files alone.
pub fn local() -> Result<Approvers> {
    let mut approvers = Approvers::default();
    for path in files()? {
        approvers.add_file(&path.to_string_lossy(), &read_root_file(&path)?.unwrap_or_default());
    }
    for path in
        drop_ins(REVOKED_KEYS_FOLDER, |_| true)?.into_iter().chain([paths::REVOKED_KEYS.into()])
    {
        approvers
            .add_revoked(&path.to_string_lossy(), &read_root_file(&path)?.unwrap_or_default())?;
    }
    Ok(approvers)
}
