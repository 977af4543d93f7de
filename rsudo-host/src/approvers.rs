//! Reads the keys that this host trusts, and those it has revoked.

pub(crate) mod own;

pub use own::{files, local};

use crate::roster;
use rsudo_core::Result;
use rsudo_core::approvers::Approvers;

/// The keys of the host's own files and of its roster. A key that either revokes is revoked.
pub fn load() -> Result<Approvers> {
    let mut approvers = local()?;
    if let Some(following) = roster::current()? {
        // These hold whatever is wrong with the roster.
        approvers.revoke(&following.revoked);
        match following.check_held(&approvers) {
            Ok(()) => {
                approvers.entries.extend(following.held().into_iter().flat_map(|it| it.entries()))
            }
            Err(error) => approvers.problems.insert(0, error),
        }
    }
    Ok(approvers)
}
