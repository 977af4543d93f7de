//! What the host's file system says about a command's arguments, and about a pattern's program.

use crate::accounts::{self, Account};
use crate::walk::{Found, Sight, Walker};
use rsudo_core::command::{Command, Mode, Resolved};
use rsudo_core::config::Policy;
use rsudo_core::pattern::Pattern;
use rsudo_core::sudo_args::SudoArgs;
use rsudo_core::warning::{PathArgument, Warning, looks_like_path};
use rsudo_core::{Kind, Result, pin};
use rsudo_gate::resolve::{
    aliases, as_path, bytes, canonical_folder, search, target_user, working_directory,
};
use std::os::unix::ffi::OsStringExt;

pub use rsudo_gate::resolve::{Context, resolve};

/// Stands for the program in a request to edit, whatever name sudo was called by.
const SUDOEDIT: &[u8] = b"/usr/bin/sudoedit";

/// The command that stands for a call of sudoedit.
pub fn edit(args: &SudoArgs, account: &Account) -> Result<Resolved> {
    let command = Command {
        program: SUDOEDIT.into(),
        arguments: args.words.clone(),
        run_as: accounts::run_as(&target_user(args, account)?, args.group.as_deref())?,
        directory: bytes(&working_directory()?).into(),
        mode: Mode::Edit,
        variables: Vec::new(),
    };
    let real_path = |file: &Vec<u8>| {
        let path = as_path(&command.directory).join(as_path(file));
        let walked = Walker::new(account).walk(&path, Sight::Process).ok()?;
        let is_certain = !walked.changeable && !matches!(walked.found, Found::Hidden);
        is_certain.then(|| walked.target.into_os_string().into_vec())
    };
    let aliases = command.arguments.iter().filter_map(real_path).collect();
    Ok(Resolved { command, aliases, target: SUDOEDIT.into(), replaceable: false })
}

/// The warnings for a command. The requester and the module both work them out with this.
pub fn warnings(resolved: &Resolved, account: &Account) -> Result<Vec<Warning>> {
    judge(resolved, account, Warning::for_command)
}

/// The warnings that a request of version 1 must hold, which later knowledge does not add to.
pub fn warnings_in_version_1(resolved: &Resolved, account: &Account) -> Result<Vec<Warning>> {
    judge(resolved, account, Warning::for_command_in_version_1)
}

fn judge(
    resolved: &Resolved,
    account: &Account,
    warnings_for: fn(&Resolved, &[PathArgument]) -> Vec<Warning>,
) -> Result<Vec<Warning>> {
    let resolved = &Resolved { command: pin::for_warnings(&resolved.command), ..resolved.clone() };
    let command = &resolved.command;
    let directory = as_path(&command.directory);
    let (mut paths, mut walker) = (Vec::new(), Walker::new(account));
    for word in command.arguments.iter().chain(&command.variables) {
        let after_equals = word.splitn(2, |byte| *byte == b'=').nth(1);
        let after_option = word.strip_prefix(b"-").and_then(|rest| rest.get(1..));
        let after_option = after_option.filter(|rest| matches!(rest, [b'/' | b'.', ..]));
        for path in
            [Some(word.as_slice()), after_equals, after_option].into_iter().flatten().map(as_path)
        {
            // Any word could name a file. One that does not exist yet counts if it looks like one.
            let exists = |first| directory.join(first).symlink_metadata().is_ok();
            if path.iter().next().is_some_and(exists) || looks_like_path(bytes(path), command) {
                let found = walker.walk(&directory.join(path), Sight::User)?;
                let target = found.target.into_os_string().into_vec();
                paths.push(PathArgument { target, changeable: found.changeable });
            }
        }
    }
    Ok(warnings_for(resolved, &paths))
}

/// Spells a pattern's program the way that a running command's will be, and tells whether
/// `account` could replace it. A program with a wildcard, or not yet installed, stays as it is.
pub fn pin_pattern(
    pattern: Pattern,
    account: &Account,
    search_path: &str,
) -> Result<(Pattern, bool)> {
    let Some(program) = pattern.program() else { return Ok((pattern, false)) };
    let walker = &mut Walker::new(account);
    let (path, found) = match as_path(&program) {
        path if path.is_absolute() => (path.to_owned(), walker.walk(path, Sight::Process)?),
        name => search(name, search_path, walker, true)?,
    };
    // Following a link that the user controls would let them choose what is granted.
    if found.changeable {
        return Ok((pattern.with_program(bytes(&path)), true));
    }
    Ok((pattern.with_program(&canonical_folder(&path, walker)?), false))
}

/// Refuses a pattern that reaches past `policy.allowed_commands`. `*` stands for all of those.
pub fn check_allowed(pattern: &Pattern, policy: &Policy) -> Result<()> {
    let aliases = pattern.program().map(|program| aliases(&program, |_| false)).unwrap_or_default();
    let respelled = aliases.iter().map(|alias| pattern.clone().with_program(alias));
    let mut spellings = respelled.chain([pattern.clone()]);
    if pattern.is_any() || spellings.any(|p| policy.allowed_commands.iter().any(|a| a.covers(&p))) {
        return Ok(());
    }
    Err(Kind::Refused
        .because(format!("policy.allowed_commands does not allow {pattern}"))
        .remedy("Narrow the pattern, or have the policy widened"))
}
