//! The grant store: `/run/rsudo/grants/<uid or all>/`.
//!
//! It keeps two invariants without a lock.
//!
//! - A grant is live only while its token and its key both exist. The key is written first and
//!   removed first.
//! - The store can always tell how late a user may have held a grant: from the token while there
//!   is one, and from a mark in `ended-v1` that is made before the token goes. sudoers may have
//!   matched a sudo process at any moment of its life, so that process must stay gated.

use crate::folder::{Folder, untrusted};
use crate::identity::{boot_ms, random};
use crate::{failed, paths};
use nix::fcntl::OFlag;
use rsudo_core::fields::{Reader, Writer};
use rsudo_core::grant::{Grant, Holder, ID_BYTES, Key, Scope};
use rsudo_core::text::{hex, number};
use rsudo_core::time::{Duration, Now};
use rsudo_core::{Error, Result};
use std::io::{Seek, Write};
use std::time::SystemTime;

const GRANTS: &str = "grants";
const ENDED: &str = "ended-v1";
/// A use is one byte appended after this.
const USES_HEADER: &str = "Version: 1\n";

/// Whose folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slot {
    Enrolled,
    User(u32),
}

impl Slot {
    pub fn of(holder: &Holder) -> Self {
        match holder {
            Holder::User { uid, .. } => Self::User(*uid),
            Holder::Enrolled => Self::Enrolled,
        }
    }

    fn name(self) -> String {
        match self {
            Self::User(uid) => uid.to_string(),
            Self::Enrolled => "all".into(),
        }
    }

    fn path(self) -> String {
        format!("{}/{GRANTS}/{}", paths::RUN, self.name())
    }

    /// Every slot that has held a grant since boot.
    pub fn all() -> Result<Vec<Self>> {
        let Some(folder) = Folder::open_below(paths::RUN, &[GRANTS])? else {
            return Ok(Vec::new());
        };
        let slot = |name: &String| match name.as_str() {
            "all" => Some(Self::Enrolled),
            uid => number(uid).ok().map(Self::User),
        };
        let mut slots: Vec<_> = folder.names()?.iter().filter_map(slot).collect();
        slots.sort_unstable();
        Ok(slots)
    }
}

/// Only root can read keys. Everyone else takes a token's word, and admits nobody by it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Trust {
    Verify,
    Peek,
}

#[derive(Clone, Debug)]
pub struct Stored {
    pub grant: Grant,
    pub uses_left: Option<u32>,
    /// The latest moment, by the boot clock, at which it can be or have been live.
    pub ends_ms: u64,
}

impl Stored {
    pub fn time_left(&self, now: &Now) -> Option<Duration> {
        self.grant.time_left(now).filter(|_| self.uses_left != Some(0))
    }
}

#[derive(Default)]
pub struct Contents {
    /// Oldest first, whether live or not.
    pub grants: Vec<Stored>,
    /// The id of each token that cannot be trusted, and why.
    pub broken: Vec<(String, Error)>,
}

/// A grant with no scope, for `duration` from now.
pub fn draft(holder: Holder, granted_by: String, duration: Duration, now: &Now) -> Result<Grant> {
    Ok(Grant {
        id: hex(&random::<ID_BYTES>()?),
        holder,
        granted_by,
        issued: now.wall,
        expires: now.wall.plus(duration),
        boot_id: now.boot_id.clone(),
        boot_deadline_ms: now.boot_ms.saturating_add(duration.millis()),
        scope: Scope::default(),
        hard: false,
        request: None,
        reason: None,
        nonce: random()?,
    })
}

/// For a grant that was verified a moment ago.
pub fn is_revoked(grant: &Grant) -> bool {
    !crate::exists(&format!("{}/{}.key", Slot::of(&grant.holder).path(), grant.id)).unwrap_or(false)
}

/// The grants of one slot.
pub struct Shelf {
    folder: Folder,
    slot: Slot,
}

impl Shelf {
    pub fn open(slot: Slot) -> Result<Option<Self>> {
        // Looked for before anything is checked, so that a fault in the store is nothing to a user
        // who has no part in it.
        if matches!(crate::exists(&slot.path()), Ok(false)) {
            return Ok(None);
        }
        let folder = Folder::open_below(paths::RUN, &[GRANTS, &slot.name()])?;
        Ok(folder.map(|folder| Self { folder, slot }))
    }

    pub fn ensure(slot: Slot) -> Result<Self> {
        let grants = Folder::ensure(paths::RUN, 0o755)?.ensure_child(GRANTS, 0o755)?;
        Ok(Self { folder: grants.ensure_child(&slot.name(), 0o755)?, slot })
    }

    pub fn read(&self, trust: Trust) -> Result<Contents> {
        let mut contents = Contents::default();
        for name in self.folder.names()? {
            let Some(id) = name.strip_suffix(".grant") else { continue };
            match self.get(id, trust) {
                Ok(stored) => contents.grants.extend(stored),
                Err(error) => contents.broken.push((id.to_owned(), error)),
            }
        }
        contents.grants.sort_unstable_by_key(|stored| (stored.grant.issued, stored.ends_ms));
        Ok(contents)
    }

