//! The keys that may ask, each bound to one hostname.
//!
//! A hostname belongs to one project. It has at most one host key, and one key for each user.

use super::IN_SCOPE;
use super::db::{Row, Tx, args};
use super::filter::{Filter, literally};
use super::history::Entry;
use super::listing::Key;
use super::{Store, invites};
use crate::access::{Caller, DEFAULT_PROJECT, Scope};
use crate::problem::{Problem, Result};
use rsudo_api::now;
use rsudo_api::{ClientInfo, ClientKind, ClientStatus, Listing, Paging, Registration, Time};
use rsudo_core::text::quote;
use std::time::Duration;

const COLUMNS: &str = "id, fingerprint, status, hostname, host_id, username, project, created";

/// Narrows the list of clients.
#[derive(Default, serde::Deserialize)]
pub struct ClientSearch {
    pub status: Option<ClientStatus>,
    /// Part of the hostname, in any case.
    pub q: Option<String>,
}

struct Client {
    info: ClientInfo,
    host_id: String,
}

fn read(row: &Row) -> anyhow::Result<Client> {
    let username = row.optional("username")?;
    let info = ClientInfo {
        id: row.text("id")?,
        kind: kind_for(&username),
        status: row.parse("status")?,
        hostname: row.text("hostname")?,
        username,
        project: row.text("project")?,
        fingerprint: row.text("fingerprint")?,
        created: row.time("created")?,
    };
    Ok(Client { info, host_id: row.text("host_id")? })
}

fn kind_for(username: &Option<String>) -> ClientKind {
    if username.is_some() { ClientKind::User } else { ClientKind::Host }
}

impl Client {
    fn user(&self) -> &str {
        self.info.username.as_deref().unwrap_or_default()
    }

    fn entry(&self, event: &str) -> Entry {
        let ClientInfo { project, id, hostname, fingerprint, status, .. } = &self.info;
        let entry = Entry::administrative(event, project, id).on(hostname, self.user());
        entry.with("key", fingerprint).with("status", status)
    }

    /// Refuses a place that is another key's. Returns whether all who share the hostname are, by
    /// their random host id, on the same machine.
    async fn check_place(&self, tx: &mut Tx<'_>) -> Result<bool> {
        let sql = &format!(
            "SELECT {COLUMNS} FROM clients WHERE LOWER(hostname) = LOWER($1) AND status = 'active'"
        );
        let mut is_same_machine = true;
        for row in tx.all(sql, args![&self.info.hostname]).await? {
            let Client { info: other, host_id } = read(&row)?;
            let is_alike =
                other.project == self.info.project && other.hostname == self.info.hostname;
            if other.username == self.info.username || !is_alike {
                let user =
                    self.info.username.as_ref().map(|user| quote(user) + "@").unwrap_or_default();
                let message =
                    format!("{user}{} is registered with another key", self.info.hostname);
                return Err(Problem::conflict("taken", message).remedy(
                    "If that key is gone, an administrator can run: rsudo-server client remove",
                ));
            }
            is_same_machine &= host_id == self.host_id;
        }
        Ok(is_same_machine)
    }

    async fn save(&self, tx: &mut Tx<'_>) -> Result<()> {
        let sql = &format!(
            "INSERT INTO clients ({COLUMNS}) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
            ON CONFLICT (id) DO UPDATE SET status = $3, host_id = $5, project = $7"
        );
        let ClientInfo { id, fingerprint, status, hostname, project, created, .. } = &self.info;
        let (status, host_id, user) = (status.as_str(), &self.host_id, self.user());
        tx.all(sql, args![id, fingerprint, status, hostname, host_id, user, project, created.0.0])
            .await?;
        Ok(())
    }
}

impl Store {
    pub async fn client_with(&self, fingerprint: &str) -> Result<Option<ClientInfo>> {
        let sql = format!("SELECT {COLUMNS} FROM clients WHERE fingerprint = $1");
        let row = self.db.one(&sql, args![fingerprint]).await?;
        Ok(row.as_ref().map(read).transpose()?.map(|client| client.info))
    }

