//! Spent approvals: `/var/lib/rsudo/spent-v1/<hour of expiry>/<request id>`.
//!
//! Creating the entry is what spends an approval, so of any number who race, one succeeds. An
//! hour is forgotten only after a `pruned-<hour>` mark is on disk, and that mark refuses every
//! request that expires in or before that hour, whatever the clock says later.

use crate::folder::Folder;
use crate::paths;
use rsudo_core::approval::Approval;
use rsudo_core::text::number;
use rsudo_core::time::Timestamp;
use rsudo_core::{Kind, Result};

const HOUR: u64 = 3600;
/// An hour is kept this long after its end, so that a small clock correction refuses nothing.
const KEEP_HOURS: u64 = 24;
const MARK: &str = "pruned-";
/// How many entries one approval clears away, so that no sudo waits long for it.
const PRUNE_BUDGET: usize = 16;

/// Spends an approval, durably.
pub fn spend(approval: &Approval, now: Timestamp) -> Result<()> {
    let (id, expires) = (approval.request().id(), approval.request().expires);
    let state = Folder::ensure(paths::STATE, 0o755)?;
    let spent = state.ensure_child("spent-v1", 0o700)?;
    let hour = expires.0 / HOUR;
    let entries = spent.ensure_child(&hour.to_string(), 0o700)?;
    if entries.create(&id, 0o600)?.is_none() {
        return Err(Kind::Signature
            .because(format!("the approval {id} was already spent"))
            .remedy("Make a new request"));
    }
    // Looked for after the entry is made: whoever removed an earlier entry left the mark first.
    let names = spent.names()?;
    if latest_mark(&names).is_some_and(|mark| hour <= mark) {
        return Err(Kind::Expired
            .because(format!(
                "this host's clock has already been past {expires}, when the request expires"
            ))
            .remedy("Set the clock right and make a new request"));
    }
    entries.sync()?;
    sync_hour_once(&state, &spent, &entries)?;
    // Pruning is only housekeeping, and the next approval will try again.
    let _ = prune(&spent, &names, now);
    Ok(())
}

/// The folders above an entry must be on disk too. A note saves doing that more than once.
fn sync_hour_once(state: &Folder, spent: &Folder, entries: &Folder) -> Result<()> {
    if !matches!(entries.examine("synced", 0o600), Ok(Some(_))) {
        spent.sync()?;
        state.sync()?;
        entries.create("synced", 0o600)?;
    }
    Ok(())
}

fn latest_mark(names: &[String]) -> Option<u64> {
    names.iter().filter_map(|name| number(name.strip_prefix(MARK)?).ok()).max()
}

fn prune(spent: &Folder, names: &[String], now: Timestamp) -> Result<()> {
    let oldest = names.iter().filter_map(|name| number::<u64>(name).ok()).min();
    let Some(hour) = oldest.filter(|hour| hour + KEEP_HOURS < now.0 / HOUR) else { return Ok(()) };
    let mark = latest_mark(names).unwrap_or_default().max(hour);
    spent.create(&format!("{MARK}{mark}"), 0o600)?;
    spent.sync()?;
    let is_earlier_mark =
        |name: &&String| latest_mark(&[name.to_string()]).is_some_and(|m| m < mark);
    names.iter().filter(is_earlier_mark).try_for_each(|name| spent.remove(name).map(drop))?;
    let Some(entries) = spent.child(&hour.to_string())? else { return Ok(()) };
    entries
        .first_names(PRUNE_BUDGET)?
        .iter()
        .try_for_each(|name| entries.remove(name).map(drop))?;
    spent.remove(&hour.to_string()).map(drop)
}
