//! Starting `rsudo-relay`, and the messages that pass between it and root.
//!
//! The relay does all the networking, as a user that owns no files. Nothing it says is trusted: it
//! can delay or refuse, but an approval counts only by its signatures.

use crate::folder::{Folder, read_root_file};
use crate::{accounts, failed, identity, paths, sys};
use nix::errno::Errno;
use nix::sys::socket::{MsgFlags, send};
use nix::unistd::Pid;
use rsudo_core::config::Config;
use rsudo_core::text::{excerpt, number};
use rsudo_core::{Error, Kind, Result, armor};
use std::io::Read;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

pub use crate::outbox::is_registered;

pub const MAX_MESSAGE_BYTES: usize = armor::MAX_ARMORED_BYTES;
const MAX_HEADER_BYTES: usize = 32;
const PIECE_BYTES: usize = 32 << 10;
/// How long the relay may take to read a message, or to tidy up.
const PATIENCE: Duration = Duration::from_secs(5);

/// On the wire: the name, a space, the body's length, a newline, the body.
///
/// | From root | Body |
/// |---|---|
/// | `version` | `1` |
/// | `url`, `key`, and optionally `ca` and `proxy` | the server, the host's private key, PEM, a URL |
/// | each `panel` (or `quorum`), `content`, then `ask` | whose approvals count (or how many); attachments; a request's text, to be signed and sent |
/// | `watch` | empty: report revocations and newer rosters as they come |
/// | `holding` | the scope that the host follows, a space, and its roster's serial; or empty |
/// | `fetch` | empty: ask once for a newer roster |
/// | `events` | audit records, one a line |
///
/// | From the relay | Body |
/// |---|---|
/// | `waiting` | empty: the server has the request |
/// | `answer` | the signed request, approved or rejected, without its content |
/// | `error` | an exit code, a newline, the cause, and optionally a newline and the remedy |
/// | `trouble` | as `error`, but the relay keeps trying |
/// | `revoke` | the id of a grant or request |
/// | `roster` | a roster that is said to be newer; after `fetch`, empty if there is none |
/// | `unfetched` | as `error`: why `fetch` failed |
/// | `shipped` | empty: the server has the last `events` |
///
/// When root closes its end, the relay withdraws what it asked and exits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub name: String,
    pub body: Vec<u8>,
}

impl Message {
    pub fn new(name: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { name: name.to_owned(), body: body.into() }
    }

    pub fn error(error: &Error) -> Self {
        let mut body = format!("{}\n{}", error.kind as u8, error.cause.replace('\n', " "));
        body.extend(error.remedy.iter().map(|remedy| format!("\n{remedy}")));
        Self::new("error", body)
    }

    pub fn to_error(&self) -> Error {
        let text = String::from_utf8_lossy(&self.body);
        let mut lines = text.lines().map(|line| excerpt(line, 500));
        let kind = lines.next().and_then(|code| Kind::from_code(number(&code).ok()?));
        let mut error = kind.unwrap_or(Kind::Network).because(lines.next().unwrap_or_default());
        error.remedy = lines.next();
        error
    }

    pub fn encode(&self) -> Vec<u8> {
        [format!("{} {}\n", self.name, self.body.len()).as_bytes(), &self.body].concat()
    }

    /// Takes the first message off `buffer`, once it is all there.
    pub fn take(buffer: &mut Vec<u8>) -> Result<Option<Self>> {
        let garbled =
            || Kind::Network.because("a message to or from the relay is garbled or too long");
        let Some(end) = buffer.iter().take(MAX_HEADER_BYTES).position(|byte| *byte == b'\n') else {
            return if buffer.len() < MAX_HEADER_BYTES { Ok(None) } else { Err(garbled()) };
        };
        let header = str::from_utf8(&buffer[..end]).map_err(|_| garbled())?;
        let (name, length) = header.split_once(' ').ok_or_else(garbled)?;
        let length = number(length).ok().filter(|n| *n <= MAX_MESSAGE_BYTES).ok_or_else(garbled)?;
        let Some(body) = buffer[end + 1..].get(..length) else { return Ok(None) };
        let message = Self::new(name, body);
        buffer.drain(..=end + length);
        Ok(Some(message))
    }
}

/// A running relay. Dropping it kills the process.
pub struct Relay {
    child: Pid,
    socket: UnixStream,
    buffer: Vec<u8>,
}

