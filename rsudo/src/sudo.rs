//! Calls the real sudo, and turns what came of it into an exit code.

use crate::child::{self, Ended, INTERRUPTS};
use crate::invocation::Invocation;
use crate::output::Voice;
use crate::{Exit, sys};
use nix::sys::signal::Signal;
use nix::unistd::getuid;
use rsudo_core::command::{Command, Mode};
use rsudo_core::request::Host;
use rsudo_core::text::{Bytes, excerpt, quote_words};
use rsudo_core::time::Duration;
use rsudo_core::{Error, Kind, Result};
use rsudo_host::handoff::{self, Errand, Handoff, Reply, Task, Terms};
use rsudo_host::{identity, paths};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{self, Stdio};

/// The caller's PATH is not used: it may hold a wrapper named sudo that calls `rsudo`.
const SYSTEM_FOLDERS: [&str; 6] =
    ["/usr/local/bin", "/usr/bin", "/bin", "/usr/local/sbin", "/usr/sbin", "/sbin"];

pub fn system_program(name: &str) -> Result<PathBuf> {
    let mut paths = SYSTEM_FOLDERS.iter().map(|folder| Path::new(folder).join(name));
    paths.find(|path| path.is_file()).ok_or_else(|| {
        Kind::Refused
            .because(format!("{name} is in none of {}", SYSTEM_FOLDERS.join(", ")))
            .remedy("Ask an administrator to install it")
    })
}

/// This host. Where `cargo install` brought the programs alone, setting up is not the next step.
pub fn host() -> Result<Host> {
    identity::host().map_err(|error| {
        let program = std::env::current_exe().unwrap_or_default();
        let mut prefixes =
            program.ancestors().nth(2).into_iter().chain(["/usr", "/usr/local"].map(Path::new));
        if error.kind != Kind::Usage || prefixes.any(|it| it.join(paths::SECOND_STAGE).exists()) {
            return error;
        }
        let sudo = if system_program("sudo").is_ok() { "" } else { "sudo and " };
        Kind::Usage
            .because(format!(
                "this host still needs {sudo}rsudo's PAM module, which cargo cannot install"
            ))
            .remedy(
                "An administrator can install the package rsudo, or run in rsudo's source: \
                 make && sudo make install && sudo rsudo-grant setup",
            )
    })
}

/// One call of sudo, with an errand for the module.
pub struct Sudo {
    pub task: Task,
    pub terms: Terms,
    pub timeout: Option<Duration>,
    pub reason: Option<String>,
    pub voice: Voice,
}

impl Sudo {
    pub fn new(task: Task, voice: Voice) -> Self {
        Self { task, terms: Terms::default(), timeout: None, reason: None, voice }
    }

    pub fn run(self, command: &Command, pass_status: bool) -> Result<Exit> {
        let invocation = Invocation::exactly(command);
        let (reply, ended) = self.call(&invocation.arguments(), invocation.shell.as_deref())?;
        // The module takes no part in root's calls.
        if reply != Reply::Started && !getuid().is_root() && !ended.status.success() {
            return not_started(reply, &ended);
        }
        Ok(exit_after(&ended, pass_status))
    }

    /// For an errand that runs nothing.
    pub fn validate(self) -> Result<Exit> {
        match self.call(&["-v".into()], None)? {
            (Reply::Admitted, ended) if ended.status.success() => Ok(Exit::SUCCESS),
            (reply, ended) => not_started(reply, &ended),
        }
    }

    fn call(self, arguments: &[Bytes], shell: Option<&[u8]>) -> Result<(Reply, Ended)> {
        let errand = Errand { task: self.task, timeout: self.timeout, quiet: self.voice.quiet };
        let handoff = Handoff::create_with(&errand, self.terms)?;
        let mut sudo = command(arguments)?;
        sudo.env(handoff::VARIABLE, handoff.value());
        sudo.envs(self.reason.map(|reason| ("RSUDO_REASON", reason)));
        sudo.envs(shell.map(|shell| ("SHELL", OsStr::from_bytes(shell))));
        self.voice.detail(|| {
            let program = sudo.get_program().display();
            format!("running {program} -n {}", excerpt(&quote_words(arguments), 1000))
        });
        let ended = child::run(&mut sudo).map_err(cannot_start)?;
        Ok((handoff.reply(), ended))
    }
}

