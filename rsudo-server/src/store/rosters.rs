//! The latest roster of each scope, which changes together with the approvers that it names.

use super::db::{Db, Row, Tx, args};
use super::filter::Filter;
use super::history::Entry;
use super::listing::Key;
use super::{Store, approvers};
use crate::access::{Caller, Scope};
use crate::hub::Carried;
use crate::problem::Result;
use rsudo_api::proof::sha256_hex;
use rsudo_api::{ApproverChanges, ApproverInfo, Listing, Paging, RosterInfo};

const COLUMNS: &str = "scope, serial, issued, expires, steward, document";

fn read(row: &Row) -> anyhow::Result<RosterInfo> {
    Ok(RosterInfo {
        id: row.text("scope")?,
        scope: row.text("scope")?,
        serial: row.int("serial")?,
        issued: row.time("issued")?,
        expires: Some(row.time("expires")?).filter(|time| time.0.0 != 0),
        steward: row.text("steward")?,
        document: row.text("document")?,
    })
}

/// A change to one scope's roster. No roster and no approver changes in any other way meanwhile.
pub struct Revision<'a> {
    store: &'a Store,
    tx: Tx<'a>,
    caller: &'a Caller,
    scope: String,
    entries: Vec<Entry>,
    pub latest: Option<RosterInfo>,
    /// The document that `latest` replaced.
    pub previous: Option<String>,
}

impl Revision<'_> {
    pub async fn approvers(&mut self) -> Result<Vec<ApproverInfo>> {
        Ok(approvers::all(&mut self.tx).await?)
    }

    /// The scope and document of each other roster that overlaps the caller's scope.
    pub async fn others(&mut self) -> Result<Vec<(String, String)>> {
        let mut filter = Filter::new(&self.store.db);
        filter.overlapping("scope", &self.caller.scope);
        filter.and("scope <> ?", Some(&self.scope));
        let sql =
            format!("SELECT scope, document FROM rosters WHERE {} ORDER BY scope", filter.sql);
        let rows = self.tx.all(&sql, &filter.args).await?;
        rows.iter().map(|row| Ok((row.text("scope")?, row.text("document")?))).collect()
    }

    /// Ends the logins of each certificate for which `is_over` holds, given the fingerprint of its key
    /// and the scope of its authority.
    pub async fn end_certified_logins(
        &mut self,
        is_over: impl Fn(&str, &str) -> bool,
    ) -> Result<()> {
        let sql = "SELECT c.fingerprint AS fingerprint, approver, owner, scope
            FROM login_certificates c JOIN approvers ON id = approver";
        for row in self.tx.all(sql, args![]).await? {
            let (key, scope) = (row.text("fingerprint")?, row.text("scope")?);
            if is_over(&key, &scope) {
                let (authority, owner) = (row.text("approver")?, row.text("owner")?);
                let sql = "DELETE FROM tokens WHERE approver = $1 AND owner = $2";
                self.tx.all(sql, args![&authority, &owner]).await?;
                let sql = "DELETE FROM login_certificates WHERE fingerprint = $1";
                self.tx.all(sql, args![&key]).await?;
                let entry = Entry::administrative("logins_end", &scope, &authority).by(self.caller);
                self.entries.push(entry.with("name", owner).with("key", key));
            }
        }
        Ok(())
    }

    /// The highest serial that a host of this scope says it holds.
    pub async fn highest_held(&mut self) -> Result<u64> {
        let sql = "SELECT COALESCE(MAX(roster_serial), 0) AS highest FROM clients
            WHERE roster_scope = $1";
        let row = self.tx.one(sql, args![&self.scope]).await?;
        Ok(row.map_or(Ok(0), |row| row.int("highest"))?)
    }

    /// Records `event` about a roster in the history.
    pub fn record(&mut self, event: &str, roster: &RosterInfo) {
        let digest = sha256_hex(roster.document.as_bytes());
        let entry = Entry::administrative(event, &self.scope, &self.scope).by(self.caller);
        let entry = entry.with("serial", roster.serial).with("steward", &roster.steward);
        self.entries.push(entry.with("sha256", digest).maybe("expires", roster.expires));
    }

    pub async fn replace(&mut self, new: Option<&RosterInfo>, previous: &str) -> Result<()> {
        self.tx.all("DELETE FROM rosters WHERE scope = $1", args![&self.scope]).await?;
        let Some(RosterInfo { serial, issued, expires, steward, document, .. }) = new else {
            return Ok(());
        };
        let sql = format!(
            "INSERT INTO rosters ({COLUMNS}, digest, previous) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)"
        );
        let (expires, digest) = (expires.map_or(0, |at| at.0.0), sha256_hex(document.as_bytes()));
        let values =
            args![&self.scope, *serial, issued.0.0, expires, steward, document, &digest, previous];
        self.tx.all(&sql, values).await?;
        if let Db::Postgres(_) = self.store.db {
            let sql = "SELECT pg_notify('rsudo', 'roster ' || $1)";
            self.tx.all(sql, args![&self.scope]).await?;
        }
        Ok(())
    }

    pub async fn commit(mut self, changes: &ApproverChanges) -> Result<()> {
        let entry = |event, approver| {
            approvers::entry_for(event, approver, self.caller).with("roster", &self.scope)
        };
        for approver in &changes.removed {
            approvers::delete(&mut self.tx, &approver.id).await?;
            self.entries.push(entry("approver_remove", approver));
        }
        for approver in &changes.added {
            approvers::insert(&mut self.tx, approver).await?;
            self.entries.push(entry("approver_add", approver));
        }
        for entry in &self.entries {
            entry.insert(&mut self.tx).await?;
        }
        self.tx.commit().await?;
        self.entries.iter().for_each(|entry| self.store.audit(entry));
        match self.store.db {
            Db::Sqlite(_) => self.store.pass_roster_on(&self.scope).await,
            // It tells every replica itself, this one included.
            Db::Postgres(_) => Ok(()),
        }
    }
}

