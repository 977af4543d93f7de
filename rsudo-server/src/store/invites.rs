//! Invites. Only the hashes of their secrets are stored.

use super::IN_SCOPE;
use super::Store;
use super::db::{Row, Tx, args};
use super::filter::Filter;
use super::history::Entry;
use super::listing::Key;
use crate::access::{Caller, Scope};
use crate::problem::{Problem, Result};
use crate::secret;
use rsudo_api::now;
use rsudo_api::{ClientInfo, ClientKind, InviteInfo, InviteNames, Listing, NamedInvite, Paging};
use rsudo_core::text::quote;

const COLUMNS: &str = "id, hash, project, kind, uses_left, expires, username, hostname";

fn read(row: &Row) -> anyhow::Result<NamedInvite> {
    let info = InviteInfo {
        id: row.text("id")?,
        project: row.text("project")?,
        kind: row.optional("kind")?.map(|_| row.parse("kind")).transpose()?,
        uses_left: row.int("uses_left")? as u32,
        expires: row.time("expires")?,
        invite: None,
    };
    let (username, hostname) = (row.optional("username")?, row.optional("hostname")?);
    Ok(NamedInvite { info, names: InviteNames { username, hostname } })
}

/// Takes one use of the invite with this secret, if it was made for such a client.
pub async fn spend(tx: &mut Tx<'_>, secret: &str, client: &ClientInfo) -> Result<InviteInfo> {
    let sql = &format!(
        "UPDATE invites SET uses_left = uses_left - 1
        WHERE hash = $1 AND uses_left > 0 AND expires > $2 RETURNING {COLUMNS}"
    );
    let row = tx.one(sql, args![&secret::hash(secret), now().0]).await?;
    let NamedInvite { info, names } = row.as_ref().map(read).transpose()?.ok_or_else(|| {
        Problem::unauthorized("the invite has expired, is used up or is not known")
            .remedy("Ask for a new one from: rsudo-server invite")
    })?;
    let (kind, user) = (client.kind, client.username.as_deref().unwrap_or_default());
    if let Some(only) = info.kind.filter(|only| *only != kind) {
        return Err(Problem::forbidden(format!(
            "the invite is for a {only}, and this is a {kind}"
        )));
    }
    for (what, only, given) in
        [("user", names.username, user), ("host", names.hostname, &client.hostname)]
    {
        if let Some(only) = only.filter(|only| only != given) {
            let (only, given) = (quote(only), quote(given));
            return Err(Problem::forbidden(format!(
                "the invite is for the {what} {only}, not {given}"
            ))
            .remedy("Ask for one of your own"));
        }
    }
    Ok(info)
}

impl Store {
    pub async fn add_invite(&self, caller: &Caller, new: &NamedInvite, secret: &str) -> Result<()> {
        let NamedInvite { info, names } = new;
        let [user, host] = [&names.username, &names.hostname].map(|n| n.as_deref().unwrap_or(""));
        let (hash, kind) = (secret::hash(secret), info.kind.map_or("", ClientKind::as_str));
        let (uses, expires) = (u64::from(info.uses_left), info.expires.0.0);
        let mut tx = self.db.begin("clients").await?;
        let values = args![&info.id, &hash, &info.project, kind, uses, expires, user, host];
        let sql =
            format!("INSERT INTO invites ({COLUMNS}) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)");
        tx.all(&sql, values).await?;
        let entry = Entry::administrative("invite_create", &info.project, &info.id).on(host, user);
        self.commit(tx, entry.by(caller).with("uses", uses)).await
    }

    pub async fn invites(&self, scope: &Scope, paging: &Paging) -> Result<Listing<NamedInvite>> {
        let mut filter = Filter::new(&self.db);
        filter.within("project", scope);
        filter.and("uses_left > 0 AND expires > ?", Some(now().0));
        let order = [Key::Int("expires"), Key::Text("id")];
        self.listing(&format!("{COLUMNS} FROM invites"), filter, &order, paging, read).await
    }

    pub async fn revoke_invite(&self, caller: &Caller, id: &str) -> Result<NamedInvite> {
        let mut tx = self.db.begin("clients").await?;
        let sql = format!("DELETE FROM invites WHERE {IN_SCOPE} AND id = $2 RETURNING {COLUMNS}");
        let row = tx.one(&sql, args![caller.scope.prefix(), id]).await?;
        let invite = read(&row.ok_or_else(|| Problem::no_such("invite"))?)?;
        let entry = Entry::administrative("invite_revoke", &invite.info.project, id).by(caller);
        self.commit(tx, entry).await.map(|()| invite)
    }
}
