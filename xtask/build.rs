//! Finds each program's `src/cli.rs` and writes the code that includes them.

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    // The Makefile names the programs. Without it, as under clippy, there are none to document.
    println!("cargo::rerun-if-env-changed=RSUDO_PROGRAMS");
    let programs = env::var("RSUDO_PROGRAMS").unwrap_or_default();
    let workspace = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("..");

    let (mut modules, mut commands) = (String::new(), String::new());
    for program in programs.split_whitespace() {
        let module = program.replace('-', "_");
        let path = workspace.join(program).join("src/cli.rs");
        writeln!(modules, "#[allow(dead_code)] #[path = {path:?}] mod {module};")?;
        write!(commands, "<{module}::Cli as clap::CommandFactory>::command().name({program:?}),")?;
    }

    let code = format!("{modules}fn programs() -> Vec<clap::Command> {{ vec![{commands}] }}\n");
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("programs.rs"), code)?)
}
