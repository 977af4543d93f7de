//! The keys that may log in and decide.

use super::Store;
use super::db::{Row, Tx, args};
use super::filter::Filter;
use super::history::Entry;
use super::listing::Key;
use crate::access::{Caller, Person, Scope};
use crate::problem::{Problem, Result};
use anyhow::Context;
use rsudo_api::{ApproverInfo, Listing, Paging, Role, now};
use rsudo_core::signature::fingerprint;
use rsudo_core::ssh_key::public::KeyData;
use rsudo_core::ssh_key::{Certificate, PublicKey};

const COLUMNS: &str = "id, fingerprint, name, public_key, authority, role, scope";

fn read(row: &Row) -> anyhow::Result<ApproverInfo> {
    Ok(ApproverInfo {
        id: row.text("id")?,
        name: row.text("name")?,
        key: row.text("public_key")?,
        fingerprint: row.text("fingerprint")?,
        authority: row.int("authority")? != 0,
        role: row.parse("role")?,
        scope: row.text("scope")?,
    })
}

pub fn entry_for(event: &str, approver: &ApproverInfo, caller: &Caller) -> Entry {
    Entry::administrative(event, &approver.scope, &approver.id)
        .by(caller)
        .with("name", &approver.name)
        .with("key", &approver.fingerprint)
        .with("role", approver.role)
}

/// Approvers, their tokens and rosters change under this lock.
pub const LOCK: &str = "approvers";

pub async fn all(tx: &mut Tx<'_>) -> anyhow::Result<Vec<ApproverInfo>> {
    let sql = format!("SELECT {COLUMNS} FROM approvers ORDER BY name, id");
    tx.all(&sql, args![]).await?.iter().map(read).collect()
}

/// Returns false if the key is an approver already.
pub async fn insert(tx: &mut Tx<'_>, approver: &ApproverInfo) -> Result<bool> {
    let ApproverInfo { id, name, key, fingerprint, scope, role, authority } = approver;
    let sql = format!(
        "INSERT INTO approvers ({COLUMNS}) VALUES ($1, $2, $3, $4, $5, $6, $7)
        ON CONFLICT DO NOTHING RETURNING id"
    );
    let values = args![id, fingerprint, name, key, u64::from(*authority), role.as_str(), scope];
    Ok(tx.one(&sql, values).await?.is_some())
}

/// Removes an approver with all that came from their logins.
pub async fn delete(tx: &mut Tx<'_>, id: &str) -> Result<Option<ApproverInfo>> {
    let sql = format!("DELETE FROM approvers WHERE id = $1 RETURNING {COLUMNS}");
    let Some(row) = tx.one(&sql, args![id]).await? else { return Ok(None) };
    for table in ["tokens", "links", "login_certificates"] {
        tx.all(&format!("DELETE FROM {table} WHERE approver = $1"), args![id]).await?;
    }
    Ok(Some(read(&row)?))
}

impl Store {
    pub async fn add_approver(
        &self,
        caller: &Caller,
        approver: ApproverInfo,
    ) -> Result<ApproverInfo> {
        let ApproverInfo { id, fingerprint, .. } = &approver;
        let mut tx = self.db.begin(LOCK).await?;
        if insert(&mut tx, &approver).await? {
            self.commit(tx, entry_for("approver_add", &approver, caller)).await?;
            return Ok(approver);
        }
        // Adding the same again is no error, so that provisioning can be repeated.
        let sql = format!("SELECT {COLUMNS} FROM approvers WHERE fingerprint = $1");
        let row = tx.one(&sql, args![fingerprint]).await?;
        tx.commit().await?;
        let existing = row.as_ref().map(read).transpose()?;
        existing
            .filter(|old| ApproverInfo { id: id.clone(), ..old.clone() } == approver)
            .ok_or_else(|| {
                Problem::conflict("exists", "this key is an approver already, with other settings")
                    .remedy("Remove it first")
            })
    }

