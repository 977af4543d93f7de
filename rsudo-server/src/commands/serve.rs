//! Starting and stopping the server.

use super::output::{FIRST_TOKEN, Output, note};
use crate::acme::Acme;
use crate::app::App;
use crate::certificate::{self, Chain};
use crate::config::Config;
use crate::grpc::gateway::Gateway;
use crate::listener::{Handlers, Port};
use crate::oidc::Provider;
use crate::service::Service;
use crate::socket::Socket;
use crate::store::Store;
use crate::tls::Certificates;
use crate::{archive, files, listener, push, routes, secret, upkeep, webhooks};
use anyhow::{Context, Result, anyhow, ensure};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use std::fs::File;
use std::io::IsTerminal;
use std::sync::Arc;
use tokio::signal::unix::{SignalKind, signal};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Descriptors kept back for the database, the audit file and the admin token.
const SPARE_FILES: u64 = 100;

pub async fn serve(mut config: Config, no_auth: bool, out: Output) -> Result<()> {
    start_logging(&config.server.log_level)?;
    check_exposure(&config, no_auth)?;
    config.address()?;
    files::make_data_dir(&config.data_dir)?;
    // These come first, so that a second server fails before it rotates the first one's token.
    let _lock = lock_sqlite(&config)?;
    let socket = config.server.socket.as_deref().map(Socket::bind).transpose()?;
    let (port, certificates) = match config.server.has_port() {
        true => open_port(&mut config).map(|(port, certificates)| (Some(port), certificates))?,
        false => Default::default(),
    };
    let (url, public_url) = (config.address()?, config.public_url()?);
    let acme = Acme::load(&config, &certificates)?;
    make_room_for_connections(&mut config)?;
    let hooks = webhooks::load(&config)?;
    let provider = Provider::load(&config, &public_url)?;
    config.archive_folder().map_or(Ok(()), |folder| archive::prepare(&folder))?;
    let store = Store::open(config).await?;
    secret::provide_admin_token(&store.config, true)?;
    store.remember_url(&url).await?;
    if let Some(first) = store.first_token().await? {
        let token = first.token.as_deref().unwrap_or_default();
        // Anything but a terminal may be a log.
        if !std::io::stdout().is_terminal() || std::process::id() == 1 {
            let path = store.config.data_dir.join("first.token");
            files::replace(&path, &format!("{token}\n"), 0o600)?;
            note(&format!(
                "An admin API token is in {}. Keep it elsewhere, and delete that file.",
                path.display()
            ));
        } else {
            note(FIRST_TOKEN);
            out.item(&first, token)?;
        }
    }
    let service = Service::new(store.clone(), no_auth)?;
    webhooks::start(&store, &public_url, hooks);
    push::start(&store, &public_url)?;
    upkeep::start(&store, &service).await?;
    if let Some(acme) = acme {
        tokio::spawn(acme.run());
    } else if let Some((chain, key)) =
        store.config.tls.cert.clone().zip(store.config.tls.key.clone())
    {
        tokio::spawn(certificates.clone().follow(chain, key));
    }
    let app = App::new(service, url, certificates, provider);
    let handlers = Handlers { routes: routes::router(app.clone()), grpc: Gateway::new(&app)? };
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    if no_auth {
        note("WARNING: AUTHENTICATION IS OFF. Every user of this machine administers this server.");
    }
    if let Some(socket) = store.config.server.socket_url()? {
        note(&format!("listening on {socket}"));
    }
    if let Some(Port { tls, .. }) = &port {
        let scheme = if tls.is_some() { "https" } else { "http" };
        note(&format!("listening on {scheme}://{}", store.config.server.bind()));
    }
    tracing::info!(url = %app.url, version = env!("CARGO_PKG_VERSION"), "started");
    let serving = tokio::spawn(listener::run(app.clone(), port, socket, handlers));
    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    app.service.stop();
    serving.await?;
    tracing::info!("stopped");
    Ok(())
}

fn open_port(config: &mut Config) -> Result<(Port, Arc<Certificates>)> {
    let bind = config.server.bind();
    let listener = listener::bind(bind).with_context(|| format!("cannot listen on {bind}"))?;
    config.server.bind = Some(listener.local_addr()?);
    certificate::provide(config)?;
    Chain::load(config)?.anchor(&config.proxy)?;
    let certificates = Certificates::load(config)?;
    let tls = (!config.proxy.plain_http).then(|| certificates.acceptor()).transpose()?;
    Ok((Port { listener, tls }, certificates))
}

fn check_exposure(config: &Config, no_auth: bool) -> Result<()> {
    let bind = config.server.bind();
    for (is_on, name) in [(no_auth, "--no-auth"), (config.proxy.plain_http, "[proxy] plain_http")] {
        let is_loopback = bind.ip().to_canonical().is_loopback();
        ensure!(!is_on || is_loopback, "{name} works only on loopback, and {bind} is not");
    }
    ensure!(
        !(no_auth && config.proxy.is_in_front()),
        "--no-auth behind a proxy would make an administrator of whoever reaches the proxy"
    );
    ensure!(
        !(no_auth && config.server.socket.is_some()),
        "--no-auth on a socket would make an administrator of every container that mounts it"
    );
    Ok(())
}

fn start_logging(level: &str) -> Result<()> {
    let level: LevelFilter =
        level.parse().map_err(|_| anyhow!("log_level takes error, warn, info, debug or trace"))?;
    // At their lower levels, libraries may log what passes through them.
    let targets = Targets::new()
        .with_default(level.min(LevelFilter::WARN))
        .with_target("rsudo_server", level);
    let format = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    Ok(tracing_subscriber::registry()
        .with(format.log_internal_errors(false))
        .with(targets)
        .try_init()?)
}

/// Two servers on one SQLite file would not hear of each other's requests.
fn lock_sqlite(config: &Config) -> Result<Option<File>> {
    let Some(database) = config.sqlite_file() else { return Ok(None) };
    let lock = files::append(&database.with_extension("lock"))?;
    lock.try_lock().with_context(|| {
        format!("another server is using {}, and replicas need PostgreSQL", database.display())
    })?;
    Ok(Some(lock))
}

fn make_room_for_connections(config: &mut Config) -> Result<()> {
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
    let _ = setrlimit(Resource::RLIMIT_NOFILE, most, most);
    let room = getrlimit(Resource::RLIMIT_NOFILE)?.0.saturating_sub(SPARE_FILES).max(1) as usize;
    if room < config.limits.connections {
        tracing::warn!("the limit on open files leaves room for only {room} connections");
        config.limits.connections = room;
    }
    Ok(())
}
