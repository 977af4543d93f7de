//! The process that a script's window is tied to.

use rsudo_core::config::Config;
use rsudo_core::demands::Demands;
use rsudo_core::grant::Holder;
use rsudo_core::pattern::Pattern;
use rsudo_core::request::Window;
use rsudo_core::text::{Bytes, number};
use rsudo_core::time::Duration;
use rsudo_core::{Kind, Result};
use rsudo_host::accounts::Account;
use rsudo_host::demands;
use rsudo_host::process::{Process, read_list, read_proc};

/// As long as sudo's own cache lasts on Debian, which is what scripts count on.
const DURATION: Duration = Duration(15 * 60);
/// In a process's flags: it was forked, and has run no program of its own.
const PF_FORKNOEXEC: u64 = 0x40;

pub struct Script {
    pub holder: Holder,
    /// The process's own claim.
    pub words: Vec<Bytes>,
}

impl Script {
    /// What started this sudo. A subshell counts as the shell that it is a copy of.
    pub fn behind(sudo: &Process, account: &Account) -> Result<Self> {
        let words_of = |it: &Process| read_list(&format!("/proc/{}/cmdline", it.pid)).ok();
        let mut own = sudo.ancestors().take_while(|it| owner(it) == Some(account.uid()));
        let found = own.next().and_then(|parent| Some((parent, words_of(&parent)?)));
        let (mut script, words) = found.ok_or_else(|| {
            Kind::Refused
                .because("you have no grant, and no script of yours has started this sudo")
                .remedy("Ask for a window with: rsudo request 15m")
        })?;
        for parent in own {
            if !is_a_copy(&script) || words_of(&parent).as_ref() != Some(&words) {
                break;
            }
            script = parent;
        }
        let (name, uid) = (account.name().to_owned(), account.uid());
        let Process { pid, started_ms, .. } = script;
        Ok(Self { holder: Holder::Process { name, uid, pid, started_ms }, words })
    }

    pub fn has_exited(&self) -> bool {
        self.holder.process().and_then(|(pid, started_ms)| Process::find(pid, started_ms)).is_none()
    }
}

/// What `sudo -v` asks for.
pub fn short_window(account: &Account, config: &Config) -> Result<Window> {
    let commands = vec![Pattern::any()];
    let parts = demands::parts(&commands, None, Some(account), config)?;
    let longest = Demands::new(config, account.name(), &parts).max_grant;
    Ok(Window { duration: DURATION.min(longest), commands, run_as: None })
}

fn read(process: &Process, file: &str) -> Option<String> {
    let contents = read_proc(&format!("/proc/{}/{file}", process.pid)).ok()?;
    Some(String::from_utf8_lossy(&contents).into())
}

fn owner(process: &Process) -> Option<u32> {
    let status = read(process, "status")?;
    let ids = status.lines().find_map(|line| line.strip_prefix("Uid:"))?;
    number(ids.split_whitespace().next()?).ok()
}

fn is_a_copy(process: &Process) -> bool {
    let flags = |stat: String| number::<u64>(stat.rsplit_once(") ")?.1.split(' ').nth(6)?).ok();
    read(process, "stat").and_then(flags).is_some_and(|flags| flags & PF_FORKNOEXEC != 0)
}
