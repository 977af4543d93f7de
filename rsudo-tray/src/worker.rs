//! The two threads that talk to the server. One follows the queue and one signs, so that requests
//! keep arriving while a signature waits for a passphrase or a touch.

use crate::event::{Event, Events, Pending};
use rsudo_approve::{Change, Connection, Entry, Feed, Login, Overrides, Prompt, Terms, Zeroizing};
use rsudo_core::{Kind, Result};
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::Duration;
use tokio::sync::Notify;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

const LOGIN_POLL: Duration = Duration::from_secs(2);

pub struct Workers {
    decisions: UnboundedSender<(Entry, Terms)>,
    retry: Arc<Notify>,
}

impl Workers {
    pub fn start(events: &Events) -> Self {
        let (decisions, queue) = unbounded_channel();
        let retry = Arc::new(Notify::new());
        let asked = retry.clone();
        spawn(events, async move |events| follow_logins(&events, &asked).await);
        spawn(events, async move |events| decide(&events, queue).await);
        Self { decisions, retry }
    }

    pub fn decide(&self, entry: Entry, terms: Terms) {
        let _ = self.decisions.send((entry, terms));
    }

    pub fn reconnect(&self) {
        self.retry.notify_one();
    }
}

fn spawn(events: &Events, work: impl AsyncFnOnce(Events) + Send + 'static) {
    let events = events.clone();
    std::thread::spawn(move || {
        match tokio::runtime::Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => runtime.block_on(work(events)),
            Err(error) => events.send(Event::Disconnected(Kind::Usage.because(error.to_string()))),
        }
    });
}

impl Prompt for Events {
    fn passphrase(&self, path: &Path) -> Result<Zeroizing<Vec<u8>>> {
        let (reply, answer) = mpsc::channel();
        self.send(Event::Passphrase { key: path.to_owned(), reply });
        answer.recv().map_err(|_| Kind::Signature.because("no passphrase was given"))
    }

    fn tell(&self, message: &str) {
        self.send(Event::Message(message.to_owned()));
    }
}

/// The saved login's server and key, which a renewal leaves as they are.
fn account() -> Option<(String, PathBuf)> {
    Login::load().ok().flatten().map(|login| (login.server.url, login.key))
}

fn token() -> Option<String> {
    Login::load().ok().flatten().map(|login| login.token)
}

async fn change_of<T: PartialEq>(before: T, read: fn() -> T) {
    while read() == before {
        tokio::time::sleep(LOGIN_POLL).await;
    }
}

/// Follows whichever login is saved, so that logging in or out needs no restart.
async fn follow_logins(events: &Events, retry: &Notify) {
    loop {
        let (account_before, token_before) = (account(), token());
        let session = async {
            let Err(error) = follow(events).await;
            events.send(Event::Disconnected(error));
            // Trying again unasked would keep asking for a passphrase that was declined.
            change_of(token_before, token).await;
        };
        tokio::select! {
            () = session => {}
            () = change_of(account_before, account) => {}
            () = retry.notified() => {}
        }
    }
}

async fn follow(events: &Events) -> Result<std::convert::Infallible> {
    let mut connection = Connection::open(Overrides::default(), events.clone()).await?;
    let mut feed = Feed::new(connection.session());
    loop {
        let received = feed.receive().await;
        // The feed reports no change when a request gains an approval.
        let touched = match &received {
            Ok(rsudo_client::Event::Request(info)) => Some(info.id.clone()),
            _ => None,
        };
        for change in feed.apply(received, &mut connection).await? {
            events.send(match change {
                Change::Connected => Event::Connected {
                    url: connection.url().to_owned(),
                    pending: feed.pending().iter().map(|e| pending(e, &mut connection)).collect(),
                },
                Change::Disconnected(error) => Event::Disconnected(error),
                Change::Ended { id, status } => Event::Ended { id, status },
                Change::Refused(error) => Event::Message(format!("Left off the list: {error}")),
                Change::Arrived(_) => continue,
            });
        }
        if let Some(entry) = feed.pending().iter().find(|e| Some(e.id()) == touched.as_deref()) {
            events.send(Event::Changed(pending(entry, &mut connection).into()));
        }
    }
}

fn pending(entry: &Entry, connection: &mut Connection<Events>) -> Pending {
    let signed = connection.approver().is_ok_and(|approver| approver.has_signed(entry.document()));
    Pending { entry: entry.clone(), signed }
}

async fn decide(events: &Events, mut queue: UnboundedReceiver<(Entry, Terms)>) {
    // Kept from one decision to the next, because it holds the unlocked key.
    let mut kept = None;
    while let Some((entry, terms)) = queue.recv().await {
        let attempt = async {
            let current = account();
            let connection = match kept.take() {
                Some((connection, account)) if account == current => connection,
                _ => Connection::open(Overrides::default(), events.clone()).await?,
            };
            let (connection, _) = kept.insert((connection, current));
            connection.decide(&entry, &terms).await
        };
        let outcome = attempt.await.map(Box::new);
        events.send(Event::Decided { id: entry.id().to_owned(), outcome });
    }
}
