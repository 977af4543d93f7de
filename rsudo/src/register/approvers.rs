//! The server's approvers. The list is only the server's word until root confirms each key.

use crate::cli::Register;
use crate::output::{Voice, print_table, say};
use crate::sudo::system_program;
use nix::sys::termios::{FlushArg, tcflush};
use rsudo_client::api::ApproverInfo;
use rsudo_core::approvers::{Approvers, Entry};
use rsudo_core::signature::fingerprint;
use rsudo_core::{Kind, Result};
use rsudo_host::failed;
use serde_json::{Value, json};
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

struct Candidate<'a> {
    info: &'a ApproverInfo,
    /// Worked out here from the key, and not taken from the server.
    fingerprint: String,
    is_trusted: bool,
    is_revoked: bool,
}

/// Shows the approvers, trusts those that root confirms, and describes them all for `--json`.
pub fn review(
    listed: &[ApproverInfo],
    is_root: bool,
    options: &Register,
    voice: Voice,
) -> Result<Vec<Value>> {
    let known = rsudo_host::approvers::load()?;
    let read = |info| Candidate::read(info, &known).map_err(|e| say(e.at("left out"))).ok();
    let mut candidates: Vec<_> = listed.iter().filter_map(read).collect();
    let is_open = |candidate: &Candidate| !candidate.is_trusted && !candidate.is_revoked;
    for candidate in candidates.iter_mut().filter(|candidate| is_root && is_open(candidate)) {
        if options.trust_approvers || candidate.confirm() {
            candidate.trust(voice)?;
        }
    }
    if !options.json {
        print_table(candidates.iter().map(Candidate::row))?;
    }
    if candidates.is_empty() {
        voice.tell("the server has no approver yet. Register again once it has, to trust them");
    } else if candidates.iter().any(is_open) {
        voice.tell(match is_root {
            true => "to trust the others, register again on a terminal or with --trust-approvers",
            false => "an approver counts only once root has run: rsudo-grant trust NAME KEY.pub",
        });
    }
    Ok(candidates.iter().map(Candidate::json).collect())
}

impl<'a> Candidate<'a> {
    fn read(info: &'a ApproverInfo, known: &Approvers) -> Result<Self> {
        let (_, entry) = info.allowed_signer()?;
        let is_same = |old: &Entry| old.key == entry.key && old.is_authority == entry.is_authority;
        let is_revoked = known.is_revoked(&entry.key);
        let is_trusted = !is_revoked && known.entries.iter().any(is_same);
        Ok(Self { info, fingerprint: fingerprint(&entry.key), is_trusted, is_revoked })
    }

    fn title(&self) -> String {
        match self.info.authority {
            true => format!("a certificate authority for {}", self.info.name),
            false => self.info.name.clone(),
        }
    }

    /// Asks on the terminal, since standard input may have held the invite. No terminal is a no.
    fn confirm(&self) -> bool {
        let ask = || -> std::io::Result<String> {
            let mut tty = File::options().read(true).write(true).open("/dev/tty")?;
            // Keys pressed before the fingerprint was shown confirm nothing.
            tcflush(&tty, FlushArg::TCIFLUSH)?;
            let (title, key) = (self.title(), &self.fingerprint);
            write!(tty, "Let {title}, with the key {key}, approve commands on this host? [y/N] ")?;
            let mut answer = String::new();
            BufReader::new(tty).read_line(&mut answer).map(|_| answer.trim().to_lowercase())
        };
        matches!(ask().as_deref(), Ok("y" | "yes"))
    }

    /// By way of `rsudo-grant`, which checks the key, warns, and keeps the record.
    fn trust(&mut self, voice: Voice) -> Result<()> {
        let beside = std::env::current_exe().map(|path| path.with_file_name("rsudo-grant"));
        let beside = beside.ok().filter(|path| path.is_file());
        let program = beside.map_or_else(|| system_program("rsudo-grant"), Ok)?;
        let mut command = Command::new(&program);
        command.arg("trust").args(self.info.authority.then_some("--cert-authority"));
        command.args(["--", &self.info.name, "-"]).stdin(Stdio::piped()).stdout(Stdio::null());
        voice.detail(|| format!("running {command:?}"));
        let mut run = || {
            let mut child = command.spawn()?;
            // If it did not read the key, its status says so.
            let _ = child.stdin.take().map(|mut input| writeln!(input, "{}", self.info.key));
            child.wait()
        };
        self.is_trusted = run().map_err(failed("run", &program))?.success();
        match self.is_trusted {
            true => Ok(()),
            false => Err(Kind::Signature.because(format!("could not trust {}", self.title()))),
        }
    }

    fn row(&self) -> [String; 3] {
        let state = match (self.is_trusted, self.is_revoked) {
            (true, _) => "trusted",
            (_, true) => "revoked on this host",
            _ => "not trusted",
        };
        [self.title(), self.fingerprint.clone(), state.into()]
    }

    fn json(&self) -> Value {
        json!({
            "id": self.fingerprint,
            "name": self.info.name,
            "key": self.info.key,
            "authority": self.info.authority,
            "trusted": self.is_trusted,
        })
    }
}
