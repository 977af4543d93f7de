//! What one sudo call will run.

use crate::text::{Bytes, quote, quote_words};
use crate::{Error, Kind, Result};
use std::fmt;
use std::str::FromStr;

/// The most that a command's words and variables may add up to, separators included, with room
/// for the program's folder on top of a 128 KiB command line.
pub const MAX_COMMAND_BYTES: usize = (128 + 4) * 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    #[default]
    Direct,
    /// `sudo -s`
    Shell,
    /// `sudo -i`
    Login,
    /// `sudoedit`, whose arguments are its files.
    Edit,
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Direct => "direct",
            Self::Shell => "shell",
            Self::Login => "login",
            Self::Edit => "edit",
        })
    }
}

impl FromStr for Mode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        [Self::Direct, Self::Shell, Self::Login, Self::Edit]
            .into_iter()
            .find(|mode| mode.to_string() == text)
            .ok_or_else(|| Kind::Usage.because("expected direct, shell, login or edit"))
    }
}

/// Whom a command runs as, by the names in the user database.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RunAs {
    pub user: String,
    /// `None` for the user's own primary group.
    pub group: Option<String>,
}

impl RunAs {
    pub fn user(name: impl Into<String>) -> Self {
        Self { user: name.into(), group: None }
    }
}

impl fmt::Display for RunAs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&quote(&self.user))?;
        self.group.iter().try_for_each(|group| write!(f, ":{}", quote(group)))
    }
}

/// Every fact that an approval is bound to, besides host and user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Command {
    /// Absolute, with links resolved in its folder but not in its name, by which some programs
    /// choose what to do. In shell and login mode this is the shell.
    pub program: Bytes,
    pub arguments: Vec<Bytes>,
    pub run_as: RunAs,
    pub directory: Bytes,
    pub mode: Mode,
    /// Each `NAME=value` given on sudo's command line.
    pub variables: Vec<Bytes>,
}

impl Command {
    pub fn words(&self) -> impl Iterator<Item = &Bytes> {
        std::iter::once(&self.program).chain(&self.arguments)
    }

    /// The program and its arguments, quoted.
    pub fn line(&self) -> String {
        quote_words(self.words())
    }
}

/// A command, with what the host's file system says about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Resolved {
    pub command: Command,
    /// Other ways a pattern may name the program: under `/bin`, or by its bare name. For sudoedit,
    /// the real paths of its files, where those are certain.
    pub aliases: Vec<Bytes>,
    /// The file that the program is once every link is followed.
    pub target: Bytes,
    /// Whether the caller can change what the program's path leads to.
    pub replaceable: bool,
}

pub fn file_name(path: &[u8]) -> &[u8] {
    path.rsplit(|byte| *byte == b'/').next().unwrap_or(path)
}
