//! Opening a connection to the server: TLS, directly or through a proxy, or a Unix socket.

use super::tls::Trust;
use crate::api::socket;
use crate::proof::sha256_hex;
use base64ct::{Base64, Encoding};
use hyper::Uri;
use percent_encoding::percent_decode_str;
use rsudo_core::{Kind, Result};
use rustls::ClientConfig;
use rustls::pki_types::{CertificateDer, ServerName};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

const MAX_PROXY_REPLY: usize = 8192;

pub trait Io: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Io for T {}

pub type Stream = Box<dyn Io>;
pub type Chain = Vec<CertificateDer<'static>>;

pub struct Address {
    is_tls: bool,
    pub name: ServerName<'static>,
    port: u16,
    /// `host:port`
    authority: String,
    /// Without a slash at the end.
    path: String,
    user_info: Option<String>,
}

impl Address {
    fn parse(url: &str) -> Option<Self> {
        let uri: Uri = url.trim().parse().ok()?;
        let (is_tls, default_port) = match uri.scheme_str()? {
            "https" => (true, 443),
            "http" => (false, 80),
            _ => return None,
        };
        let (host, authority) = (uri.host()?, uri.authority()?.as_str());
        let port = if authority.ends_with(host) { default_port } else { uri.port_u16()? };
        uri.query().is_none().then_some(Self {
            is_tls,
            name: ServerName::try_from(host.trim_matches(['[', ']']).to_owned()).ok()?,
            port,
            authority: format!("{}:{port}", host.to_ascii_lowercase()),
            path: uri.path().trim_end_matches('/').to_owned(),
            user_info: authority.rsplit_once('@').map(|(info, _)| info.to_owned()),
        })
    }

    async fn connect(&self) -> io::Result<Box<dyn Io>> {
        let stream = TcpStream::connect((&*self.name.to_str(), self.port)).await?;
        stream.set_nodelay(true)?;
        Ok(Box::new(stream))
    }
}

pub enum Dialer {
    Tls(Box<Remote>),
    Socket(PathBuf),
}

/// The URL is not repeated: it may hold a password.
fn malformed(what: &str, example: &str) -> rsudo_core::Error {
    Kind::Usage
        .because(format!("the {what}'s URL is malformed"))
        .remedy(format!("Write it like {example}"))
}

impl Dialer {
    /// A socket has no use for `trust` or `proxy`.
    pub fn new(url: &str, trust: Trust, proxy: Option<&str>) -> Result<Self> {
        if !url.trim().starts_with(socket::SCHEME) {
            return Ok(Self::Tls(Remote::new(url, trust, proxy)?.into()));
        }
        let refusal = || malformed("server", "unix:/run/rsudo-server/api.sock");
        socket::path_in(url).map(Self::Socket).ok_or_else(refusal)
    }

    /// In its plain form.
    pub fn url(&self) -> String {
        match self {
            Self::Socket(path) => socket::url_of(path),
            Self::Tls(_) => {
                let (authority, path) = self.place();
                format!("https://{}{path}", authority.strip_suffix(":443").unwrap_or(authority))
            }
        }
    }

    /// What a call has as its `Host`, and before its path.
    pub fn place(&self) -> (&str, &str) {
        match self {
            Self::Socket(_) => ("localhost", ""),
            Self::Tls(remote) => (&remote.server.authority, &remote.server.path),
        }
    }

    /// Also returns the certificates that the server has shown.
    pub async fn dial(&self) -> io::Result<(Stream, Chain)> {
        match self {
            Self::Socket(path) => Ok((Box::new(super::socket::connect(path).await?), Vec::new())),
            Self::Tls(remote) => remote.dial().await,
        }
    }

    /// What a login names the server by, beside its URL.
    pub fn identity(&self, chain: &Chain) -> io::Result<String> {
        match self {
            Self::Socket(path) => socket::identity(path),
            Self::Tls(_) => Ok(chain.first().map(|leaf| sha256_hex(leaf)).unwrap_or_default()),
        }
    }
}

pub struct Remote {
    pub server: Address,
    proxy: Option<Address>,
    tls: Arc<ClientConfig>,
}

impl Remote {
    fn new(url: &str, trust: Trust, proxy: Option<&str>) -> Result<Self> {
        let server = Address::parse(url)
            .filter(|server| server.is_tls && server.user_info.is_none())
            .ok_or_else(|| malformed("server", "https://rsudo.example.com:8443"))?;
        let proxy = proxy.map(|url| {
            Address::parse(url).ok_or_else(|| malformed("proxy", "http://proxy.example.com:3128"))
        });
        Ok(Self { server, proxy: proxy.transpose()?, tls: trust.config()? })
    }

    async fn dial(&self) -> io::Result<(Stream, Chain)> {
        let stream = match &self.proxy {
            None => self.server.connect().await?,
            Some(proxy) => self
                .tunnel(proxy)
                .await
                .map_err(|error| io::Error::other(format!("proxy {}: {error}", proxy.authority)))?,
        };
        let connector = TlsConnector::from(self.tls.clone());
        let stream = connector.connect(self.server.name.clone(), stream).await?;
        let chain = stream.get_ref().1.peer_certificates().unwrap_or_default().to_vec();
        Ok((Box::new(stream), chain))
    }

    async fn tunnel(&self, proxy: &Address) -> io::Result<Box<dyn Io>> {
        let mut stream = proxy.connect().await?;
        if proxy.is_tls {
            let connector = TlsConnector::from(Trust::System.config().map_err(io::Error::other)?);
            stream = Box::new(connector.connect(proxy.name.clone(), stream).await?);
        }
        let mut head = format!("CONNECT {0} HTTP/1.1\r\nHost: {0}\r\n", self.server.authority);
        if let Some(info) = &proxy.user_info {
            let secret = Base64::encode_string(&percent_decode_str(info).collect::<Vec<_>>());
            head += &format!("Proxy-Authorization: Basic {secret}\r\n");
        }
        stream.write_all((head + "\r\n").as_bytes()).await?;
        stream.flush().await?;
        // Byte by byte, since what follows the blank line belongs to TLS.
        let mut reply = Vec::new();
        while !reply.ends_with(b"\r\n\r\n") {
            if reply.len() == MAX_PROXY_REPLY {
                return Err(io::Error::other("its reply is too long"));
            }
            reply.push(stream.read_u8().await?);
        }
        let reply = String::from_utf8_lossy(&reply);
        let status = reply.lines().next().unwrap_or_default();
        match status.split(' ').nth(1) {
            Some(code) if code.starts_with('2') => Ok(stream),
            _ => Err(io::Error::other(format!("it answered {status}"))),
        }
    }
}
