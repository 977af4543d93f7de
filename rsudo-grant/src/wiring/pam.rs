//! The module's lines in /etc/pam.d/sudo and sudo-i. No file that other services share is touched.

use super::block;
use super::installation::Module;
use super::site::Site;
use super::vendor::{self, Original};
use crate::files;
use rsudo_core::{Kind, Result};
use std::path::Path;

const FOLDER: &str = "/etc/pam.d";
pub const SUDO: &str = "/etc/pam.d/sudo";
pub const FILES: [&str; 2] = [SUDO, "/etc/pam.d/sudo-i"];
const PHASES: [&str; 4] = ["auth", "account", "password", "session"];

/// The lines that go first, and the one that goes last. A module that will not load is passed over:
/// sudoers then asks a gated user for root's password, and nobody else sees a change.
fn our_lines(module: &Module, groups: &[String]) -> (Vec<String>, String) {
    let argument = |text: String| if text.contains(' ') { format!("[{text}]") } else { text };
    let mut call =
        format!("{} {}", module.name, argument(format!("password_groups={}", groups.join(":"))));
    call.extend(
        module.prefix.iter().map(|prefix| format!(" {}", argument(format!("prefix={prefix}")))),
    );
    let line = |phase: &str, control: &str| format!("{phase} [{control} {OTHERWISE}] {call}");
    let mut head = vec![line("auth", "success=done ignore=ignore")];
    if Site::read().is_ok_and(|site| site.asks_for_own_passwords()) {
        // NOPASSWD would skip that question, and a caller short of memory can keep the module from
        // loading. Root is PAM's user only for those whom rsudo's sudoers file gives `rootpw`.
        // `ruser ingroup` would ask about PAM's user instead, on Linux-PAM 1.7.
        let administrators = argument(groups.join(":"));
        let spared = format!("account [success=1 default=ignore] {IN_GROUP} {administrators}");
        let mut guard = Vec::from_iter((!groups.is_empty()).then_some(spared));
        guard.push(format!("account [auth_err=ignore default=die] {GUARD}"));
        head.push(line("account", &format!("success={0} ignore={0}", guard.len())));
        head.extend(guard);
        // If one of those lines is lost, the jump takes this one and none of the site's.
        head.push("account [default=ignore] pam_permit.so".into());
    } else {
        head.push(line("account", "success=ignore ignore=ignore"));
    }
    (head, line("session", "success=ok ignore=ignore"))
}

const GUARD: &str = "pam_succeed_if.so quiet user = root ruser != root";
const IN_GROUP: &str = "pam_succeed_if.so quiet use_uid user ingroup";
const OTHERWISE: &str = "module_unknown=ignore default=die";

/// The rules of one phase in the order that PAM runs them, with includes read in.
fn rules(contents: &[u8], phase: &str, depth: usize) -> Vec<String> {
    let mut rules = Vec::new();
    for line in String::from_utf8_lossy(contents).replace("\\\n", " ").lines() {
        let words: Vec<_> = line.split('#').next().unwrap_or_default().split_whitespace().collect();
        let is_phase = |word: &str| word.trim_start_matches('-').eq_ignore_ascii_case(phase);
        let included = match words.as_slice() {
            ["@include", name] => name,
            [kind, "include", name] if is_phase(kind) => name,
            [kind, ..] if is_phase(kind) => {
                rules.push(words.join(" "));
                continue;
            }
            _ => continue,
        };
        match vendor::in_force(Path::new(FOLDER).join(included)) {
            Some(contents) if depth < 8 => rules.extend(self::rules(&contents, phase, depth + 1)),
            _ => rules.push(words.join(" ")),
        }
    }
    rules
}

/// Whether the module is the first thing that this service's auth and account phases run.
pub fn is_guarded(path: &str, module: &Module) -> bool {
    let contents = files::read(path).unwrap_or_default();
    // The last for auth is from version 1, whose line jumps over one that follows it.
    let auth = ["success=done ignore=ignore", "success=done ignore=1"];
    let account = ["success=1 ignore=1", "success=ignore ignore=ignore", "success=2 ignore=2"];
    [("auth", &auth[..]), ("account", &account)].into_iter().all(|(phase, controls)| {
        let start = |control| format!("{phase} [{control} {OTHERWISE}] {} ", module.name);
        let is_ours = |rule: &String| controls.iter().any(|it| rule.starts_with(&start(it)));
        rules(&contents, phase, 0).first().is_some_and(is_ours)
    })
}

