//! `rsudo register`: joins a server, as the host or as one user.
//!
//! Nothing but the key is saved until the server has accepted it, so a failed attempt leaves an
//! earlier registration as it was.

mod approvers;
mod store;

use crate::cli::Register;
use crate::output::{Voice, print_json};
use crate::settings::{Settings, is_same_url};
use crate::{files, key};
use rsudo_client::api::{ClientInfo, ClientStatus, socket};
use rsudo_client::invite::{AnyInvite, Invite};
use rsudo_client::{Client, Server, Trust};
use rsudo_core::text::{decode, excerpt, quote, shell_quote};
use rsudo_core::time::Duration;
use rsudo_core::{Kind, Result, read_at_most};
use rsudo_host::accounts::Account;
use rsudo_host::guard;
use serde_json::json;
use std::path::Path;
use store::Store;

const MAX_INPUT_BYTES: usize = 32 * 1024;

pub fn run(options: &Register, voice: Voice) -> Result<()> {
    let (settings, account) = (Settings::load(voice)?, Account::caller()?);
    let user = Some(account.name()).filter(|_| !account.user.uid.is_root());
    match user {
        None => guard::check_administrator(&settings.config)?,
        Some(_) if options.trust_approvers => {
            return Err(Kind::Usage.because("only root can use --trust-approvers"));
        }
        Some(_) => {}
    }
    let (url, invite) = read_target(&options.server)?;
    let (host, store) = (crate::sudo::host()?, Store::of(user, &settings));
    store.check_would_count(&url, &settings)?;
    let proxy = settings.config.server.proxy.as_deref();

    let (server, info, listed) = rsudo::block_on(async {
        let (server, certificate) = match (&invite, options.ca_cert.as_deref()) {
            (Some(invite), None) => Server::from_any_invite(invite, proxy).await?,
            (_, given) => reach(&url, given, &store, &settings)?,
        };
        let key = match user {
            None => key::for_host()?,
            Some(_) => key::load_or_make(&settings, voice)?,
        };
        let (fingerprint, client) = (key::fingerprint(&key), Client::new(server.clone(), key));
        let mut info = client.join(&host, user, invite.as_ref()).await?;
        if info.status == ClientStatus::Pending {
            let timeout = settings.timeout(options.timeout);
            info = wait(&client, &info.id, &fingerprint, timeout, voice).await?;
        }
        store.save(server.url(), certificate.as_deref())?;
        Ok((server, ClientInfo { fingerprint, ..info }, client.approvers().await?))
    })?;

    let who = user.map_or("the host".into(), |user| format!("{} on", quote(user)));
    voice.tell(format_args!("registered {who} {} with {}", quote(&host.name), server.url()));
    let approvers = approvers::review(&listed, user.is_none(), options, voice)?;
    if !options.json {
        return Ok(());
    }
    print_json(json!({
        "id": info.id,
        "kind": info.kind.as_str(),
        "url": server.url(),
        "project": info.project,
        "hostname": host.name,
        "user": user,
        "fingerprint": info.fingerprint,
        "approvers": approvers,
    }))
}

/// The server's URL, and the invite if that is what was given.
fn read_target(argument: &str) -> Result<(String, Option<AnyInvite>)> {
    let too_large =
        || Kind::Usage.because("standard input is larger than 32 KiB, and so is no invite");
    let input = match argument {
        "-" => read_at_most(std::io::stdin(), MAX_INPUT_BYTES)
            .map_err(|error| Kind::Usage.because(error.to_string()).at("standard input"))?
            .ok_or_else(too_large)?,
        given => given.into(),
    };
    let text = decode(&input);
    if Invite::is_meant(&text) {
        let invite: AnyInvite = text.parse()?;
        return Ok((invite.url.clone(), Some(invite)));
    }
    if !["https://", socket::SCHEME].iter().any(|scheme| text.trim().starts_with(scheme)) {
        // Not repeated here: it may be most of a secret.
        return Err(Kind::Usage
            .because("that is neither an invite nor an https:// URL or unix:/PATH")
            .remedy("Give what rsudo-server invite printed; from a file, use: register - <FILE"));
    }
    Ok((text.trim().to_owned(), None))
}

/// The server at `url`, and the certificate to save for it.
fn reach(
    url: &str,
    given: Option<&Path>,
    store: &Store,
    settings: &Settings,
) -> Result<(Server, Option<String>)> {
    let configured = &settings.config.server;
    let is_same = configured.url.as_deref().is_some_and(|known| is_same_url(known, url));
    // What was saved for one server says nothing about another.
    let is_saved = store.is_origin_of("server.ca_cert", settings);
    let inherited = configured.ca_cert.as_deref().map(Path::new).filter(|_| is_same || !is_saved);
    let trust = Trust::from_file(given.or(inherited))?;
    let to_save = given.or(inherited.filter(|_| is_saved)).map(files::read).transpose()?.flatten();
    let server = Server::new(url, trust, configured.proxy.as_deref())?;
    Ok((server, to_save.map(|contents| certificates_in(&decode(&contents)))))
}

/// A PEM file may also hold a private key, which must not be copied to where all can read it.
fn certificates_in(pem: &str) -> String {
    let (mut kept, mut is_inside) = (String::new(), false);
    for line in pem.lines().map(str::trim) {
        is_inside |= line == "-----BEGIN CERTIFICATE-----";
        if is_inside {
            kept.extend([line, "\n"]);
        }
        is_inside &= !line.starts_with("-----END");
    }
    kept
}

async fn wait(
    client: &Client,
    id: &str,
    fingerprint: &str,
    timeout: Duration,
    voice: Voice,
) -> Result<ClientInfo> {
    let accept = format!("rsudo-server client accept {}", shell_quote(&excerpt(id, 64)));
    voice.tell(format_args!(
        "waiting up to {timeout} for an administrator to check the key {fingerprint} and run: \
         {accept}"
    ));
    let limit = std::time::Duration::from_secs(timeout.0);
    tokio::time::timeout(limit, client.wait_until_accepted()).await.map_err(|_| {
        Kind::Expired
            .because(format!("timed out: the registration was not accepted within {timeout}"))
            .remedy(format!("Register again once an administrator has run: {accept}"))
    })?
}
