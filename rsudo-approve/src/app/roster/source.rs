//! Where a steward gets the roster and puts the next one: a server, or a file.

use crate::app::output;
use crate::app::session::{Connection, connect};
use crate::app::terminal::Tty;
use crate::cli::Place;
use rsudo_approve::{Key, Login, file, saved};
use rsudo_client::api::ApproverChanges;
use rsudo_core::roster::SignedRoster;
use rsudo_core::text::{excerpt, printable, quote};
use rsudo_core::{Error, Kind, Result};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

pub enum Source {
    Server(Box<Connection>),
    File(PathBuf, Option<Box<Key>>),
}

impl Source {
    pub async fn open(place: &Place) -> Result<Self> {
        let Some(path) = &place.file else {
            return Ok(Self::Server(connect(&place.remote).await?.into()));
        };
        let key = match &place.remote.key {
            Some(key) => Some(key.clone()),
            None => Login::load()?.map(|login| login.key),
        };
        let key = key.map(|key| Key::open(&key, Tty).map(Box::new)).transpose()?;
        // Through a link, so that the file that others read is the one that changes.
        Ok(Self::File(path.canonicalize().unwrap_or_else(|_| path.clone()), key))
    }

    pub fn key(&mut self) -> Result<Option<&mut Key>> {
        Ok(match self {
            Self::Server(connection) if connection.has_key() => {
                Some(&mut connection.approver()?.key)
            }
            Self::Server(_) => None,
            Self::File(_, key) => key.as_deref_mut(),
        })
    }

    pub fn signing_key(&mut self) -> Result<&mut Key> {
        self.key()?
            .ok_or_else(|| Kind::Usage.because("signing takes a key").remedy("Add --key KEY"))
    }

    /// Its signature matches its text. Nothing more is known of it.
    pub async fn read(&mut self, scope: &str) -> Result<Option<SignedRoster>> {
        match self {
            Self::Server(connection) => {
                let info = connection.call(async |session| session.roster(scope).await).await?;
                let parsed = info.map(|info| SignedRoster::parse(info.document.as_bytes()));
                parsed.transpose().map_err(|error| error.at("the server's roster"))
            }
            Self::File(path, _) if matches!(path.try_exists(), Ok(false)) => Ok(None),
            Self::File(path, _) => {
                file::with_file(path, |file| SignedRoster::parse(&file::read_from(file)?)).map(Some)
            }
        }
    }

    pub async fn write(&mut self, signed: &SignedRoster) -> Result<()> {
        let text = signed.armored();
        match self {
            Self::Server(connection) => {
                let published = connection.call(async |it| it.publish_roster(&text).await).await?;
                tell(&published.approvers);
                Ok(())
            }
            Self::File(path, _) => {
                let mode = path.metadata().map_or(0o644, |file| file.permissions().mode() & 0o777);
                saved::replace(path, &text, mode)
            }
        }
    }
}

/// What the server says that it did to its own list of approvers.
pub fn tell(changes: &ApproverChanges) {
    for (approvers, what) in [(&changes.added, "added"), (&changes.removed, "removed")] {
        for approver in approvers {
            output::say(format_args!("The server has {what} {}.", quote(&approver.name)));
        }
    }
    for note in &changes.notes {
        output::say(format_args!("The server says: {}", printable(&excerpt(note, 400))));
    }
}

pub fn no_roster(scope: &str) -> Error {
    Kind::Usage
        .because(format!("{scope} has no roster"))
        .remedy("Start one with: rsudo-approve roster add NAME KEY.pub")
}
