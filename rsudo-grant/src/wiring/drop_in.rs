//! rsudo's two sudoers files. They hold only numbers and the administrator's own settings, so no
//! user's name can change their meaning.
//!
//! The rule comes before the site's, which can then deny. The Defaults come after the site's, in
//! the one file that says whom the rule is for, so the rule never counts without them.

use super::installation::{Sudos, run_program};
use super::site::Site;
use crate::files;
use rsudo_core::config::Config;
use rsudo_core::sudoers::{ALIAS, GROUP, NETGROUP, STANDARD_PATH, gated_members, secure_path};
use rsudo_core::{Kind, Result};
use rsudo_host::rules::RULE_FILE;
use rsudo_host::{paths, sudoers};
use std::path::Path;

/// In the order that they are removed.
pub const FILES: [&str; 2] = [paths::DROP_IN, RULE_FILE];
/// The gated users who have rsudo's rule, and for whom sudo therefore wants root's password.
/// Administrators keep their own password, so they keep to the site's own rules.
const RULED: &str = "RSUDO_RULED";
const HEADING: &str = "# Written by rsudo-grant, format version 2. Changes made here are lost.";
const STOCK_RULES: [&str; 2] = ["ALL=(ALL:ALL) ALL", "ALL=(ALL:ALL) NOSETENV: ALL"];
/// sudo-rs takes no more than 127 items in one list.
const PER_ALIAS: usize = 100;
const MODE: u32 = 0o440;

pub struct DropIn {
    /// The text of each of [`FILES`].
    texts: [String; 2],
    pub has_netgroup: bool,
}

impl DropIn {
    pub fn new(config: &Config, mut enrolled: Vec<u32>) -> Result<Self> {
        let rule = config.policy.sudoers_rule.trim();
        if rule.contains("NOPASSWD") || rule.ends_with('\\') {
            return Err(Kind::Usage
                .because("policy.sudoers_rule must be one line without NOPASSWD")
                .remedy("Mend the setting"));
        }
        enrolled.sort_unstable();
        let (sudos, site) = (Sudos::find()?, Site::read()?);
        let administrators = Site::administrators_among(&enrolled, config);
        let mut lines = vec![
            HEADING.to_owned(),
            "# pam_rsudo admits these users only by a grant, a rule or an approval.".to_owned(),
            "# Should it be gone, rootpw keeps their own password from admitting them.".to_owned(),
        ];
        // sudo reads a list from its end, so the netgroup is looked up last, and never for root.
        // sudo-rs has no netgroups, and would complain on every call.
        let has_netgroup = !sudos.has_sudo_rs;
        let mut members: Vec<_> =
            has_netgroup.then(|| format!("+{NETGROUP}")).into_iter().collect();
        members.push(format!("%{GROUP}"));
        members.extend(define_aliases("RSUDO_ENROLLED", &enrolled, &mut lines));
        lines.push(format!("User_Alias {ALIAS} = {}, !#0", members.join(", ")));

        let groups = config.policy.password_groups.iter();
        let groups = groups.filter_map(|group| site.spell_group(group, sudos.has_sudo_rs));
        let mut ruled = vec![ALIAS.to_owned()];
        ruled.extend(groups.map(|group| format!("!{group}")));
        // These have no use for their password, and none for a grant without the rule.
        let idle = administrators.iter().filter(|account| site.gives_nothing_to(account));
        let idle: Vec<_> = idle.map(|account| account.uid()).collect();
        ruled.extend(define_aliases("RSUDO_NO_OTHER_RULE", &idle, &mut lines));
        lines.push(format!("User_Alias {RULED} = {}", ruled.join(", ")));

        let mut defaults = vec!["timestamp_timeout=0".to_owned()];
        defaults.extend(sudos.has_noninteractive_auth.then(|| "noninteractive_auth".into()));
        let records = config.record_sessions && !sudos.has_sudo_rs;
        defaults.extend(records.then(|| "log_output".into()));
        defaults.extend(path_to_pin()?.map(|path| format!("secure_path=\"{path}\"")));
        lines.push(format!("Defaults:{ALIAS} {}", defaults.join(", ")));
        // sudo-rs knows neither of the others, so they are named only where the site names them.
        let mut defaults = vec!["rootpw"];
        defaults.extend(site.sets("authenticate").then_some("authenticate"));
        defaults.extend(site.sets("exempt_group").then_some("!exempt_group"));
        lines.push(format!("Defaults:{RULED} {}", defaults.join(", ")));

        if sudos.has_unchecked_sudoedit {
            lines.push("# Under NOPASSWD, this sudo-rs would not ask PAM about sudoedit.".into());
            lines.extend(last_word_on_sudoedit(rule, &site)?);
            let free = administrators.iter().filter(|account| site.lets_edit_freely(account));
            lines.extend(free.map(|it| format!("#{} ALL=(ALL:ALL) !sudoedit", it.uid())));
        }
        let mut early = vec![
            HEADING.to_owned(),
            "# To narrow this rule, set policy.sudoers_rule and run: rsudo-grant setup".to_owned(),
        ];
        early.extend((!rule.is_empty()).then(|| format!("{RULED} {rule}")));
        Ok(Self { texts: [lines, early].map(|lines| lines.join("\n") + "\n"), has_netgroup })
    }

