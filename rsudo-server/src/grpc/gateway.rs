//! What every call goes through: the bounds on its message and on failed sign-ins, and counting.

use super::api::Api;
use super::health::Health;
use super::messages::pb::{self, rsudo_server::RsudoServer};
use crate::app::App;
use crate::connections::Source;
use crate::problem::{Problem, Result};
use crate::turns::Turn;
use crate::{authorization, bodies};
use anyhow::Context;
use axum::body::Bytes;
use futures_util::future::{BoxFuture, ready};
use futures_util::stream::{self, BoxStream, StreamExt};
use hyper::Request;
use prost::Message;
use std::convert::Infallible;
use std::sync::Arc;
use tokio::time::timeout;
use tonic::body::Body;
use tonic::{Code, Status};
use tonic_health::pb::health_server::HealthServer;

/// Before each message: whether it is compressed, and its length.
const PREFIX_BYTES: usize = 5;
/// All of a message but a submitted document. A list of tiny items, once read, takes many times the
/// room that it came in.
const MAX_SMALL_BYTES: usize = 512 << 10;
/// For the questions of health and reflection, which are one name each.
const MAX_NAME_BYTES: usize = 1 << 10;
const SUBMIT: &str = "/rsudo.v1.Rsudo/Submit";

pub type Chunks = BoxStream<'static, Result<Bytes>>;
pub type Response = hyper::Response<Body>;
type Answering = BoxFuture<'static, std::result::Result<Response, Infallible>>;
type Handler = Box<dyn Fn(Request<Body>) -> Answering + Send + Sync>;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Look,
    /// It goes on if the caller hangs up, or it might be stored and not announced.
    Change,
    /// Its caller sends any number of messages. Like the OpenAPI document, it is for readers.
    Reflection,
}

pub struct Gateway {
    app: Arc<App>,
    methods: Vec<(String, Kind, Handler)>,
}

fn methods<S>(server: S, listed: &[(&str, Kind)]) -> Vec<(String, Kind, Handler)>
where
    S: tower_service::Service<Request<Body>, Future = Answering> + tonic::server::NamedService,
    S: Clone + Send + Sync + 'static,
{
    let method = |&(name, kind)| {
        let server = server.clone();
        let handler: Handler = Box::new(move |call| server.clone().call(call));
        (format!("/{}/{name}", S::NAME), kind, handler)
    };
    listed.iter().map(method).collect()
}

impl Gateway {
    pub fn new(app: &Arc<App>) -> anyhow::Result<Arc<Self>> {
        use Kind::{Change, Look, Reflection};
        let (service, limit) = (&app.service, app.service.config().limits.body_bytes);
        let api = RsudoServer::new(Api(service.clone())).max_decoding_message_size(limit);
        let health = HealthServer::new(Health(service.clone()));
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(pb::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let (new, old) = (reflection().build_v1()?, reflection().build_v1alpha()?);
        let reflecting = [("ServerReflectionInfo", Reflection)];
        #[rustfmt::skip]
        let all = [
            methods(api, &[
                ("Submit", Change), ("Wait", Look), ("List", Look), ("Get", Look), ("Watch", Look),
                ("Decide", Change), ("Revoke", Change),
            ]),
            methods(health.max_decoding_message_size(MAX_NAME_BYTES), &[("Check", Look), ("Watch", Look)]),
            methods(new.max_decoding_message_size(MAX_NAME_BYTES), &reflecting),
            methods(old.max_decoding_message_size(MAX_NAME_BYTES), &reflecting),
        ];
        Ok(Arc::new(Self { app: app.clone(), methods: all.into_iter().flatten().collect() }))
    }

    pub async fn answer(&self, from: Source, call: Request<Chunks>) -> Response {
        let method = self.methods.iter().find(|(path, ..)| path == call.uri().path());
        let mut response = match method {
            Some((_, kind, handler)) => {
                self.pass(from, call, *kind, handler).await.unwrap_or_else(refusal)
            }
            None => Status::unimplemented("there is no such method").into_http(),
        };
        // A refusal has its status among the headers.
        let code = |response: &Response| {
            response
                .headers()
                .get("grpc-status")
                .map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes()))
        };
        let route = method.map_or("", |(path, ..)| path);
        if code(&response) == Code::Unauthenticated
            && let Err(problem) = self.app.count_refused_credentials(from, route)
        {
            response = refusal(problem);
        }
        self.app.count_answer(from, route, format_args!("{:?}", code(&response)));
        response
    }

    async fn pass(
        &self,
        from: Source,
        call: Request<Chunks>,
        kind: Kind,
        handler: &Handler,
    ) -> Result<Response> {
        let (parts, chunks) = call.into_parts();
        let (body, turn) = if kind == Kind::Reflection {
            let service = &self.app.service;
            service.count_read(
                &service.authenticate(authorization::credential(&parts.headers)?).await?,
            )?;
            (axum::body::Body::from_stream(chunks), None)
        } else {
            let (message, turn) = self.read(from, chunks).await?;
            check_size(message.slice(PREFIX_BYTES..), parts.uri.path() == SUBMIT)?;
            (message.into(), turn)
        };
        let answering = handler(Request::from_parts(parts, Body::new(body)));
        let Ok(response) = if kind == Kind::Change {
            tokio::spawn(async move { (answering.await, turn).0 })
                .await
                .context("a handler panicked")?
        } else {
            // A wait must not keep others from their turn.
            drop(turn);
            answering.await
        };
        Ok(response)
    }

    /// A call's one message, with its prefix.
    async fn read(&self, from: Source, mut chunks: Chunks) -> Result<(Bytes, Option<Turn>)> {
        let mut start = Vec::new();
        let announced = async {
            loop {
                if let Some(&[_, a, b, c, d]) = start.first_chunk() {
                    return Result::Ok(u64::from(u32::from_be_bytes([a, b, c, d])));
                }
                start.extend(chunks.next().await.ok_or_else(|| bodies::cut_short(()))??);
            }
        };
        let size = timeout(bodies::BODY_TIME, announced).await.map_err(bodies::too_slow)??;
        let whole = stream::once(ready(Ok(start.into()))).chain(chunks);
        let (bytes, turn) =
            bodies::read(&self.app, from, Some(size + PREFIX_BYTES as u64), whole).await?;
        Ok((bytes.into(), turn))
    }
}

pub fn refusal(problem: Problem) -> Response {
    Status::from(problem).into_http()
}

fn check_size(message: Bytes, may_have_document: bool) -> Result<()> {
    /// Reads past all the rest, and copies nothing.
    #[derive(Message)]
    struct Document {
        #[prost(bytes = "bytes", tag = 1)]
        text: Bytes,
    }
    let size = message.len();
    let document = Document::decode(message).ok().filter(|_| may_have_document);
    match size - document.map_or(0, |document| document.text.len()) {
        ..=MAX_SMALL_BYTES => Ok(()),
        _ => Err(bodies::too_large("a message takes 512 KiB, beside a submitted document".into())),
    }
}
