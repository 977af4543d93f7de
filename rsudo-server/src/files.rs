//! The server's own files.

use anyhow::{Context, Result};
use rsudo_core::{read_at_most, text};
use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;

const MAX_TEXT_BYTES: usize = 1 << 20;

pub fn read_text(path: &Path) -> io::Result<String> {
    text_from(File::open(path)?)
}

/// PEM that has been indented, as it is when pasted from YAML or a chat, is still PEM.
pub fn read_pem(path: &Path) -> io::Result<String> {
    Ok(read_text(path)?.lines().flat_map(|line| [line.trim(), "\n"]).collect())
}

pub fn text_from(source: impl Read) -> io::Result<String> {
    let too_large = || io::Error::other("it is larger than 1 MiB");
    Ok(text::decode(&read_at_most(source, MAX_TEXT_BYTES)?.ok_or_else(too_large)?))
}

/// Others may enter the folder, to read the certificate. Each secret in it is 0600.
pub fn make_data_dir(path: &Path) -> Result<()> {
    fs::DirBuilder::new().recursive(true).mode(0o755).create(path).with_context(|| {
        format!("cannot make {} (--data-dir DIR runs the server as any user)", path.display())
    })
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// What root makes in the service's folder must stay usable by the service.
fn give_to_folder_owner(file: &File, path: &Path) -> io::Result<()> {
    let folder = fs::metadata(folder_of(path))?;
    match file.metadata()?.uid() {
        0 if folder.uid() != 0 => fchown(file, Some(folder.uid()), Some(folder.gid())),
        _ => Ok(()),
    }
}

/// Replaces `path` in one step, so that no reader sees half of it.
pub fn replace(path: &Path, contents: &str, mode: u32) -> Result<()> {
    let write = || -> io::Result<()> {
        let mut new = tempfile::NamedTempFile::new_in(folder_of(path))?;
        new.as_file().set_permissions(Permissions::from_mode(mode))?;
        give_to_folder_owner(new.as_file(), path)?;
        new.write_all(contents.as_bytes())?;
        new.as_file().sync_all()?;
        new.persist(path)?;
        File::open(folder_of(path))?.sync_all()
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Opens a private file for appending, and makes it if it is missing.
pub fn append(path: &Path) -> Result<File> {
    let mut options = File::options();
    // Root must not be led to another file by a link in the service's folder.
    options.append(true).mode(0o600).custom_flags(nix::libc::O_NOFOLLOW);
    let opened = options.open(path).or_else(|error| match error.kind() {
        io::ErrorKind::NotFound => match options.clone().create_new(true).open(path) {
            Ok(file) => give_to_folder_owner(&file, path).map(|()| file),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => options.open(path),
            failed => failed,
        },
        _ => Err(error),
    });
    opened.with_context(|| format!("cannot open {}", path.display()))
}
