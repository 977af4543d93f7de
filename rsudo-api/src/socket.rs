//! A server's address as `unix:/PATH`.

use crate::proof::sha256_hex;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

pub const SCHEME: &str = "unix:";

/// The path in its plain form. `None` unless it is absolute, prints as it is, and has no `..`.
pub fn path_in(url: &str) -> Option<PathBuf> {
    let text = url.trim().strip_prefix(SCHEME)?;
    let path = PathBuf::from_iter(Path::new(text).components());
    let is_plain = text.bytes().all(|byte| (b' '..=b'~').contains(&byte))
        && !path.components().any(|part| part == Component::ParentDir);
    (is_plain && path.is_absolute() && path.file_name().is_some()).then_some(path)
}

pub fn url_of(path: &Path) -> String {
    format!("{SCHEME}{}", path.display())
}

/// What a login names in place of a certificate, since another machine can have the same path. It is
/// the same through a mount, and no server can choose it.
pub fn identity(path: &Path) -> io::Result<String> {
    let file = path.metadata()?;
    let (device, inode, seconds, nanos) = (file.dev(), file.ino(), file.ctime(), file.ctime_nsec());
    Ok(sha256_hex(format!("rsudo-socket-1 {device} {inode} {seconds} {nanos}").as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_has_one_plain_form() {
        for same in ["unix:/run/a b", " unix:///run/./a b/\n"] {
            assert_eq!(url_of(&path_in(same).unwrap()), "unix:/run/a b");
        }
        for bad in ["/run/a", "unix:", "unix:/", "unix:run/a", "unix:/run/../a", "unix:/a\u{1b}b"] {
            assert_eq!(path_in(bad), None, "{bad}");
        }
    }
}
