//! Spells out the forms of sudo that only an approver or a grant with no scope can allow:
//! `--preserve-env`, `-E`, `-D` and sudoedit.

use rsudo_core::command::{Command, Mode, Resolved};
use rsudo_core::sudo_args::{Action, SudoArgs};
use rsudo_core::text::{Bytes, excerpt, quote};
use rsudo_core::warning::Warning;
use rsudo_core::{Error, Kind, Result};
use rsudo_gate::call::resolve_here;
use rsudo_gate::resolve::as_path;
use rsudo_gate::walk::{Found, Sight, Walker};
use rsudo_host::accounts::Account;
use rsudo_host::binding::{Passed, absolute};
use rsudo_host::process::{self, Environment};
use rsudo_host::resolve;
use std::os::unix::ffi::OsStringExt;

/// What a form adds to its command.
#[derive(Default)]
pub struct Form {
    pub passed: Passed,
    pub warning: Option<Warning>,
}

/// Reads a command line that has `--preserve-env=A,B`. The original sudo cuts that list up where it
/// lies, so in /proc each further name looks like an argument, or like the program. The C library
/// still has the true arguments, and whatever else /proc holds is such a name.
pub fn reread_arguments() -> Result<SudoArgs> {
    let argv: Vec<_> = std::env::args_os().map(OsStringExt::into_vec).collect();
    let (mut expected, mut names) = (argv.iter().peekable(), process::arguments()?);
    names.retain(|piece| expected.next_if_eq(&piece).is_none());
    if argv.is_empty() || expected.next().is_some() {
        return Err(unclear("--preserve-env is used on this host", "Pass NAME=value instead"));
    }
    let mut args = SudoArgs::parse_any(&argv)?;
    args.preserved.extend(names);
    Ok(args)
}

pub fn spell_out(
    args: &SudoArgs,
    account: &Account,
    environment: &Environment,
) -> Result<(Resolved, Form)> {
    if args.action != Action::Run {
        return Err(unclear("-l or -v is given these options", "Leave them out"));
    }
    if args.mode == Mode::Edit {
        return Ok((edit(args, account, environment)?, Form::default()));
    }
    let mut resolved = resolve_here(args, account, environment)?;
    let mut form = Form { passed: passed(args, environment)?, warning: None };
    if let Some(directory) = &args.directory {
        form.warning = change_directory(&mut resolved.command, directory, args, account)?;
    }
    Ok((resolved, form))
}

fn edit(args: &SudoArgs, account: &Account, environment: &Environment) -> Result<Resolved> {
    let has_variables =
        args.whole_environment || !args.preserved.is_empty() || !args.variables.is_empty();
    if has_variables || args.directory.is_some() {
        return Err(unclear("sudoedit is given variables or -D", "Leave them out"));
    }
    for name in ["SUDO_EDITOR", "VISUAL", "EDITOR"] {
        // sudo before 1.9.12p2 takes what follows it for more files to edit (CVE-2023-22809).
        let ends_options = |editor: &[u8]| {
            let editor =
                String::from_utf8_lossy(editor).replace('\\', "").replace(['"', '\''], " ");
            editor.split_whitespace().any(|word| word == "--")
        };
        if environment.values(name).any(ends_options) {
            return Err(unclear(&format!("{name} holds --"), "Take it out"));
        }
    }
    resolve::edit(args, account)
}

fn passed(args: &SudoArgs, environment: &Environment) -> Result<Passed> {
    let entries = environment.0.iter().filter_map(|entry| split_variable(entry));
    let mut passed = Passed::default();
    if args.whole_environment {
        passed.environment = entries.clone().map(|(name, _)| name.to_vec()).collect();
        passed.environment.sort();
        passed.environment.dedup();
    }
    let mut names: Vec<_> =
        args.preserved.iter().flat_map(|list| list.split(|byte| *byte == b',')).collect();
    names.sort();
    names.dedup();
    for name in names {
        let shown = excerpt(&quote(name), 60);
        if name.contains(&b'=') {
            return Err(unclear(&format!("--preserve-env names {shown}"), "Give only names"));
        }
        let assigned = args.variables.iter().filter_map(|word| split_variable(word));
        let values: Vec<Bytes> =
            entries.clone().filter(|it| it.0 == name).map(|(_, value)| value.into()).collect();
        if values.len() + assigned.filter(|it| it.0 == name).count().min(1) > 1 {
            return Err(unclear(&format!("{shown} has two values"), "Pass only one"));
        }
        passed.preserved.extend(values.into_iter().map(|value| (name.to_vec(), value)));
    }
    Ok(passed)
}

pub fn split_variable(entry: &[u8]) -> Option<(&[u8], &[u8])> {
    let at = entry.iter().position(|byte| *byte == b'=').filter(|at| *at > 0)?;
    Some((&entry[..at], &entry[at + 1..]))
}

/// sudo enters the directory by its path after the approval, so a warning is due if the caller can
/// change where that leads.
fn change_directory(
    command: &mut Command,
    directory: &str,
    args: &SudoArgs,
    account: &Account,
) -> Result<Option<Warning>> {
    let is_relative = |word: &Bytes| word.contains(&b'/') && !word.starts_with(b"/");
    if args.mode == Mode::Direct && args.words.first().is_some_and(is_relative) {
        // sudo looks for it here, and the original sudo then runs the one over there.
        return Err(unclear("-D is given a relative program", "Give the program's full path"));
    }
    if args.mode == Mode::Login {
        return Err(unclear("-D is given with -i", "Use -s in place of -i"));
    }
    if directory.starts_with('~') || directory == "*" {
        return Err(unclear("-D is given no plain path", "Give the directory's full path"));
    }
    command.directory = absolute(directory.as_bytes(), command);
    let walk = Walker::new(account).walk(as_path(&command.directory), Sight::User)?;
    match walk.found {
        Found::Yes(found) if found.is_dir() => {}
        Found::Hidden => {}
        _ => {
            let path = excerpt(&quote(&command.directory), 200);
            let cause = format!("{path} is not a directory");
            return Err(Kind::Refused.because(cause).remedy("Check the path after -D"));
        }
    }
    Ok(walk.changeable.then_some(Warning::ChangeablePath))
}

fn unclear(when: &str, remedy: &str) -> Error {
    let cause = format!("rsudo cannot tell an approver exactly what sudo does when {when}");
    Kind::Refused.because(cause).remedy(remedy)
}
