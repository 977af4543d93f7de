//! What `login` leaves behind for later commands.

use crate::saved;
use rsudo_core::Result;
use serde::{Deserialize, Serialize};
use std::fs;
use std::path::PathBuf;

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

impl Login {
    pub fn path() -> Result<PathBuf> {
        saved::path("approver.json")
    }

    pub fn load() -> Result<Option<Self>> {
        saved::load(&Self::path()?, LOG_IN)
    }

    /// Replaces the saved login in one step, with a file that only its owner can read.
    pub fn save(&self) -> Result<()> {
        saved::store(&Self::path()?, self)
    }

    pub fn forget() -> Result<()> {
        let path = Self::path()?;
        fs::remove_file(&path).map_err(|error| saved::unwritable(&path, error))
    }
}