impl Relay {
    /// Starts the relay that is installed under `prefix`, and tells it how to reach the server.
    pub fn start(prefix: &Path, config: &Config) -> Result<Self> {
        let greeting = Self::greeting(config)?;
        let user = accounts::find_user(paths::RELAY_USER)
            .map_err(|error| error.remedy("An administrator can run: rsudo-grant setup"))?;
        if user.uid.is_root() {
            return Err(Kind::Usage.because("the relay's user must not be root"));
        }
        let program = prefix.join(paths::RELAY);
        let spawn = || {
            let (socket, theirs) = UnixStream::pair()?;
            socket.set_write_timeout(Some(PATIENCE))?;
            socket.set_read_timeout(Some(PATIENCE))?;
            std::fs::metadata(&program)?;
            let (path, ids) = (program.as_os_str().as_bytes(), (user.uid, user.gid));
            let child = sys::spawn_isolated(path, &[path], ids, Some(theirs.as_fd()))?;
            Ok::<_, std::io::Error>(Self { child, socket, buffer: Vec::new() })
        };
        let relay = spawn().map_err(failed("start", &program))?;
        greeting.iter().try_for_each(|message| relay.send(message))?;
        Ok(relay)
    }

    /// What the relay needs to reach the server.
    pub fn greeting(config: &Config) -> Result<Vec<Message>> {
        let key = Folder::open(paths::STATE)?
            .map(|state| state.read(paths::HOST_KEY, 0o600))
            .transpose()?;
        let (Some(url), Some(key)) = (&config.server.url, key.flatten()) else {
            return Err(Kind::Signature
                .because("this host is not registered with a server")
                .remedy("Use rsudo --ssr, or have root run: rsudo register INVITE"));
        };
        let mut messages = vec![
            Message::new("version", "1"),
            Message::new("url", url.as_str()),
            Message::new("key", key),
        ];
        if let Some(path) = &config.server.ca_cert {
            let missing = || Kind::Usage.because(format!("server.ca_cert: {path} does not exist"));
            messages.push(Message::new("ca", read_root_file(path)?.ok_or_else(missing)?));
        }
        messages.extend(config.server.proxy.as_deref().map(|proxy| Message::new("proxy", proxy)));
        Ok(messages)
    }

    pub fn send(&self, message: &Message) -> Result<()> {
        let bytes = message.encode();
        let mut rest = bytes.as_slice();
        // The socket's own timeout starts afresh whenever the relay takes a little, even within one call.
        let deadline_ms = u128::from(identity::boot_ms()?) + PATIENCE.as_millis();
        while !rest.is_empty() {
            let piece = &rest[..rest.len().min(PIECE_BYTES)];
            match send(self.socket.as_raw_fd(), piece, MsgFlags::MSG_NOSIGNAL) {
                Ok(sent) => rest = &rest[sent..],
                Err(Errno::EINTR) => {}
                Err(_) => return Err(gone()),
            }
            if !rest.is_empty() && u128::from(identity::boot_ms()?) >= deadline_ms {
                return Err(gone());
            }
        }
        Ok(())
    }

    /// Reads what has arrived. Call it when [`AsFd::as_fd`] is readable.
    pub fn receive(&mut self) -> Result<Vec<Message>> {
        let mut chunk = vec![0; 64 * 1024];
        let count =
            self.socket.read(&mut chunk).ok().filter(|count| *count > 0).ok_or_else(gone)?;
        self.buffer.extend(&chunk[..count]);
        std::iter::from_fn(|| Message::take(&mut self.buffer).transpose()).collect()
    }

    /// Gives the relay a moment to withdraw its request.
    pub fn withdraw(self) {
        self.withdraw_within(PATIENCE);
    }

    pub fn withdraw_within(self, patience: Duration) {
        let _ = self.socket.set_read_timeout(Some(patience));
        let _ = self.socket.shutdown(std::net::Shutdown::Write);
        // A relay that has withdrawn exits. This allows for the little that it may say before.
        let _ = (0..8).try_for_each(|_| match (&self.socket).read(&mut [0; 4096]) {
            // As when another of sudo's children ends.
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => Some(()),
            read => read.ok().filter(|count| *count > 0).map(drop),
        });
    }
}

impl AsFd for Relay {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        sys::end_child(self.child);
    }
}

fn gone() -> Error {
    Kind::Network.because("rsudo-relay stopped answering").remedy("Try again, or use rsudo --ssr")
}
