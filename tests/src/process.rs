//! Commands without a terminal, in the foreground or the background.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::stream::Stream;
use crate::{Outcome, wait_for};

/// A command being prepared, from [`User::command`](crate::User::command).
#[must_use]
pub struct Run {
    pub(crate) command: Command,
    pub(crate) label: String,
    pub(crate) input: Option<Vec<u8>>,
}

impl Run {
    pub fn env(mut self, name: &str, value: &str) -> Run {
        self.command.env(name, value);
        self
    }

    pub fn dir(mut self, path: impl AsRef<Path>) -> Run {
        self.command.current_dir(path);
        self
    }

    /// What the transcript shows in place of the command.
    pub fn label(mut self, label: String) -> Run {
        self.label = label;
        self
    }

    /// Standard input, which is otherwise /dev/null.
    pub fn input(mut self, bytes: impl Into<Vec<u8>>) -> Run {
        self.input = Some(bytes.into());
        self
    }

    #[track_caller]
    pub fn run(self) -> Outcome {
        self.spawn().wait()
    }

    pub fn spawn(mut self) -> Process {
        println!("{:.1000}", self.label);
        let stdin = if self.input.is_some() { Stdio::piped() } else { Stdio::null() };
        self.command.stdin(stdin).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = self.command.spawn().expect("the command starts");
        if let Some((mut pipe, bytes)) = child.stdin.take().zip(self.input) {
            // The command is free not to read its input.
            thread::spawn(move || pipe.write_all(&bytes).ok());
        }
        let stdout = Stream::collect(child.stdout.take().unwrap());
        let stderr = Stream::collect(child.stderr.take().unwrap());
        Process { child, label: self.label, stdout, stderr }
    }
}

/// A running command. One that is never waited for ends with its host.
pub struct Process {
    child: Child,
    label: String,
    stdout: Stream,
    stderr: Stream,
}

impl Process {
    /// For a single simple command this is the program itself, with no shell in between.
    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.pid() as i32), signal).expect("the process is there");
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Standard output, then standard error, so far.
    pub fn output(&self) -> String {
        self.stdout.text() + &self.stderr.text()
    }

    /// Waits until either stream contains `text`.
    #[track_caller]
    pub fn expect(&self, text: &str) -> &Self {
        wait_for(&format!("{text:?} from `{}`", self.label), || {
            self.output().contains(text) || self.streams_have_ended()
        });
        let output = self.output();
        assert!(output.contains(text), "`{}` ended without {text:?}:\n{output}", self.label);
        self
    }

    /// Waits for the command to exit and for its output to close.
    #[track_caller]
    pub fn wait(mut self) -> Outcome {
        let what = format!("the end of `{}`", self.label);
        wait_for(&what, || !self.is_running() && self.streams_have_ended());
        let status = self.child.wait().unwrap();
        let outcome = Outcome {
            status: status.code().unwrap_or_else(|| 128 + status.signal().unwrap()),
            stdout: self.stdout.bytes(),
            stderr: self.stderr.text(),
            on_terminal: false,
        };
        println!("{outcome}");
        outcome
    }

    fn streams_have_ended(&self) -> bool {
        self.stdout.has_ended() && self.stderr.has_ended()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if thread::panicking() {
            println!("output so far of `{}`:\n{}", self.label, self.output());
        }
    }
}
