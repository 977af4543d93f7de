//! The keys that may approve on this host.

use crate::cli::Trust;
use crate::output::{Report, warn, warn_on_error};
use crate::{enroll, files};
use rsudo_core::approvers::{
    Approvers, Conditions, Entry, ORIGIN_PREFIX, line_for, parse_public_key, pinned_origin,
};
use rsudo_core::config::Config;
use rsudo_core::signature::{fingerprint, passkey_site};
use rsudo_core::ssh_key::public::KeyData;
use rsudo_core::ssh_key::{PrivateKey, PublicKey};
use rsudo_core::text::{self, quote};
use rsudo_core::{Kind, Result, read_at_most};
use rsudo_host::audit::Record;
use rsudo_host::folder::{Folder, read_root_file};
use rsudo_host::{approvers, failed, guard, paths, roster};
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

const MAX_KEY_FILE_BYTES: usize = 64 * 1024;
pub const PIN_IT: &str = "To pin it, run the line that the dashboard shows under This device";

pub fn trust(args: &Trust, config: &Config) -> Result<Report> {
    let trusted = approvers::load()?;
    let (key, origin) = key_to_trust(&args.key, &trusted.entries, &trusted, config)?;
    let (name, print) = (&args.name, fingerprint(&key));
    let conditions = Conditions {
        is_authority: args.cert_authority,
        valid_after: args.valid_after.as_deref(),
        valid_before: args.valid_before.as_deref(),
        origin: origin.as_deref(),
    };
    let line = line_for(name, &key, conditions)?;
    for other in
        trusted.entries.iter().filter(|entry| entry.key == key && entry.principals != *name)
    {
        warn(format_args!(
            "this key is also trusted as {}, so the two count as one person",
            quote(&other.principals)
        ));
    }
    exposed_keys(std::slice::from_ref(&key))?.iter().for_each(warn);
    let is_same = |entry: &Entry| entry.key == key && entry.principals == *name;
    let (mut kept, replaced) = split_file(paths::APPROVERS.as_ref(), is_same)?;
    let changed = replaced != [line.clone()];
    if changed {
        Record::new("trust")
            .with("user", name)
            .with("keys", &print)
            .with("allowed_by", guard::operator())
            .write(config)?;
        kept.push_str(&format!("{line}\n"));
        Folder::ensure(paths::ETC, 0o755)?;
        files::replace(paths::APPROVERS, kept.as_bytes())?;
    }
    let line = if changed {
        format!("Trusted {print} as {}.", quote(name))
    } else {
        format!("{print} is already trusted as {}; nothing changed.", quote(name))
    };
    let mut report = Report::change(name, changed, line);
    report.json["fingerprint"] = print.into();
    Ok(report)
}

/// The key in a file, unless it is revoked, and the origin to hold it to. `known` are its peers.
pub fn key_to_trust(
    path: &Path,
    known: &[Entry],
    trusted: &Approvers,
    config: &Config,
) -> Result<(KeyData, Option<String>)> {
    let contents = read_input(path, MAX_KEY_FILE_BYTES)?;
    let too_large = || Kind::Usage.because("it is larger than 64 KiB, and so is no key");
    let parsed = contents.ok_or_else(too_large).and_then(|contents| parse_public_key(&contents));
    let (key, stated) = parsed.map_err(|error| error.at(path.display()))?;
    if trusted.is_revoked(&key) {
        let place = match approvers::local()?.is_revoked(&key) {
            true => format!("listed in {0} or {0}.d", paths::REVOKED_KEYS),
            false => "revoked by this host's roster".to_owned(),
        };
        let cause = format!("{} is {place}", fingerprint(&key));
        return Err(Kind::Usage.because(cause).remedy("Use a new key"));
    }
    let origin = stated.or_else(|| implied_origin(&key, known, config));
    if origin.is_none() {
        unpinned(&key).iter().for_each(|cause| warn(format_args!("{cause}. {PIN_IT}")));
    }
    Ok((key, origin))
}

