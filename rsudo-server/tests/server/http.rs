//! Plain HTTPS with ordinary certificate checks, for what `rsudo-client` hides or will not send.

use crate::site::{Machine, Site};
use rsudo_client::proof::Call;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use serde_json::Value;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    head: String,
    pub text: String,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }
}

#[allow(deprecated, reason = "the server uses ring too")]
pub fn provider() -> std::sync::Arc<rustls::crypto::CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}

pub fn bearer(token: &str) -> String {
    format!("Authorization: Bearer {token}\r\n")
}

pub fn signed_by(machine: &Machine, method: &str, target: &str, body: &str) -> String {
    let call = Call { method, target, body: body.as_bytes() };
    format!("Authorization: {}\r\n", call.sign(&machine.key, rsudo_client::now()).unwrap())
}

/// `headers` is whole lines.
pub fn call(method: &str, target: &str, headers: &str, body: &str) -> String {
    let fixed = format!("Host: x\r\nConnection: close\r\nContent-Length: {}", body.len());
    format!("{method} {target} HTTP/1.1\r\n{headers}{fixed}\r\n\r\n{body}")
}

pub async fn exchange(mut stream: impl AsyncRead + AsyncWrite + Unpin, bytes: &str) -> Reply {
    let mut reply = Vec::new();
    // A server that refuses early may reset the connection after its reply.
    let _ = stream.write_all(bytes.as_bytes()).await;
    // TLS keeps back what the socket had no room for.
    let _ = stream.flush().await;
    let _ = stream.read_to_end(&mut reply).await;
    let reply = String::from_utf8_lossy(&reply);
    let (head, text) = reply.split_once("\r\n\r\n").unwrap();
    Reply { status: head[9..12].parse().unwrap(), head: head.into(), text: text.into() }
}

impl Site {
    pub fn admin_header(&self) -> String {
        format!("X-Rsudo-Admin-Token: {}\r\n", self.read("admin.token").trim())
    }

    pub async fn connect(&self) -> std::io::Result<TlsStream<TcpStream>> {
        self.connect_with(provider()).await
    }

    pub async fn connect_with(
        &self,
        provider: std::sync::Arc<rustls::crypto::CryptoProvider>,
    ) -> std::io::Result<TlsStream<TcpStream>> {
        let mut roots = rustls::RootCertStore::empty();
        roots.add(CertificateDer::from_pem_file(self.path("server.crt")).unwrap()).unwrap();
        let tls = rustls::ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions();
        let tls = tls.unwrap().with_root_certificates(roots).with_no_client_auth();
        let stream = TcpStream::connect(&self.address).await?;
        let name = ServerName::from(stream.peer_addr()?.ip());
        TlsConnector::from(std::sync::Arc::new(tls)).connect(name, stream).await
    }

    pub async fn send(&self, bytes: &str) -> Reply {
        exchange(self.connect().await.unwrap(), bytes).await
    }

    pub async fn http(&self, method: &str, target: &str, headers: &str, body: &str) -> Reply {
        self.send(&call(method, target, headers, body)).await
    }

    pub async fn get(&self, route: &str, headers: &str) -> Reply {
        self.http("GET", &format!("/api/v1/{route}"), headers, "").await
    }

    pub async fn post(&self, route: &str, headers: &str, body: &impl serde::Serialize) -> Reply {
        let body = serde_json::to_string(body).unwrap();
        self.http("POST", &format!("/api/v1/{route}"), headers, &body).await
    }
}
