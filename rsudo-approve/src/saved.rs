//! The files that an approver's programs keep in `~/.config/rsudo`: JSON, with a version.

use crate::file;
use rsudo_core::text::decode;
use rsudo_core::{Error, Kind, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::fs::{DirBuilder, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    contents: T,
}

pub fn path(name: &str) -> Result<PathBuf> {
    let home = std::env::home_dir().filter(|home| home.is_absolute());
    let home = home.ok_or_else(|| Kind::Usage.because("there is no home folder: set HOME"))?;
    Ok(home.join(".config/rsudo").join(name))
}

/// `remedy` is for a file that is damaged.
pub fn load<T: DeserializeOwned>(path: &Path, remedy: &str) -> Result<Option<T>> {
    if matches!(path.try_exists(), Ok(false)) {
        return Ok(None);
    }
    let text = decode(&file::read(path)?);
    let damaged = |error: serde_json::Error| {
        Kind::Usage.because(error.to_string()).at(path.display()).remedy(remedy)
    };
    let Versioned { version, contents } = serde_json::from_str(&text).map_err(damaged)?;
    if version != VERSION {
        let cause = format!("format version {version} is not one that this rsudo reads");
        return Err(Kind::Usage.because(cause).at(path.display()).remedy("Upgrade rsudo"));
    }
    serde_json::from_value(contents).map(Some).map_err(damaged)
}

/// Saves a file that only its owner can read.
pub fn store(path: &Path, contents: &impl Serialize) -> Result<()> {
    let made = DirBuilder::new().recursive(true).mode(0o700).create(path.parent().unwrap_or(path));
    made.map_err(|error| unwritable(path, error))?;
    replace(path, &format!("{:#}\n", json!(Versioned { version: VERSION, contents })), 0o600)
}

/// Replaces any file in one step.
pub fn replace(path: &Path, text: &str, mode: u32) -> Result<()> {
    let write = || {
        let path = std::path::absolute(path)?;
        let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
        file.write_all(text.as_bytes())?;
        file.as_file().set_permissions(Permissions::from_mode(mode))?;
        file.as_file().sync_all()?;
        file.persist(&path).map(drop).map_err(io::Error::from)
    };
    write().map_err(|error| unwritable(path, error))
}

pub(crate) fn unwritable(path: &Path, error: io::Error) -> Error {
    Kind::Usage.because(format!("cannot change {}: {error}", path.display()))
}