/// With an errand the module waits for an approver even under `-n`, and nobody gets a prompt.
pub fn command(arguments: &[Bytes]) -> Result<process::Command> {
    let mut sudo = process::Command::new(system_program("sudo")?);
    sudo.arg("-n").args(arguments.iter().map(|word| OsStr::from_bytes(word)));
    Ok(sudo)
}

/// How `rsudo` ends after a command that ran.
pub fn exit_after(ended: &Ended, pass_status: bool) -> Exit {
    match (ended.status.code(), fatal_signal(ended)) {
        (Some(0), _) => Exit::SUCCESS,
        (Some(code), _) if pass_status => Exit::Code(code as u8),
        // A shell stops a script for Ctrl-C only if the command died of it.
        (_, Some(signal)) if pass_status || INTERRUPTS.contains(&signal) => Exit::Signal(signal),
        _ => Exit::Code(1),
    }
}

fn cannot_start(error: std::io::Error) -> Error {
    Kind::Refused.because(format!("cannot run sudo: {error}"))
}

fn fatal_signal(ended: &Ended) -> Option<Signal> {
    Signal::try_from(ended.status.signal()?).ok()
}

fn not_started(reply: Reply, ended: &Ended) -> Result<Exit> {
    match (ended.interrupt, reply) {
        (Some(signal), _) => Ok(Exit::Signal(signal)),
        (None, Reply::Refused(kind)) => Ok(Exit::Code(kind as u8)),
        _ if ended.status.success() => Err(Kind::Refused
            .because("sudo did not consult rsudo's module")
            .remedy(rsudo_host::ASK_FOR_CHECK)),
        _ => Err(match fatal_signal(ended) {
            Some(signal) => Kind::Refused.because(format!("sudo was ended by {signal}")),
            None => Kind::Refused.because("sudo refused").remedy("See what it allows: sudo -l"),
        }),
    }
}

/// Asks sudo whether sudoers allows a command, so that nobody signs one that cannot run.
pub fn check_sudoers(asked: &Command) -> Result<()> {
    // `sudo -l` takes neither -s nor -i, so it is given the shell's command line.
    let mut words = vec![asked.program.clone()];
    match asked.mode {
        Mode::Shell | Mode::Login if !asked.arguments.is_empty() => {
            words.extend(["-c".into(), asked.arguments.join(&b' ')]);
        }
        _ => words.extend(asked.arguments.iter().cloned()),
    }
    let run_as = Invocation::exactly(asked).run_as_options().collect();
    let mut list = command(&[vec!["-l".into()], run_as, vec!["--".into()], words].concat())?;
    list.env_remove(handoff::VARIABLE).stdin(Stdio::null()).stdout(Stdio::null());
    // Some builds of sudo 1.9.17 crash when they are given no variable at all.
    list.env("LC_ALL", "C");
    sys::restore_default(Signal::SIGCHLD);
    let listed = list.stderr(Stdio::piped()).output().map_err(cannot_start)?;
    if listed.status.success() {
        return Ok(());
    }
    // Every sudo refuses a forbidden command in silence, so any words are about something else.
    let complaint = String::from_utf8_lossy(&listed.stderr);
    let said = |prefix| complaint.lines().rev().find_map(|line| line.strip_prefix(prefix));
    if let Some(refusal) = said("rsudo: ") {
        return Err(Kind::Refused.because(refusal));
    }
    let (line, run_as) = (excerpt(&asked.line(), 200), &asked.run_as);
    let more = complaint.lines().last().map(|last| format!(" ({})", excerpt(last, 200)));
    Err(Kind::Refused
        .because(format!("sudoers does not allow {line} as {run_as}{}", more.unwrap_or_default()))
        .remedy("See what it allows with: sudo -l"))
}
