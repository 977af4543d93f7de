//! Finding and ending the commands that rsudo admitted.
//!
//! A process belongs to an admission if it is in its control group, carries its variable, or
//! descends from one that does or from its sudo. Each is known by pid and start time together.

use crate::listing::user_name;
use crate::output::warn_on_error;
use rsudo_core::config::Config;
use rsudo_core::text::number;
use rsudo_core::{Kind, Result};
use rsudo_host::audit::Record;
use rsudo_host::folder::list;
use rsudo_host::process::{Environment, Process};
use rsudo_host::running::{Entry, State, TAG_VARIABLE};
use rsudo_host::{cgroup, failed};
use rustix::process::{Pid, PidfdFlags, Signal, kill_process, pidfd_open, pidfd_send_signal};
use std::collections::HashSet;
use std::path::Path;
use std::time::{Duration, Instant};

/// How long a command has between SIGTERM and SIGKILL.
const GRACE: Duration = Duration::from_secs(3);
/// How long sudo then has to give the terminal back.
const SUDO_GRACE: Duration = Duration::from_secs(1);
const GIVE_UP: Duration = Duration::from_secs(20);

/// Picks admissions by the user's id and the grant's or request's id.
pub type Selector<'a> = &'a dyn Fn(u32, &str) -> bool;

fn key(process: &Process) -> (i32, u64) {
    (process.pid, process.started_ms)
}

pub fn all_processes() -> Result<Vec<Process>> {
    let entries = list("/proc").map_err(failed("list", "/proc"))?;
    let pids = entries.iter().filter_map(|entry| number::<i32>(entry.file_name()?.to_str()?).ok());
    // A process that cannot be read has usually just exited. One passing fault must not hide it.
    Ok(pids
        .filter_map(|pid| Process::read(pid).or_else(|_| Process::read(pid)).ok())
        .filter(|process| !process.is_zombie)
        .collect())
}

fn tags_of(process: &Process) -> Vec<String> {
    let mut tags = cgroup::tags_of(process.pid);
    if let Ok(environment) = Environment::of(process.pid) {
        tags.extend(
            environment.values(TAG_VARIABLE).map(|tag| String::from_utf8_lossy(tag).into_owned()),
        );
    }
    tags
}

/// The processes of some admissions. It remembers them, so one that is orphaned stays known.
pub struct Family<'a> {
    is_meant: Selector<'a>,
    pub sudos: Vec<Process>,
    known: HashSet<(i32, u64)>,
}

impl<'a> Family<'a> {
    pub fn new(is_meant: Selector<'a>) -> Result<Self> {
        let entries = Entry::all(State::Running)?;
        let sudos: Vec<_> = entries
            .iter()
            .filter(|entry| is_meant(entry.uid, &entry.id))
            .filter_map(Entry::sudo)
            .collect();
        Ok(Self { is_meant, known: sudos.iter().map(key).collect(), sudos })
    }

    pub fn members(&mut self) -> Result<Vec<Process>> {
        let is_meant = |tag: &String| {
            tag.split_once('-')
                .is_some_and(|(uid, id)| number(uid).is_ok_and(|uid| (self.is_meant)(uid, id)))
        };
        let (mut members, mut others): (Vec<_>, Vec<_>) =
            all_processes()?.into_iter().filter(|process| process.pid != 1).partition(|process| {
                self.known.contains(&key(process)) || tags_of(process).iter().any(is_meant)
            });
        let mut next = 0;
        while let Some(parent) = members.get(next).copied() {
            members.extend(others.extract_if(.., |child| {
                child.parent == parent.pid && child.started_ms >= parent.started_ms
            }));
            next += 1;
        }
        self.known.extend(members.iter().map(key));
        Ok(members)
    }
}

/// The process is pinned before it is recognised, so that a reused pid is never hit. Where it cannot
/// be pinned, as before Linux 5.3, that leaves a gap of microseconds.
pub fn signal(process: &Process, signal: Signal) {
    let Some(pid) = Pid::from_raw(process.pid) else { return };
    let pinned = pidfd_open(pid, PidfdFlags::empty());
    if Process::find(process.pid, process.started_ms).is_some() {
        // One that is gone needs nothing, and one that stays shows up in the next look.
        let _ = match pinned {
            Ok(pinned) => pidfd_send_signal(pinned, signal),
            Err(_) => kill_process(pid, signal),
        };
    }
}

