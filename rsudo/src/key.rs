//! The keys that sign requests: the user's own, and the host's.

use crate::files;
use crate::output::{Voice, print, print_json};
use crate::settings::Settings;
use rsudo_core::signature;
use rsudo_core::ssh_key::private::Ed25519Keypair;
use rsudo_core::ssh_key::{LineEnding, PrivateKey};
use rsudo_core::text::printable;
use rsudo_core::{Error, Kind, Result};
use rsudo_host::folder::Folder;
use rsudo_host::{identity, paths};
use serde_json::json;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// A new Ed25519 key, in OpenSSH's format.
fn generate() -> Result<String> {
    let key = PrivateKey::from(Ed25519Keypair::from_seed(&identity::random()?));
    let text = key.to_openssh(LineEnding::LF).map(|text| text.to_string());
    text.map_err(|error| Kind::Signature.because(format!("cannot make a key: {error}")))
}

pub fn fingerprint(key: &PrivateKey) -> String {
    signature::fingerprint(key.public_key().key_data())
}

pub fn load(path: &Path) -> Result<Option<PrivateKey>> {
    let key = files::read(path)?.map(|contents| rsudo::parse_key(&contents)).transpose();
    key.map_err(|error| {
        error.at(path.display()).remedy("Set client.key_file to a file of its own, or move this")
    })
}

/// Also says whether the key is new. Of several first uses that race, all get the same key.
fn ensure(path: &Path, voice: Voice) -> Result<(PrivateKey, bool)> {
    if let Some(key) = load(path)? {
        if std::fs::metadata(path).is_ok_and(|file| file.mode() & 0o077 != 0) {
            voice.tell(format_args!("others can read your key. Run: chmod 600 {}", path.display()));
        }
        return Ok((key, false));
    }
    let elsewhere = |error: Error| error.remedy("Set RSUDO_KEY_FILE to a place that you can write");
    let is_new = files::create(path, &generate()?).map_err(elsewhere)?;
    Ok((load(path)?.ok_or_else(|| files::missing(path))?, is_new))
}

pub fn load_or_make(settings: &Settings, voice: Voice) -> Result<PrivateKey> {
    let path = settings.key_file();
    let (key, is_new) = ensure(&path, voice)?;
    if is_new {
        voice.tell(format_args!("made your client key, {}", path.display()));
    }
    Ok(key)
}

pub fn init(force: bool, json: bool, voice: Voice) -> Result<()> {
    let path = Settings::load(voice)?.key_file();
    if force {
        files::replace(&path, &generate()?)?;
    }
    let (key, is_new) = ensure(&path, voice)?;
    let (id, file, is_new) = (fingerprint(&key), path.to_string_lossy(), is_new || force);
    voice.tell(match is_new {
        true => "made your client key",
        false => "you already have a client key. To replace it: rsudo init --force",
    });
    match json {
        true => print_json(json!({"id": id, "file": file, "created": is_new})),
        false => print(&format!("{id} {}\n", printable(&file))),
    }
}

/// For root: the host's key, made if there is none.
pub fn for_host() -> Result<PrivateKey> {
    let state = Folder::ensure(paths::STATE, 0o755)?;
    let path = state.path(paths::HOST_KEY);
    if state.examine(paths::HOST_KEY, 0o600)?.is_none() {
        let drafts = state.ensure_child(paths::KEY_DRAFTS, 0o700)?;
        files::create_by_way_of(&drafts.path(paths::HOST_KEY), &path, &generate()?)?;
        state.sync()?;
    }
    let contents = state.read(paths::HOST_KEY, 0o600)?.ok_or_else(|| files::missing(&path))?;
    rsudo::parse_key(&contents).map_err(|error| error.at(path.display()))
}
