//! The configuration as `rsudo` sees it: the system's, then the user's, then the environment.

use crate::files;
use crate::output::Voice;
use rsudo_client::{Server, Trust};
use rsudo_core::config::{Config, Owner, Value, find_key};
use rsudo_core::time::Duration;
use rsudo_core::{Error, Kind, Result};
use rsudo_host::accounts;
use std::path::{Path, PathBuf};

/// In the user's home.
pub const USER_CONFIG: &str = ".config/rsudo/config.toml";
/// The server that the user registered with, in the configuration's own format.
pub const USER_SERVER: &str = ".config/rsudo/server.toml";
pub const USER_CERTIFICATE: &str = ".config/rsudo/ca.crt";

pub struct Settings {
    pub config: Config,
    pub home: PathBuf,
    pub system_names_server: bool,
}

pub fn home() -> Result<PathBuf> {
    match std::env::var_os("HOME").map(PathBuf::from) {
        Some(home) if home.is_absolute() => Ok(home),
        _ => Ok(accounts::user_by_id(nix::unistd::getuid().as_raw())?.dir),
    }
}

impl Settings {
    pub fn load(voice: Voice) -> Result<Self> {
        let config = rsudo_host::config::load().into_sound()?;
        let system_names_server = config.server.url.is_some();
        let mut settings = Self { config, home: home()?, system_names_server };
        let path = settings.home.join(USER_CONFIG);
        for ignored in merge(&mut settings.config, &path, Owner::User)? {
            voice.tell(format_args!("ignored: {ignored}"));
        }
        settings.set_from("RSUDO_TIMEOUT", "request.default_timeout", |text| {
            Duration::parse_seconds(text).map(|timeout| Value::Number(timeout.0))
        })?;
        settings.set_from("RSUDO_KEY_FILE", "client.key_file", path_value)?;
        if !system_names_server {
            settings.set_from("RSUDO_SERVER", "server.url", |url| Ok(Value::Text(url.into())))?;
        }
        // Root registers the host, and under `sudo -E` this would be somebody else's file.
        if !nix::unistd::geteuid().is_root() {
            settings.add_registration()?;
        }
        Ok(settings)
    }

    fn set_from(
        &mut self,
        variable: &str,
        key: &str,
        read: impl Fn(&str) -> Result<Value>,
    ) -> Result<()> {
        let Some(text) = std::env::var_os(variable).filter(|text| !text.is_empty()) else {
            return Ok(());
        };
        read(&text.to_string_lossy())
            .and_then(|value| self.config.set(find_key(key)?, &value, variable))
            .map_err(|error| error.at(variable))
    }

    /// The user's registration names the server if nothing else does, and its certificate counts
    /// for that server alone. It can change nothing else.
    fn add_registration(&mut self) -> Result<()> {
        let (path, mut registered) = (self.home.join(USER_SERVER), Config::default());
        merge(&mut registered, &path, Owner::System)?;
        let Some(url) = &registered.server.url else { return Ok(()) };
        let named = &self.config.server;
        let keys: &[_] = match &named.url {
            None => &["server.url", "server.ca_cert"],
            Some(_) if self.system_names_server && named.ca_cert.is_some() => &[],
            Some(named) if is_same_url(named, url) => &["server.ca_cert"],
            Some(_) => &[],
        };
        for name in keys.iter().filter(|name| registered.origin(name).is_some()) {
            let key = find_key(name)?;
            self.config.set(key, &key.value(&registered), &path.to_string_lossy())?;
        }
        Ok(())
    }

    pub fn key_file(&self) -> PathBuf {
        let path = &self.config.key_file;
        self.home.join(path.strip_prefix("~/").map_or(path.as_str(), |p| p.trim_start_matches('/')))
    }

    pub fn timeout(&self, typed: Option<Duration>) -> Duration {
        typed.unwrap_or(self.config.default_timeout)
    }

    pub fn server(&self) -> Result<Server> {
        let server = &self.config.server;
        let url = server.url.as_deref().ok_or_else(|| Kind::Usage.because("no server is set"))?;
        let trust = Trust::from_file(server.ca_cert.as_deref().map(Path::new))?;
        Server::new(url, trust, server.proxy.as_deref())
    }
}

/// Returns the keys that the file may not set.
fn merge(config: &mut Config, path: &Path, owner: Owner) -> Result<Vec<Error>> {
    // A service account's home may be missing, closed to it, or /dev/null.
    let contents = if path.exists() { files::read(path)? } else { None };
    let Some(contents) = contents else { return Ok(Vec::new()) };
    let findings = config.merge(&path.to_string_lossy(), &contents, owner);
    findings.errors.into_iter().next().map_or(Ok(findings.ignored), Err)
}

/// A path as it was typed, made independent of the working directory.
pub fn path_value(text: &str) -> Result<Value> {
    if text.starts_with("~/") {
        return Ok(Value::Text(text.to_owned()));
    }
    let path = std::path::absolute(text).map_err(|error| Kind::Usage.because(error.to_string()))?;
    Ok(Value::Text(path.to_string_lossy().into_owned()))
}

pub fn is_same_url(a: &str, b: &str) -> bool {
    // Trusting nothing spares reading the system's certificates, just to tidy a URL.
    let plain = |url| Server::new(url, Trust::Fingerprint([0; 32]), None).ok();
    a == b || plain(a).zip(plain(b)).is_some_and(|(a, b)| a.url() == b.url())
}
