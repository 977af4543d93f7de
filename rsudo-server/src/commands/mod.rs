//! What each subcommand does.

mod backup;
mod manage;
mod output;
mod owner;
#[cfg(target_os = "linux")]
mod quickstart;
mod serve;

use crate::certificate::{self, Chain};
use crate::cli::{Cli, Command, Listening};
use crate::config::Config;
use crate::service::Service;
use crate::store::Store;
use crate::tls::Certificates;
use crate::{files, secret};
use anyhow::{Context, Result, ensure};
use output::{Output, note};
use serde_json::json;
use std::sync::Arc;

pub async fn run(cli: Cli) -> Result<()> {
    #[cfg(target_os = "linux")]
    if let Command::Quickstart(options) = &cli.command {
        let is_usual = cli.config.is_none() && cli.data_dir.is_none();
        ensure!(
            is_usual,
            "quickstart uses the system's folders, and takes no --data-dir or --config"
        );
        return quickstart::run(options, Output { json: cli.json });
    }
    let file = backup::open_file(&cli.command)?;
    let out = Output { json: cli.json };
    match (&cli.command, &file) {
        (Command::Backup { file: path }, Some(file)) => {
            let save =
                async { backup::backup(&existing(configure(&cli)?)?, path, file, out).await };
            save.await.inspect_err(|_| backup::abandon(path, file)).context("no backup was made")
        }
        (Command::Restore { file: path, check: true }, Some(file)) => {
            backup::check(file, out).with_context(|| path.display().to_string())
        }
        (Command::Restore { file: path, .. }, Some(file)) => {
            let restored = backup::restore(&configure(&cli)?, file, out).await;
            restored.with_context(|| format!("cannot restore {}", path.display()))
        }
        _ => administer(cli, out).await,
    }
}

/// Gives up root's rights, so whatever the caller has named must be open by now.
fn configure(cli: &Cli) -> Result<Config> {
    if let (None, Some(folder)) = (&cli.config, &cli.data_dir) {
        owner::become_owner_of(folder)?;
    }
    let config = Config::load(cli.config.as_deref(), cli.data_dir.as_deref())?;
    owner::become_owner_of(&config.data_dir).map(|()| config)
}

async fn administer(cli: Cli, out: Output) -> Result<()> {
    let key = manage::read_key(&cli.command)?;
    let mut config = configure(&cli)?;
    let serving = |store| Service::new(store, false);
    match cli.command {
        Command::Quickstart(_) => anyhow::bail!("quickstart sets up a host, which needs Linux"),
        Command::Backup { .. } | Command::Restore { .. } => anyhow::bail!("no file is open"),
        Command::Init { regenerate_token, address } => {
            init(config, address, regenerate_token, out).await
        }
        Command::Serve { no_auth, address, log_level } => {
            apply(address, &mut config);
            config.server.log_level = log_level.unwrap_or(config.server.log_level);
            serve::serve(config, no_auth, out).await
        }
        Command::Invite { new, command } => {
            let store = open(config).await?;
            let url = manage::public_url(&store, new.public_url.as_deref()).await?;
            manage::invite(&*serving(store)?, new, &url, command, out).await
        }
        Command::Link(new) => {
            let store = open(config).await?;
            let url = manage::public_url(&store, new.public_url.as_deref()).await?;
            manage::link(&*serving(store)?, new, &url, out).await
        }
        Command::Approver(command) => {
            manage::approver(&*serving(open(config).await?)?, command, key, out).await
        }
        Command::Client(command) => {
            manage::client(&*serving(open(config).await?)?, command, out).await
        }
        Command::Token(command) => {
            manage::token(&*serving(open(config).await?)?, command, out).await
        }
    }
}

fn apply(Listening { port, socket }: Listening, config: &mut Config) {
    let server = &mut config.server;
    server.bind = port.bind.or(server.bind);
    server.public_url = port.public_url.or(server.public_url.take());
    server.socket = socket.or(server.socket.take());
}

/// A mistyped `--data-dir` must not quietly become a new, empty server.
fn existing(config: Config) -> Result<Config> {
    let needed = config.sqlite_file().unwrap_or_else(|| config.data_dir.clone());
    ensure!(
        needed.try_exists().unwrap_or(true),
        "{} does not exist. Run rsudo-server init first, or give the server's --data-dir",
        needed.display()
    );
    Ok(config)
}

async fn open(config: Config) -> Result<Arc<Store>> {
    Store::open(existing(config)?).await
}

async fn init(mut config: Config, address: Listening, regenerate: bool, out: Output) -> Result<()> {
    ensure!(
        !(regenerate && config.auth.admin_token_read_only),
        "the admin token is configured as read-only. Change it where it comes from"
    );
    let Listening { port, socket } = &address;
    let is_addressed = port.bind.is_some() || port.public_url.is_some() || socket.is_some();
    apply(address, &mut config);
    let url = config.address()?;
    files::make_data_dir(&config.data_dir)?;
    let mut certificate = None;
    if config.server.has_port() {
        certificate::provide(&config)?;
        certificate = Some((config.certificate_file(), Chain::load(&config)?.leaf()));
        Certificates::load(&config)?;
    }
    secret::provide_admin_token(&config, regenerate)?;
    let store = Store::open(config).await?;
    if is_addressed {
        store.remember_url(&url).await?;
        note("This address goes into the certificate and invites. Give it to serve too.");
    }
    let admin_token = store.config.admin_token_file();
    let token = store.first_token().await?.and_then(|info| info.token);
    if let Some((path, fingerprint)) = &certificate {
        note(&format!("Certificate: {} (SHA-256 {fingerprint})", path.display()));
    }
    note(&format!("Local admin token: {}", admin_token.display()));
    note("Next: rsudo-server approver add KEY.pub, rsudo-server invite, rsudo-server serve");
    if certificate.is_some() {
        note("For the dashboard: rsudo-server link YOUR-NAME --role admin");
    }
    if token.is_some() {
        note(output::FIRST_TOKEN);
    }
    let report = json!({
        "certificate": certificate.as_ref().map(|(path, _)| path.to_string_lossy()),
        "fingerprint": certificate.as_ref().map(|(_, fingerprint)| fingerprint),
        "admin_token_file": admin_token.to_string_lossy(),
        "token": token,
    });
    out.item(&report, token.as_deref().unwrap_or_default())
}
