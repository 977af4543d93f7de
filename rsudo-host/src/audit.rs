//! Records: one JSON line in the audit file, and the same in syslog.

use crate::folder::{make_roots, untrusted};
use crate::identity::{hostname, random, wall_time};
use crate::{ASK_FOR_CHECK, failed, outbox};
use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit, setrlimit};
use nix::sys::stat::Mode;
use rsudo_core::command::Command;
use rsudo_core::config::Config;
use rsudo_core::grant::{Grant, Holder};
use rsudo_core::text::{hex, quote_words};
use rsudo_core::{Kind, Result};
use std::fmt::{Display, Write as _};
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::os::unix::net::UnixDatagram;
use std::path::Path;

const SYSLOG: &str = "/dev/log";
/// Facility authpriv, severity notice.
const PRIORITY: u8 = 10 << 3 | 5;
/// How many bytes of the command are kept, and of any other value. An admission keeps any command
/// that can be approved, and still fits in what the server takes. A refusal is free to the caller,
/// so it must not cost the host much.
const ADMISSION_LIMITS: (usize, usize) = (720_000, 32_000);
const REFUSAL_LIMITS: (usize, usize) = (16_000, 4_000);
const SYSLOG_LIMITS: (usize, usize) = (1000, 600);
/// A limit on file sizes that is twice this leaves room for any log.
const ROOMY: u64 = 1 << 30;

