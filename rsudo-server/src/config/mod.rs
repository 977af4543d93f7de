//! The configuration file, and where the server's files are.

pub mod oidc;
mod proxy;
mod seconds;
pub mod webhook;

use anyhow::{Context, Result, anyhow, bail, ensure};
use rsudo_api::socket;
use rsudo_core::request::MAX_LIFETIME;
use rsudo_core::time::Duration;
use seconds::seconds;
use serde::Deserialize;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

pub const SYSTEM_CONFIG: &str = "/etc/rsudo-server/config.toml";
const SYSTEM_DATA: &str = "/var/lib/rsudo-server";

/// Declares a section with its defaults.
macro_rules! section {
    ($name:ident { $($(#[$attribute:meta])* $field:ident: $type:ty = $default:expr,)+ }) => {
        #[derive(Clone, PartialEq, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name {
            $($(#[$attribute])* pub $field: $type,)+
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)+ }
            }
        }
    };
}

section!(Config {
    server: Server = Server::default(),
    tls: Tls = Tls::default(),
    acme: Acme = Acme::default(),
    proxy: Proxy = Proxy::default(),
    database: Database = Database::default(),
    requests: Requests = Requests::default(),
    auth: Auth = Auth::default(),
    oidc: Option<oidc::Settings> = None,
    audit: Audit = Audit::default(),
    retention: Retention = Retention::default(),
    limits: Limits = Limits::default(),
    push: Push = Push::default(),
    webhooks: Vec<webhook::Settings> = Vec::new(),
    #[serde(skip)]
    data_dir: PathBuf = PathBuf::new(),
});

section!(Server {
    bind: Option<SocketAddr> = None,
    socket: Option<PathBuf> = None,
    public_url: Option<String> = None,
    log_level: String = "info".into(),
});

impl Server {
    pub fn bind(&self) -> SocketAddr {
        self.bind.unwrap_or((Ipv4Addr::LOCALHOST, 8443).into())
    }

    /// With a socket, a port is opened only if one is asked for.
    pub fn has_port(&self) -> bool {
        self.socket.is_none() || self.bind.is_some() || self.public_url.is_some()
    }

    pub fn socket_url(&self) -> Result<Option<String>> {
        let url = |path: &PathBuf| plain_address(&socket::url_of(&std::path::absolute(path)?));
        self.socket.as_ref().map(url).transpose()
    }
}

section!(Tls {
    cert: Option<PathBuf> = None,
    key: Option<PathBuf> = None,
});

section!(Acme {
    enabled: bool = false,
    directory: String = instant_acme::LetsEncrypt::Production.url().into(),
    email: Option<String> = None,
    ca_cert: Option<PathBuf> = None,
});

section!(Proxy {
    trusted: proxy::Trusted = proxy::Trusted::default(),
    plain_http: bool = false,
    ca_cert: Option<PathBuf> = None,
});

impl Proxy {
    /// Whether clients see a proxy's certificate, and not the server's.
    pub fn is_in_front(&self) -> bool {
        !self.trusted.is_empty() || self.ca_cert.is_some()
    }
}

section!(Database {
    url: Option<String> = None,
    connections: u32 = 10,
    sqlite_fsync: bool = true,
});

impl Database {
    /// How long to wait for a connection, or for another process's lock.
    pub const PATIENCE: std::time::Duration = std::time::Duration::from_secs(8);
}

section!(Requests {
    #[serde(deserialize_with = "seconds")]
    default_timeout: Duration = Duration(300),
    #[serde(deserialize_with = "seconds")]
    max_timeout: Duration = Duration(3600),
    #[serde(deserialize_with = "seconds")]
    abandon_after: Duration = Duration(10),
});

section!(Auth {
    admin_token_file: Option<PathBuf> = None,
    admin_token_read_only: bool = false,
    #[serde(deserialize_with = "seconds")]
    login_lifetime: Duration = Duration(30 * 86_400),
});

section!(Push {
    enabled: bool = true,
    contact: Option<String> = None,
    own_services: Vec<String> = Vec::new(),
    ca_cert: Option<PathBuf> = None,
});

section!(Audit {
    log_file: Option<PathBuf> = None,
});

section!(Retention {
    days: u32 = 0,
    folder: Option<PathBuf> = None,
});

section!(Limits {
    requests_per_session: u32 = 20,
    requests_per_user: u32 = 50,
    #[serde(deserialize_with = "seconds")]
    request_window: Duration = Duration(3600),
    reads_per_minute: u32 = 100,
    failed_sign_ins_per_minute: u32 = 20,
    body_bytes: usize = 8 << 20,
    connections: usize = 16_000,
    connections_per_address: usize = 1000,
    #[serde(deserialize_with = "seconds")]
    idle_timeout: Duration = Duration(75),
    pending_clients: u32 = 100,
    pending_per_client: u32 = 1000,
    bytes_per_client_per_hour: u64 = 256 << 20,
    content_bytes_per_client: u64 = 256 << 20,
    tokens_per_owner: u32 = 100,
});

impl Config {
    pub fn load(file: Option<&Path>, data_dir: Option<&Path>) -> Result<Self> {
        let default = data_dir.map_or(SYSTEM_CONFIG.into(), |dir| dir.join("config.toml"));
        let path = file.unwrap_or(&default);
        let mut config = match crate::files::read_text(path) {
            Err(error) if file.is_none() && error.kind() == std::io::ErrorKind::NotFound => {
                Ok(Self::default())
            }
            read => read.map_err(anyhow::Error::from).and_then(|text| Self::parse(&text)),
        }
        .with_context(|| path.display().to_string())?;
        let Self { server, tls, acme, proxy, auth, oidc, audit, retention, push, webhooks, .. } =
            &mut config;
        let files = [
            &mut server.socket,
            &mut tls.cert,
            &mut tls.key,
            &mut acme.ca_cert,
            &mut proxy.ca_cert,
            &mut auth.admin_token_file,
            &mut audit.log_file,
            &mut retention.folder,
            &mut push.ca_cert,
        ];
        let files = files.into_iter().chain(oidc.iter_mut().flat_map(|oidc| oidc.files()));
        for named in files.chain(webhooks.iter_mut().flat_map(|hook| hook.files())).flatten() {
            *named = path.parent().unwrap_or(path).join(&*named);
        }
        config.data_dir = data_dir.unwrap_or(Path::new(SYSTEM_DATA)).to_owned();
        Ok(config)
    }

    fn parse(text: &str) -> Result<Self> {
        // The parser's own report quotes the line, which may hold the database's password.
        let config: Self = toml::from_str(text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            anyhow!("line {}: {}", before.matches('\n').count() + 1, error.message())
        })?;
        let Self { tls, acme, proxy, requests, limits, database, .. } = &config;
        ensure!(tls.cert.is_some() == tls.key.is_some(), "[tls] needs both cert and key");
        ensure!(
            !acme.enabled || tls.cert.is_none() && !proxy.is_in_front(),
            "[acme] goes with neither [tls] nor [proxy], which bring a certificate of their own"
        );
        ensure!(plain_url(&acme.directory).is_ok(), "[acme] directory must be an https:// URL");
        ensure!(
            !proxy.plain_http || !proxy.trusted.is_empty(),
            "[proxy] plain_http needs the proxy's address, like trusted = [\"127.0.0.1\"]"
        );
        ensure!(requests.max_timeout <= MAX_LIFETIME, "max_timeout is longer than 7 days");
        ensure!(database.connections >= 2, "[database] connections must be at least 2");
        ensure!(
            limits.body_bytes.min(limits.connections).min(limits.connections_per_address) > 0,
            "the limits on bodies and connections cannot be 0"
        );
        let is_contact = |url: &String| url.starts_with("mailto:") || url.starts_with("https://");
        ensure!(
            config.push.contact.iter().all(is_contact),
            "[push] contact starts with mailto: or https://"
        );
        ensure!(limits.tokens_per_owner > 0, "tokens_per_owner cannot be 0");
        config.oidc.iter().try_for_each(oidc::Settings::check)?;
        Ok(config)
    }

    fn file(&self, named: &Option<PathBuf>, default: &str) -> PathBuf {
        named.clone().unwrap_or_else(|| self.data_dir.join(default))
    }

    /// The certificate that the server makes for itself, and its key.
    pub fn own_certificate_files(&self) -> (PathBuf, PathBuf) {
        (self.data_dir.join("server.crt"), self.data_dir.join("server.key"))
    }

    pub fn certificate_file(&self) -> PathBuf {
        self.tls.cert.clone().unwrap_or(self.own_certificate_files().0)
    }

    pub fn key_file(&self) -> PathBuf {
        self.tls.key.clone().unwrap_or(self.own_certificate_files().1)
    }

    pub fn admin_token_file(&self) -> PathBuf {
        self.file(&self.auth.admin_token_file, "admin.token")
    }

    pub fn audit_file(&self) -> PathBuf {
        self.file(&self.audit.log_file, "audit.log")
    }

    /// `None` while retention is off.
    pub fn archive_folder(&self) -> Option<PathBuf> {
        (self.retention.days > 0).then(|| self.file(&self.retention.folder, "archive"))
    }

    /// `None` when the database is PostgreSQL.
    pub fn sqlite_file(&self) -> Option<PathBuf> {
        let Some(url) = &self.database.url else { return Some(self.data_dir.join("rsudo.db")) };
        let path = url.strip_prefix("sqlite://").or_else(|| url.strip_prefix("sqlite:"));
        path.map(|path| self.data_dir.join(path))
    }

    /// The name to get a certificate for, if ACME is switched on.
    pub fn acme_name(&self) -> Result<Option<String>> {
        if !self.acme.enabled {
            return Ok(None);
        }
        let url = self.server.public_url.as_deref().map(plain_url).transpose()?;
        let name = url.and_then(|url| Some(url.parse::<hyper::Uri>().ok()?.host()?.to_owned()));
        let name = name.filter(|name| rustls::pki_types::DnsName::try_from(name.as_str()).is_ok());
        let name = name.context("[acme] needs a [server] public_url that has a DNS name")?;
        Ok(Some(name.trim_end_matches('.').into()))
    }

    /// The address for invites, in the form in which clients write it.
    pub fn address(&self) -> Result<String> {
        match self.server.socket_url()? {
            Some(socket) if !self.server.has_port() => Ok(socket),
            _ => self.public_url(),
        }
    }

    /// The address of the port.
    pub fn public_url(&self) -> Result<String> {
        let bind = self.server.bind();
        match &self.server.public_url {
            Some(url) => plain_url(url),
            None if self.proxy.is_in_front() => {
                bail!("behind a proxy, set [server] public_url to the address of the proxy")
            }
            None if bind.ip().is_unspecified() => {
                plain_url(&format!("https://{}:{}", hostname(), bind.port()))
            }
            None => plain_url(&format!("https://{bind}")),
        }
    }
}

