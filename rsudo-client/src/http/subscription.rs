//! Pushes from the server, across reconnections.

use super::dial::Stream;
use super::failure::Failure;
use super::pages::{MAX_HELD_BYTES, weight};
use super::server::{Outcome, PATIENCE};
use super::session::Session;
use crate::api::{RequestInfo, RoutedPush, RoutedRequest, Status};
use futures_util::StreamExt;
use rsudo_core::{Error, Kind, Result};
use std::collections::HashMap;
use std::convert::Infallible;
use std::time::Duration;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{self, Message};
use tokio_tungstenite::{WebSocketStream, client_async_with_config};

/// The server pings every ten seconds.
const MAX_SILENCE: Duration = Duration::from_secs(25);
const MIN_PAUSE: Duration = Duration::from_millis(100);
const MAX_PAUSE: Duration = Duration::from_secs(2);
const MAX_MESSAGE_BYTES: usize = 8 << 20;

/// Pending requests come with their content, unless the server has refused it or there is too much.
#[derive(Clone, Debug)]
pub enum Event {
    /// Connected, or connected again. These are all the pending requests, oldest first: forget any
    /// other.
    Connected(Vec<RequestInfo>),
    /// A request is new or has changed. Unless its status is pending, it is over.
    Request(Box<RequestInfo>),
    /// The list of open windows has changed.
    Windows,
    /// Comes once for each outage. Reconnecting goes on by itself.
    Disconnected(Error),
}

/// An [`Event`], with whom each request waits for.
#[derive(Clone, Debug)]
pub enum RoutedEvent {
    Connected(Vec<RoutedRequest>),
    Request(Box<RoutedRequest>),
    Windows,
    Disconnected(Error),
}

pub struct Subscription {
    events: mpsc::Receiver<Result<RoutedEvent>>,
    task: JoinHandle<()>,
}

impl Subscription {
    /// An error is final: the credential is no longer good, say. Safe to use in `select!`.
    pub async fn next(&mut self) -> Result<Event> {
        Ok(match self.next_routed().await? {
            RoutedEvent::Connected(all) => {
                Event::Connected(all.into_iter().map(|it| it.info).collect())
            }
            RoutedEvent::Request(request) => Event::Request(Box::new(request.info)),
            RoutedEvent::Windows => Event::Windows,
            RoutedEvent::Disconnected(error) => Event::Disconnected(error),
        })
    }

