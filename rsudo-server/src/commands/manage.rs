//! The administrator's subcommands. Whoever can open the database is the local administrator.

use super::output::{Output, note};
use crate::cli::{self, ApproverCommand, ClientCommand, InviteCommand, TokenCommand};
use crate::config::plain_address;
use crate::files;
use crate::service::Service;
use crate::service::callers::Admin;
use crate::service::clients::ClientSearch;
use crate::service::sessions::NewLink;
use crate::store::Store;
use anyhow::{Context, Result, bail, ensure};
use rsudo_api::{
    ClientInfo, ClientKind, ClientStatus, InviteNames, Listing, NamedInvite, NewApprover,
    NewInvite, NewNamedInvite, NewToken, Paging, TokenInfo,
};

fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

fn paging(cli::Page { limit, after }: cli::Page) -> Paging {
    Paging { limit, after }
}

fn print_page<T: serde::Serialize, const N: usize>(
    out: Output,
    page: &Listing<T>,
    headings: [&str; N],
    cells: impl Fn(&T) -> [String; N],
) -> Result<()> {
    if out.json {
        out.item(page, "")?;
    } else {
        out.list(&page.items, headings, cells)?;
    }
    page.next.iter().for_each(|next| note(&format!("For the next page, add: --after {next}")));
    Ok(())
}

/// The URL that is given, or else the one that the server was last started with.
pub async fn public_url(store: &Store, given: Option<&str>) -> Result<String> {
    match given.or(store.remembered_url().await?.as_deref()) {
        Some(url) => plain_address(url),
        None => store.config.address(),
    }
}

pub async fn link(service: &Service, new: cli::NewLink, url: &str, out: Output) -> Result<()> {
    let (role, scope, expires_in) = (Some(new.role.parse()?), Some(new.scope), Some(new.expires.0));
    let new = NewLink { name: new.name, role, scope, expires_in };
    let made = service.create_link(&Admin::operator(), &new, url).await?;
    note(&format!("Open it in a browser. It works once, until {}:", made.expires));
    out.item(&made, &made.link)
}

pub async fn invite(
    service: &Service,
    new: cli::NewInvite,
    url: &str,
    command: Option<InviteCommand>,
    out: Output,
) -> Result<()> {
    match command {
        Some(InviteCommand::List(page)) => {
            let headings = ["ID", "PROJECT", "KIND", "USES LEFT", "EXPIRES", "USER", "HOST"];
            let invites = service.invites(&Admin::operator(), &paging(page)).await?;
            print_page(out, &invites, headings, |invite| {
                let NamedInvite { info: i, names } = invite;
                [
                    i.id.clone(),
                    i.project.clone(),
                    or_dash(i.kind),
                    i.uses_left.to_string(),
                    i.expires.to_string(),
                    or_dash(names.username.as_ref()),
                    or_dash(names.hostname.as_ref()),
                ]
            })
        }
        Some(InviteCommand::Revoke { id }) => out
            .item(&service.revoke_invite(&Admin::operator(), &id).await?, &format!("revoked {id}")),
        None => {
            let names = InviteNames { username: new.user, hostname: new.host };
            let invite = NewInvite {
                uses: Some(new.uses),
                expires_in: Some(new.expires.0),
                project: new.project,
                kind: new.kind.map(|kind| kind.parse()).transpose()?,
            };
            let new = NewNamedInvite { invite, names };
            let made = service.create_invite(&Admin::operator(), new, url).await?;
            if made.info.kind == Some(ClientKind::User) && made.names.username.is_none() {
                note("Whoever holds it can ask in any free name. --user NAME allows just one.");
            }
            note(&format!("For {url} until {}. Give it to: rsudo register", made.info.expires));
            out.item(&made, made.info.invite.as_deref().unwrap_or_default())
        }
    }
}

/// The text of the key that `command` adds. Empty for any other command.
pub fn read_key(command: &cli::Command) -> Result<String> {
    let cli::Command::Approver(ApproverCommand::Add { key: path, .. }) = command else {
        return Ok(String::new());
    };
    let key = match path.to_str() {
        Some("-") => files::text_from(std::io::stdin()),
        _ => files::read_text(path),
    };
    key.with_context(|| format!("cannot read {}", path.display()))
}

