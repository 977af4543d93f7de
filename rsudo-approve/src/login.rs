//! What `login` leaves behind for later commands.

use crate::file;
use rsudo_core::text::decode;
use rsudo_core::{Error, Kind, Result};
use serde::{Deserialize, Serialize};
use std::fs::{self, DirBuilder};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

const VERSION: u32 = 1;
pub(crate) const LOG_IN: &str = "Log in with: rsudo-approve login URL --key KEY";

/// Where a server is, and how to recognise it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Address {
    pub url: String,
    /// The certificates themselves, in PEM, so that the file they came from can go.
    pub ca_cert: Option<String>,
    pub proxy: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Login {
    pub server: Address,
    /// An absolute path.
    pub key: PathBuf,
    /// The server's name for the approver.
    pub name: String,
    /// It reads requests and revokes windows. Deciding takes the key as well.
    pub token: String,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    contents: T,
}

impl Login {
    pub fn path() -> Result<PathBuf> {
        let home = std::env::home_dir().filter(|home| home.is_absolute());
        let home = home.ok_or_else(|| Kind::Usage.because("there is no home folder: set HOME"))?;
        Ok(home.join(".config/rsudo/approver.json"))
    }

    pub fn load() -> Result<Option<Self>> {
        let path = Self::path()?;
        if matches!(path.try_exists(), Ok(false)) {
            return Ok(None);
        }
        let text = decode(&file::read(&path)?);
        let damaged = |error: serde_json::Error| {
            Kind::Usage.because(error.to_string()).at(path.display()).remedy(LOG_IN)
        };
        let Versioned { version, contents } = serde_json::from_str(&text).map_err(damaged)?;
        if version != VERSION {
            let cause = format!("format version {version} is not one that this rsudo reads");
            return Err(Kind::Usage.because(cause).at(path.display()).remedy("Upgrade rsudo"));
        }
        serde_json::from_value(contents).map(Some).map_err(damaged)
    }

    /// Replaces the saved login in one step, with a file that only its owner can read.
    pub fn save(&self) -> Result<()> {
        let path = Self::path()?;
        let write = || {
            let folder = path.parent().unwrap_or(&path);
            DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            serde_json::to_writer_pretty(&file, &Versioned { version: VERSION, contents: self })?;
            writeln!(file)?;
            file.as_file().sync_all()?;
            file.persist(&path).map(drop).map_err(io::Error::from)
        };
        write().map_err(|error| unwritable(&path, error))
    }

    pub fn forget() -> Result<()> {
        let path = Self::path()?;
        fs::remove_file(&path).map_err(|error| unwritable(&path, error))
    }
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    Kind::Usage.because(format!("cannot change {}: {error}", path.display()))
}
