//! The files that retention writes. One has its name only once all of it is on the disk.

use crate::{json_line, secret};
use anyhow::{Context, Result};
use rsudo_api::proof::sha256_hex;
use rsudo_api::{Time, now};
use serde_json::json;
use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

const VERSION: u32 = 1;
const PARTIAL: &str = ".partial-";
/// Replicas may share the folder, and none takes this long over a file.
const ABANDONED: Duration = Duration::from_secs(86_400);

pub struct Archived {
    pub name: String,
    pub sha256: String,
    path: PathBuf,
}

impl Archived {
    /// `lines` are `count` rows of the table `kind`.
    pub fn write(folder: &Path, kind: &str, count: usize, lines: &[u8]) -> Result<Self> {
        let (created, mut text) = (Time(now()), Vec::new());
        let heading = json!({
            "format": "rsudo-archive", "version": VERSION, "kind": kind, "count": count, "created": created,
        });
        json_line::push(&mut text, &heading)?;
        text.extend(lines);
        let stamp = created.to_string().replace(['-', ':'], "");
        let name = format!("{kind}-{stamp}-{}.jsonl", secret::new_id()?);
        let archived = Self { path: folder.join(&name), sha256: sha256_hex(&text), name };
        let written = archived.put(folder, &text);
        written.with_context(|| format!("cannot write an archive in {}", folder.display()))?;
        Ok(archived)
    }

    fn put(&self, folder: &Path, text: &[u8]) -> io::Result<()> {
        let mut file = tempfile::Builder::new().prefix(PARTIAL).tempfile_in(folder)?;
        file.write_all(text)?;
        file.as_file().sync_all()?;
        file.persist_noclobber(&self.path)?;
        File::open(folder).and_then(|folder| folder.sync_all()).inspect_err(|_| self.discard())
    }

    /// Only for a file whose rows are known not to have been deleted on its account.
    pub fn discard(&self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// Makes the folder, and clears it of what crashes have left. Its parent must exist, or a volume that
/// is not mounted would be archived over.
pub fn prepare(folder: &Path) -> Result<()> {
    let prepare = || {
        match DirBuilder::new().mode(0o700).create(folder) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            made => made.and_then(|()| File::open(folder.join(".."))?.sync_all())?,
        }
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
            if entry.file_name().to_string_lossy().starts_with(PARTIAL) && age() > Some(ABANDONED) {
                let _ = fs::remove_file(entry.path());
            }
        }
        io::Result::Ok(())
    };
    prepare().with_context(|| format!("cannot use the archive folder {}", folder.display()))
}
