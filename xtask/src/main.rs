//! `xtask DIR` writes man pages and completions from the programs' own argument definitions, laid
//! out in DIR as they are under `/usr/share`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

include!(concat!(env!("OUT_DIR"), "/programs.rs"));

/// Programs for administrators, whose pages belong in section 8.
const ADMINISTRATION: [&str; 2] = ["rsudo-grant", "rsudo-server"];

fn main() -> Result<()> {
    let share = PathBuf::from(std::env::args_os().nth(1).context("usage: xtask DIR")?);
    for program in programs() {
        write_completions(&share, &program)?;

        let section = if ADMINISTRATION.contains(&program.get_name()) { "8" } else { "1" };
        let mut program = program.disable_help_subcommand(true);
        program.build();
        write_man_pages(&share, section, &program)?;
    }
    Ok(())
}

fn write_completions(share: &Path, program: &Command) -> Result<()> {
    let name = program.get_name();
    let script = |shell: Shell, name: &str| {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut program.clone(), name, &mut script);
        String::from_utf8(script)
    };

    // With a hyphen in the program's name, clap_complete's bash script never finds a subcommand.
    // So it is made for a stand-in name, and only its `complete` lines get the real one.
    let stand_in = name.replace('-', "_");
    let bash = script(Shell::Bash, &stand_in)?;
    let bash = bash.replace(&format!(" {stand_in}\n"), &format!(" {name}\n"));

    for (path, script) in [
        (format!("bash-completion/completions/{name}"), bash),
        (format!("zsh/site-functions/_{name}"), script(Shell::Zsh, name)?),
        (format!("fish/vendor_completions.d/{name}.fish"), script(Shell::Fish, name)?),
    ] {
        write(&share.join(path), script.as_bytes())?;
    }
    Ok(())
}

/// One page for `command` and one for each subcommand below it.
fn write_man_pages(share: &Path, section: &str, command: &Command) -> Result<()> {
    let name = command.get_display_name().unwrap_or(command.get_name());
    let mut page = Vec::new();
    Man::new(command.clone())
        .title(name.to_uppercase())
        .section(section)
        .source(concat!("rsudo ", env!("CARGO_PKG_VERSION")))
        .manual("rsudo manual")
        .render(&mut page)?;
    write(&share.join(format!("man/man{section}/{name}.{section}")), &page)?;

    for subcommand in command.get_subcommands().filter(|command| !command.is_hide_set()) {
        write_man_pages(share, section, subcommand)?;
    }
    Ok(())
}

fn write(path: &Path, contents: &[u8]) -> Result<()> {
    let written = path.parent().map_or(Ok(()), fs::create_dir_all);
    written
        .and_then(|()| fs::write(path, contents))
        .with_context(|| format!("cannot write {}", path.display()))
}