    pub fn get(&self, id: &str, trust: Trust) -> Result<Option<Stored>> {
        let (token_name, key_name) = (format!("{id}.grant"), format!("{id}.key"));
        let Some(token) = self.folder.read(&token_name, 0o644)? else { return Ok(None) };
        let fault = |fault: &str| untrusted(&self.folder.path(&token_name), fault);
        let no_key = || fault("has no key: the grant was revoked, or its key is missing");
        let grant = match trust {
            Trust::Verify => {
                let key = self.folder.read(&key_name, 0o600)?.ok_or_else(no_key)?;
                Grant::open(&token, &Key::try_from(key).map_err(|_| fault("has a damaged key"))?)
            }
            Trust::Peek => {
                self.folder.examine(&key_name, 0o600)?.ok_or_else(no_key)?;
                Grant::peek(&token)
            }
        };
        let grant =
            grant.map_err(|error| fault(&format!("is not a valid grant: {}", error.cause)))?;
        if grant.id != id || Slot::of(&grant.holder) != self.slot {
            return Err(fault("was moved from where it was issued"));
        }
        let mut stored = Stored { uses_left: None, ends_ms: grant.boot_deadline_ms, grant };
        if let Some(uses) = stored.grant.scope.uses {
            let counter = self.folder.examine(&format!("{id}.uses"), 0o644)?;
            let taken = counter.and_then(|stat| uses_taken(stat.st_size.try_into().ok()?));
            let taken = taken.ok_or_else(|| fault("has lost its count of uses"))?;
            stored.uses_left = Some(uses.saturating_sub(taken));
            if taken >= uses {
                stored.ends_ms = self.used_up_at(id).unwrap_or(u64::MAX).min(stored.ends_ms);
            }
        }
        Ok(Some(stored))
    }

    /// Makes a grant live, but only once `record` has succeeded.
    pub fn mint(&self, grant: &Grant, record: impl FnOnce() -> Result<()>) -> Result<()> {
        let (id, key) = (&grant.id, random()?);
        let mint = || {
            // Made now, so that ending the grant needs as little of a full disk as can be.
            self.folder.ensure_child(ENDED, 0o755)?;
            let token = grant.seal(&key)?;
            let drafts =
                Folder::ensure(paths::RUN, 0o755)?.ensure_child(paths::KEY_DRAFTS, 0o700)?;
            drafts.write(&format!("{id}.key"), &key, 0o600)?;
            drafts.hand_over(&format!("{id}.key"), &self.folder)?;
            if grant.scope.uses.is_some() {
                self.folder.write(&format!("{id}.uses"), USES_HEADER.as_bytes(), 0o644)?;
            }
            self.folder.write_if(&format!("{id}.grant"), token.as_bytes(), 0o644, |_| record())
        };
        mint().inspect_err(|_| drop(self.end(id, u64::MAX)))?;
        // Wakes `rsudo-grant watch`, which would otherwise have to watch every slot.
        let _ = std::fs::File::open(paths::RUN).and_then(|run| run.set_modified(SystemTime::now()));
        Ok(())
    }

    /// Takes one use, and says whether there was one. The kernel orders appends, so each caller
    /// learns its own place in the line from where its byte landed.
    pub fn take_use(&self, grant: &Grant) -> Result<bool> {
        let Some(uses) = grant.scope.uses else { return Ok(true) };
        let name = format!("{}.uses", grant.id);
        let counter = self.folder.open_file(&name, OFlag::O_WRONLY | OFlag::O_APPEND, 0o644)?;
        let Some(mut counter) = counter else { return Ok(false) };
        let end = counter.write_all(b".").and_then(|()| counter.stream_position());
        let place = uses_taken(end.map_err(failed("write", self.folder.path(&name)))?);
        if place == Some(uses) {
            // Without this note the user merely stays gated until the grant's deadline.
            let mut note = Writer::versioned(1);
            note.field("Boot-Time", boot_ms()?);
            let _ =
                self.folder.write(&format!("{}.spent", grant.id), note.finish().as_bytes(), 0o644);
        }
        Ok(place.is_some_and(|place| (1..=uses).contains(&place)))
    }

    fn used_up_at(&self, id: &str) -> Option<u64> {
        let note =
            String::from_utf8(self.folder.read(&format!("{id}.spent"), 0o644).ok()??).ok()?;
        Reader::versioned(&note, 1).ok()?.required("Boot-Time", number).ok()
    }

    /// Deletes a grant that cannot have been live after `ends_ms`. Of several callers who race,
    /// one gets `true`.
    pub fn end(&self, id: &str, ends_ms: u64) -> Result<bool> {
        self.folder.remove(&format!("{id}.key"))?;
        self.mark_ended(ends_ms.min(boot_ms()?))?;
        let removed = self.folder.remove(&format!("{id}.grant"))?;
        self.folder.remove(&format!("{id}.uses"))?;
        self.folder.remove(&format!("{id}.spent"))?;
        Ok(removed)
    }

    /// Keeps every sudo process that started by `moment` gated.
    pub fn mark_ended(&self, moment: u64) -> Result<()> {
        let marks = self.folder.ensure_child(ENDED, 0o755)?;
        marks.create(&moment.to_string(), 0o644)?;
        let is_earlier = |name: &&String| number::<u64>(name).is_ok_and(|mark| mark < moment);
        marks.names()?.iter().filter(is_earlier).try_for_each(|name| marks.remove(name).map(drop))
    }

    /// Whether the user may have held a grant at or after `moment`. The marks are read here, after
    /// `contents`, so a grant that ends in between shows in one or the other.
    pub fn held_since(&self, contents: &Contents, moment: u64) -> Result<bool> {
        if !contents.broken.is_empty() || contents.grants.iter().any(|g| g.ends_ms >= moment) {
            return Ok(true);
        }
        let marks = self.folder.child(ENDED)?.map(|marks| marks.names()).transpose()?;
        Ok(marks.iter().flatten().any(|name| number(name).unwrap_or(u64::MAX) >= moment))
    }
}

fn uses_taken(file_size: u64) -> Option<u32> {
    file_size.checked_sub(USES_HEADER.len() as u64)?.try_into().ok()
}
