//! Browsers' sessions, and the one-time links that lead to them.

use super::Store;
use super::db::args;
use super::history::Entry;
use crate::access::{Caller, Scope};
use crate::problem::Result;
use crate::secret;
use rsudo_api::{Role, now};

/// Where another session has its parent token, one from an OpenID provider has this, and the digest of
/// the settings that admitted it.
const PROVIDER: &str = "provider ";

/// Whom a link signs in.
pub struct Guest {
    pub name: String,
    pub role: Role,
    pub scope: Scope,
}

impl Store {
    /// The link goes when `approver` is removed.
    pub async fn add_link(
        &self,
        caller: &Caller,
        hash: &str,
        guest: &Guest,
        expires: u64,
        approver: &str,
    ) -> Result<()> {
        let (name, role, scope) = (&guest.name, guest.role, guest.scope.to_string());
        let mut tx = self.db.begin("links").await?;
        let values = args![hash, name, role.as_str(), &scope, expires, approver];
        let sql = "INSERT INTO links (hash, name, role, scope, expires, approver)
            VALUES ($1, $2, $3, $4, $5, $6)";
        tx.all(sql, values).await?;
        let entry = Entry::administrative("link_create", &scope, &secret::fingerprint(hash));
        self.commit(tx, entry.by(caller).with("name", name).with("role", role)).await
    }

    pub async fn spend_link(&self, hash: &str) -> Result<Option<Guest>> {
        let sql = "DELETE FROM links WHERE hash = $1 AND expires > $2 RETURNING name, role, scope";
        let Some(row) = self.db.one(sql, args![hash, now().0]).await? else { return Ok(None) };
        let (name, role, scope) = (row.text("name")?, row.parse("role")?, row.parse("scope")?);
        Ok(Some(Guest { name, role, scope }))
    }

    /// Marks `token` as a session, which ends with the token `parent`.
    pub async fn add_session(&self, token: &str, parent: &str, may_add_device: bool) -> Result<()> {
        let values = args![token, parent, u64::from(may_add_device)];
        let sql = "INSERT INTO sessions (token, parent, may_add_device) VALUES ($1, $2, $3)";
        Ok(self.db.all(sql, values).await.map(drop)?)
    }

    pub async fn add_provider_session(&self, token: &str, settings: &str) -> Result<()> {
        self.add_session(token, &format!("{PROVIDER}{settings}"), false).await
    }

    /// `None` unless the token is a session from an OpenID provider.
    pub async fn provider_settings_of(&self, token: &str) -> Result<Option<String>> {
        let row = self.db.one("SELECT parent FROM sessions WHERE token = $1", args![token]).await?;
        let parent = row.map(|row| row.text("parent")).transpose()?;
        Ok(parent.and_then(|parent| Some(parent.strip_prefix(PROVIDER)?.to_owned())))
    }

    /// `None` unless the token is a session. Otherwise, whether it may still add a device.
    pub async fn session(&self, token: &str) -> Result<Option<bool>> {
        let sql = "SELECT may_add_device FROM sessions WHERE token = $1";
        let row = self.db.one(sql, args![token]).await?;
        Ok(row.map(|row| row.int("may_add_device")).transpose()?.map(|flag| flag != 0))
    }

    /// Returns whether that changed anything.
    pub async fn set_may_add_device(&self, session: &str, may: bool) -> Result<bool> {
        let sql = "UPDATE sessions SET may_add_device = $2
            WHERE token = $1 AND may_add_device <> $2 RETURNING token";
        Ok(self.db.one(sql, args![session, u64::from(may)]).await?.is_some())
    }

    /// From here on the session, and any token made with it, goes with the approver.
    pub async fn tie_session(&self, session: &str, owner: &str, approver: &str) -> Result<()> {
        let sql = "UPDATE tokens SET approver = $2 WHERE id = $1 OR (owner = $3 AND approver = ''
            AND created >= (SELECT created FROM tokens WHERE id = $1))";
        Ok(self.db.all(sql, args![session, approver, owner]).await.map(drop)?)
    }
}
