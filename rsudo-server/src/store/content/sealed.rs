//! Content in PostgreSQL's unlogged tables, each under a key of its own.
//!
//! The keys lie beside it, so they protect nothing while a request is pending. They are there to be
//! destroyed: a deleted row lingers in its page, and only a small table can be written afresh often.

use crate::secret;
use crate::store::db::{Db, args};
use anyhow::{Context, Result};
use base64ct::{Base64, Encoding};
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};
use rsudo_core::text::{hex, unhex};
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Default)]
pub struct Sealed {
    /// False at the start too, since the last run may have ended before it could scrub.
    is_scrubbed: AtomicBool,
}

/// Each key seals one text, so the nonce can be fixed.
fn cipher(key: &[u8; 32]) -> Result<(LessSafeKey, Nonce)> {
    let key = UnboundKey::new(&CHACHA20_POLY1305, key).ok().context("bad key")?;
    Ok((LessSafeKey::new(key), Nonce::assume_unique_for_key([0; 12])))
}

pub async fn keep(db: &Db, id: &str, text: String) -> Result<()> {
    let (key, mut bytes) = (secret::random()?, text.into_bytes());
    let (cipher, nonce) = cipher(&key)?;
    bytes.reserve_exact(CHACHA20_POLY1305.tag_len());
    cipher.seal_in_place_append_tag(nonce, Aad::from(id), &mut bytes).ok().context("too long")?;
    let sealed = Base64::encode_string(&bytes);
    drop(bytes);
    let sql = "WITH added AS (INSERT INTO contents (request, created, sealed) VALUES ($1, $2, $3)
            ON CONFLICT DO NOTHING RETURNING request)
        INSERT INTO content_keys (request, secret) SELECT request, $4 FROM added";
    db.all(sql, args![id, rsudo_api::now().0, &sealed, &hex(&key)]).await.map(drop)
}

pub async fn has(db: &Db, id: &str) -> Result<bool> {
    Ok(db.one("SELECT 1 FROM contents WHERE request = $1", args![id]).await?.is_some())
}

pub async fn read(db: &Db, id: &str) -> Result<Option<String>> {
    let sql = "SELECT sealed, secret FROM contents JOIN content_keys USING (request)
        WHERE request = $1";
    let Some(row) = db.one(sql, args![id]).await? else { return Ok(None) };
    let (cipher, nonce) = cipher(&unhex(&row.text("secret")?)?)?;
    let mut bytes = Base64::decode_vec(&row.text("sealed")?).ok().context("damaged content")?;
    let opened = cipher.open_in_place(nonce, Aad::from(id), &mut bytes);
    let length = opened.ok().context("damaged content")?.len();
    bytes.truncate(length);
    Ok(Some(String::from_utf8(bytes)?))
}

pub async fn list(db: &Db) -> Result<Vec<(String, u64)>> {
    let sql = "SELECT request, created FROM contents";
    db.list(sql, args![], |row| Ok((row.text("request")?, row.int("created")?))).await
}

impl Sealed {
    pub async fn erase(&self, db: &Db, id: &str) -> Result<()> {
        let sql = "WITH erased AS (DELETE FROM contents WHERE request = $1 RETURNING request)
            DELETE FROM content_keys WHERE request IN (SELECT request FROM erased)";
        db.all(sql, args![id]).await?;
        self.is_scrubbed.store(false, Ordering::SeqCst);
        Ok(())
    }

    /// Moves the keys that are in use to a new file, and has PostgreSQL drop the old one.
    pub async fn scrub(&self, db: &Db) -> Result<()> {
        if self.is_scrubbed.swap(true, Ordering::SeqCst) {
            return Ok(());
        }
        let rewrite = async {
            let mut tx = db.begin("content_keys").await?;
            // While this waits for a backup to finish, every request with content would wait too.
            tx.script("SET LOCAL lock_timeout = 200; LOCK TABLE content_keys").await?;
            let sql = "SELECT COALESCE(json_agg(k)::text, '[]') AS kept FROM content_keys k";
            let kept = tx.one(sql, args![]).await?.context("no keys")?.text("kept")?;
            tx.script("TRUNCATE content_keys").await?;
            // Whole rows, so that a later release's columns are kept too.
            let sql = "INSERT INTO content_keys
                SELECT * FROM json_populate_recordset(NULL::content_keys, $1::json)";
            tx.all(sql, args![&kept]).await?;
            tx.commit().await
        };
        rewrite.await.inspect_err(|_| self.is_scrubbed.store(false, Ordering::SeqCst))
    }
}