    /// The files that are not as they should be, in the order that they are written.
    pub fn stale(&self) -> Result<Vec<&'static str>> {
        let mut stale = Vec::new();
        for (path, text) in FILES.into_iter().zip(&self.texts).rev() {
            let (folder, name) = files::locate(path.as_ref())?;
            let current = folder.read(&name, MODE).ok().flatten();
            stale.extend(current.is_none_or(|it| it != text.as_bytes()).then_some(path));
        }
        Ok(stale)
    }

    /// Has every installed visudo read the text, from a file that no sudo does.
    pub fn validate(&self) -> Result<()> {
        let validators = Sudos::validators();
        if validators.is_empty() {
            return Err(Kind::Refused
                .because("visudo is not installed, so the sudoers rules cannot be checked")
                .remedy("Install it"));
        }
        let (folder, _) = files::locate(paths::DROP_IN.as_ref())?;
        let name = format!(".rsudo-check-{}", std::process::id());
        folder.write(&name, self.texts.concat().as_bytes(), MODE)?;
        let draft = folder.path(&name).display().to_string();
        let outcome = validators
            .iter()
            .try_for_each(|visudo| run_program(visudo, &["-c", "-f", &draft]).map(drop));
        folder.remove(&name)?;
        outcome.map_err(|error| {
            error
                .at("visudo does not accept the rules")
                .remedy("Check policy.sudoers_rule; nothing was changed")
        })
    }

    pub fn write(&self, path: &str) -> Result<()> {
        let (folder, name) = files::locate(path.as_ref())?;
        folder.write(&name, self.texts[usize::from(path == RULE_FILE)].as_bytes(), MODE)
    }

    /// Validates and writes whatever is stale.
    pub fn install(&self) -> Result<()> {
        let stale = self.stale()?;
        if !stale.is_empty() {
            self.validate()?;
        }
        stale.into_iter().try_for_each(|path| self.write(path))
    }
}

/// Adds aliases for these users to `lines`, and returns their names.
fn define_aliases(stem: &str, uids: &[u32], lines: &mut Vec<String>) -> Vec<String> {
    let define = |(index, uids): (usize, &[u32])| {
        let uids: Vec<_> = uids.iter().map(|uid| format!("#{uid}")).collect();
        lines.push(format!("User_Alias {stem}_{} = {}", index + 1, uids.join(", ")));
        format!("{stem}_{}", index + 1)
    };
    uids.chunks(PER_ALIAS).enumerate().map(define).collect()
}

/// Rules that override any NOPASSWD for sudoedit. They allow it only if that lifts no denial.
fn last_word_on_sudoedit(rule: &str, site: &Site) -> Result<Vec<String>> {
    let is_stock = STOCK_RULES.contains(&rule);
    let allow = format!("{ALIAS} {}", if is_stock { "ALL=(ALL:ALL) sudoedit" } else { rule });
    let can_allow = site.can_end_with_sudoedit(&allow)?;
    let deny = (!is_stock || !can_allow).then(|| format!("{RULED} ALL=(ALL:ALL) !sudoedit"));
    Ok(deny.into_iter().chain(can_allow.then(|| allow.replacen(ALIAS, RULED, 1))).collect())
}

/// Whether the rule that version 1 wrote is still there, and is the one that is configured.
/// Bringing such a host up to date gives nobody more than they have.
pub fn awaits_upgrade(config: &Config) -> bool {
    let current = files::read(paths::DROP_IN).unwrap_or_default();
    let (current, wanted) = (String::from_utf8_lossy(&current), config.policy.sudoers_rule.trim());
    let rule = current.lines().last().and_then(|line| line.strip_prefix(ALIAS)?.strip_prefix(' '));
    let is_stock = |rule: &str| STOCK_RULES.contains(&rule);
    is_version_1()
        && (wanted.is_empty()
            || rule.is_some_and(|it| it == wanted || is_stock(it) && is_stock(wanted)))
}

/// That had the rule in the late file, and no `rootpw`.
pub fn is_version_1() -> bool {
    let start = b"# Written by rsudo-grant, format version 1.";
    files::read(paths::DROP_IN).is_ok_and(|current| current.starts_with(start))
}

/// The module has to know where sudo looks for a program. If the site does not say, rsudo does.
fn path_to_pin() -> Result<Option<String>> {
    let mut pin = None;
    for main in sudoers::mains() {
        let lines = sudoers::read(main)?;
        let site: Vec<_> =
            lines.iter().filter(|line| !line.is_ours()).map(|line| line.text.as_str()).collect();
        if secure_path(site.iter().copied()).is_err() {
            let for_everyone = site
                .into_iter()
                .filter(|line| line.starts_with("Defaults") && line[8..].starts_with([' ', '\t']));
            pin = Some(secure_path(for_everyone).unwrap_or(STANDARD_PATH).to_owned());
        }
    }
    Ok(pin)
}

/// In doubt it does: the module must not leave while these rules stay.
pub fn may_exist(path: &str) -> bool {
    Path::new(path).try_exists().unwrap_or(true)
}

pub fn has_member(member: &str) -> Result<bool> {
    let current = files::read(paths::DROP_IN)?;
    Ok(gated_members(&String::from_utf8_lossy(&current)).any(|found| found == member))
}

/// Checks that sudo reads the folder that the drop-in goes into.
pub fn require_included() -> Result<()> {
    let folder = Path::new(paths::DROP_IN).parent().unwrap_or("/".as_ref());
    let mains = sudoers::mains();
    for main in if mains.is_empty() { vec![sudoers::MAIN] } else { mains } {
        if !folder.is_dir()
            || !sudoers::included_folders(main)?.iter().any(|included| included == folder)
        {
            return Err(Kind::Refused
                .because(format!(
                    "{main} does not include {}, or that folder is missing",
                    folder.display()
                ))
                .remedy(format!(
                    "Make the folder, and with visudo add the last line: @includedir {}",
                    folder.display()
                )));
        }
    }
    Ok(())
}
