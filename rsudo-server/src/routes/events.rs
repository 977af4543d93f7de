//! The WebSocket that carries a [`Feed`] to an approver.

use super::cookie::SOCKET_PROTOCOL;
use super::input::Shared;
use crate::connections::Peer;
use crate::problem::{Problem, Result};
use crate::service::Service;
use crate::service::callers::Reader;
use crate::service::feed::{Burst, Feed, Outlet};
use crate::service::reading::Described;
use anyhow::Context;
use axum::Extension;
use axum::extract::State;
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::http::{HeaderMap, header};
use axum::response::Response;
use futures_util::SinkExt;
use rsudo_api::RoutedPush;
use serde_json::json;
use std::sync::Arc;
use std::time::Duration;
use tokio::time::{interval, timeout};

const PING: Duration = Duration::from_secs(10);
/// How long a subscriber may leave a message unread.
const PATIENCE: Duration = Duration::from_secs(30);
/// Subscribers send nothing but pongs.
const MAX_INCOMING_BYTES: usize = 1024;

pub async fn subscribe(
    State(app): Shared,
    Extension(peer): Extension<Arc<Peer>>,
    reader: Reader,
    headers: HeaderMap,
    upgrade: std::result::Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Result<Response> {
    let upgrade = upgrade.map_err(|_| Problem::invalid("this route is a WebSocket"))?;
    let upgrade = upgrade.read_buffer_size(MAX_INCOMING_BYTES).max_frame_size(MAX_INCOMING_BYTES);
    let upgrade = upgrade.protocols([SOCKET_PROTOCOL]);
    Ok(upgrade.max_message_size(MAX_INCOMING_BYTES).on_upgrade(async move |socket| {
        let mut line = Line { socket, is_page: headers.contains_key(header::ORIGIN) };
        if let Err(error) = line.run(&app.service, reader).await {
            tracing::debug!(from = %peer.address, "subscription ended: {error:#}");
        }
        let _ = timeout(Duration::from_secs(1), line.socket.close()).await;
    }))
}

struct Line {
    socket: WebSocket,
    /// A web page cannot see pings, and needs a message to tell a quiet line from a dead one.
    is_page: bool,
}

impl Line {
    async fn run(&mut self, service: &Arc<Service>, reader: Reader) -> anyhow::Result<()> {
        let mut feed = Feed::open(service.clone(), reader, self).await?;
        let mut ping = interval(PING);
        loop {
            timeout(PATIENCE, self.socket.flush()).await??;
            tokio::select! {
                burst = feed.next() => feed.send(burst?, self).await?,
                _ = ping.tick() => {
                    feed.send(Burst::default(), self).await?;
                    self.ping().await?;
                }
                () = service.stopping() => return Ok(()),
                incoming = self.socket.recv() => {
                    if let None | Some(Message::Close(_)) = incoming.transpose()? {
                        return Ok(());
                    }
                }
            }
        }
    }

    async fn ping(&mut self) -> anyhow::Result<()> {
        if self.is_page {
            self.queue(Message::text(r#"{"type":"ping"}"#)).await?;
        }
        self.queue(Message::Ping(Default::default())).await
    }

    async fn queue(&mut self, message: Message) -> anyhow::Result<()> {
        Ok(timeout(PATIENCE, self.socket.feed(message)).await.context("too slow")??)
    }
}

impl Outlet for Line {
    async fn push(&mut self, push: RoutedPush) -> anyhow::Result<()> {
        let text = match push {
            RoutedPush::Request { request } if self.is_page => {
                json!({"type": "request", "request": Described::new(*request)}).to_string()
            }
            push => serde_json::to_string(&push)?,
        };
        self.queue(Message::text(text)).await
    }
}
