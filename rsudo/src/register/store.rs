//! Where a registration is saved: under /etc for the host, and in the home for a user.

use crate::files;
use crate::settings::{Settings, USER_CERTIFICATE, USER_SERVER, is_same_url};
use rsudo_core::{Kind, Result};
use rsudo_host::folder::Folder;
use rsudo_host::paths;
use std::path::{Path, PathBuf};

pub struct Store {
    is_hosts: bool,
    config: PathBuf,
    certificate: PathBuf,
}

impl Store {
    pub fn of(user: Option<&str>, settings: &Settings) -> Self {
        let (config, certificate) = match user {
            Some(_) => (settings.home.join(USER_SERVER), settings.home.join(USER_CERTIFICATE)),
            None => (
                Path::new(paths::CONFIG_FOLDER).join("50-server.toml"),
                Path::new(paths::ETC).join("ca.crt"),
            ),
        };
        Self { is_hosts: user.is_none(), config, certificate }
    }

    pub fn is_origin_of(&self, key: &str, settings: &Settings) -> bool {
        settings.config.origin(key).is_some_and(|origin| self.config == Path::new(origin))
    }

    /// Refuses a server that the system's configuration would override, before an invite is used up.
    pub fn check_would_count(&self, url: &str, settings: &Settings) -> Result<()> {
        let config = &settings.config;
        let (Some(named), Some(origin)) = (&config.server.url, config.origin("server.url")) else {
            return Ok(());
        };
        let comes_later = origin != paths::CONFIG && Path::new(origin) > self.config.as_path();
        let wins = settings.system_names_server && (comes_later || !self.is_hosts);
        if wins && !is_same_url(named, url) {
            return Err(Kind::Usage
                .because(format!("{origin} names another server, {named}"))
                .remedy("Register with that one, or have server.url changed there"));
        }
        Ok(())
    }

    /// Keeps whatever else an administrator has put in the file, such as a proxy.
    pub fn save(&self, url: &str, certificate: Option<&str>) -> Result<()> {
        let before = files::read(&self.config)?.unwrap_or_default();
        let mut document = files::parse_toml(&self.config, &before)?;
        files::set_toml(&mut document, "server.url", url)?;
        if let Some(pem) = certificate {
            self.write(&self.certificate, pem)?;
            files::set_toml(&mut document, "server.ca_cert", &*self.certificate.to_string_lossy())?;
        } else if let Some(server) = document["server"].as_table_like_mut() {
            server.remove("ca_cert");
        }
        self.write(&self.config, &document.to_string())
    }

    fn write(&self, path: &Path, text: &str) -> Result<()> {
        if files::read(path)?.is_some_and(|before| before == text.as_bytes()) {
            return Ok(());
        }
        match path.to_str().and_then(|path| path.rsplit_once('/')) {
            Some((folder, name)) if self.is_hosts => {
                Folder::ensure(folder, 0o755)?.write(name, text.as_bytes(), 0o644)
            }
            _ => files::replace(path, text),
        }
    }
}
