//! The stream that carries a [`Feed`].

use super::messages::pb::{self, change::Kind};
use crate::problem::Problem;
use crate::service::Service;
use crate::service::callers::Reader;
use crate::service::feed::{Burst, Feed, Outlet};
use futures_util::stream::{self, BoxStream, StreamExt};
use rsudo_api::RoutedPush;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::mpsc::{Sender, channel};
use tonic::Status;

/// How often the credential is checked while nothing changes.
const RECHECK: Duration = Duration::from_secs(10);

pub type Changes = BoxStream<'static, Result<pb::Change, Status>>;

struct Line(Sender<Result<pb::Change, Status>>);

/// It ends only with an error, which says whether to start again.
pub fn start(service: Arc<Service>, reader: Reader) -> Changes {
    let (sender, mut receiver) = channel(1);
    tokio::spawn(async move {
        let mut line = Line(sender.clone());
        let problem = tokio::select! {
            Err(error) = line.run(&service, reader) => match error.downcast::<Problem>() {
                Ok(problem) => problem,
                Err(_) => Problem::unavailable("changes may have been missed").remedy("Watch again"),
            },
            () = service.stopping() => Problem::unavailable("the server is stopping"),
            () = sender.closed() => return,
        };
        let _ = sender.send(Err(problem.into())).await;
    });
    stream::poll_fn(move |context| receiver.poll_recv(context)).boxed()
}

impl Line {
    async fn run(&mut self, service: &Arc<Service>, reader: Reader) -> anyhow::Result<Infallible> {
        let mut feed = Feed::open(service.clone(), reader, self).await?;
        loop {
            let burst = tokio::time::timeout(RECHECK, feed.next()).await;
            feed.send(burst.unwrap_or_else(|_| Ok(Burst::default()))?, self).await?;
        }
    }
}

impl Outlet for Line {
    async fn push(&mut self, push: RoutedPush) -> anyhow::Result<()> {
        let kind = match push {
            RoutedPush::Request { request } => Kind::Request((*request).into()),
            RoutedPush::Synced => Kind::Synced(pb::change::Synced {}),
            RoutedPush::Windows => Kind::Windows(pb::change::Windows {}),
            RoutedPush::Unknown => return Ok(()),
        };
        Ok(self.0.send(Ok(pb::Change { kind: Some(kind) })).await?)
    }
}
