//! What this package's programs share. Above all: putting a request to the server, and taking it back.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[path = "mcp/slip.rs"]
pub mod slip;
#[path = "write/options.rs"]
pub mod write_options;

use nix::unistd::{getppid, getsid};
use rsudo_client::{Client, Progress};
use rsudo_core::document::Document;
use rsudo_core::panel::Panel;
use rsudo_core::ssh_key::PrivateKey;
use rsudo_core::{Error, Kind, Result, text};
use rsudo_host::process::Process;
use std::pin::pin;
use std::time::Duration;
use tokio::sync::Notify;
use tokio::time::timeout;

/// How long a submission that is on its way may take to land, before it is withdrawn.
const LANDING: Duration = Duration::from_secs(1);
/// With [`LANDING`], less than the five seconds that the module waits for the relay.
const WITHDRAWAL: Duration = Duration::from_secs(3);
const OFFLINE: &str = "get a signed approval with: rsudo --ssr COMMAND";

/// How a wait for an approver ended.
pub enum Waited<S> {
    /// Approved or rejected, by the server's word.
    Answered(Box<Document>),
    /// The requester gave up. If the server could not be told, the request is left to expire.
    Stopped(S, Result<()>),
}

/// Runs `work` on this thread, and leaves behind any name lookup that is still hanging.
pub fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime
        .map_err(|error| Kind::Network.because(format!("cannot use the network: {error}")))?;
    let outcome = runtime.block_on(work);
    runtime.shutdown_background();
    outcome
}

/// Asks, and waits for the answer or for `stop`, whichever comes first.
pub async fn ask<S>(
    client: &Client,
    document: &Document,
    quorum: usize,
    stop: impl Future<Output = S>,
    on_progress: impl FnMut(Progress),
) -> Result<Waited<S>> {
    ask_panels(client, document, &[Panel::anyone(quorum)], stop, on_progress).await
}

/// The same, of the people that `panels` name.
pub async fn ask_panels<S>(
    client: &Client,
    document: &Document,
    panels: &[Panel],
    stop: impl Future<Output = S>,
    mut on_progress: impl FnMut(Progress),
) -> Result<Waited<S>> {
    let (session, accepted) = (login_session(), Notify::new());
    let mut asking = pin!(client.ask_panels(document, panels, session.as_deref(), |progress| {
        accepted.notify_one();
        on_progress(progress);
    }));
    let stopped = tokio::select! {
        biased;
        stopped = stop => stopped,
        answer = &mut asking => {
            return answer.map(Box::new).map(Waited::Answered).map_err(suggest_offline);
        }
    };
    // A withdrawal that overtook its submission would leave the request before the approvers.
    tokio::select! {
        biased;
        () = accepted.notified() => {}
        _ = timeout(LANDING, asking) => {}
    }
    let withdrawn = timeout(WITHDRAWAL, client.withdraw(&document.request().id())).await;
    let silent = || Err(Kind::Network.because("the server did not answer in time"));
    Ok(Waited::Stopped(stopped, withdrawn.unwrap_or_else(|_| silent()).map(drop)))
}

fn suggest_offline(error: Error) -> Error {
    match (error.kind, error.remedy.clone()) {
        (Kind::Network | Kind::Expired, Some(remedy)) => {
            error.remedy(format!("{remedy}, or {OFFLINE}"))
        }
        (Kind::Network | Kind::Expired, None) => error.remedy(format!("Try again, or {OFFLINE}")),
        _ => error,
    }
}

/// Names the login session, for the server's rate limit. It goes by the parent's, because the
/// relay starts a session of its own.
fn login_session() -> Option<String> {
    let audit = std::fs::read_to_string("/proc/self/sessionid").ok();
    let name = match audit.and_then(|id| text::number::<u32>(&id).ok()) {
        Some(id) if id != u32::MAX => format!("audit-{id}"),
        _ => {
            let leader = getsid(Some(getppid())).ok()?;
            let started_ms = Process::read(leader).map_or(0, |process| process.started_ms);
            format!("sid-{leader}-{started_ms}")
        }
    };
    Some(format!("{}-{name}", rsudo_host::identity::now().ok()?.boot_id))
}

/// Reads a key that can sign requests: Ed25519, in OpenSSH's format, with no passphrase.
pub fn parse_key(contents: &[u8]) -> Result<PrivateKey> {
    let text = text::decode(contents);
    let lines: Vec<_> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let fault = match PrivateKey::from_openssh(lines.join("\n")) {
        Err(_) => "is not an OpenSSH private key".to_owned(),
        Ok(key) if !key.public_key().key_data().is_ed25519() => {
            format!("is an {} key, and requests are signed with Ed25519", key.algorithm())
        }
        Ok(key) if key.is_encrypted() => "has a passphrase, which a client key cannot".to_owned(),
        Ok(key) => return Ok(key),
    };
    Err(Kind::Usage.because(format!("this {fault}")))
}
