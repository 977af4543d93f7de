//! Finds the recording that the original sudo is making of this session.

use crate::folder::list;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// Its folder, which `sudoreplay` takes for an id. sudo numbers it only after PAM has agreed, and
/// tells PAM nothing, but has its files open by the time the session starts.
pub fn find() -> Option<String> {
    list("/proc/self/fd").ok()?.iter().find_map(|descriptor| folder_of(descriptor))
}

/// The caller's own descriptors are here too. None of those can write to a file of root's alone.
fn folder_of(descriptor: &Path) -> Option<String> {
    let target = descriptor.read_link().ok()?;
    let folder = target.to_str()?.strip_suffix("/timing")?;
    let is_roots =
        |path: &Path| path.metadata().is_ok_and(|it| it.uid() == 0 && it.mode() & 0o022 == 0);
    let is_written = descriptor.symlink_metadata().ok()?.mode() & 0o200 != 0;
    (is_written && is_roots(descriptor) && is_roots(folder.as_ref())).then(|| folder.into())
}
