//! Key presses, as they happen.

use crate::app::terminal::{self, Mode, lost};
use nix::errno::Errno;
use nix::sys::select::{FdSet, select};
use nix::sys::termios::{_POSIX_VDISABLE, LocalFlags, SpecialCharacterIndices as Index, tcgetattr};
use rsudo_core::Result;
use std::fs::File;
use std::io::{Read, stdin};
use std::os::fd::AsFd;
use tokio::task::{JoinHandle, spawn_blocking};

pub struct Keyboard {
    input: File,
    /// It only waits and never reads, so no key is held where it could not be dropped.
    waiter: Option<JoinHandle<nix::Result<()>>>,
    _mode: Mode,
}

impl Keyboard {
    pub fn open() -> Result<Self> {
        let mode = Mode::set(stdin(), |mode| {
            mode.local_flags.remove(LocalFlags::ICANON | LocalFlags::ECHO);
            // Reads return at once, without O_NONBLOCK, which the shell would be left with.
            mode.control_chars[Index::VMIN as usize] = 0;
            mode.control_chars[Index::VTIME as usize] = 0;
            // After Ctrl-Z and `fg`, a key would answer a request that is no longer in view.
            mode.control_chars[Index::VSUSP as usize] = _POSIX_VDISABLE;
        })?;
        let input = File::from(stdin().as_fd().try_clone_to_owned().map_err(lost)?);
        Ok(Self { input, waiter: None, _mode: mode })
    }

    /// Waits for the bytes that arrive together: one key, or a paste. Safe to use in `select!`.
    pub async fn read(&mut self) -> Result<Vec<u8>> {
        loop {
            let waited = self.waiter.get_or_insert_with(|| spawn_blocking(wait_for_input)).await;
            self.waiter = None;
            waited.map_err(lost)?.map_err(lost)?;
            let mut bytes = [0; 1024];
            match self.input.read(&mut bytes).map_err(lost)? {
                // Either the input was dropped meanwhile, or the terminal is gone.
                0 => _ = tcgetattr(&self.input).map_err(lost)?,
                length => return Ok(bytes[..length].to_vec()),
            }
        }
    }

    pub fn drop_type_ahead(&self) {
        terminal::drop_type_ahead(&self.input);
    }

    /// Gives back an ordinary terminal until the result is dropped, for a PIN or a passphrase.
    pub fn lend(&self) -> Result<Mode> {
        Mode::set(&self.input, |mode| {
            mode.local_flags.insert(LocalFlags::ICANON);
            mode.control_chars[Index::VMIN as usize] = 1;
        })
    }
}

/// With `select`, because `poll` on macOS takes no terminals.
fn wait_for_input() -> nix::Result<()> {
    let input = stdin();
    let mut readable = FdSet::new();
    readable.insert(input.as_fd());
    match select(None, &mut readable, None, None, None) {
        Ok(_) | Err(Errno::EINTR) => Ok(()),
        Err(error) => Err(error),
    }
}
