//! `rsudo.v1.Rsudo`. Each method does what its route does: it gets a proof, and calls the service.

use super::messages::pb;
use super::watch;
use crate::authorization;
use crate::problem::Result;
use crate::service::Service;
use crate::service::callers::Reader;
use rsudo_api::proof::Call;
use rsudo_api::{PREFIX, Page, Revoked};
use std::sync::Arc;
use tonic::{Request, Response, Status};

pub type Reply<T> = std::result::Result<Response<T>, Status>;

pub struct Api(pub Arc<Service>);

impl Api {
    async fn reader<T>(&self, call: &Request<T>) -> Result<Reader> {
        self.0.authenticate(authorization::credential(call.metadata().as_ref())?).await
    }
}

#[tonic::async_trait]
impl pb::rsudo_server::Rsudo for Api {
    type WatchStream = watch::Changes;

    async fn submit(&self, call: Request<pb::SubmitRequest>) -> Reply<pb::Receipt> {
        let will_wait = call.get_ref().waiting;
        let (receipt, _) = self.0.submit(call.into_inner().try_into()?, will_wait).await?;
        Ok(Response::new(receipt.into()))
    }

    async fn wait(&self, call: Request<pb::WaitRequest>) -> Reply<pb::Receipt> {
        let pb::WaitRequest { id, seconds, approvals } = call.get_ref();
        // A message has no one encoding to sign, so the signature is that of the route.
        let target = &format!("{PREFIX}/requests/{id}/wait");
        let signed = Call { method: "GET", target, body: b"" };
        let signer = authorization::signer(call.metadata().as_ref(), &signed)?;
        let client = self.0.registered(&signer).await?.accepted()?;
        let receipt = self.0.wait(&client, id, *approvals as usize, (*seconds).into()).await?;
        Ok(Response::new(receipt.into()))
    }

    async fn list(&self, call: Request<pb::ListRequest>) -> Reply<pb::ListResponse> {
        let (reader, everyone) = (self.reader(&call).await?, call.get_ref().everyone);
        let search = call.into_inner().try_into()?;
        let Page { items, next } = self.0.requests(&reader, &search, everyone).await?;
        Ok(Response::new(pb::ListResponse {
            items: items.into_iter().map(Into::into).collect(),
            next,
        }))
    }

    async fn get(&self, call: Request<pb::GetRequest>) -> Reply<pb::Request> {
        let (reader, pb::GetRequest { id, content }) = (self.reader(&call).await?, call.get_ref());
        Ok(Response::new(self.0.request(&reader, id, *content).await?.request.into()))
    }

    async fn watch(&self, call: Request<pb::WatchRequest>) -> Reply<watch::Changes> {
        Ok(Response::new(watch::start(self.0.clone(), self.reader(&call).await?)))
    }

    async fn decide(&self, call: Request<pb::DecideRequest>) -> Reply<pb::Request> {
        let writer = self.reader(&call).await?.writer()?;
        Ok(Response::new(self.0.decide(&writer, &call.into_inner().try_into()?).await?.into()))
    }

    async fn revoke(&self, call: Request<pb::RevokeRequest>) -> Reply<pb::RevokeResponse> {
        let writer = self.reader(&call).await?.writer()?;
        let Revoked { id, hostname, host_registered } =
            self.0.revoke(&writer, &call.get_ref().id).await?;
        Ok(Response::new(pb::RevokeResponse { id, hostname, host_registered }))
    }
}