pub fn untrust(name: &str, config: &Config) -> Result<Report> {
    let mut count = 0;
    for path in approvers::files()? {
        let (kept, removed) = split_file(&path, |entry| entry.goes_by(name))?;
        if !removed.is_empty() {
            files::replace(&path, kept.as_bytes())?;
            count += removed.len();
        }
    }
    let following = roster::current().ok().flatten();
    let held = following.as_ref().and_then(|following| following.held());
    if held.is_some_and(|held| held.entries().any(|entry| entry.goes_by(name))) {
        let error = Kind::Usage.because(format!("{} is on this host's roster", quote(name)));
        let error = error.remedy(format!(
            "Have a steward run rsudo-approve roster remove, or add the key to {}",
            paths::REVOKED_KEYS
        ));
        if count == 0 {
            return Err(error);
        }
        warn(error);
    }
    if count == 0 {
        return Err(Kind::Usage.because(format!("no key is trusted as {}", quote(name))).remedy(
            format!(
                "To shut out one holder of a certificate, add their key to {}",
                paths::REVOKED_KEYS
            ),
        ));
    }
    warn_on_error(
        Record::new("untrust")
            .with("user", name)
            .with("allowed_by", guard::operator())
            .write(config),
    );
    Ok(Report::change(name, true, format!("Removed {count} key(s) of {}.", quote(name))))
}

/// Where a passkey that came without an origin may sign. One that is trusted already stays as it
/// is, and a new one is held to this host's server, if it was made for that.
fn implied_origin(key: &KeyData, trusted: &[Entry], config: &Config) -> Option<String> {
    if let Some(known) = trusted.iter().find(|entry| entry.key == *key) {
        return known.origin().map(String::from);
    }
    let address = config.server.url.as_deref()?.strip_prefix("https://")?.split('/').next()?;
    // Passkeys need a name, so that is how the server links to a dashboard on loopback.
    let address = address.to_ascii_lowercase().replacen("127.0.0.1", "localhost", 1);
    pinned_origin(key, &format!("{ORIGIN_PREFIX}https://{address}")).ok()?
}

/// What to say of `key` when no origin is pinned for it, if it is a passkey.
pub fn unpinned(key: &KeyData) -> Option<String> {
    let site = quote(passkey_site(key)?);
    Some(format!("a page on any port of {site} can ask the passkey {} to sign", fingerprint(key)))
}

/// An approvers file without the chosen entries, and the lines that those were on.
fn split_file(path: &Path, is_chosen: impl Fn(&Entry) -> bool) -> Result<(String, Vec<String>)> {
    let text = text::decode(&read_root_file(path)?.unwrap_or_default());
    let (chosen, kept): (Vec<_>, Vec<_>) = text
        .lines()
        .partition(|line| matches!(Entry::parse(line), Ok(Some(entry)) if is_chosen(&entry)));
    Ok((
        kept.iter().map(|line| format!("{line}\n")).collect(),
        chosen.into_iter().map(String::from).collect(),
    ))
}

/// A file that the administrator names, or standard input for `-`. `None` if it is past `limit`.
pub fn read_input(path: &Path, limit: usize) -> Result<Option<Vec<u8>>> {
    let source: Box<dyn Read> = match path == Path::new("-") {
        true => Box::new(std::io::stdin()),
        false => Box::new(
            File::open(path)
                .map_err(failed("open", path))
                .map_err(|error| error.remedy("Check the path"))?,
        ),
    };
    read_at_most(source, limit).map_err(failed("read", path))
}

/// A warning for each of these keys whose private half lies in an enrolled user's ~/.ssh.
pub fn exposed_keys(keys: &[KeyData]) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for user in if keys.is_empty() { Vec::new() } else { enroll::enrolled_users()? } {
        for entry in
            std::fs::read_dir(user.dir.join(".ssh")).into_iter().flatten().flatten().take(1000)
        {
            if let Some(key) = public_half(&entry.path()).filter(|key| keys.contains(key)) {
                warnings.push(format!(
                    "the private half of {} is in {}, so the enrolled user {} can approve their own requests",
                    fingerprint(&key),
                    entry.path().display(),
                    quote(&user.name),
                ));
            }
        }
    }
    Ok(warnings)
}

/// OpenSSH's format keeps the public half unencrypted. For older ones, the .pub beside it tells.
fn public_half(path: &Path) -> Option<KeyData> {
    // The user chooses what is here, so it may be a pipe or a device.
    let read = |path: &Path| {
        let flags = nix::libc::O_NONBLOCK | nix::libc::O_NOCTTY;
        let file =
            path.is_file().then(|| File::options().read(true).custom_flags(flags).open(path));
        Some(text::decode(&read_at_most(file?.ok()?, MAX_KEY_FILE_BYTES).ok()??))
    };
    let text = read(path).filter(|text| text.contains("PRIVATE KEY"))?;
    match PrivateKey::from_openssh(text.trim()) {
        Ok(key) => Some(key.public_key().key_data().clone()),
        Err(_) => PublicKey::from_openssh(read(format!("{}.pub", path.display()).as_ref())?.trim())
            .ok()
            .map(Into::into),
    }
}
