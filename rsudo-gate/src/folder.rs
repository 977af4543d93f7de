//! Folders and files that only root can have written.
//!
//! Each is opened once, without following a link, and that descriptor is both checked and used.

#[cfg(feature = "tools")]
mod replace;

use crate::{ASK_FOR_CHECK, failed, if_present};
use nix::dir::Dir;
use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, AtFlags, OFlag, openat};
use nix::sys::stat::{FileStat, Mode, fchmod, fstat, fstatat, mkdirat};
use nix::unistd::{UnlinkatFlags, unlinkat};
use rsudo_base::{Error, Kind, Result, read_at_most};
use std::ffi::OsStr;
use std::fs::File;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

/// The most that is read from any one file.
const MAX_FILE_BYTES: usize = 16 << 20;
const SAFELY: OFlag = OFlag::O_NOFOLLOW.union(OFlag::O_CLOEXEC).union(OFlag::O_NONBLOCK);

pub struct Folder {
    fd: OwnedFd,
    path: PathBuf,
}

impl Folder {
    pub fn open(path: &str) -> Result<Option<Self>> {
        Self::open_at(AT_FDCWD, path, path.into())
    }

    /// Opens a folder, making it first if need be.
    pub fn ensure(path: &str, mode: u32) -> Result<Self> {
        Self::ensure_at(AT_FDCWD, path, path.into(), mode)
    }

    pub fn child(&self, name: &str) -> Result<Option<Self>> {
        Self::open_at(&self.fd, name, self.path.join(name))
    }

    /// Opens the folder `names` below `base`, checking each on the way.
    pub fn open_below(base: &str, names: &[&str]) -> Result<Option<Self>> {
        names.iter().try_fold(Self::open(base)?, |folder, name| {
            folder.map_or(Ok(None), |folder| folder.child(name))
        })
    }

    pub fn ensure_child(&self, name: &str, mode: u32) -> Result<Self> {
        Self::ensure_at(&self.fd, name, self.path.join(name), mode)
    }

    fn open_at(parent: impl AsFd, name: &str, path: PathBuf) -> Result<Option<Self>> {
        let fd = match openat(parent, name, SAFELY | OFlag::O_DIRECTORY, Mode::empty()) {
            Err(Errno::ENOENT) => return Ok(None),
            Err(Errno::ELOOP | Errno::ENOTDIR) => {
                return Err(untrusted(&path, "is a link or a file, not a folder"));
            }
            other => other.map_err(failed("open", &path))?,
        };
        check_root_only(&fstat(&fd).map_err(failed("examine", &path))?, &path)?;
        Ok(Some(Self { fd, path }))
    }

    fn ensure_at(parent: impl AsFd, name: &str, path: PathBuf, mode: u32) -> Result<Self> {
        if let Some(folder) = Self::open_at(&parent, name, path.clone())? {
            return Ok(folder);
        }
        match mkdirat(&parent, name, Mode::from_bits_truncate(mode)) {
            Ok(()) | Err(Errno::EEXIST) => {}
            Err(error) => return Err(failed("create", &path)(error)),
        }
        let folder = Self::open_at(&parent, name, path.clone())?;
        let folder = folder.ok_or_else(|| failed("open", &path)(Errno::ENOENT))?;
        make_roots(&folder.fd, mode).map_err(failed("set the mode of", &path))?;
        Ok(folder)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// The entries, without `.`, `..` and unfinished writes.
    pub fn names(&self) -> Result<Vec<String>> {
        self.first_names(usize::MAX)
    }

    pub fn first_names(&self, limit: usize) -> Result<Vec<String>> {
        let list = || {
            let mut dir = Dir::openat(&self.fd, ".", SAFELY, Mode::empty())?;
            let names =
                dir.iter().map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
            names.take(limit).collect::<nix::Result<Vec<String>>>()
        };
        let mut names = list().map_err(failed("list", &self.path))?;
        names.retain(|name| !name.starts_with('.'));
        Ok(names)
    }

    /// Examines a plain file of root's, with exactly this mode, without needing to read it.
    pub fn examine(&self, name: &str, mode: u32) -> Result<Option<FileStat>> {
        let found = if_present(fstatat(&self.fd, name, AtFlags::AT_SYMLINK_NOFOLLOW));
        let found = found.map_err(failed("examine", self.path(name)))?;
        found.map(|stat| check_file(&stat, mode, &self.path(name)).map(|()| stat)).transpose()
    }

    /// Opens a plain file of root's, with exactly this mode.
    pub fn open_file(&self, name: &str, flags: OFlag, mode: u32) -> Result<Option<File>> {
        let path = self.path(name);
        let fd = match openat(&self.fd, name, SAFELY | flags, Mode::empty()) {
            Err(Errno::ENOENT) => return Ok(None),
            Err(Errno::ELOOP) => return Err(untrusted(&path, "is a link")),
            other => other.map_err(failed("open", &path))?,
        };
        check_file(&fstat(&fd).map_err(failed("examine", &path))?, mode, &path)?;
        Ok(Some(fd.into()))
    }

    pub fn read(&self, name: &str, mode: u32) -> Result<Option<Vec<u8>>> {
        let file = self.open_file(name, OFlag::O_RDONLY, mode)?;
        file.map(|file| read_bounded(&file, &self.path(name))).transpose()
    }

    /// Makes a new empty file; `None` if the name is taken. Of any number who race, one succeeds.
    pub fn create(&self, name: &str, mode: u32) -> Result<Option<File>> {
        let flags = SAFELY | OFlag::O_WRONLY | OFlag::O_CREAT | OFlag::O_EXCL;
        let fd = match openat(&self.fd, name, flags, Mode::from_bits_truncate(mode)) {
            Err(Errno::EEXIST) => return Ok(None),
            other => other.map_err(failed("create", self.path(name)))?,
        };
        make_roots(&fd, mode).map_err(failed("set the mode of", self.path(name)))?;
        Ok(Some(fd.into()))
    }

    /// Removes a file or an empty folder, and says whether it was there.
    pub fn remove(&self, name: &str) -> Result<bool> {
        let removed = match unlinkat(&self.fd, name, UnlinkatFlags::NoRemoveDir) {
            Err(Errno::EISDIR) => unlinkat(&self.fd, name, UnlinkatFlags::RemoveDir),
            other => other,
        };
        Ok(if_present(removed).map_err(failed("remove", self.path(name)))?.is_some())
    }
}

/// Inside sudo the group and the umask are the caller's.
pub fn make_roots(fd: impl AsFd, mode: u32) -> std::io::Result<()> {
    fchown(&fd, Some(0), Some(0))?;
    Ok(fchmod(&fd, Mode::from_bits_truncate(mode))?)
}

/// Reads one of the administrator's own files. A link is followed, as configuration management
/// often makes them, but the file and the folders at both ends must be writable by root alone.
pub fn read_root_file(path: impl AsRef<Path>) -> Result<Option<Vec<u8>>> {
    let path = path.as_ref();
    open_root_file(path)?.map(|(file, _)| read_bounded(&file, path)).transpose()
}

pub(crate) fn open_root_file(path: &Path) -> Result<Option<(File, FileStat)>> {
    let opened = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path);
    let is_link = path.is_symlink();
    let file = match if_present(opened).map_err(failed("open", path))? {
        Some(file) => file,
        None if is_link => return Err(untrusted(path, "is a link that leads nowhere")),
        None => return Ok(None),
    };
    let target =
        is_link.then(|| path.canonicalize()).transpose().map_err(failed("follow", path))?;
    for folder in [Some(path), target.as_deref()].into_iter().flatten().filter_map(Path::parent) {
        check_root_only(&nix::sys::stat::stat(folder).map_err(failed("examine", folder))?, folder)?;
    }
    let stat = fstat(&file).map_err(failed("examine", path))?;
    check_root_only(&stat, path).map(|()| Some((file, stat)))
}

