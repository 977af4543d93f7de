//! API tokens, and the logins that lead to them. Only their hashes are stored.

use super::db::{Row, Tx, args};
use super::filter::Filter;
use super::history::Entry;
use super::listing::Key;
use super::token_limits::end_sessions;
use super::{Store, approvers};
use crate::access::{Caller, Proof};
use crate::problem::{Problem, Result};
use crate::secret;
use rsudo_api::now;
use rsudo_api::{Listing, Paging, Role, TokenInfo};

const COLUMNS: &str = "id, hash, owner, approver, description, role, scope, created, expires, horizon, disabled, depth";

pub struct Token {
    pub info: TokenInfo,
    pub hash: String,
    pub approver: String,
    pub horizon: u64,
    pub depth: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    Revoke,
    Disable,
    Enable,
}

fn read(row: &Row) -> anyhow::Result<TokenInfo> {
    Ok(TokenInfo {
        id: row.text("id")?,
        owner: row.text("owner")?,
        description: row.text("description")?,
        role: row.parse("role")?,
        scope: row.text("scope")?,
        fingerprint: secret::fingerprint(&row.text("hash")?),
        created: row.time("created")?,
        expires: Some(row.time("expires")?).filter(|time| time.0.0 != 0),
        disabled: row.int("disabled")? != 0,
        token: None,
    })
}

fn read_whole(row: &Row) -> anyhow::Result<Token> {
    Ok(Token {
        info: read(row)?,
        hash: row.text("hash")?,
        approver: row.text("approver")?,
        horizon: row.int("horizon")?,
        depth: row.int("depth")?,
    })
}

fn entry_for(event: &str, token: &TokenInfo) -> Entry {
    Entry::administrative(event, &token.scope, &token.fingerprint)
        .with("owner", &token.owner)
        .with("role", token.role)
}

/// A token that is about to be made.
pub struct Draft<'a> {
    pub owner: Option<&'a str>,
    pub approver: &'a str,
    pub description: &'a str,
    pub role: Role,
    pub scope: String,
    pub expires: u64,
    pub horizon: u64,
    pub depth: u64,
}

impl Draft<'_> {
    /// `tx` must hold the lock on approvers, so that none gains a token while being removed.
    async fn insert(&self, tx: &mut Tx<'_>) -> Result<TokenInfo> {
        let id = secret::new_id()?;
        let token = format!("rsudo_{id}.{}", secret::new_secret::<32>()?);
        let (hash, owner) = (secret::hash(&token), format!("token-{id}"));
        let sql = &format!(
            "INSERT INTO tokens ({COLUMNS}) SELECT $1, $2, $3, $4, $5, $6, $7, $8, $9, $10, 0, $11
            WHERE $4 = '' OR EXISTS (SELECT 1 FROM approvers WHERE id = $4) RETURNING {COLUMNS}"
        );
        #[rustfmt::skip]
        let values = args![
            &id, &hash, self.owner.unwrap_or(&owner), self.approver, self.description,
            self.role.as_str(), &self.scope, now().0, self.expires, self.horizon, self.depth,
        ];
        let row = tx.one(sql, values).await?;
        let row = row.ok_or_else(|| Problem::unauthorized("the approver has been removed"))?;
        Ok(TokenInfo { token: Some(token), ..read(&row)? })
    }
}

impl Store {
    pub async fn token(&self, id: &str) -> Result<Option<Token>> {
        let sql = format!("SELECT {COLUMNS} FROM tokens WHERE id = $1");
        let row = self.db.one(&sql, args![id]).await?;
        Ok(row.as_ref().map(read_whole).transpose()?)
    }

    /// `key` is the fingerprint of the key that was proved.
    pub async fn add_login(&self, draft: Draft<'_>, key: &str, nonce: &str) -> Result<TokenInfo> {
        let name = draft.owner.unwrap_or_default();
        let mut tx = self.db.begin(approvers::LOCK).await?;
        let sql = "INSERT INTO login_nonces (nonce, seen) VALUES ($1, $2)
            ON CONFLICT DO NOTHING RETURNING nonce";
        if tx.one(sql, args![nonce, now().0]).await?.is_none() {
            return Err(Problem::unauthorized("this login has been used before"));
        }
        let ended = self.make_room_for_login(&mut tx, name, draft.approver).await?;
        let token = draft.insert(&mut tx).await?;
        let mut entry = entry_for("login", &token).with("key", key).maybe("ended", ended);
        entry.line.actor = name.into();
        self.commit(tx, entry).await.map(|()| token)
    }

    pub async fn add_token(&self, caller: &Caller, draft: Draft<'_>) -> Result<TokenInfo> {
        let mut tx = self.db.begin(approvers::LOCK).await?;
        if !caller.is_local() {
            self.check_room_for_token(&mut tx, &caller.name).await?;
        }
        let token = draft.insert(&mut tx).await?;
        self.commit(tx, entry_for("token_create", &token).by(caller)).await.map(|()| token)
    }

    /// Makes an admin token, the first time that it is called for a database.
    pub async fn first_token(&self) -> Result<Option<TokenInfo>> {
        let mut tx = self.db.begin(approvers::LOCK).await?;
        let sql = "INSERT INTO settings (name, value) VALUES ('first_token', 'made')
            ON CONFLICT DO NOTHING RETURNING name";
        if tx.one(sql, args![]).await?.is_none() {
            return Ok(None);
        }
        let draft = Draft {
            owner: None,
            approver: "",
            description: "made at the first start",
            role: Role::Admin,
            scope: "*".into(),
            expires: 0,
            horizon: 0,
            depth: 0,
        };
        let token = draft.insert(&mut tx).await?;
        self.commit(tx, entry_for("token_create", &token)).await.map(|()| Some(token))
    }

    /// Everyone's for the local administrator, and otherwise the caller's own that are no stronger
    /// than the one in use.
    pub async fn tokens(&self, caller: &Caller, paging: &Paging) -> Result<Listing<TokenInfo>> {
        let mut filter = Filter::new(&self.db);
        filter.and("owner = ?", (!caller.is_local()).then_some(&caller.name));
        if let Proof::Token { id, by_provider: true, .. } = &caller.proof {
            // A provider's names need not be unique.
            filter.and("id = ?", Some(id));
        }
        filter.within("scope", &caller.scope);
        for role in [Role::Writer, Role::Admin] {
            filter.and("role <> ?", (role > caller.role).then_some(role.as_str()));
        }
        let order = [Key::Int("created"), Key::Text("id")];
        self.listing(&format!("{COLUMNS} FROM tokens"), filter, &order, paging, read).await
    }

    /// Makes the change only if `check` allows it for this token.
    pub async fn change_token(
        &self,
        caller: &Caller,
        id: &str,
        change: Change,
        check: impl FnOnce(&Token) -> Result<()>,
    ) -> Result<TokenInfo> {
        let (event, sql) = match change {
            Change::Revoke => ("token_revoke", "DELETE FROM tokens"),
            Change::Disable => ("token_disable", "UPDATE tokens SET disabled = 1"),
            Change::Enable => ("token_enable", "UPDATE tokens SET disabled = 0"),
        };
        let mut tx = self.db.begin(approvers::LOCK).await?;
        let row = tx.one(&format!("{sql} WHERE id = $1 RETURNING {COLUMNS}"), args![id]).await?;
        let token = read_whole(&row.ok_or_else(|| Problem::no_such("token"))?)?;
        check(&token)?;
        if change != Change::Enable {
            end_sessions(&mut tx, id).await?;
        }
        self.commit(tx, entry_for(event, &token.info).by(caller)).await.map(|()| token.info)
    }
}
