//! Replays every seed and every finding, so that what the fuzzers found stays mended.

use rsudo_fuzz::*;
use std::path::Path;

/// A file whose name starts with `good` must be accepted, and one with `bad` refused.
fn replay(target: &str, check: fn(&[u8]) -> Option<()>) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("seeds").join(target);
    let mut seen = Vec::new();
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        let is_accepted = check(&std::fs::read(entry.path()).unwrap()).is_some();
        assert!(name.starts_with(if is_accepted { "good" } else { "bad" }), "{target}/{name}");
        seen.push(is_accepted);
    }
    assert!(seen.contains(&true) && seen.contains(&false));
}

macro_rules! replay {
    ($($target:ident)*) => {$(
        #[test]
        fn $target() {
            replay(stringify!($target), $target::check);
        }
    )*};
}

replay!(approvers configuration durations krl patterns relay requests rosters sudo_args sudoers tokens webauthn);
