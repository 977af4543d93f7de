//! What the relay does beside asking: revocations and rosters come in, and audit records go out.

use crate::link::{not_understood, send};
use rsudo_client::Client;
use rsudo_client::api::HeldRoster;
use rsudo_core::text::number;
use rsudo_core::{Error, Kind, Result};
use rsudo_host::identity::random;
use rsudo_host::relay::Message;
use serde_json::Value;
use std::time::Duration;
use tokio::sync::watch::{Receiver, Sender};
use tokio::time::{Instant, sleep, sleep_until};

const FIRST_PAUSE: Duration = Duration::from_millis(200);
/// A window that was revoked during an outage can stay open this long after it.
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// Paces the calls if something between answers at once instead of holding them.
const SHORTEST_ROUND: Duration = Duration::from_millis(250);

/// Each runs by itself, until it is done or root hangs up.
pub struct Chores {
    client: Client,
    /// With a connection of its own, so that records never take a request's.
    shipping: Option<Client>,
    held: Sender<Option<HeldRoster>>,
}

impl Chores {
    pub fn new(client: Client) -> Self {
        Self { client, shipping: None, held: Sender::new(None) }
    }

    pub fn client(&self) -> &Client {
        &self.client
    }

    pub fn start(&mut self, message: Message, connect: impl Fn() -> Result<Client>) -> Result<()> {
        let client = self.client.clone();
        match message.name.as_str() {
            "holding" => drop(self.held.send_replace(holding(&message)?)),
            "fetch" => {
                let held = self.held.borrow().clone().ok_or_else(|| not_understood(&message))?;
                tokio::spawn(fetch(client, held));
            }
            "watch" => drop(tokio::spawn(watch(client, self.held.subscribe()))),
            "events" => {
                let shipping = self.shipping.take().map_or_else(connect, Ok)?;
                tokio::spawn(ship(self.shipping.insert(shipping).clone(), message.body));
            }
            _ => return Err(not_understood(&message)),
        }
        Ok(())
    }
}

fn holding(message: &Message) -> Result<Option<HeldRoster>> {
    let text = String::from_utf8_lossy(&message.body);
    let held = |(scope, serial)| Ok(HeldRoster::new(scope, number(serial)?));
    text.split_once(' ').map(held).transpose()
}

async fn fetch(client: Client, held: HeldRoster) {
    let mut fetched = client.roster(&held).await;
    if fetched.as_ref().is_err_and(|error| error.kind == Kind::Network) {
        sleep(FIRST_PAUSE).await;
        fetched = client.roster(&held).await;
    }
    match fetched {
        Ok(roster) => offer(roster.unwrap_or_default()),
        Err(error) => send(&Message::new("unfetched", Message::error(&error).body)),
    }
}

/// Root would refuse a longer text, but not before it had dropped a relay that sent a huge one.
fn offer(roster: String) {
    let mut body = roster.into_bytes();
    body.truncate(rsudo_core::roster::MAX_TEXT_BYTES + 1);
    send(&Message::new("roster", body));
}

async fn watch(client: Client, mut holding: Receiver<Option<HeldRoster>>) {
    let (mut cursor, mut backoff) = (0, Backoff::default());
    let mut held = holding.borrow_and_update().clone();
    loop {
        let started = Instant::now();
        let news = tokio::select! {
            biased;
            Ok(()) = holding.changed() => None,
            news = client.news(cursor, held.as_ref()) => Some(news),
        };
        match news {
            None => held = holding.borrow_and_update().clone(),
            Some(Ok(news)) => {
                for revocation in news.revocations.revocations.iter().filter(|r| is_id(&r.id)) {
                    send(&Message::new("revoke", revocation.id.as_str()));
                }
                if let (Some(roster), Some(held)) = (news.roster, &mut held) {
                    // Until root says that it holds something else.
                    held.refuse(&roster);
                    offer(roster);
                }
                (cursor, backoff) = (news.revocations.cursor, Backoff::default());
                sleep_until(started + SHORTEST_ROUND).await;
            }
            Some(Err(error)) => {
                // The server may come back from a backup, counting from an earlier number.
                cursor = 0;
                backoff.wait(error).await;
            }
        }
    }
}

fn is_id(text: &str) -> bool {
    (1..=64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

async fn ship(client: Client, batch: Vec<u8>) {
    // A line that a crash left half written can never be stored, and must not hold up the rest.
    let lines = batch.split(|byte| *byte == b'\n');
    let events: Vec<Value> = lines.filter_map(|line| serde_json::from_slice(line).ok()).collect();
    let mut backoff = Backoff::default();
    while let Err(error) = client.ship(&events).await {
        backoff.wait(error).await;
    }
    send(&Message::new("shipped", ""));
}

#[derive(Default)]
struct Backoff {
    pause: Duration,
    reported: Option<Error>,
}

impl Backoff {
    /// Tells root of a failure unless it is of the same kind as the last, then pauses.
    async fn wait(&mut self, error: Error) {
        if self.reported.as_ref().is_none_or(|last| last.kind != error.kind) {
            // Not `error`, which is a relay's last word.
            let message = Message::error(self.reported.insert(error));
            send(&Message::new("trouble", message.body));
        }
        self.pause = (self.pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE);
        // Spread out, so that a fleet does not return all at once.
        let [jitter] = random().unwrap_or([0]);
        sleep(self.pause - self.pause * u32::from(jitter) / 512).await;
    }
}
