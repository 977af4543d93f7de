//! `grpc.health.v1.Health`, which says what `GET health` does, to anyone.

use super::api::Reply;
use super::messages::pb::rsudo_server::SERVICE_NAME;
use crate::service::Service;
use futures_util::stream::{self, BoxStream, StreamExt};
use std::sync::Arc;
use std::time::Duration;
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse, health_server};

const PAUSE: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct Health(pub Arc<Service>);

impl Health {
    async fn of(&self, name: &str) -> ServingStatus {
        match name {
            "" | SERVICE_NAME if self.0.health().await.is_ok() => ServingStatus::Serving,
            "" | SERVICE_NAME => ServingStatus::NotServing,
            _ => ServingStatus::ServiceUnknown,
        }
    }

    /// `None` once the server stops.
    async fn change(&self, name: &str, last: Option<ServingStatus>) -> Option<ServingStatus> {
        loop {
            match Some(self.of(name).await) {
                same if same == last => {}
                changed => return changed,
            }
            if tokio::time::timeout(PAUSE, self.0.stopping()).await.is_ok() {
                return None;
            }
        }
    }
}

#[tonic::async_trait]
impl health_server::Health for Health {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn check(&self, call: Request<HealthCheckRequest>) -> Reply<HealthCheckResponse> {
        match self.of(&call.get_ref().service).await {
            ServingStatus::ServiceUnknown => Err(Status::not_found("there is no such service")),
            status => Ok(Response::new(HealthCheckResponse { status: status.into() })),
        }
    }

    async fn watch(&self, call: Request<HealthCheckRequest>) -> Reply<Self::WatchStream> {
        let start = (self.clone(), call.into_inner().service, None);
        let changes = stream::unfold(start, |(health, name, last)| async move {
            let status = health.change(&name, last).await?;
            Some((Ok(HealthCheckResponse { status: status.into() }), (health, name, Some(status))))
        });
        Ok(Response::new(changes.boxed()))
    }
}