pub async fn approver(
    service: &Service,
    command: ApproverCommand,
    key: String,
    out: Output,
) -> Result<()> {
    let approvers = match command {
        ApproverCommand::Add { name, authority, role, scope, .. } => {
            let new =
                NewApprover { key, name, authority, role: Some(role.parse()?), scope: Some(scope) };
            let added = service.add_approver(&Admin::operator(), &new).await?;
            return out
                .item(&added, &format!("added {} {} {}", added.id, added.name, added.fingerprint));
        }
        ApproverCommand::List(page) => service.approvers(&Admin::operator(), &paging(page)).await?,
        ApproverCommand::Remove { approver: named } => {
            let mut approvers = service.approvers(&Admin::operator(), &Paging::default()).await?;
            approvers.items.retain(|a| [&a.id, &a.fingerprint, &a.name].contains(&&named));
            ensure!(
                !approvers.items.is_empty(),
                "there is no such approver. See: rsudo-server approver list"
            );
            for approver in &approvers.items {
                service.remove_approver(&Admin::operator(), &approver.id).await?;
            }
            note("Removed here. Hosts trust these keys until: rsudo-grant untrust NAME");
            approvers
        }
    };
    print_page(out, &approvers, ["ID", "NAME", "KIND", "ROLE", "SCOPE", "FINGERPRINT"], |a| {
        let kind = if a.authority { "authority" } else { "key" };
        [&*a.id, &a.name, kind, a.role.as_str(), &a.scope, &a.fingerprint].map(String::from)
    })
}

async fn choose(
    service: &Service,
    named: &str,
    by_hostname: fn(&ClientInfo) -> bool,
) -> Result<String> {
    let clients = service.clients_named(&Admin::operator(), named).await?;
    let is_named = |c: &&ClientInfo| {
        c.id == named || c.fingerprint == named || (c.hostname == named && by_hostname(c))
    };
    match clients.iter().filter(is_named).collect::<Vec<_>>()[..] {
        [client] => Ok(client.id.clone()),
        [] => bail!("there is no such client. See: rsudo-server client list"),
        _ => bail!("several clients have that hostname. Give an id from: rsudo-server client list"),
    }
}

pub async fn client(service: &Service, command: ClientCommand, out: Output) -> Result<()> {
    let (done, client) = match command {
        ClientCommand::List(page) => {
            let (all, paging) = (ClientSearch::default(), paging(page));
            let clients = service.clients(&Admin::operator(), &all, &paging).await?;
            return print_page(
                out,
                &clients,
                ["ID", "STATUS", "HOST", "USER", "PROJECT", "FINGERPRINT"],
                |c| {
                    let user = c.username.as_deref().unwrap_or("(any)");
                    [&*c.id, c.status.as_str(), &c.hostname, user, &c.project, &c.fingerprint]
                        .map(String::from)
                },
            );
        }
        ClientCommand::Accept { client, project } => {
            let id = choose(service, &client, |it| it.status == ClientStatus::Pending).await?;
            ("accepted", service.accept_client(&Admin::operator(), &id, project.as_deref()).await?)
        }
        ClientCommand::Remove { client } => {
            let id = choose(service, &client, |_| true).await?;
            ("removed", service.remove_client(&Admin::operator(), &id).await?)
        }
    };
    out.item(&client, &format!("{done} {} {} {}", client.id, client.hostname, client.fingerprint))
}

fn token_row(token: &TokenInfo) -> [String; 7] {
    let state = match token.expires {
        _ if token.disabled => "disabled",
        Some(expires) if expires.0 <= rsudo_api::now() => "expired",
        _ => "active",
    };
    let TokenInfo { id, owner, role, scope, expires, description, .. } = token;
    [id, owner, role.as_str(), scope, state, &or_dash(*expires), description].map(String::from)
}

pub async fn token(service: &Service, command: TokenCommand, out: Output) -> Result<()> {
    let caller = &Admin::operator();
    let (done, token) = match command {
        TokenCommand::Create { role, scope, description, expires, owner } => {
            let (role, scope, expires_in) =
                (Some(role.parse()?), Some(scope), expires.map(|e| e.0));
            let made = service
                .create_token(caller, &NewToken { description, role, scope, expires_in, owner })
                .await?;
            note("The token is shown only now:");
            return out.item(&made, made.token.as_deref().unwrap_or_default());
        }
        TokenCommand::List(page) => {
            let headings = ["ID", "OWNER", "ROLE", "SCOPE", "STATE", "EXPIRES", "DESCRIPTION"];
            let tokens = service.tokens(caller, &paging(page)).await?;
            return print_page(out, &tokens, headings, token_row);
        }
        TokenCommand::Revoke { id } => ("revoked", service.revoke_token(caller, &id).await?),
        TokenCommand::Disable { id } => {
            ("disabled", service.disable_token(caller, &id, true).await?)
        }
        TokenCommand::Enable { id } => {
            ("enabled", service.disable_token(caller, &id, false).await?)
        }
    };
    out.item(&token, &format!("{done} {}", token.id))
}
