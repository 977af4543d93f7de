//! Where the server listens, and the two settings that say so.

use super::journal::{Journal, remove_file};
use crate::cli::Address;
use crate::config::{Config, SYSTEM_CONFIG, Server, plain_url};
use crate::files;
use anyhow::{Context, Result, ensure};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::unix::fs::{MetadataExt, chown};
use toml_edit::DocumentMut;

/// A key of `[server]`, and its value or none.
type Setting = (String, Option<String>);

pub fn is_loopback(url: &str) -> bool {
    let host = url.parse::<hyper::Uri>().ok().and_then(|uri| uri.host().map(String::from));
    let host = host.unwrap_or_default();
    host == "localhost"
        || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

/// A URL with a port is the server's own. One without is a proxy's, which needs only loopback.
fn bind_for(url: &str) -> SocketAddr {
    let Some(port) = url.parse::<hyper::Uri>().ok().and_then(|uri| uri.port_u16()) else {
        return Server::default().bind();
    };
    let ip: IpAddr = match (is_loopback(url), url.starts_with("https://[")) {
        (true, false) => Ipv4Addr::LOCALHOST.into(),
        (true, true) => Ipv6Addr::LOCALHOST.into(),
        (false, false) => Ipv4Addr::UNSPECIFIED.into(),
        (false, true) => Ipv6Addr::UNSPECIFIED.into(),
    };
    (ip, port).into()
}

/// Where this machine reaches the server.
pub fn local(config: &Config) -> SocketAddr {
    let bind = config.server.bind();
    match bind.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => (Ipv4Addr::LOCALHOST, bind.port()).into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => (Ipv6Addr::LOCALHOST, bind.port()).into(),
        _ => bind,
    }
}

/// The server's own certificate holds at any address, so sudo need not depend on a name or network.
pub fn for_host(config: &Config) -> Result<String> {
    match config.tls.cert.is_some() || config.proxy.is_in_front() {
        true => config.public_url(),
        false => plain_url(&format!("https://{}", local(config))),
    }
}

pub fn changes(asked: &Address, config: &Config, journal: &Journal) -> Result<Vec<Setting>> {
    let url = asked.public_url.as_deref().map(plain_url).transpose()?;
    let present = &config.server;
    let is_new = |url: &String| present.public_url.as_ref() != Some(url);
    // An address that an administrator has chosen stays.
    let is_ours =
        present.bind() == Server::default().bind() || journal.settings.contains_key("bind");
    let url = url.filter(is_new);
    let implied = url.as_deref().filter(|_| is_ours && !config.proxy.is_in_front()).map(bind_for);
    let bind = asked.bind.or(implied).filter(|bind| *bind != present.bind());
    ensure!(
        bind.is_none_or(|bind| bind.port() >= 1024),
        "the server's user can listen only on a port from 1024 up. Choose one like 8443"
    );
    let settings = [("public_url", url), ("bind", bind.map(|bind| bind.to_string()))];
    let changed = settings.into_iter().filter(|(_, value)| value.is_some());
    Ok(changed.map(|(key, value)| (key.to_owned(), value)).collect())
}

pub fn apply(settings: &[Setting], journal: &mut Journal) -> Result<()> {
    let before = read()?;
    journal.note(|changes| {
        changes.made_config |= before.is_none();
        for (key, _) in settings {
            let was = before.as_ref().and_then(|file| file.get("server")?.get(key)?.as_str());
            changes.settings.entry(key.clone()).or_insert(was.map(String::from));
        }
    })?;
    write(&edit(before.unwrap_or_default(), settings)?)
}

/// Whatever else has been written into the file since stays.
pub fn restore(journal: &Journal) -> Result<()> {
    let Some(file) = read()?.filter(|_| !journal.settings.is_empty()) else { return Ok(()) };
    let text = edit(file, &Vec::from_iter(journal.settings.clone()))?;
    match journal.made_config && text.trim() == "[server]" {
        true => remove_file(SYSTEM_CONFIG),
        false => write(&text),
    }
}

fn read() -> Result<Option<DocumentMut>> {
    match files::read_text(SYSTEM_CONFIG.as_ref()) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
        // The parser's own report quotes the line, which may hold the database's password.
        text => text?.parse().ok().map(Some).context(format!("{SYSTEM_CONFIG} is not TOML")),
    }
}

fn edit(mut file: DocumentMut, settings: &[Setting]) -> Result<String> {
    let section = file.entry("server").or_insert_with(toml_edit::table).as_table_like_mut();
    let section = section.with_context(|| format!("server is no section in {SYSTEM_CONFIG}"))?;
    for (key, value) in settings {
        let Some(value) = value else {
            section.remove(key);
            continue;
        };
        let (item, mut value) =
            (section.entry(key).or_insert(toml_edit::Item::None), toml_edit::Value::from(value));
        item.as_value().inspect(|old| *value.decor_mut() = old.decor().clone());
        *item = value.into();
    }
    Ok(file.to_string())
}

fn write(text: &str) -> Result<()> {
    let old = std::fs::metadata(SYSTEM_CONFIG).ok();
    files::replace(SYSTEM_CONFIG.as_ref(), text, old.as_ref().map_or(0o644, |o| o.mode() & 0o777))?;
    old.map_or(Ok(()), |old| chown(SYSTEM_CONFIG, Some(old.uid()), Some(old.gid())))
        .context(SYSTEM_CONFIG)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_url_with_a_port_and_a_foreign_host_opens_the_server_to_the_network() {
        for (url, bind) in [
            ("https://pc.example:9443", "0.0.0.0:9443"),
            ("https://192.0.2.1:8443", "0.0.0.0:8443"),
            ("https://[2001:db8::1]:8443", "[::]:8443"),
            ("https://localhost.example:8443", "0.0.0.0:8443"),
            ("https://localhost:9443", "127.0.0.1:9443"),
            ("https://[::1]:9443", "[::1]:9443"),
            ("https://pc.example", "127.0.0.1:8443"),
        ] {
            assert_eq!(bind_for(url).to_string(), bind, "{url}");
        }
    }

    #[test]
    fn an_edit_that_is_taken_back_leaves_the_file_as_it_was() {
        let sample = include_str!("../../../../conf/server.toml");
        let own = "[server]\n# Mine\nbind = \"10.0.0.1:9\"  # why\n\n[limits]\nconnections = 5\n";
        for (text, was) in [(sample, None), (own, Some("10.0.0.1:9"))] {
            let set = |text: &str, value: Option<&str>| {
                edit(text.parse().unwrap(), &[("bind".into(), value.map(String::from))]).unwrap()
            };
            let changed = set(text, Some("0.0.0.0:8443"));
            assert!(changed.contains("\nbind = \"0.0.0.0:8443\""), "{changed}");
            assert_eq!(set(&changed, was), text);
        }
    }
}
