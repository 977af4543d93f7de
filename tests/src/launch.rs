//! Starts a throwaway host and runs this same binary again inside it.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// Set only for the copy of this binary that runs inside a host.
const INSIDE: &str = "RSUDO_TEST_INSIDE";
const FINISHED: &str = "(the test ran to its end)";

/// Which sudo a host has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sudo {
    /// The distribution's package of the original sudo.
    Classic,
    RsOldest,
    RsNewest,
}

impl Sudo {
    pub const ALL: [Sudo; 3] = [Sudo::Classic, Sudo::RsOldest, Sudo::RsNewest];

    /// The name that the scripts know it by.
    pub fn name(self) -> &'static str {
        match self {
            Sudo::Classic => "sudo",
            Sudo::RsOldest => "sudo-rs-oldest",
            Sudo::RsNewest => "sudo-rs-newest",
        }
    }

    pub fn is_rs(self) -> bool {
        self != Sudo::Classic
    }
}

/// What a test can ask for as its argument.
pub trait Start {
    fn start(sudo: Sudo) -> Self;
}

/// The source tree. A host sees it read-only, at the same path.
pub fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("tests/ is inside the workspace")
}

/// Cargo's target folder. A host sees it read-only, at the same path.
pub fn target_dir() -> PathBuf {
    ancestor_of_this_binary(3)
}

/// This binary is `TARGET/PROFILE/deps/NAME`.
fn ancestor_of_this_binary(levels: usize) -> PathBuf {
    let binary = env::current_exe().expect("the path of this binary");
    binary.ancestors().nth(levels).expect("a binary in cargo's target folder").to_owned()
}

/// The sudo of the throwaway host that this process is in, if it is in one.
pub fn inside() -> Option<Sudo> {
    let name = env::var(INSIDE).ok()?;
    // A test body edits /etc as root, so a stray variable must not be enough to run one.
    assert!(Path::new("/run/throwaway/stage").is_dir(), "{INSIDE} is set outside a throwaway host");
    Sudo::ALL.into_iter().find(|sudo| sudo.name() == name)
}

/// A command that runs this binary in a new host. The caller adds the binary's arguments.
pub fn this_binary_in_a_host(sudo: Sudo) -> Command {
    let settings = env::vars()
        .filter(|(name, _)| name.starts_with("RSUDO_TEST_") || name == "RUST_BACKTRACE")
        .map(|(name, value)| format!("{name}={value}"));

    let mut command = Command::new(checkout().join("scripts/throwaway-host"));
    command.arg(ancestor_of_this_binary(2).join("stage")).arg(sudo.name());
    command.arg("--share").arg(checkout()).arg("--share").arg(target_dir());
    command.args(["--", "env"]).args(settings).arg(format!("{INSIDE}={}", sudo.name()));
    command.arg(env::current_exe().expect("the path of this binary")).stdin(Stdio::null());
    command
}

/// The body of every end-to-end test. `path` is the test's full path, crate name first.
pub fn test<H: Start>(path: &str, sudo: Sudo, story: fn(&H)) {
    if inside().is_some() {
        story(&H::start(sudo));
        println!("{FINISHED}");
        return;
    }

    let (_, name) = path.split_once("::").expect("a test inside a crate");
    let output = this_binary_in_a_host(sudo)
        .args(["--exact", name, "--nocapture", "--quiet"])
        .output()
        .expect("scripts/throwaway-host starts");
    let transcript = String::from_utf8_lossy(&output.stdout);
    println!("{transcript}{}", String::from_utf8_lossy(&output.stderr));
    if !(output.status.success() && transcript.contains(FINISHED)) {
        // The real panic is in the transcript; a second message and backtrace would bury it.
        std::panic::resume_unwind(Box::new(()));
    }
}