pub fn hostname() -> String {
    nix::unistd::gethostname().map_or("localhost".into(), |name| name.to_string_lossy().into())
}

/// A URL, or `unix:/PATH`.
pub fn plain_address(address: &str) -> Result<String> {
    if !address.trim().starts_with(socket::SCHEME) {
        return plain_url(address);
    }
    let url = socket::path_in(address).map(|path| socket::url_of(&path));
    url.context("a socket's path must be absolute and in ASCII, with no ..")
}

pub fn plain_url(url: &str) -> Result<String> {
    let read = || {
        let uri: hyper::Uri = url.trim().parse().ok()?;
        let authority = uri.authority()?.as_str().to_ascii_lowercase();
        let has_port = authority.len() > uri.host()?.len();
        let is_plain = uri.query().is_none() && !authority.contains('@');
        let authority = authority.strip_suffix(":443").unwrap_or(&authority);
        (uri.scheme_str()? == "https" && is_plain && has_port == uri.port_u16().is_some())
            .then(|| format!("https://{authority}{}", uri.path().trim_end_matches('/')))
    };
    read().context("the public URL is malformed. Write it like https://rsudo.example.com:8443")
}

/// The dashboard's address. Passkeys need a name, which loopback has.
pub fn dashboard_home(server: &str) -> String {
    server.replacen("//127.0.0.1:", "//localhost:", 1) + "/"
}

