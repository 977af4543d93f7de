//! Keeps the stewards and the roster as numbered generations, each in two folders:
//! `/var/lib/rsudo/roster-v1/<generation>`, and then `roster-mark-v1/<generation>`.
//!
//! - The highest generation counts, and either copy of it will do. So losing, emptying or
//!   reverting one file changes nothing. If neither is sound, nothing older takes its place.
//! - A change is made to generation N by linking N+1 into place, which fails if that exists. So
//!   nobody waits, and a process that was stopped cannot undo what was done meanwhile.
//! - A mark is never replaced, and it wins where the two copies differ.
//!
//! `models/rosters.pml` checks this.

use super::following::Following;
use crate::audit::with_room_for;
use crate::folder::{self, Folder, read_root_file};
use crate::{failed, identity, paths};
use rsudo_core::fields::{Reader, Writer};
use rsudo_core::roster::SignedRoster;
use rsudo_core::text::{hex, number};
use rsudo_core::{Error, Kind, Result};
use sha2::{Digest, Sha256};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;

const VERSION: u32 = 1;
/// In the order in which they are written, and must be read.
const FOLDERS: [&str; 2] = ["roster-v1", "roster-mark-v1"];
const CHECKSUM: &str = "Checksum: ";
/// Each try that fails means that somebody else got on.
const TRIES: usize = 32;

/// `None` on a host that follows no scope.
type State = Option<Following>;

pub struct Found {
    pub state: Result<State>,
    /// Both copies are sound and agree, or there never was any.
    pub is_whole: bool,
    generation: u64,
    /// A copy is there, and is not what it should be.
    is_spoilt: bool,
}

/// The last thing that a change writes appears here.
pub fn marks_folder() -> Result<Folder> {
    ensure(FOLDERS[1])
}

pub fn read() -> Result<Found> {
    for _ in 0..TRIES {
        let [first, mark] = FOLDERS.map(latest);
        let copies = [first?, mark?];
        let generation = copies.iter().flatten().map(|copy| copy.0).max().unwrap_or(0);
        let [first, mark] = copies.map(|copy| copy.filter(|copy| copy.0 == generation));
        let [first, mark] = [first, mark].map(|copy| copy.map(|copy| copy.1));
        // It was cleared away since the listing, so there is a newer one.
        if [&first, &mark].into_iter().any(|copy| matches!(copy, Some(Ok(None)))) {
            continue;
        }
        let is_whole = first == mark && !matches!(mark, Some(Err(_)));
        let is_spoilt = !is_whole && first.is_some() && mark.is_some();
        let open = |copy: Option<Result<Option<Vec<u8>>>>| {
            copy.map(|contents| decode(&contents?.unwrap_or_default(), generation))
        };
        let state = match open(mark) {
            Some(Ok(state)) => Ok(state),
            mark => open(first).or(mark).unwrap_or(Ok(None)).map_err(|e| damaged(generation, &e)),
        };
        return Ok(Found { state, is_whole, generation, is_spoilt });
    }
    Err(busy())
}

/// A folder's highest generation, and the contents of that if it is still there.
type Copy = (u64, Result<Option<Vec<u8>>>);

fn latest(name: &str) -> Result<Option<Copy>> {
    let Some(folder) = Folder::open_below(paths::STATE, &[name])? else { return Ok(None) };
    let highest = folder.names()?.iter().filter_map(|name| number::<u64>(name).ok()).max();
    // Not `Folder::read`, which refuses a file while its draft is still linked to it.
    Ok(highest.map(|highest| (highest, read_root_file(folder.path(&highest.to_string())))))
}

/// Replaces the state with what `change` makes of it, and leaves both copies on disk. `change` is
/// called again whenever somebody else got in first, even after it has had its effect.
pub fn update(mut change: impl FnMut(Result<State>) -> Result<State>) -> Result<()> {
    let mut found = read()?;
    for _ in 0..TRIES {
        let next = change(found.state.clone())?;
        let is_same = found.state.as_ref() == Ok(&next);
        if is_same && found.is_whole {
            return Ok(());
        }
        let folders = [ensure(FOLDERS[0])?, ensure(FOLDERS[1])?];
        let only_lacks_a_copy = is_same && !found.is_spoilt;
        let generation = found.generation.saturating_add((!only_lacks_a_copy).into());
        let contents = encode(next.as_ref(), generation);
        if put(&folders[0], generation, &contents)? || only_lacks_a_copy {
            put(&folders[1], generation, &contents)?;
        }
        found = read()?;
        if found.is_whole && found.state.as_ref() == Ok(&next) {
            folders.iter().for_each(|folder| clear_before(folder, found.generation));
            return Ok(());
        }
    }
    Err(busy())
}