    /// [`Subscription::next`], with whom each request waits for.
    pub async fn next_routed(&mut self) -> Result<RoutedEvent> {
        let ended = || Err(Kind::Network.because("the subscription has ended"));
        self.events.recv().await.unwrap_or_else(ended)
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Session {
    /// Must be called on a tokio runtime.
    pub fn subscribe(&self) -> Subscription {
        let (sender, events) = mpsc::channel(256);
        let follower = Follower { session: self.clone(), sender, pause: MIN_PAUSE };
        Subscription { events, task: tokio::spawn(follower.run()) }
    }
}

struct Follower {
    session: Session,
    sender: mpsc::Sender<Result<RoutedEvent>>,
    /// Grows during an outage.
    pause: Duration,
}

impl Follower {
    async fn run(mut self) {
        loop {
            let Err(failure) = self.follow().await;
            if !failure.is_transient && failure.status != Some(429) {
                let _ = self.sender.send(Err(failure.error)).await;
                return;
            }
            if self.pause == MIN_PAUSE {
                self.tell(RoutedEvent::Disconnected(failure.error)).await;
            }
            sleep(self.pause).await;
            self.pause = MAX_PAUSE.min(self.pause * 2);
        }
    }

    async fn tell(&self, event: RoutedEvent) {
        // The receiver goes only together with this task.
        let _ = self.sender.send(Ok(event)).await;
    }

    fn lost(&self, cause: impl std::fmt::Display) -> Failure {
        Failure::network(self.session.server.url(), cause)
    }

    async fn connect(&self) -> Outcome<WebSocketStream<Stream>> {
        let server = &self.session.server;
        let url = server.websocket_url("events");
        let mut request = url.into_client_request().map_err(|error| self.lost(error))?;
        if let Some((name, value)) = self.session.credential.header() {
            let value = value.parse().map_err(|_| Kind::Usage.because("the token is malformed"))?;
            request.headers_mut().insert(name, value);
        }
        let config = WebSocketConfig::default()
            .read_buffer_size(16 << 10)
            .max_message_size(Some(MAX_MESSAGE_BYTES));
        let handshake = client_async_with_config(request, server.dial().await?, Some(config));
        match timeout(PATIENCE, handshake).await.map_err(|_| server.silent())? {
            Ok((socket, _)) => Ok(socket),
            Err(tungstenite::Error::Http(reply)) => {
                let (status, body) = (reply.status(), reply.into_body().unwrap_or_default());
                let mut failure = Failure::from_reply(status.as_u16(), &body);
                // The handshake may stop reading before the body that would have said so.
                if status == 401 || status == 403 {
                    failure = failure.error.into_kind(Kind::Signature).into();
                }
                Err(failure)
            }
            Err(error) => Err(self.lost(error)),
        }
    }

    /// Pushes come without content. Returns how many bytes it has added.
    async fn fetch_content(&self, request: &mut RoutedRequest) -> Outcome<usize> {
        let may_have_some =
            request.status == Status::Pending && request.document.contains("\nInput: ");
        if !may_have_some || !request.verified().is_ok_and(|document| document.content().is_err()) {
            return Ok(0);
        }
        match self.session.fetch(&request.id).await {
            Ok(whole) => request.info.document = whole.info.document,
            Err(failure) if failure.is_transient => return Err(failure),
            // Without its content it can still be listed and rejected.
            Err(_) => {}
        }
        Ok(request.document.len())
    }

    async fn follow(&mut self) -> Outcome<Infallible> {
        let mut socket = self.connect().await?;
        let (mut backlog, mut size) = (Some(Vec::new()), 0);
        // A change made while the backlog was being read arrives a second time.
        let mut revisions = HashMap::new();
        loop {
            let text = match timeout(MAX_SILENCE, socket.next()).await {
                Err(_) => return Err(self.session.server.silent()),
                Ok(None | Some(Ok(Message::Close(_)))) => return Err(self.lost("it hung up")),
                Ok(Some(Err(error))) => return Err(self.lost(error)),
                Ok(Some(Ok(Message::Text(text)))) => text,
                Ok(Some(Ok(_))) => continue,
            };
            match serde_json::from_str(&text).map_err(|error| self.lost(error))? {
                RoutedPush::Request { mut request } => match &mut backlog {
                    Some(_) if size > MAX_HELD_BYTES => {
                        return Err(self.lost("too many requests"));
                    }
                    Some(backlog) => {
                        size += weight(&request);
                        revisions.insert(request.id.clone(), request.revision);
                        backlog.push(*request);
                    }
                    None if revisions.get(&request.id) >= Some(&request.revision) => {}
                    None => {
                        match request.status {
                            Status::Pending => {
                                revisions.insert(request.id.clone(), request.revision)
                            }
                            _ => revisions.remove(&request.id),
                        };
                        self.fetch_content(&mut request).await?;
                        self.tell(RoutedEvent::Request(request)).await;
                    }
                },
                RoutedPush::Synced => {
                    if let Some(mut backlog) = backlog.take() {
                        backlog.reverse();
                        for request in &mut backlog {
                            if size < MAX_HELD_BYTES {
                                size += self.fetch_content(request).await?;
                            }
                        }
                        self.pause = MIN_PAUSE;
                        self.tell(RoutedEvent::Connected(backlog)).await;
                    }
                }
                RoutedPush::Windows => self.tell(RoutedEvent::Windows).await,
                RoutedPush::Unknown => {}
            }
        }
    }
}