    /// Those whose scope overlaps `scope`.
    pub async fn approvers(
        &self,
        scope: &Scope,
        only_deciders: bool,
        paging: &Paging,
    ) -> Result<Listing<ApproverInfo>> {
        let mut filter = Filter::new(&self.db);
        filter.overlapping("scope", scope);
        filter.and("role <> ?", only_deciders.then_some(Role::Reader.as_str()));
        let order = ["name", "id"].map(Key::Text);
        self.listing(&format!("{COLUMNS} FROM approvers"), filter, &order, paging, read).await
    }

    /// The entries for this key itself, and for the authority that certified it.
    pub async fn approvers_for(&self, key: &KeyData) -> Result<Vec<ApproverInfo>> {
        let authority =
            key.certificate().map(|c| fingerprint(c.signature_key())).unwrap_or_default();
        let sql = &format!(
            "SELECT {COLUMNS} FROM approvers WHERE fingerprint IN ($1, $2) ORDER BY authority"
        );
        let rows = self.db.all(sql, args![&fingerprint(key), &authority]).await?;
        Ok(rows.iter().map(read).collect::<anyhow::Result<_>>()?)
    }

    pub async fn person(&self, name: &str) -> Result<Person> {
        let sql = "SELECT public_key, scope FROM approvers
                WHERE name = $1 AND authority = 0 AND role <> 'reader'
            UNION ALL
            SELECT certificate, scope FROM login_certificates JOIN approvers ON id = approver
                WHERE owner = $1 AND expires > $2 AND role <> 'reader'";
        let read = |row: &Row| -> anyhow::Result<_> {
            let line = row.text("public_key")?;
            let key = match Certificate::from_openssh(&line) {
                Ok(certificate) => certificate.into(),
                Err(_) => PublicKey::from_openssh(&line)?.key_data().clone(),
            };
            Ok((key, row.parse("scope")?))
        };
        let rows = self.db.all(sql, args![name, now().0]).await?;
        Ok(Person {
            name: name.into(),
            keys: rows.iter().map(read).collect::<anyhow::Result<_>>()?,
        })
    }

    /// An authority's people are known only by the certificates that they log in with.
    pub async fn note_certified(&self, key: &KeyData, owner: &str, authority: &str) -> Result<()> {
        let Some(certificate) = key.certificate() else { return Ok(()) };
        let line = certificate.to_openssh().context("cannot write the certificate")?;
        let sql =
            "INSERT INTO login_certificates (fingerprint, approver, owner, certificate, expires)
            VALUES ($1, $2, $3, $4, $5) ON CONFLICT (fingerprint)
            DO UPDATE SET approver = $2, owner = $3, certificate = $4, expires = $5";
        let key = fingerprint(key);
        let values = args![&key, authority, owner, &line, certificate.valid_before()];
        Ok(self.db.all(sql, values).await.map(drop)?)
    }

    /// A login only fills a gap, since it may come from a device with an older certificate.
    pub async fn keep_certificate(&self, key: &str, line: &str, is_renewal: bool) -> Result<()> {
        let otherwise = if is_renewal { "UPDATE SET certificate = $2" } else { "NOTHING" };
        let sql = &format!(
            "INSERT INTO passkey_certificates (fingerprint, certificate) VALUES ($1, $2)
            ON CONFLICT (fingerprint) DO {otherwise}"
        );
        Ok(self.db.all(sql, args![key, line]).await.map(drop)?)
    }

    pub async fn certificate_of(&self, key: &str) -> Result<Option<String>> {
        let sql = "SELECT certificate FROM passkey_certificates WHERE fingerprint = $1";
        Ok(self.db.one(sql, args![key]).await?.map(|row| row.text("certificate")).transpose()?)
    }

    pub async fn remove_approver(&self, caller: &Caller, id: &str) -> Result<ApproverInfo> {
        let mut tx = self.db.begin(LOCK).await?;
        let approver = (delete(&mut tx, id).await?)
            .filter(|approver| caller.scope.covers(&approver.scope))
            .ok_or_else(|| Problem::no_such("approver"))?;
        self.commit(tx, entry_for("approver_remove", &approver, caller)).await?;
        Ok(approver)
    }
}
