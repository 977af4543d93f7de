//! Reading out the whole database as it was at one moment, and filling an empty one.
//!
//! The tables come from the database's own catalogue, so a new one is included without a change here.
//! Neither direction opens a [`Store`](super::Store), which would migrate the database.

use super::db::{Arg, Db, Row, Tx, args};
use super::migrations::{self, LATEST};
use crate::backup::{Item, Reader, Writer};
use crate::config::Config;
use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;
use std::collections::BTreeMap;
use std::io::{Read, Write};

/// Request content and its keys must not outlive the request. The heading stands for `migrations`.
const LEFT_OUT: [&str; 3] = ["contents", "content_keys", "migrations"];
/// A sign-in link may have been spent since the backup, and must not add a second key.
const VOID_LINKS: &str = "DELETE FROM links; UPDATE sessions SET may_add_device = 0";
/// What one INSERT carries at most.
const BATCH_VALUES: usize = 1000;
const BATCH_BYTES: usize = 1 << 20;

/// How many rows each table has.
pub type Counts = BTreeMap<String, u64>;

pub struct Database(Db);

pub struct Snapshot<'a> {
    pub schema: usize,
    tables: BTreeMap<String, Vec<String>>,
    tx: Tx<'a>,
}

/// Rolled back unless it is committed.
pub struct Filled<'a> {
    pub counts: Counts,
    /// Tables that someone had added to the server's own.
    pub strangers: Vec<String>,
    tx: Tx<'a>,
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn quoted_list(names: &[String]) -> String {
    Vec::from_iter(names.iter().map(|name| quoted(name))).join(", ")
}

/// Each table's columns.
async fn catalogue(tx: &mut Tx<'_>) -> Result<BTreeMap<String, Vec<String>>> {
    let sql = match tx {
        Tx::Sqlite(_) => {
            "SELECT t.name AS owner, c.name FROM sqlite_schema t, pragma_table_info(t.name) c
            WHERE t.type = 'table' AND SUBSTR(t.name, 1, 7) <> 'sqlite_' ORDER BY c.cid"
        }
        Tx::Postgres(_) => {
            "SELECT relname::text AS owner, attname::text AS name
            FROM pg_class t JOIN pg_attribute ON attrelid = t.oid AND attnum > 0 AND NOT attisdropped
            JOIN pg_namespace n ON n.oid = relnamespace AND nspname = current_schema()
            WHERE relkind = 'r' ORDER BY attnum"
        }
    };
    let mut tables = BTreeMap::<_, Vec<_>>::new();
    for row in tx.all(sql, args![]).await? {
        tables.entry(row.text("owner")?).or_default().push(row.text("name")?);
    }
    Ok(tables)
}

/// Silences the triggers, which would write the history a second time. Returns the SQL to run once
/// the rows are in: it brings them back, and has PostgreSQL number new rows after the restored ones.
async fn set_triggers_aside(tx: &mut Tx<'_>) -> Result<String> {
    let sql = match tx {
        Tx::Sqlite(_) => {
            "SELECT 'DROP TRIGGER ' || name AS first, sql AS last FROM sqlite_schema
            WHERE type = 'trigger'"
        }
        Tx::Postgres(_) => {
            "SELECT format('ALTER TABLE %I DISABLE TRIGGER USER', tablename) AS first,
                format('ALTER TABLE %I ENABLE TRIGGER USER', tablename) AS last
            FROM pg_tables WHERE schemaname = current_schema() AND hastriggers
            UNION ALL
            SELECT '', format('SELECT setval(pg_get_serial_sequence(%1$L, %2$L), MAX(%2$I)) FROM %1$I',
                table_name, column_name)
            FROM information_schema.columns WHERE table_schema = current_schema() AND is_identity = 'YES'"
        }
    };
    let (mut first, mut last) = (String::new(), String::new());
    for row in tx.all(sql, args![]).await? {
        first += &(row.text("first")? + ";");
        last += &(row.text("last")? + ";");
    }
    tx.script(&first).await.map(|()| last)
}

impl Database {
    pub async fn open(config: &Config) -> Result<Self> {
        Db::open(config).await.map(Self)
    }