    /// Registers the key with this fingerprint, which the caller has proved.
    pub async fn register(&self, fingerprint: &str, asked: &Registration) -> Result<ClientInfo> {
        let mut tx = self.db.begin("clients").await?;
        let sql = format!("SELECT {COLUMNS} FROM clients WHERE fingerprint = $1");
        let known = tx.one(&sql, args![fingerprint]).await?;
        let known = known.as_ref().map(read).transpose()?;
        if let Some(Client { info, .. }) = &known {
            if (&info.hostname, &info.username) != (&asked.hostname, &asked.username) {
                let message =
                    format!("this key is registered as a {} of {}", info.kind, info.hostname);
                return Err(Problem::conflict("taken", message).remedy(format!(
                    "An administrator can run: rsudo-server client remove {}",
                    info.id
                )));
            }
            if info.status == ClientStatus::Active || asked.invite.is_none() {
                return Ok(tx.commit().await.map(|()| info.clone())?);
            }
        }
        let is_new = known.is_none();
        let info = ClientInfo {
            id: known.map_or_else(crate::secret::new_id, |known| Ok(known.info.id))?,
            kind: kind_for(&asked.username),
            status: ClientStatus::Pending,
            hostname: asked.hostname.clone(),
            username: asked.username.clone(),
            project: DEFAULT_PROJECT.into(),
            fingerprint: fingerprint.into(),
            created: Time(now()),
        };
        let (mut client, mut invite_id) = (Client { info, host_id: asked.host_id.clone() }, None);
        if let Some(secret) = &asked.invite {
            let invite = invites::spend(&mut tx, secret, &client.info).await?;
            (client.info.project, invite_id) = (invite.project, Some(invite.id));
            // An invite is no licence to speak for a machine that is already here.
            if client.check_place(&mut tx).await? {
                client.info.status = ClientStatus::Active;
            }
        } else if is_new {
            self.check_room(&mut tx).await?;
        }
        client.save(&mut tx).await?;
        self.commit(tx, client.entry("register").maybe("invite", invite_id)).await?;
        Ok(client.info)
    }

    /// Anyone may ask to register, so the queue is bounded.
    async fn check_room(&self, tx: &mut Tx<'_>) -> Result<()> {
        let limit = self.config.limits.pending_clients;
        let sql = "SELECT created FROM clients WHERE status = 'pending' ORDER BY created DESC";
        let waiting = tx.all(sql, args![]).await?;
        let Some(last) = (limit as usize).checked_sub(1) else {
            return Err(Problem::forbidden("this server registers clients by invite only"));
        };
        let Some(row) = waiting.get(last) else { return Ok(()) };
        let wait = Duration::from_secs((row.int("created")? + super::DAY).saturating_sub(now().0));
        Err(Problem::too_many(format_args!("{limit} clients waiting to be accepted"), wait)
            .remedy("Register with an invite"))
    }

    pub async fn clients(
        &self,
        scope: &Scope,
        search: &ClientSearch,
        paging: &Paging,
    ) -> Result<Listing<ClientInfo>> {
        let mut filter = Filter::new(&self.db);
        filter.within("project", scope);
        filter.and("status = ?", search.status.map(ClientStatus::as_str));
        let pattern = |text: &String| format!("%{}%", literally(&text.to_ascii_lowercase()));
        filter.like("LOWER(hostname)", search.q.as_ref().map(pattern));
        let order = ["hostname", "username", "id"].map(Key::Text);
        let source = format!("{COLUMNS} FROM clients");
        self.listing(&source, filter, &order, paging, |row| Ok(read(row)?.info)).await
    }

    /// Those whose id, fingerprint or hostname this is.
    pub async fn clients_named(&self, scope: &Scope, name: &str) -> Result<Vec<ClientInfo>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM clients WHERE {IN_SCOPE} AND $2 IN (id, fingerprint, hostname)"
        );
        Ok(self.db.list(&sql, args![scope.prefix(), name], |row| Ok(read(row)?.info)).await?)
    }

    pub async fn accept_client(
        &self,
        caller: &Caller,
        id: &str,
        project: Option<&str>,
    ) -> Result<ClientInfo> {
        let mut tx = self.db.begin("clients").await?;
        let mut client = find(&mut tx, &caller.scope, id).await?;
        let project = caller.project(project.or(Some(&client.info.project)))?;
        if client.info.status == ClientStatus::Active {
            tx.commit().await?;
            let refusal =
                || Problem::conflict("exists", "the client is already in another project");
            return (project == client.info.project).then_some(client.info).ok_or_else(refusal);
        }
        (client.info.project, client.info.status) = (project, ClientStatus::Active);
        client.check_place(&mut tx).await?;
        client.save(&mut tx).await?;
        self.commit(tx, client.entry("client_accept").by(caller)).await.map(|()| client.info)
    }

    pub async fn remove_client(&self, caller: &Caller, id: &str) -> Result<ClientInfo> {
        let mut tx = self.db.begin("clients").await?;
        let client = find(&mut tx, &caller.scope, id).await?;
        tx.all("DELETE FROM clients WHERE id = $1", args![id]).await?;
        self.commit(tx, client.entry("client_remove").by(caller)).await?;
        // Made due, for the running server to end and announce: this may be the command line.
        let sql = "UPDATE requests SET deadline = $2 WHERE status = 'pending' AND client = $1";
        self.db.all(sql, args![id, now().0]).await?;
        Ok(client.info)
    }
}

async fn find(tx: &mut Tx<'_>, scope: &Scope, id: &str) -> Result<Client> {
    let sql = format!("SELECT {COLUMNS} FROM clients WHERE {IN_SCOPE} AND id = $2");
    let row = tx.one(&sql, args![scope.prefix(), id]).await?;
    Ok(read(&row.ok_or_else(|| Problem::no_such("client"))?)?)
}
