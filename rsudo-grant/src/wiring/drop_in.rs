//! rsudo's sudoers file. It holds only numbers and the administrator's own settings, so no user's
//! name can change its meaning.

use super::installation::{Sudos, run_program};
use crate::files;
use rsudo_core::config::Config;
use rsudo_core::sudoers::{ALIAS, GROUP, NETGROUP, STANDARD_PATH, gated_members, secure_path};
use rsudo_core::{Kind, Result};
use rsudo_host::{paths, sudoers};
use std::path::Path;

/// sudo-rs takes no more than 127 items in one list.
const PER_ALIAS: usize = 100;
const MODE: u32 = 0o440;

pub struct DropIn {
    text: String,
    pub has_netgroup: bool,
}

impl DropIn {
    pub fn new(config: &Config, mut enrolled: Vec<u32>) -> Result<Self> {
        let sudos = Sudos::find()?;
        let mut lines = vec![
            "# Written by rsudo-grant, format version 1. Changes made here are lost.".to_owned(),
            "# pam_rsudo admits these users only by a grant, a rule or an approval.".to_owned(),
            "# To narrow the last line, set policy.sudoers_rule and run: rsudo-grant setup"
                .to_owned(),
        ];
        // sudo reads a list from its end, so the netgroup is looked up last, and never for root.
        // sudo-rs has no netgroups, and would complain on every call.
        let has_netgroup = !sudos.has_sudo_rs;
        let mut members: Vec<_> =
            has_netgroup.then(|| format!("+{NETGROUP}")).into_iter().collect();
        members.push(format!("%{GROUP}"));
        enrolled.sort_unstable();
        for (index, uids) in enrolled.chunks(PER_ALIAS).enumerate() {
            let uids: Vec<_> = uids.iter().map(|uid| format!("#{uid}")).collect();
            members.push(format!("RSUDO_ENROLLED_{}", index + 1));
            lines.push(format!("User_Alias RSUDO_ENROLLED_{} = {}", index + 1, uids.join(", ")));
        }
        lines.push(format!("User_Alias {ALIAS} = {}, !#0", members.join(", ")));
        let mut defaults = vec!["timestamp_timeout=0".to_owned()];
        defaults.extend(sudos.has_noninteractive_auth.then(|| "noninteractive_auth".into()));
        defaults.extend(path_to_pin()?.map(|path| format!("secure_path=\"{path}\"")));
        lines.push(format!("Defaults:{ALIAS} {}", defaults.join(", ")));
        let rule = config.policy.sudoers_rule.trim();
        if rule.contains("NOPASSWD") || rule.ends_with('\\') {
            return Err(Kind::Usage
                .because("policy.sudoers_rule must be one line without NOPASSWD")
                .remedy("Mend the setting"));
        }
        // The stock rule overrides every earlier NOPASSWD. A narrower one would leave them standing.
        if sudos.has_unchecked_sudoedit && rule != Config::default().policy.sudoers_rule {
            lines.push(format!("{ALIAS} ALL=(ALL:ALL) !sudoedit"));
        }
        lines.extend((!rule.is_empty()).then(|| format!("{ALIAS} {rule}")));
        Ok(Self { text: lines.join("\n") + "\n", has_netgroup })
    }

    pub fn is_installed(&self) -> Result<bool> {
        let (folder, name) = files::locate(paths::DROP_IN.as_ref())?;
        Ok(folder
            .read(&name, MODE)
            .ok()
            .flatten()
            .is_some_and(|current| current == self.text.as_bytes()))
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
        folder.write(&name, self.text.as_bytes(), MODE)?;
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

    pub fn install(&self) -> Result<()> {
        let (folder, name) = files::locate(paths::DROP_IN.as_ref())?;
        folder.write(&name, self.text.as_bytes(), MODE)
    }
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
pub fn may_exist() -> bool {
    Path::new(paths::DROP_IN).try_exists().unwrap_or(true)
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