/// Ends the chosen admissions' processes, apart from this one and those that it runs under.
/// Returns how many there were.
pub fn end_commands(is_meant: Selector, cause: &str, config: &Config) -> Result<usize> {
    let this = Process::current()?;
    let spared: Vec<_> = this.ancestors().chain([this]).map(|process| key(&process)).collect();
    let entries: Vec<_> =
        still_running()?.into_iter().filter(|entry| is_meant(entry.uid, &entry.id)).collect();
    let (mut family, mut told, started) = (Family::new(is_meant)?, HashSet::new(), Instant::now());
    let survivors = loop {
        let mut members = family.members()?;
        members.retain(|process| !spared.contains(&key(process)));
        let waited = started.elapsed();
        if members.is_empty() || waited > GIVE_UP {
            break members;
        }
        for process in &members {
            // sudo leaves by itself once its command has, and restores the terminal on its way.
            let is_sudo = family.sudos.iter().any(|sudo| key(sudo) == key(process));
            if waited >= if is_sudo { GRACE + SUDO_GRACE } else { GRACE } {
                signal(process, Signal::KILL);
                told.insert(key(process));
            } else if told.insert(key(process)) && !is_sudo {
                signal(process, Signal::TERM);
                signal(process, Signal::CONT);
            }
        }
        std::thread::sleep(Duration::from_millis(20));
    };
    let record = Record::new("kill").with("decision", "deny").with("cause", cause);
    for entry in &entries {
        warn_on_error(describe(record.clone(), entry).write(config));
    }
    if entries.is_empty() && !told.is_empty() {
        warn_on_error(
            record
                .with("command", format_args!("{} background process(es)", told.len()))
                .write(config),
        );
    }
    warn_on_error(tidy(config));
    match survivors.first() {
        Some(process) => Err(Kind::Refused
            .because(format!("process {} outlived SIGKILL", process.pid))
            .remedy("Look at it with ps")),
        None => Ok(told.len()),
    }
}

fn describe(record: Record, entry: &Entry) -> Record {
    record
        .with("id", &entry.id)
        .with("user", user_name(entry.uid))
        .with("command", &entry.command)
        .with("pid", entry.pid)
}

/// Splits the entries into those that are still running and those that ended without saying so.
fn sort_entries() -> Result<(Vec<Entry>, Vec<Entry>)> {
    let entries = Entry::all(State::Running)?;
    // `sudo -b` carries on in another process than the one that was admitted.
    let needs_look = entries.iter().any(|entry| entry.sudo().is_none());
    let processes = if needs_look { all_processes()? } else { Vec::new() };
    let tagged: Vec<_> =
        processes.iter().map(|process| (process.started_ms, tags_of(process))).collect();
    let lives_on = |entry: &Entry| {
        tagged.iter().any(|(started_ms, tags)| {
            *started_ms >= entry.started_ms && tags.contains(&entry.tag())
        })
    };
    Ok(entries.into_iter().partition(|entry| entry.sudo().is_some() || lives_on(entry)))
}

pub fn still_running() -> Result<Vec<Entry>> {
    Ok(sort_entries()?.0)
}

/// Records the ends that sudo could not, and clears away what is left of them.
pub fn tidy(config: &Config) -> Result<()> {
    for entry in sort_entries()?.1 {
        if entry.remove()? {
            warn_on_error(
                describe(Record::new("end"), &entry)
                    .with("cause", "found to have ended")
                    .write(config),
            );
        }
    }
    for entry in Entry::all(State::Pending)?.iter().filter(|entry| entry.sudo().is_none()) {
        entry.remove()?;
    }
    let in_use: Vec<_> = Entry::all(State::Running)?.iter().map(Entry::tag).collect();
    cgroup::root().inspect(|root| remove_empty_groups(root, &in_use));
    Ok(())
}

/// The kernel refuses to remove a group that has a process in it.
fn remove_empty_groups(group: &Path, in_use: &[String]) {
    for entry in list(group).unwrap_or_default() {
        if entry.is_dir() {
            remove_empty_groups(&entry, in_use);
            let name = entry.file_name().unwrap_or_default().to_string_lossy();
            if cgroup::tag_in(&name).is_some_and(|tag| !in_use.iter().any(|used| used == tag)) {
                let _ = std::fs::remove_dir(&entry);
            }
        }
    }
}