impl Store {
    pub async fn revise_roster<'a>(
        &'a self,
        caller: &'a Caller,
        scope: &Scope,
    ) -> Result<Revision<'a>> {
        let (mut tx, scope) = (self.db.begin(approvers::LOCK).await?, scope.to_string());
        let sql = format!("SELECT {COLUMNS}, previous FROM rosters WHERE scope = $1");
        let row = tx.one(&sql, args![&scope]).await?;
        let latest = row.as_ref().map(read).transpose()?;
        let previous = row.map_or(Ok(None), |row| row.optional("previous"))?;
        Ok(Revision { store: self, tx, caller, scope, entries: Vec::new(), latest, previous })
    }

    /// Those whose scope overlaps `visible`.
    pub async fn rosters(
        &self,
        visible: &Scope,
        only: Option<&Scope>,
        paging: &Paging,
    ) -> Result<Listing<RosterInfo>> {
        let only = only.map(Scope::to_string);
        let mut filter = Filter::new(&self.db);
        filter.overlapping("scope", visible);
        filter.and("scope = ?", only.as_ref());
        let source = format!("{COLUMNS} FROM rosters");
        self.listing(&source, filter, &[Key::Text("scope")], paging, read).await
    }

    /// Whether a roster that covers all of `scope` revokes the key with this fingerprint.
    pub async fn is_revoked_in(&self, scope: &str, key: &str) -> Result<bool> {
        let sql = "SELECT document FROM rosters WHERE scope IN ('*', $1, $2)";
        let (org, _) = scope.split_once('/').unwrap_or_default();
        let line = format!("\nRevoked: {key}\n");
        let org = format!("{org}/*");
        let rosters = self.db.all(sql, args![&org, scope]).await?;
        let documents = rosters.iter().map(|row| row.text("document"));
        Ok(documents.collect::<anyhow::Result<Vec<_>>>()?.iter().any(|text| text.contains(&line)))
    }

    pub async fn carried_roster(&self, scope: &str) -> Result<Option<Carried>> {
        let sql = "SELECT serial, digest, document FROM rosters WHERE scope = $1";
        let Some(row) = self.db.one(sql, args![scope]).await? else { return Ok(None) };
        let (digest, document) = (row.text("digest")?, row.text("document")?);
        Ok(Some(Carried { serial: row.int("serial")?, digest, document }))
    }

    /// Wakes the hosts that wait on this replica for the scope's roster.
    pub(super) async fn pass_roster_on(&self, scope: &str) -> Result<()> {
        if let Some(roster) = self.carried_roster(scope).await? {
            self.hub.roster_changed(scope, roster);
        }
        Ok(())
    }
}