fn ensure(name: &str) -> Result<Folder> {
    let folder = Folder::ensure(paths::STATE, 0o755)?.ensure_child(name, 0o755)?;
    // A sudo that was killed just after making it leaves the caller's umask on it.
    let path = folder.path("");
    if path.metadata().is_ok_and(|found| found.permissions().mode() & 0o055 != 0o055) {
        let opened = std::fs::set_permissions(&path, PermissionsExt::from_mode(0o755));
        opened.map_err(failed("set the mode of", &path))?;
    }
    Ok(folder)
}

/// Puts a whole file in place, durably. Of any number who race, one succeeds.
fn put(folder: &Folder, generation: u64, contents: &str) -> Result<bool> {
    let draft = format!(".{generation}-{}", hex(&identity::random::<8>()?));
    let path = folder.path(&generation.to_string());
    let Some(mut file) = folder.create(&draft, 0o644)? else { return Ok(false) };
    let linked = with_room_for(contents.len() as u64, || file.write_all(contents.as_bytes()))
        .and_then(|()| file.sync_all())
        .and_then(|()| std::fs::hard_link(folder.path(&draft), &path));
    let _ = folder.remove(&draft);
    let is_ours = match linked {
        Ok(()) => true,
        // Whoever got in first may have cleared the draft away too.
        Err(error) if matches!(error.kind(), ErrorKind::AlreadyExists | ErrorKind::NotFound) => {
            false
        }
        Err(error) => return Err(failed("write", path)(error)),
    };
    folder.sync()?;
    Folder::ensure(paths::STATE, 0o755)?.sync().map(|()| is_ours)
}

/// Removes earlier generations, and drafts that can come to nothing. This is only housekeeping.
fn clear_before(folder: &Folder, generation: u64) {
    for path in folder::list(folder.path("")).unwrap_or_default() {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let is_spent = match name.strip_prefix('.').and_then(|draft| draft.split_once('-')) {
            Some((digits, _)) => number::<u64>(digits).is_ok_and(|of| of <= generation),
            None => number::<u64>(&name).is_ok_and(|of| of < generation),
        };
        if is_spent {
            let _ = folder.remove(&name);
        }
    }
}

fn encode(state: Option<&Following>, generation: u64) -> String {
    let mut out = Writer::versioned(VERSION);
    out.field("Generation", generation);
    if let Some(following) = state {
        out.field("Scope", &following.scope);
        out.field("Min-Serial", following.min_serial);
        out.each("Steward", &following.stewards);
        out.each("Revoked", &following.revoked);
        out.field("Expired", following.has_expired);
    }
    let roster = state.and_then(|it| it.roster.as_ref()).map(SignedRoster::armored);
    let text = out.finish() + &roster.unwrap_or_default();
    format!("{text}{CHECKSUM}{}\n", hex(&Sha256::digest(&text)))
}

fn decode(contents: &[u8], generation: u64) -> Result<State> {
    let text = String::from_utf8_lossy(contents);
    let (body, _) = text
        .rsplit_once(CHECKSUM)
        .filter(|(body, sum)| *sum == hex(&Sha256::digest(body)) + "\n")
        .ok_or_else(|| Kind::Refused.because("it was cut short or changed"))?;
    let mut fields = Reader::versioned(body, VERSION)?;
    if fields.required("Generation", number::<u64>)? != generation {
        return Err(Kind::Refused.because("it holds another generation"));
    }
    let owned = |value: &str| Ok(value.to_owned());
    let Some(scope) = fields.optional("Scope", owned)? else {
        return fields.finish().map(|()| None);
    };
    let min_serial = fields.required("Min-Serial", number)?;
    let stewards = fields.repeated("Steward", owned)?;
    let revoked = fields.repeated("Revoked", owned)?;
    let has_expired = fields.required("Expired", number)?;
    let rest = Some(&body[fields.consumed().len()..]).filter(|rest| !rest.is_empty());
    let roster = rest.map(|rest| SignedRoster::parse(rest.as_bytes())).transpose()?;
    Ok(Some(Following { scope, min_serial, stewards, roster, revoked, has_expired }))
}

fn damaged(generation: u64, error: &Error) -> Error {
    let ([first, mark], state, cause) = (FOLDERS, paths::STATE, &error.cause);
    Kind::Refused
        .because(format!(
            "no copy of {state}/{{{first},{mark}}}/{generation} is sound ({cause}), so this host \
             cannot tell which keys are revoked"
        ))
        .remedy("Root can run rsudo-grant roster forget, and add the stewards again")
}

fn busy() -> Error {
    Kind::Refused.because("this host's roster keeps changing").remedy("Try again")
}
