//! What each subcommand does.

mod backup;
mod manage;
mod output;
mod owner;
#[cfg(target_os = "linux")]
mod quickstart;
mod serve;

use crate::certificate::{self, Chain};
use crate::cli::{Address, Cli, Command};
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

fn apply(address: Address, config: &mut Config) {
    config.server.bind = address.bind.unwrap_or(config.server.bind);
    config.server.public_url = address.public_url.or(config.server.public_url.take());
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

async fn init(mut config: Config, address: Address, regenerate: bool, out: Output) -> Result<()> {
    ensure!(
        !(regenerate && config.auth.admin_token_read_only),
        "the admin token is configured as read-only. Change it where it comes from"
    );
    let is_addressed = address.bind.is_some() || address.public_url.is_some();
    apply(address, &mut config);
    let url = config.public_url()?;
    files::make_data_dir(&config.data_dir)?;
    certificate::provide(&config)?;
    let chain = Chain::load(&config)?;
    Certificates::load(&config)?;
    secret::provide_admin_token(&config, regenerate)?;
    let store = Store::open(config).await?;
    if is_addressed {
        store.remember_url(&url).await?;
        note("This address goes into the certificate and invites. Give it to serve too.");
    }
    let (certificate, admin_token) =
        (store.config.certificate_file(), store.config.admin_token_file());
    let token = store.first_token().await?.and_then(|info| info.token);
    note(&format!("Certificate: {} (SHA-256 {})", certificate.display(), chain.leaf()));
    note(&format!("Local admin token: {}", admin_token.display()));
    note("Next: rsudo-server approver add KEY.pub, rsudo-server invite, rsudo-server serve");
    note("For the dashboard: rsudo-server link YOUR-NAME --role admin");
    if token.is_some() {
        note(output::FIRST_TOKEN);
    }
    let report = json!({
        "certificate": certificate.to_string_lossy(),
        "fingerprint": chain.leaf(),
        "admin_token_file": admin_token.to_string_lossy(),
        "token": token,
    });
    out.item(&report, token.as_deref().unwrap_or_default())
}