#[derive(Clone)]
pub struct Record(Vec<(&'static str, String)>);

impl Record {
    pub fn new(event: &str) -> Self {
        Self(Vec::new()).with("event", event)
    }

    pub fn set(&mut self, key: &'static str, value: impl Display) {
        match self.0.iter_mut().find(|(existing, _)| *existing == key) {
            Some((_, slot)) => *slot = value.to_string(),
            None => self.0.push((key, value.to_string())),
        }
    }

    pub fn with(mut self, key: &'static str, value: impl Display) -> Self {
        self.set(key, value);
        self
    }

    pub fn without(mut self, key: &str) -> Self {
        self.0.retain(|(existing, _)| *existing != key);
        self
    }

    pub fn maybe(self, key: &'static str, value: Option<impl Display>) -> Self {
        match value {
            Some(value) => self.with(key, value),
            None => self,
        }
    }

    pub fn command(self, command: &Command) -> Self {
        let variables = Some(quote_words(&command.variables)).filter(|text| !text.is_empty());
        self.with("command", command.line())
            .with("run_as", &command.run_as)
            .with("directory", quote_words([&command.directory]))
            .with("mode", command.mode)
            .maybe("variables", variables)
    }

    pub fn grant(self, grant: &Grant) -> Self {
        let scope: Vec<_> = grant.scope.commands.iter().map(ToString::to_string).collect();
        self.with("id", &grant.id)
            .maybe("request", grant.request.as_ref())
            .with("user", if let Holder::User { name, .. } = &grant.holder { name } else { "*" })
            .with("command", if scope.is_empty() { "*".into() } else { scope.join(", ") })
            .maybe("run_as", grant.scope.run_as.as_ref())
            .maybe("directory", grant.scope.directory.as_ref().map(|path| quote_words([path])))
            .maybe("uses", grant.scope.uses)
            .maybe("hard", grant.hard.then_some(true))
            .with("expires", grant.expires)
            .with("allowed_by", &grant.granted_by)
            .maybe("reason", grant.reason.as_ref())
    }

    /// Succeeds if the audit file or syslog took the record.
    pub fn write(&self, config: &Config) -> Result<()> {
        let stamp = Self(Vec::new())
            .with("record", hex(&random::<16>()?))
            .with("time", wall_time()?)
            .with("host", hostname()?);
        let record = Self([stamp.0, self.0.clone()].concat());
        let is_refusal = self.0.iter().any(|(key, value)| *key == "event" && value == "refusal");
        let line = record.json(if is_refusal { REFUSAL_LIMITS } else { ADMISSION_LIMITS }) + "\n";
        let in_file = append_line(config.audit.log_file.as_ref(), &line);
        let in_syslog = config.audit.syslog && send_syslog(&record.json(SYSLOG_LIMITS)).is_ok();
        if let (Err(error), false) = (in_file, in_syslog) {
            let cause =
                format!("neither the audit file nor syslog took the record: {}", error.cause);
            return Err(Kind::Refused.because(cause).remedy(ASK_FOR_CHECK));
        }
        // The host's own record stands even if the server's copy cannot be queued.
        let _ = outbox::queue(config, &line);
        Ok(())
    }

    /// Printable ASCII, so that a record is safe to show on a terminal.
    fn json(&self, (command_limit, other_limit): (usize, usize)) -> String {
        let mut out = String::from("{\"version\":1");
        for (key, value) in &self.0 {
            let _ = write!(out, ",\"{key}\":\"");
            let end = out.len() + if *key == "command" { command_limit } else { other_limit };
            for unit in value.encode_utf16() {
                // Never between the two halves of a character.
                if out.len() >= end && !(0xdc00..0xe000).contains(&unit) {
                    let _ = write!(out, "[... cut from {} bytes]", value.len());
                    break;
                }
                let _ = match u8::try_from(unit).map(char::from) {
                    Ok(c @ ('"' | '\\')) => write!(out, "\\{c}"),
                    Ok(c @ ' '..='~') => out.write_char(c),
                    _ => write!(out, "\\u{unit:04x}"),
                };
            }
            out.push('"');
        }
        out + "}"
    }
}

/// Opens the file anew each time, which is all that logrotate needs.
fn append_line(path: &Path, line: &str) -> Result<()> {
    let file = open_log(path).or_else(|error| match path.parent() {
        Some(folder) if error.kind() == io::ErrorKind::NotFound => {
            // Another sudo may be making it too, so only the second open decides.
            let _ = nix::unistd::mkdir(folder, Mode::S_IRWXU);
            open_log(path)
        }
        _ => Err(error),
    });
    append(&file.map_err(failed("open", path))?, path, line)
}

pub(crate) fn open_log(path: &Path) -> io::Result<File> {
    let flags = libc::O_NOFOLLOW | libc::O_NONBLOCK;
    File::options().read(true).append(true).create(true).mode(0o600).custom_flags(flags).open(path)
}

/// Appends a line in one write, so that lines from different processes never mix.
pub(crate) fn append(mut file: &File, path: &Path, line: &str) -> Result<()> {
    let metadata = file.metadata().map_err(failed("examine", path))?;
    if !metadata.is_file() || metadata.uid() != 0 || metadata.mode() & 0o022 != 0 {
        return Err(untrusted(path, "is not a plain file that only root can write"));
    }
    let mut last = [b'\n'];
    match metadata.len().checked_sub(1) {
        Some(offset) => drop(file.read_at(&mut last, offset)),
        None if metadata.mode() & 0o177 == 0 => drop(make_roots(file, 0o600)),
        None => {}
    }
    // A full disk may have cut the line before this one short.
    let line = if last == [b'\n'] { line.to_owned() } else { format!("\n{line}") };
    let size = metadata.len() + line.len() as u64;
    with_room_for(size, || file.write_all(line.as_bytes())).map_err(failed("write", path))
}

/// Where root may not lift a hard limit, as in most containers, a caller could choose to have only
/// syslog's short copy.
pub fn check_size_limit() -> Result<()> {
    with_room_for(ROOMY, || Ok(())).map_err(|_| {
        Kind::Refused
            .because("your limit on file sizes would keep this out of the audit file")
            .remedy("Run it without ulimit -f")
    })
}

/// A caller's `ulimit -f` must not be able to cut a record short or keep it out of the file.
pub(crate) fn with_room_for(size: u64, write: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    let (soft, hard) = getrlimit(Resource::RLIMIT_FSIZE)?;
    if soft == RLIM_INFINITY || soft / 2 > size {
        return write();
    }
    let lifted = if hard / 2 > size { hard } else { RLIM_INFINITY };
    setrlimit(Resource::RLIMIT_FSIZE, lifted, lifted)?;
    let written = write();
    setrlimit(Resource::RLIMIT_FSIZE, soft, hard)?;
    written
}

/// Unlike syslog(3), this tells whether the record was taken, and cannot hang on a stuck daemon.
fn send_syslog(message: &str) -> io::Result<()> {
    let socket = UnixDatagram::unbound()?;
    socket.set_write_timeout(Some(std::time::Duration::from_secs(1)))?;
    let packet = format!("<{PRIORITY}>rsudo[{}]: {message}", std::process::id());
    socket.send_to(packet.as_bytes(), SYSLOG).map(drop)
}
