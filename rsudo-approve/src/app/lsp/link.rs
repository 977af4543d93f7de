//! The way to the server. An editor outlives logins and outages, so no failure here is final.

use super::wire::Editor;
use rsudo_approve::{Change, Connection, Entry, Feed, Login, Overrides, Terms};
use rsudo_client::Event;
use rsudo_core::{Kind, Result};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

const POLL: Duration = Duration::from_secs(1);

enum State {
    Up(Box<(Connection<Editor>, Feed)>),
    /// To be tried again shortly.
    Down,
    /// Trying again can cost a touch of the key, so it waits for another login or to be asked.
    Refused,
}

pub struct Link {
    key: Option<PathBuf>,
    state: State,
    /// When the saved login had last been written, as of the latest try.
    login: Option<SystemTime>,
}

fn login_time() -> Option<SystemTime> {
    Login::path().ok()?.metadata().ok()?.modified().ok()
}

impl Link {
    pub fn new(key: Option<PathBuf>) -> Self {
        Self { key, state: State::Down, login: None }
    }

    pub fn retry(&mut self) {
        if matches!(self.state, State::Refused) {
            self.state = State::Down;
        }
    }

    /// Waits for something to pass to [`Link::apply`]. Safe to use in `select!`.
    pub async fn receive(&mut self) -> Option<Result<Event>> {
        match &mut self.state {
            State::Up(up) => return Some(up.1.receive().await),
            State::Down => tokio::time::sleep(POLL).await,
            State::Refused => {
                while login_time() == self.login {
                    tokio::time::sleep(POLL).await;
                }
            }
        }
        None
    }

    /// With nothing received, tries to connect.
    pub async fn apply(&mut self, received: Option<Result<Event>>) -> Vec<Change> {
        let outcome = match (&mut self.state, received) {
            (State::Up(up), Some(received)) => {
                let (connection, feed) = &mut **up;
                let may_renew = received.is_err();
                let outcome = feed.apply(received, connection).await;
                // Renewing saves the login, which must not pass for another one.
                if may_renew && outcome.is_ok() {
                    self.login = login_time();
                }
                outcome
            }
            _ => self.open().await.map(|()| Vec::new()),
        };
        outcome.unwrap_or_else(|error| {
            self.state = if error.kind == Kind::Network { State::Down } else { State::Refused };
            vec![Change::Disconnected(error)]
        })
    }

    async fn open(&mut self) -> Result<()> {
        self.login = login_time();
        let overrides = Overrides { key: self.key.clone(), ..Overrides::default() };
        let mut connection = Connection::open(overrides, Editor).await?;
        connection.approver()?;
        let feed = Feed::new(connection.session());
        self.state = State::Up(Box::new((connection, feed)));
        Ok(())
    }

    /// The pending requests that this key has not signed, oldest first.
    pub fn waiting(&mut self) -> Vec<&Entry> {
        let State::Up(up) = &mut self.state else { return Vec::new() };
        let (connection, feed) = &mut **up;
        let Ok(approver) = connection.approver() else { return Vec::new() };
        feed.pending().iter().filter(|entry| !approver.has_signed(entry.document())).collect()
    }

    pub async fn decide(&mut self, entry: &Entry, terms: &Terms) -> Result<Entry> {
        match &mut self.state {
            State::Up(up) => up.0.decide(entry, terms).await,
            _ => Err(Kind::Network.because("there is no connection to the server")),
        }
    }
}
