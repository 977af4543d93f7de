//! The two programs that keep running: under systemd where that runs, and else in the background.

use super::account::USER;
use super::address;
use super::journal::{Journal, remove_file};
use super::programs::{self, system};
use crate::commands::output::note;
use crate::config::Config;
use crate::files;
use anyhow::{Context, Result, bail, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use rsudo_host::process::Process;
use std::net::TcpStream;
use std::path::Path;
use std::time::{Duration, Instant};

const PATIENCE: Duration = Duration::from_secs(60);

pub struct Daemon {
    /// Of its unit and its files.
    pub name: &'static str,
    program: &'static str,
    subcommand: &'static str,
}

/// It gives up root by itself, for the owner of its data.
pub const SERVER: Daemon =
    Daemon { name: "rsudo-server", program: "rsudo-server", subcommand: "serve" };
/// Without it, closing a window on the device would not close it on the host.
pub const WATCH: Daemon =
    Daemon { name: "rsudo-watch", program: "rsudo-grant", subcommand: "watch" };

pub fn start_server(config: &Config, journal: &mut Journal) -> Result<()> {
    let (url, bind) = (config.public_url()?, config.server.bind());
    if is_listening(config) {
        note(&format!("A server is running at {url}."));
        return Ok(());
    }
    SERVER.start(journal, || Ok(is_listening(config)))?;
    note(&format!("Started the server as {USER} at {url}, listening on {bind}."));
    if !SERVER.unit("cat")? {
        let log = SERVER.log();
        note(&format!("It logs to {log}. With no systemd unit, run this again after a reboot."));
    }
    Ok(())
}

pub fn start_watch(journal: &mut Journal) -> Result<()> {
    if WATCH.unit("is-active")? || WATCH.in_background().is_some() {
        return Ok(());
    }
    let is_missed = |finding: &serde_json::Value| finding.to_string().contains(WATCH.name);
    WATCH.start(journal, || Ok(!programs::findings()?.iter().any(is_missed)))?;
    note("Started the host's service, which takes revocations from the server.");
    Ok(())
}

/// Both read the address only when they start.
pub fn stop_to_move(before: &Config, moves_bind: bool) -> Result<()> {
    WATCH.stop()?;
    SERVER.stop()?;
    // If it moves away, what is still there is another program, or holds the database and says so.
    ensure!(
        moves_bind || !is_listening(before),
        "a program that was started by hand listens on {}. Stop it, or choose another --bind",
        before.server.bind()
    );
    Ok(())
}

impl Daemon {
    fn log(&self) -> String {
        format!("/var/log/{}.log", self.name)
    }

    /// Holds the id and start time of its process in the background. Only root can write it.
    fn record(&self) -> String {
        format!("/run/{}.started", self.name)
    }

    fn unit(&self, question: &str) -> Result<bool> {
        Ok(has_systemd() && programs::status("systemctl", &[question, self.name])? == Some(0))
    }

    fn in_background(&self) -> Option<Process> {
        let text = std::fs::read_to_string(self.record()).ok()?;
        let (pid, started_ms) = text.trim().split_once(' ')?;
        Process::find(pid.parse().ok()?, started_ms.parse().ok()?)
    }

    fn start(&self, journal: &mut Journal, is_ready: impl Fn() -> Result<bool>) -> Result<()> {
        let name = self.name;
        if has_systemd() {
            system("systemctl", &["daemon-reload"])?;
        }
        if !self.unit("is-enabled")? {
            journal.note(|changes| _ = changes.started.insert(name.into()))?;
        }
        if !self.unit("cat")? {
            return self.start_in_background(is_ready);
        }
        system("systemctl", &["enable", "--now", name])?;
        self.wait("start", || {
            ensure!(self.unit("is-active")?, "{name} has stopped. See: journalctl -u {name}");
            is_ready()
        })
    }

    fn start_in_background(&self, is_ready: impl Fn() -> Result<bool>) -> Result<()> {
        let (name, path) = (self.name, self.log());
        let log = files::append(path.as_ref())?;
        let mut command = programs::detached("setpriv");
        command.arg("--no-new-privs").arg(programs::find(self.program)?).arg(self.subcommand);
        command.env_clear().env("PATH", programs::PATH).stdout(log.try_clone()?).stderr(log);
        let mut child = command.spawn().with_context(|| format!("cannot start {name}"))?;
        let Process { pid, started_ms, .. } = Process::read(child.id())?;
        files::replace(self.record().as_ref(), &format!("{pid} {started_ms}\n"), 0o644)?;
        self.wait("start", || {
            let (has_ended, is_ready) = (child.try_wait()?.is_some(), is_ready()?);
            if has_ended && !is_ready {
                let log = files::read_text(path.as_ref()).unwrap_or_default();
                bail!("{name} has stopped, and {path} ends: {}", log.lines().last().unwrap_or(""));
            }
            Ok(is_ready)
        })
    }

    /// Leaves one alone that somebody has started by hand.
    pub fn stop(&self) -> Result<()> {
        if self.unit("is-active")? {
            system("systemctl", &["stop", self.name])?;
        }
        if let Some(process) = self.in_background() {
            kill(Pid::from_raw(process.pid), Signal::SIGTERM)?;
            self.wait("stop", || Ok(self.in_background().is_none()))?;
        }
        remove_file(&self.record())
    }

    /// Stops it for good.
    pub fn retire(&self) -> Result<()> {
        if self.unit("is-enabled")? {
            system("systemctl", &["disable", "--now", self.name])?;
        }
        self.stop()
    }

    fn wait(&self, what: &str, mut holds: impl FnMut() -> Result<bool>) -> Result<()> {
        let start = Instant::now();
        while !holds()? {
            ensure!(start.elapsed() < PATIENCE, "gave up waiting for {} to {what}", self.name);
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    }
}

fn has_systemd() -> bool {
    Path::new("/run/systemd/system").is_dir()
}

fn is_listening(config: &Config) -> bool {
    TcpStream::connect_timeout(&address::local(config), Duration::from_secs(1)).is_ok()
}
