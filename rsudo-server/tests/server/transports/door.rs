//! The same calls over each transport, with answers and refusals in the form that HTTP gives them.

use super::grpcio::{Grpcio, Headers};
use crate::site::{Machine, PATIENCE, Site};
use futures_util::StreamExt;
use rsudo_client::api::{Petition, Verdict};
use rsudo_client::proof::Call;
use serde_json::{Value, json};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::{Error, Message};

#[derive(Clone, Copy, PartialEq)]
pub enum Transport {
    Https,
    Socket,
    Grpc,
}

/// The API's code for the error, and its message.
pub type Outcome = Result<Value, (String, String)>;

pub trait Io: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Io for T {}

pub struct Door<'a> {
    site: &'a Site,
    transport: Transport,
    grpc: Option<Grpcio>,
}

pub enum Changes {
    WebSocket(Box<WebSocketStream<Box<dyn Io>>>),
    Grpc(Grpcio),
    Refused,
}

/// Undoes what protobuf's JSON does differently.
fn as_in_http(value: Value) -> Value {
    let field = |(name, value): (String, Value)| {
        let value = match (&*name, value) {
            ("status", Value::String(word)) => word["STATUS_".len()..].to_lowercase().into(),
            ("revision" | "next", Value::String(digits)) => digits.parse::<u64>().unwrap().into(),
            ("waiting_for", list) if list == json!([]) => return None,
            (_, value) => as_in_http(value),
        };
        Some((name, value))
    };
    match value {
        Value::Object(fields) => Value::Object(fields.into_iter().filter_map(field).collect()),
        Value::Array(items) => items.into_iter().map(as_in_http).collect(),
        value => value,
    }
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value}")).into()
}

impl<'a> Door<'a> {
    pub fn new(site: &'a Site, transport: Transport) -> Self {
        Self { site, transport, grpc: (transport == Transport::Grpc).then(|| Grpcio::to(site)) }
    }

    async fn connect(&self) -> Box<dyn Io> {
        match self.transport {
            Transport::Socket => {
                Box::new(tokio::net::UnixStream::connect(self.site.path("api.sock")).await.unwrap())
            }
            _ => Box::new(self.site.connect().await.unwrap()),
        }
    }

    /// Makes a call by its route and any body, or by its method and message.
    async fn call(
        &mut self,
        headers: Headers<'_>,
        http: (&str, Value),
        grpc: (&str, Value),
    ) -> Outcome {
        if let Some(channel) = &mut self.grpc {
            let reply = channel.call(grpc.0, headers, grpc.1).await.map(as_in_http);
            return reply
                .map_err(|end| (text(&end["metadata"]["rsudo-error"]), text(&end["details"])));
        }
        let (route, body) = http;
        let (method, body) =
            if body.is_null() { ("GET", String::new()) } else { ("POST", body.to_string()) };
        let lines =
            String::from_iter(headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        let call = crate::http::call(method, &format!("/api/v1/{route}"), &lines, &body);
        let reply = crate::http::exchange(self.connect().await, &call).await;
        let body = reply.json();
        if reply.status < 300 {
            Ok(body)
        } else {
            Err((text(&body["error"]), text(&body["message"])))
        }
    }

    pub async fn submit(&mut self, petition: &Petition) -> Outcome {
        let whole = json!(petition);
        let fields =
            ["document", "quorum", "session", "panels"].map(|name| (name, whole[name].clone()));
        self.call(&[], ("requests", whole), ("Submit", Value::from_iter(fields))).await
    }

    pub async fn wait(&mut self, machine: &Machine, id: &str, seconds: u32) -> Outcome {
        let query = if self.grpc.is_some() { String::new() } else { format!("?wait={seconds}") };
        let route = format!("requests/{id}/wait{query}");
        let signed = Call { method: "GET", target: &format!("/api/v1/{route}"), body: b"" };
        let headers = [("authorization", signed.sign(&machine.key, rsudo_client::now()).unwrap())];
        self.call(&headers, (&route, Value::Null), ("Wait", json!({"id": id, "seconds": seconds})))
            .await
    }

    pub async fn list(&mut self, headers: Headers<'_>, mut search: Value) -> Outcome {
        let pair = |(name, value): (&String, &Value)| {
            format!("{name}={}", value.to_string().trim_matches('"'))
        };
        let query = Vec::from_iter(search.as_object().unwrap().iter().map(pair)).join("&");
        if let Some(status) = search.get_mut("status") {
            *status = format!("STATUS_{}", text(status).to_uppercase()).into();
        }
        self.call(headers, (&format!("requests?{query}"), Value::Null), ("List", search)).await
    }

    pub async fn get(&mut self, headers: Headers<'_>, id: &str) -> Outcome {
        let (route, message) =
            (format!("requests/{id}?content=true"), json!({"id": id, "content": true}));
        self.call(headers, (&route, Value::Null), ("Get", message)).await
    }

    pub async fn decide(&mut self, headers: Headers<'_>, verdict: &Verdict) -> Outcome {
        self.call(headers, ("approve", json!(verdict)), ("Decide", json!(verdict))).await
    }

    pub async fn revoke(&mut self, headers: Headers<'_>, id: &str) -> Outcome {
        self.call(headers, ("revoke", json!({"id": id})), ("Revoke", json!({"id": id}))).await
    }

    pub async fn watch(&self, headers: Headers<'_>) -> Changes {
        if self.grpc.is_some() {
            let channel = Grpcio::to(self.site);
            channel.start("Watch", headers, &json!({}));
            return Changes::Grpc(channel);
        }
        let mut request = "ws://x/api/v1/events".into_client_request().unwrap();
        for (name, value) in headers {
            request.headers_mut().insert(*name, value.parse().unwrap());
        }
        match tokio_tungstenite::client_async(request, self.connect().await).await {
            Err(Error::Http(reply)) if reply.status() == 401 => Changes::Refused,
            opened => Changes::WebSocket(opened.unwrap().0.into()),
        }
    }
}

impl Changes {
    /// `None` if the credential was refused, or no longer counts.
    pub async fn next(&mut self) -> Option<Value> {
        match self {
            Self::Refused => None,
            Self::WebSocket(socket) => loop {
                match tokio::time::timeout(PATIENCE, socket.next()).await.unwrap()?.ok()? {
                    Message::Text(text) => return Some(serde_json::from_str(&text).unwrap()),
                    Message::Close(_) => return None,
                    _ => {}
                }
            },
            Self::Grpc(channel) => {
                let change = channel.next().await.map(as_in_http);
                let change =
                    change.inspect_err(|end| assert_eq!(end["code"], "UNAUTHENTICATED")).ok()?;
                Some(match change.as_object().unwrap().iter().next().unwrap() {
                    (kind, request) if kind == "request" => {
                        json!({"type": kind, "request": request})
                    }
                    (kind, _) => json!({"type": kind}),
                })
            }
        }
    }
}