/// The address of a place in the dashboard.
pub fn dashboard_url(server: &str, place: &str) -> String {
    format!("{}#/{place}", dashboard_home(server))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_shows_the_defaults() {
        let sample = include_str!("../../../conf/server.toml");
        assert!(Config::parse(sample).unwrap() == Config::default());
        let shown = sample.lines().map(|line| match line.strip_prefix('#') {
            Some(setting) if !setting.starts_with(' ') && !setting.contains("example") => setting,
            _ => line,
        });
        let shown = shown.collect::<Vec<_>>().join("\n");
        assert!(shown.contains("\nmax_timeout"));
        let mut shown = Config::parse(&shown).unwrap();
        assert_eq!(shown.server.bind.take(), Some(Server::default().bind()));
        assert!(shown == Config::default());
    }

    #[test]
    fn an_error_names_the_line_and_keeps_the_password() {
        let error = Config::parse("[database]\nurl = postgres://a:hunter2@db").err().unwrap();
        assert!(error.to_string().starts_with("line 2") && !error.to_string().contains("hunter2"));
        let error = Config::parse("[limits]\nreads = 1").err().unwrap();
        assert!(error.to_string().contains("reads_per_minute"));
    }

    #[test]
    fn urls_have_one_plain_form() {
        assert_eq!(plain_url("https://A.example:443/x/").unwrap(), "https://a.example/x");
        for bad in ["http://a", "a:8443", "https://u:p@a", "https://a:99999", "https://a/?q"] {
            assert!(plain_url(bad).is_err(), "{bad}");
        }
    }
}
