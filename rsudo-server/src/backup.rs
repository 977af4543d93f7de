//! The format of a backup: lines of JSON, the last of which is the SHA-256 of all the others.

use crate::json_line;
use anyhow::{Context, Result, ensure};
use ring::digest::{self, SHA256};
use rsudo_api::Time;
use rsudo_core::text::hex;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::io::{BufRead, BufReader, BufWriter, Read, Write};

const FORMAT: &str = "rsudo-backup";
const VERSION: u64 = 1;
const MAX_HEADING_BYTES: usize = 4 << 10;
/// Several times the largest row.
const MAX_LINE_BYTES: usize = 64 << 20;

#[derive(Serialize, Deserialize)]
pub struct Heading {
    format: String,
    version: u64,
    /// How many migrations the database had been through.
    pub schema: usize,
    pub created: Time,
}

impl Heading {
    pub fn new(schema: usize) -> Self {
        Self { format: FORMAT.into(), version: VERSION, schema, created: Time(rsudo_api::now()) }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Item {
    File {
        name: String,
        text: String,
    },
    /// The rows that follow are this table's.
    Table {
        name: String,
        columns: Vec<String>,
    },
    Row(Vec<Value>),
    Sha256(String),
}

pub struct Writer<W: Write> {
    out: BufWriter<W>,
    digest: digest::Context,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, heading: &Heading) -> Result<Self> {
        let mut writer = Self { out: BufWriter::new(out), digest: digest::Context::new(&SHA256) };
        writer.line(heading).map(|()| writer)
    }

    fn line(&mut self, value: &impl Serialize) -> Result<()> {
        let mut line = Vec::new();
        json_line::push(&mut line, value)?;
        ensure!(line.len() <= MAX_LINE_BYTES, "a row is larger than 64 MiB");
        self.digest.update(&line);
        self.out.write_all(&line).context("cannot write")
    }

    pub fn put(&mut self, item: &Item) -> Result<()> {
        self.line(item)
    }

    pub fn finish(mut self) -> Result<()> {
        self.put(&Item::Sha256(hex(self.digest.clone().finish().as_ref())))?;
        self.out.flush().context("cannot write")
    }
}

pub struct Reader<R> {
    source: BufReader<R>,
    digest: digest::Context,
    pub heading: Heading,
}

/// `None` if the line does not end within `limit`.
fn read_line(source: &mut impl BufRead, limit: usize) -> Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    source.take(limit as u64).read_until(b'\n', &mut line).context("cannot read")?;
    Ok(line.ends_with(b"\n").then_some(line))
}

impl<R: Read> Reader<R> {
    pub fn new(source: R) -> Result<Self> {
        let (mut source, mut digest) = (BufReader::new(source), digest::Context::new(&SHA256));
        let line = read_line(&mut source, MAX_HEADING_BYTES)?.unwrap_or_default();
        let heading: Value = serde_json::from_slice(&line).unwrap_or_default();
        ensure!(
            heading["format"] == FORMAT,
            "it does not start as a backup does. If it is compressed or encrypted, undo that first"
        );
        ensure!(heading["version"] == VERSION, "it was made by a newer rsudo-server");
        digest.update(&line);
        Ok(Self {
            source,
            digest,
            heading: serde_json::from_value(heading).context("it is damaged")?,
        })
    }

    /// `None` means that the backup has ended, and that all of it was sound.
    pub fn next(&mut self) -> Result<Option<Item>> {
        let line =
            read_line(&mut self.source, MAX_LINE_BYTES)?.context("it is cut off or damaged")?;
        // The parser's own report would quote the line, which may hold a key.
        match serde_json::from_slice(&line).ok().context("it is damaged")? {
            Item::Sha256(stated) => {
                let is_sound = stated == hex(self.digest.clone().finish().as_ref());
                ensure!(is_sound, "it is damaged: its checksum does not match");
                ensure!(self.source.fill_buf()?.is_empty(), "it is damaged: more follows its end");
                Ok(None)
            }
            item => {
                self.digest.update(&line);
                Ok(Some(item))
            }
        }
    }
}
