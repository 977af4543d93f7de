//! Finds the files that a command names and writes, as they are now.

use super::measure::Measure;
use super::pins;
use super::user_files::{Seen, look};
use crate::accounts::Account;
use crate::walk::{Sight, Walker};
use rsudo_core::Result;
use rsudo_core::command::{Command, Mode, Resolved, file_name};
use rsudo_core::facts::{MAX_ITEMS, Source};
use rsudo_core::pin::Pin;
use rsudo_core::text::Bytes;
use rsudo_core::usage::{self, Transfer, after_equals};
use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

/// The caller's variables that sudo's options pass to the command.
#[derive(Default)]
pub struct Passed {
    /// Each name of `--preserve-env=` that is set, with its value.
    pub preserved: Vec<(Bytes, Bytes)>,
    /// With `-E`, every name.
    pub environment: Vec<Bytes>,
}

/// One call of a command.
pub struct Scene<'a> {
    pub resolved: &'a Resolved,
    pub account: &'a Account,
    pub passed: &'a Passed,
}

pub(super) struct Named {
    pub path: Bytes,
    pub pin: Option<Pin>,
    pub file: Option<File>,
}

pub(super) struct Target {
    pub path: Bytes,
    pub append: bool,
    pub source: Source,
    pub seen: Seen,
}

/// The same command and files give the same survey, to the requester and to the module.
pub(super) struct Survey {
    pub files: Vec<Named>,
    pub targets: Vec<Target>,
}

impl Survey {
    pub fn take(scene: &Scene, pins: &[Pin], has_input: bool) -> Result<Self> {
        let Scene { resolved, account, .. } = scene;
        let command = &resolved.command;
        pins::check_names_no_other(command, pins)?;
        // The requester's own program may be called tee and do anything.
        let transfers = if resolved.replaceable { Vec::new() } else { usage::transfers(command) };
        let mut survey = Self { files: Vec::new(), targets: Vec::new() };
        for pin in pins {
            let (path, file) = (pin.original.clone(), Some(pins::open(pin, command, account)?));
            survey.files.push(Named { path, pin: Some(pin.clone()), file });
        }
        for path in named_paths(resolved, &transfers) {
            if survey.files.len() < MAX_ITEMS
                && survey.position(&path).is_none()
                && let Seen::File { file, changeable: true } = look(&path, account)?
            {
                survey.files.push(Named { path, pin: None, file });
            }
        }
        for transfer in &transfers {
            let source = match &transfer.from {
                Some(from) => survey.position(&absolute(from, command)).map(Source::File),
                None => has_input.then_some(Source::Input),
            };
            let Some(source) = source else { continue };
            let mut path = absolute(&transfer.to, command);
            let mut seen = look(&path, account)?;
            if let (Seen::Folder, Some(from), true) = (&seen, &transfer.from, transfer.into_folder)
            {
                path = absolute(&[&transfer.to, &b"/"[..], file_name(from)].concat(), command);
                seen = look(&path, account)?;
            }
            if path != b"/dev/null" {
                survey.targets.push(Target { path, append: transfer.append, source, seen });
            }
        }
        Ok(survey)
    }

    /// Which file the command reads when it names `path`.
    fn position(&self, path: &[u8]) -> Option<usize> {
        self.files.iter().position(|named| match &named.pin {
            Some(pin) => pin.copy() == path,
            None => named.path == path,
        })
    }
}

/// A folder, pipe or socket that the command names and the requester can change. No request shows
/// what is in one.
pub fn first_opaque(resolved: &Resolved, account: &Account) -> Result<Option<Bytes>> {
    let transfers =
        if resolved.replaceable { Vec::new() } else { usage::transfers(&resolved.command) };
    for path in named_paths(resolved, &transfers) {
        let is_changeable = || {
            let walked = Walker::new(account).walk(OsStr::from_bytes(&path).as_ref(), Sight::User);
            !walked.is_ok_and(|it| !it.changeable)
        };
        if matches!(look(&path, account)?, Seen::Folder | Seen::Other) && is_changeable() {
            return Ok(Some(path));
        }
    }
    Ok(None)
}

/// `None` if it is too large, or cannot be read.
pub(super) fn measure(file: &Option<File>) -> Option<Measure> {
    Measure::of_file(file.as_ref()?, 0, std::io::sink()).ok().flatten()
}

/// Every path that the command may read from. Any word could be one.
fn named_paths(resolved: &Resolved, transfers: &[Transfer]) -> Vec<Bytes> {
    let command = &resolved.command;
    let mut words = Vec::new();
    if resolved.replaceable {
        words.push(command.program.as_slice());
    }
    let runs_a_program = matches!(command.mode, Mode::Direct | Mode::Shell | Mode::Login);
    if runs_a_program && (resolved.replaceable || !usage::ignores_content(command)) {
        for word in &command.arguments {
            let after_option = word.strip_prefix(b"-").and_then(|rest| rest.get(1..));
            let after_option = after_option.filter(|rest| matches!(rest, [b'/' | b'.', ..]));
            words.extend([word, after_equals(word)].into_iter().chain(after_option));
        }
    }
    words.extend(command.variables.iter().map(|word| after_equals(word)));
    let is_only_written = |word: &[u8]| {
        transfers.iter().any(|transfer| transfer.to == word)
            && transfers.iter().all(|transfer| transfer.from.as_deref() != Some(word))
    };
    // A login shell starts in the target user's home, where a relative path means something else.
    let is_certain = |word: &[u8]| command.mode != Mode::Login || word.starts_with(b"/");
    words.retain(|word| !word.is_empty() && is_certain(word) && !is_only_written(word));
    words.dedup();
    words.into_iter().map(|word| absolute(word, command)).collect()
}

/// Without `.` and doubled slashes. Links and `..` stay as the command has them.
pub fn absolute(word: &[u8], command: &Command) -> Bytes {
    let path = Path::new(OsStr::from_bytes(&command.directory)).join(OsStr::from_bytes(word));
    path.components().collect::<PathBuf>().into_os_string().into_vec()
}
