//! Reads the system's configuration files.

mod digest;

use crate::folder::{drop_ins, open_root_file, read_bounded};
use crate::paths;
use digest::Digest;
use rsudo_base::config::{Config, Owner};
use rsudo_base::{Error, Kind, Result};
use std::path::Path;

/// As much of the configuration as could be read, and what could not.
pub struct Loaded {
    pub config: Config,
    pub errors: Vec<Error>,
}

impl Loaded {
    /// The configuration, if nothing was wrong with it.
    pub fn sound(&self) -> Result<&Config> {
        let Some(error) = self.errors.first() else { return Ok(&self.config) };
        let mut error = error.clone().at("broken configuration").into_kind(Kind::Usage);
        error.remedy.get_or_insert_with(|| "An administrator must mend that line".into());
        Err(error)
    }

    pub fn into_sound(self) -> Result<Config> {
        self.sound()?;
        Ok(self.config)
    }

    fn add(&mut self, path: &Path, uses_digest: bool) -> Result<()> {
        let Some((file, stat)) = open_root_file(path)? else { return Ok(()) };
        let (name, digest) =
            (path.to_string_lossy(), Digest::of(path, &stat).filter(|_| uses_digest));
        if let Some(opened) = digest.as_ref().and_then(Digest::open)
            && self.config.merge_digest(&name, opened).errors.is_empty()
        {
            return Ok(());
        }
        let contents = read_bounded(&file, path)?;
        let (findings, text) = self.config.merge_and_digest(&name, &contents, Owner::System);
        digest.filter(|_| findings.errors.is_empty()).and_then(|it| it.write(text));
        self.errors.extend(findings.errors);
        Ok(())
    }
}

pub fn load() -> Loaded {
    load_files(true)
}

/// From the files themselves, so that each setting has its line.
#[cfg(feature = "tools")]
pub fn load_with_lines() -> Loaded {
    load_files(false)
}

fn load_files(uses_digests: bool) -> Loaded {
    let mut loaded = Loaded { config: Config::default(), errors: Vec::new() };
    let mut files = vec![paths::CONFIG.into()];
    match drop_ins(paths::CONFIG_FOLDER, |name| name.ends_with(".toml")) {
        Ok(more) => files.extend(more),
        Err(error) => loaded.errors.push(error),
    }
    for path in files {
        if let Err(error) = loaded.add(&path, uses_digests) {
            loaded.errors.push(error);
        }
    }
    loaded
}