/// The entries of any folder. `std::fs::read_dir` would panic if closing it failed.
pub fn list(folder: impl AsRef<Path>) -> nix::Result<Vec<PathBuf>> {
    let flags = OFlag::O_DIRECTORY | OFlag::O_CLOEXEC;
    let mut paths = Vec::new();
    for entry in Dir::open(folder.as_ref(), flags, Mode::empty())? {
        match entry?.file_name().to_bytes() {
            b"." | b".." => {}
            name => paths.push(folder.as_ref().join(OsStr::from_bytes(name))),
        }
    }
    Ok(paths)
}

/// The entries of a drop-in folder whose names `wanted` accepts, in order of name.
pub fn drop_ins(folder: impl AsRef<Path>, wanted: impl Fn(&str) -> bool) -> Result<Vec<PathBuf>> {
    let folder = folder.as_ref();
    let entries = if_present(list(folder)).map_err(failed("list", folder))?;
    if entries.is_none() && folder.is_symlink() {
        return Err(untrusted(folder, "is a link that leads nowhere"));
    }
    let mut paths = Vec::<PathBuf>::new();
    for path in entries.unwrap_or_default() {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let is_folder = || path.symlink_metadata().is_ok_and(|found| found.is_dir());
        if !name.starts_with('.') && !name.ends_with('~') && wanted(&name) && !is_folder() {
            paths.insert(paths.partition_point(|it| it.as_os_str() < path.as_os_str()), path);
        }
    }
    Ok(paths)
}

/// A text file of the system's, which may be missing.
pub fn read_if_present(path: impl AsRef<Path>) -> Result<String> {
    let path = path.as_ref();
    let file = if_present(File::open(path)).map_err(failed("read", path))?;
    let contents = file.map(|file| read_bounded(&file, path)).transpose()?;
    Ok(String::from_utf8_lossy(&contents.unwrap_or_default()).into_owned())
}

pub fn read_bounded(file: &File, path: &Path) -> Result<Vec<u8>> {
    let contents = read_at_most(file, MAX_FILE_BYTES).map_err(failed("read", path))?;
    contents.ok_or_else(|| untrusted(path, "is larger than 16 MiB"))
}

pub fn check_root_only(stat: &FileStat, path: &Path) -> Result<()> {
    match stat {
        FileStat { st_uid: 1.., .. } => Err(untrusted(path, "is not owned by root")),
        _ if stat.st_mode & 0o022 != 0 => Err(untrusted(path, "is writable by others than root")),
        _ => Ok(()),
    }
}

fn check_file(stat: &FileStat, mode: u32, path: &Path) -> Result<()> {
    if stat.st_mode & libc::S_IFMT != libc::S_IFREG || stat.st_nlink > 1 {
        return Err(untrusted(path, "is a link, or not a plain file"));
    }
    if stat.st_mode & 0o7777 != mode {
        let found = stat.st_mode & 0o7777;
        return Err(untrusted(path, &format!("has mode {found:04o} instead of {mode:04o}")));
    }
    check_root_only(stat, path)
}

pub fn untrusted(path: &Path, fault: &str) -> Error {
    Kind::Refused.because(format!("{} {fault}", path.display())).remedy(ASK_FOR_CHECK)
}