/// What a file should hold, or `None` if it is right as it is.
pub fn wired(path: &str, module: &Module, groups: &[String]) -> Result<Option<Vec<u8>>> {
    let (head, session) = our_lines(module, groups);
    let current = files::read(path)?;
    let starts_with_ours = |phase: &str| {
        let ours: Vec<_> = head.iter().filter(|line| line.starts_with(phase)).cloned().collect();
        rules(&current, phase, 0).starts_with(&ours)
    };
    let source = Original::of(path, &current, unwired(path, &current)?)?;
    if (source.is_source_of(&current) || is_link_to_sudo(path))
        && starts_with_ours("auth")
        && starts_with_ours("account")
        && rules(&current, "session", 0).contains(&session)
    {
        return Ok(None);
    }
    let original = source.contents.as_slice();
    if original.is_empty() && path == SUDO {
        return Err(Kind::Refused
            .because(format!("{SUDO} is missing or empty"))
            .remedy("Install sudo, or copy its PAM file there"));
    }
    // Without its own file, `sudo -i` would fall back on the service `other`, and miss the module.
    if original.is_empty() {
        return Ok(Some(
            block::marked(&PHASES.map(|phase| format!("{phase} include sudo"))).into(),
        ));
    }
    if defers_to_sudo(original) || is_link_to_sudo(path) {
        // The vendor's is copied even so, since not every PAM looks in every vendor's folder.
        let wanted = source.noted(original.to_vec());
        return Ok((wanted != current && !is_link_to_sudo(path)).then_some(wanted));
    }
    // PAM uses `other` for a phase with no rules. Adding ours must not take that away.
    let is_empty = |phase: &&str| *phase != "password" && rules(original, phase, 0).is_empty();
    let mut tail: Vec<_> =
        PHASES.into_iter().filter(is_empty).map(|phase| format!("{phase} include other")).collect();
    // Last, because pam_limits would take the mark off again.
    tail.push(session);
    let magic = block::lines(original)
        .next()
        .filter(|line| line.starts_with(b"#%PAM") && line.ends_with(b"\n"));
    let (magic, rest) = original.split_at(magic.map_or(0, <[u8]>::len));
    let headed = [magic, block::marked(&head).as_bytes(), rest].concat();
    Ok(Some(source.noted(block::append(&headed, &tail))))
}

/// Whether a file hands each phase to sudo's own, as sudo-i does on Fedora.
fn defers_to_sudo(contents: &[u8]) -> bool {
    let text = String::from_utf8_lossy(contents);
    let lines: Vec<Vec<_>> = text.lines().map(|line| line.split_whitespace().collect()).collect();
    let of = |phase: &'static str| {
        lines.iter().filter(move |words| {
            words
                .first()
                .is_some_and(|kind| [phase, "@include"].contains(&kind.trim_start_matches('-')))
        })
    };
    let includes_sudo = |words: &Vec<&str>| {
        matches!(words.as_slice(), ["@include", "sudo"] | [_, "include", "sudo"])
    };
    ["auth", "account"].into_iter().all(|phase| of(phase).next().is_some_and(includes_sudo))
        && of("session").any(includes_sudo)
}

fn is_link_to_sudo(path: &str) -> bool {
    let target = std::fs::canonicalize(path).ok();
    path != SUDO && target.is_some() && target == std::fs::canonicalize(SUDO).ok()
}

/// A file with every trace of the module taken out.
pub fn unwired(path: &str, contents: &[u8]) -> Result<Vec<u8>> {
    let stripped = block::strip(path, contents)?;
    Ok(block::lines(&stripped).filter(|line| !names_module(line)).flatten().copied().collect())
}

fn names_module(line: &[u8]) -> bool {
    String::from_utf8_lossy(line)
        .split('#')
        .next()
        .is_some_and(|rule| rule.contains("pam_rsudo.so"))
}

/// Other PAM files that name the module.
pub fn strays() -> Vec<String> {
    let paths = rsudo_host::folder::list(FOLDER).into_iter().flatten();
    let paths = paths.filter(|path| {
        !path
            .file_name()
            .is_some_and(|name| name.to_string_lossy().trim_start_matches('.').contains("sudo"))
    });
    let names =
        paths.filter(|path| block::lines(&files::read(path).unwrap_or_default()).any(names_module));
    names.map(|path| path.display().to_string()).collect()
}
