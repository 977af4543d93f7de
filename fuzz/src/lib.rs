//! Fuzz targets: each feeds any bytes to one family of parsers, and checks what must hold for
//! whatever they accept. See `CONTRIBUTING.md`.

pub mod approvers;
pub mod configuration;
pub mod durations;
pub mod krl;
pub mod patterns;
pub mod relay;
pub mod requests;
pub mod rosters;
pub mod sudo_args;
pub mod sudoers;
pub mod tokens;
pub mod webauthn;

use rsudo_core::Result;

#[cfg(fuzzing)]
pub use libfuzzer_sys::fuzz_target;

/// A target's program. Built without cargo-fuzz, it replays the files that it is given.
#[macro_export]
macro_rules! target {
    ($name:ident) => {
        #[cfg(fuzzing)]
        $crate::fuzz_target!(|data: &[u8]| drop($crate::$name::check(data)));

        #[cfg(not(fuzzing))]
        fn main() {
            for path in std::env::args().skip(1) {
                let accepted = $crate::$name::check(&std::fs::read(&path).unwrap()).is_some();
                println!("{path}: {}", if accepted { "accepted" } else { "refused" });
            }
        }
    };
}

/// A refusal reaches a terminal, so it must be one line of plain text.
fn accepted<T>(result: Result<T>) -> Option<T> {
    result.inspect_err(|error| assert_plain(&error.to_string())).ok()
}

fn assert_plain(line: &str) {
    assert!(line.bytes().all(|byte| matches!(byte, b' '..=b'~')), "not plain: {line:?}");
}