    pub async fn snapshot(&self) -> Result<Snapshot<'_>> {
        let mut tx = self.0.snapshot().await?;
        let mut tables = catalogue(&mut tx).await?;
        ensure!(tables.contains_key("migrations"), "the database is not a server's, or is empty");
        let schema = tx.all("SELECT version FROM migrations", args![]).await?.len();
        ensure!(schema <= LATEST, "a newer rsudo-server has migrated the database. Use that one");
        tables.retain(|name, _| !LEFT_OUT.contains(&&**name));
        Ok(Snapshot { schema, tables, tx })
    }

    /// Brings an empty database to the backup's schema, and adds the backup's rows.
    pub async fn fill(&self, backup: &mut Reader<impl Read>) -> Result<Filled<'_>> {
        // A server that starts meanwhile waits for this lock.
        let mut tx = self.0.begin("migrations").await?;
        ensure!(
            catalogue(&mut tx).await?.is_empty(),
            "the database is in use or has been, and is never overwritten. Stop the server, and \
             restore into a new data folder or an empty PostgreSQL database"
        );
        migrations::apply_in(&self.0, &mut tx, backup.heading.schema).await?;
        let (known, afterwards) = (catalogue(&mut tx).await?, set_triggers_aside(&mut tx).await?);
        let (mut counts, mut strangers, mut batch) = (Counts::new(), Vec::new(), Batch::default());
        while let Some(item) = backup.next()? {
            match item {
                Item::Table { name, columns } => {
                    batch.insert(&mut tx).await?;
                    if known.contains_key(&name) {
                        // A migration may have put rows there.
                        tx.script(&format!("DELETE FROM {}", quoted(&name))).await?;
                        counts.insert(name.clone(), 0);
                    } else {
                        strangers.push(name.clone());
                    }
                    batch = Batch { table: name, columns, ..Batch::default() };
                }
                Item::Row(values) => {
                    let Some(count) = counts.get_mut(&batch.table) else { continue };
                    *count += 1;
                    batch.add(values)?;
                    if batch.values.len() >= BATCH_VALUES || batch.bytes >= BATCH_BYTES {
                        batch.insert(&mut tx).await?;
                    }
                }
                Item::File { .. } | Item::Sha256(_) => {}
            }
        }
        batch.insert(&mut tx).await?;
        tx.script(&afterwards).await?;
        if known.contains_key("links") {
            tx.script(VOID_LINKS).await?;
        }
        Ok(Filled { counts, strangers, tx })
    }
}

impl Snapshot<'_> {
    /// Whether the server was last started with no port.
    pub async fn is_only_on_a_socket(&mut self) -> Result<bool> {
        let sql = "SELECT 1 FROM settings WHERE name = 'url' AND value LIKE 'unix:%'";
        Ok(self.tx.one(sql, args![]).await?.is_some())
    }

    pub async fn write(mut self, out: &mut Writer<impl Write>) -> Result<Counts> {
        let mut counts = Counts::new();
        for (name, columns) in self.tables {
            out.put(&Item::Table { name: name.clone(), columns: columns.clone() })?;
            let sql = format!("SELECT {} FROM {}", quoted_list(&columns), quoted(&name));
            let count = counts.entry(name.clone()).or_default();
            let take = |row: Row| {
                *count += 1;
                let values =
                    columns.iter().map(|column| row.json(column)).collect::<Result<_>>()?;
                out.put(&Item::Row(values)).map(|()| true)
            };
            self.tx.scan(&sql, take).await.with_context(|| format!("the table {name}"))?;
        }
        Ok(counts)
    }
}

impl Filled<'_> {
    pub async fn commit(self) -> Result<()> {
        self.tx.commit().await
    }
}

/// Rows that wait to be inserted together.
#[derive(Default)]
struct Batch {
    table: String,
    columns: Vec<String>,
    values: Vec<Arg<'static>>,
    bytes: usize,
}

impl Batch {
    fn add(&mut self, row: Vec<Value>) -> Result<()> {
        ensure!(row.len() == self.columns.len(), "a row of {} has the wrong length", self.table);
        for value in row {
            self.bytes += value.as_str().map_or(0, str::len);
            self.values.push(match (value.as_i64(), value) {
                (Some(number), _) => Arg::Int(number),
                (_, Value::String(text)) => Arg::Text(text.into()),
                _ => bail!("a value in {} is neither text nor a whole number", self.table),
            });
        }
        Ok(())
    }

    async fn insert(&mut self, tx: &mut Tx<'_>) -> Result<()> {
        if self.values.is_empty() {
            return Ok(());
        }
        let places = Vec::from_iter((1..=self.values.len()).map(|number| format!("${number}")));
        let rows = Vec::from_iter(places.chunks(self.columns.len()).map(|row| row.join(", ")));
        let with_own_numbers =
            if let Tx::Postgres(_) = tx { "OVERRIDING SYSTEM VALUE" } else { "" };
        let (table, columns, rows) =
            (quoted(&self.table), quoted_list(&self.columns), rows.join("), ("));
        let sql = format!("INSERT INTO {table} ({columns}) {with_own_numbers} VALUES ({rows})");
        self.bytes = 0;
        let inserted = tx.all(&sql, &std::mem::take(&mut self.values)).await;
        inserted.map(drop).with_context(|| format!("the table {table}"))
    }
}
