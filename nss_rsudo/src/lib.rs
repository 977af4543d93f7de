//! The netgroup `rsudo-granted`: who holds a grant in their own name right now.
//!
//! Membership only makes sudoers match. It admits nobody: `pam_rsudo` verifies the grant, and
//! gates everyone whom this library could have listed.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[allow(unsafe_code)]
mod glibc;
#[allow(unsafe_code)]
mod no_backtrace;

use rsudo_base::Result;
use rsudo_gate::grants::{Shelf, Slot, Trust};
use rsudo_gate::{identity, sys};

/// Each holder's name, followed by a NUL.
fn holders() -> Result<Vec<u8>> {
    // sudo asks only about its caller, and should not read ten thousand grants to find out.
    let slots = match sys::is_setuid_root() {
        true => vec![Slot::User(sys::ids_at_exec().0.as_raw())],
        false if is_caching_daemon() => Vec::new(),
        false => Slot::all()?,
    };
    let mut names = Vec::new();
    for slot in slots {
        // One user's damaged folder must not hide everyone else.
        let Ok(Some(shelf)) = Shelf::open(slot) else { continue };
        let (grants, now) = (shelf.read(Trust::Peek).unwrap_or_default().grants, identity::now()?);
        let live = grants.into_iter().rfind(|stored| stored.time_left(&now).is_some());
        if let Some((name, _)) = live.as_ref().and_then(|stored| stored.grant.holder.user())
            // glibc takes an empty name for everyone.
            && !name.is_empty()
            && !name.contains('\0')
        {
            names.extend(name.bytes().chain([0]));
        }
    }
    Ok(names)
}

/// nscd would keep a holder listed after their grant has ended, when they are no longer gated.
fn is_caching_daemon() -> bool {
    let name = std::fs::read("/proc/self/comm");
    name.map_or(true, |name| name.trim_ascii_end().ends_with(b"nscd"))
}
