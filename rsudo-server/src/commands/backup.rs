//! `backup` and `restore`.

use super::output::{Output, note};
use crate::backup::{Heading, Item, Reader, Writer};
use crate::cli::Command;
use crate::config::Config;
use crate::files;
use crate::store::backup::{Counts, Database};
use crate::store::migrations::LATEST;
use anyhow::{Context, Result, bail, ensure};
use serde_json::json;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Seek};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

/// What the server has made in its folder that others have come to rely on, with each one's mode.
const FILES: [(&str, u32); 4] = [
    ("server.key", 0o600),
    ("server.crt", 0o644),
    ("acme/account.key", 0o600),
    ("acme/certificate.pem", 0o600),
];

fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// The file that `command` names, opened while the caller's rights still hold.
pub fn open_file(command: &Command) -> Result<Option<File>> {
    let (path, opened) = match command {
        Command::Backup { file } => (file, create(file)),
        Command::Restore { file, .. } => (file, open(file)),
        _ => return Ok(None),
    };
    opened.map(Some).with_context(|| format!("cannot use {}", path.display()))
}

fn create(path: &Path) -> Result<File> {
    if is_standard(path) {
        ensure!(!io::stdout().is_terminal(), "a backup holds keys, and this is a terminal");
        return Ok(io::stdout().as_fd().try_clone_to_owned()?.into());
    }
    let file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
    File::open(files::folder_of(path))?.sync_all()?;
    Ok(file)
}

/// A backup is read twice, so one from a pipe is first copied to a file that has no name.
fn open(path: &Path) -> Result<File> {
    let mut file = match is_standard(path) {
        true => io::stdin().as_fd().try_clone_to_owned()?.into(),
        false => File::open(path)?,
    };
    if file.metadata()?.is_file() {
        return Ok(file);
    }
    ensure!(!file.is_terminal(), "this is a terminal");
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut file, &mut copy)?;
    copy.rewind()?;
    Ok(copy)
}

/// Leaves nothing that looks like a backup. Root may have given up the right to delete the file.
pub fn abandon(path: &Path, file: &File) {
    if !is_standard(path) && fs::remove_file(path).is_err() {
        let _ = file.set_len(0);
    }
}

fn report(done: &str, heading: &Heading, counts: &Counts, out: Output) -> Result<()> {
    let Heading { created, schema, .. } = heading;
    let rows: u64 = counts.values().sum();
    let text = format!("{done} {rows} rows of {} tables, as of {created}", counts.len());
    out.item(&json!({"created": created, "schema": schema, "tables": counts}), &text)
}

pub async fn backup(config: &Config, path: &Path, file: &File, out: Output) -> Result<()> {
    let database = Database::open(config).await?;
    let mut snapshot = database.snapshot().await?;
    let heading = Heading::new(snapshot.schema);
    let mut writer = Writer::new(file, &heading)?;
    let has_own_certificate = config.tls.cert.is_none() && !snapshot.is_only_on_a_socket().await?;
    for (name, _) in FILES {
        let path = config.data_dir.join(name);
        match files::read_text(&path) {
            Ok(text) => writer.put(&Item::File { name: name.into(), text })?,
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                bail!("cannot read {}: {error}", path.display());
            }
            Err(_) => ensure!(
                !(has_own_certificate && name.starts_with("server.")),
                "{} is missing, and hosts rely on it. Give the server's --data-dir",
                path.display()
            ),
        }
    }
    let counts = snapshot.write(&mut writer).await?;
    writer.finish()?;
    if file.metadata()?.is_file() {
        file.sync_all().context("cannot write")?;
    }
    if let Some(key) = &config.tls.key {
        note(&format!("{} and its certificate are not in the backup.", key.display()));
    }
    if is_standard(path) { Ok(()) } else { report("backed up", &heading, &counts, out) }
}

struct Contents {
    heading: Heading,
    counts: Counts,
    /// Each one's name, mode and text.
    files: Vec<(&'static str, u32, String)>,
}

/// Reads to the end, so that a damaged backup is refused before anything is touched.
fn examine(file: &File) -> Result<Contents> {
    let mut reader = Reader::new(file)?;
    let (mut counts, mut found, mut table) = (Counts::new(), [const { None }; FILES.len()], None);
    while let Some(item) = reader.next()? {
        match item {
            Item::File { name, text } => {
                let place = FILES.iter().position(|(known, _)| *known == name);
                found[place.context("it is damaged: it has a file that no server makes")?] =
                    Some(text);
            }
            Item::Table { name, .. } => table = Some(counts.entry(name).or_default()),
            _ => **table.as_mut().context("it is damaged")? += 1,
        }
    }
    ensure!(reader.heading.schema <= LATEST, "it was made by a newer rsudo-server");
    let files =
        FILES.into_iter().zip(found).filter_map(|((name, mode), text)| Some((name, mode, text?)));
    Ok(Contents { heading: reader.heading, counts, files: files.collect() })
}

pub fn check(file: &File, out: Output) -> Result<()> {
    let Contents { heading, counts, .. } = examine(file)?;
    report("a sound backup of", &heading, &counts, out)
}

pub async fn restore(config: &Config, mut file: &File, out: Output) -> Result<()> {
    let start = file.stream_position()?;
    let contents = examine(file)?;
    for (name, _, text) in &contents.files {
        let path = config.data_dir.join(name);
        ensure!(
            !path.exists() || files::read_text(&path).is_ok_and(|there| there == *text),
            "{} differs from the backup's, and is never overwritten. Restore into a new data folder",
            path.display()
        );
    }
    files::make_data_dir(&config.data_dir)?;
    let database = Database::open(config).await?;
    file.seek(io::SeekFrom::Start(start))?;
    let mut filled = database.fill(&mut Reader::new(file)?).await?;
    // Before the commit, so that a restore that is cut short can be run again.
    for (name, mode, text) in &contents.files {
        let path = config.data_dir.join(name);
        files::make_data_dir(files::folder_of(&path))?;
        files::replace(&path, text, *mode)?;
    }
    for table in &filled.strangers {
        note(&format!("The table {table} is not the server's, and was not restored."));
    }
    let counts = std::mem::take(&mut filled.counts);
    filled.commit().await?;
    note("Whatever was removed, revoked or rejected since the backup is back. Do that again, and");
    note("publish the latest rosters again. Sign-in links from before no longer work.");
    report("restored", &contents.heading, &counts, out)
}
