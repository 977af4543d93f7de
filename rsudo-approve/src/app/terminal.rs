//! Questions on the terminal, and leaving it as it was found.

use super::output;
use nix::sys::termios::{self, FlushArg, LocalFlags, SetArg, Termios};
use rsudo_approve::{Prompt, Zeroizing};
use rsudo_core::text::printable;
use rsudo_core::{Error, Kind, Result};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

const MAX_ANSWER_BYTES: usize = 4096;

/// The controlling terminal, which is there even when standard input is the request.
pub fn open() -> Result<File> {
    let tty = File::options().read(true).write(true).open("/dev/tty");
    tty.map_err(|_| Kind::Usage.because("there is no terminal to ask on"))
}

pub fn ask(tty: &mut File, question: &str) -> Result<Zeroizing<Vec<u8>>> {
    tty.write_all(question.as_bytes()).map_err(lost)?;
    // With room to spare, so that growing leaves no copy of a passphrase behind.
    let mut answer = Zeroizing::new(Vec::with_capacity(MAX_ANSWER_BYTES));
    let mut byte = [0];
    while answer.len() < MAX_ANSWER_BYTES
        && tty.read(&mut byte).map_err(lost)? == 1
        && byte != *b"\n"
    {
        answer.extend(byte);
    }
    Ok(answer)
}

pub fn drop_type_ahead(terminal: impl AsFd) {
    let _ = termios::tcflush(terminal, FlushArg::TCIFLUSH);
}

pub fn lost(error: impl std::fmt::Display) -> Error {
    Kind::Usage.because(format!("cannot use the terminal: {error}"))
}

/// Puts a key's questions to the person at the terminal.
#[derive(Clone, Copy)]
pub struct Tty;

impl Prompt for Tty {
    fn passphrase(&self, path: &Path) -> Result<Zeroizing<Vec<u8>>> {
        let mut tty = open().map_err(|_| lost("there is none to ask for the passphrase on"))?;
        let _hidden = Mode::set(&tty, |mode| {
            mode.local_flags.remove(LocalFlags::ECHO);
            mode.local_flags.insert(LocalFlags::ICANON | LocalFlags::ECHONL);
        })?;
        ask(&mut tty, &format!("Passphrase for {}: ", printable(&path.to_string_lossy())))
    }

    fn tell(&self, message: &str) {
        output::say(message);
    }
}

/// A change to the terminal's settings, undone on drop and on any signal that ends or stops us.
pub struct Mode(());

struct Change {
    terminal: OwnedFd,
    before: Termios,
    after: Termios,
}

/// The changes in force, oldest first.
static CHANGES: Mutex<Vec<Change>> = Mutex::new(Vec::new());

fn changes() -> MutexGuard<'static, Vec<Change>> {
    CHANGES.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Mode {
    pub fn set(terminal: impl AsFd, change: impl FnOnce(&mut Termios)) -> Result<Self> {
        static WATCHING: OnceLock<Result<()>> = OnceLock::new();
        WATCHING.get_or_init(watch_signals).clone()?;
        let terminal = terminal.as_fd().try_clone_to_owned().map_err(lost)?;
        let before = termios::tcgetattr(&terminal).map_err(lost)?;
        let mut after = before.clone();
        change(&mut after);
        let mut changes = changes();
        termios::tcsetattr(&terminal, SetArg::TCSANOW, &after).map_err(lost)?;
        changes.push(Change { terminal, before, after });
        Ok(Self(()))
    }
}

impl Drop for Mode {
    fn drop(&mut self) {
        if let Some(change) = changes().pop() {
            change.apply(&change.before);
        }
    }
}

impl Change {
    /// What was typed under one mode is not meant for the next, least of all for the shell.
    fn apply(&self, settings: &Termios) {
        drop_type_ahead(&self.terminal);
        let _ = termios::tcsetattr(&self.terminal, SetArg::TCSANOW, settings);
    }
}

/// On a thread of its own, so that Ctrl-C works while the main one waits for a touch.
fn watch_signals() -> Result<()> {
    let mut signals = Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP]).map_err(lost)?;
    let watch = move || {
        for signal in signals.forever() {
            let changes = changes();
            changes.iter().rev().for_each(|change| change.apply(&change.before));
            let _ = emulate_default_handler(signal);
            // Only a stopped process that was told to continue gets here.
            changes.iter().for_each(|change| change.apply(&change.after));
        }
    };
    std::thread::Builder::new().spawn(watch).map(drop).map_err(lost)
}
