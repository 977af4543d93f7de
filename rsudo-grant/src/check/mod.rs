//! Whether this host is sound.

mod rules;

use crate::output::Report;
use crate::wiring::installation::{self, Sudos};
use crate::wiring::{RUN_SETUP, authselect, nsswitch, pam, site};
use crate::{enroll, files, roster, setup, trust, watch};
use rsudo_core::config::Config;
use rsudo_core::sudoers::{NETGROUP, secure_path, setting};
use rsudo_core::text::{printable, quote};
use rsudo_core::{Error, Kind, Result};
use rsudo_host::folder::{Folder, read_root_file};
use rsudo_host::grants::{Shelf, Slot, Trust};
use rsudo_host::sudoers::{self, Line};
use rsudo_host::{accounts, approvers, config, guard, outbox, paths, relay};
use serde_json::json;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// Options that must stay as the drop-in sets them.
const OURS: [&str; 4] = ["timestamp_timeout", "noninteractive_auth", "rootpw", "authenticate"];
/// Options that keep the module from a phase, when turned off.
const NEEDED: [&str; 2] = ["pam_acct_mgmt", "pam_session"];
/// Options that take sudo around the module, or make it run what the module cannot foresee.
const UNSUPPORTED: [&str; 4] =
    ["pam_service", "pam_login_service", "pam_askpass_service", "runchroot"];

#[derive(Default)]
struct Findings {
    /// Each with the area that it is in, and whether it makes the host unsound.
    all: Vec<(&'static str, bool, Error)>,
    area: &'static str,
}

impl Findings {
    fn fault(&mut self, error: Error, remedy: &str) {
        // This is the check that such a remedy would send the reader to.
        let has_own = error.remedy.as_deref().is_some_and(|own| own != rsudo_host::ASK_FOR_CHECK);
        self.all.push((self.area, true, if has_own { error } else { error.remedy(remedy) }));
    }

    fn problem(&mut self, cause: String, remedy: impl Into<String>) {
        self.all.push((self.area, true, Kind::Refused.because(cause).remedy(remedy)));
    }

    fn warnings(&mut self, all: Vec<Error>) {
        self.all.extend(all.into_iter().map(|error| (self.area, false, error)));
    }

    fn warning(&mut self, cause: String, remedy: impl Into<String>) {
        self.all.push((self.area, false, Kind::Refused.because(cause).remedy(remedy)));
    }
}

const MEND_MODE: &str = "Make it a plain file or folder that root owns and nobody else can write";

pub fn run() -> Report {
    type Check = fn(&mut Findings, &Config) -> Result<()>;
    let checks: [(&str, Check); 11] = [
        ("wiring", wiring),
        ("sudoers", sudoers_order),
        ("sudoers", denials),
        ("sudoers", passwords),
        ("grants", grants),
        ("enrolled", enrolled),
        ("approvers", approver_keys),
        ("roster", roster_in_force),
        ("rules", |findings, config| rules::warnings(config).map(|all| findings.warnings(all))),
        ("audit", audit),
        ("server", server),
    ];
    let loaded = config::load_with_lines();
    let mut findings = Findings { area: "config", ..Findings::default() };
    loaded.errors.iter().for_each(|error| {
        findings.fault(error.clone(), "Mend that file; until then gated users are refused")
    });
    for (area, check) in checks {
        findings.area = area;
        if let Err(error) = check(&mut findings, &loaded.config) {
            findings.fault(error, MEND_MODE);
        }
    }
    let is_success = findings.all.iter().all(|(_, is_problem, _)| !is_problem);
    let (mut lines, mut items) = (Vec::new(), Vec::new());
    for (area, is_problem, error) in findings.all {
        let severity = if is_problem { "problem" } else { "warning" };
        lines.push(format!("{severity}: {error}"));
        items.push(json!({ "id": area, "severity": severity, "cause": error.cause, "remedy": error.remedy }));
    }
    lines.extend(is_success.then(|| "This host is sound.".into()));
    Report { lines, json: items.into(), is_success }
}

fn wiring(findings: &mut Findings, config: &Config) -> Result<()> {
    for path in pam::strays() {
        findings.problem(
            format!("{path} names pam_rsudo, which belongs with sudo and sudo-i only"),
            "Remove that line",
        );
    }
    let nss_library = installation::find_nss_library();
    for path in pam::FILES.into_iter().map(Path::new).chain(nss_library.as_deref()) {
        read_root_file(path).err().into_iter().for_each(|error| findings.fault(error, MEND_MODE));
    }
    for step in setup::plan(config)? {
        findings.problem(step.problem, RUN_SETUP);
    }
    if let Err(error) = installation::find_module()?.check_second_stage() {
        findings.fault(error, MEND_MODE);
    }
    let has_netgroups = !Sudos::find()?.has_sudo_rs;
    if has_netgroups
        && authselect::is_in_charge()?
        && !nsswitch::is_served()
        && !authselect::is_valid()?
    {
        findings.warning(authselect::CANNOT_BE_USED.into(), authselect::MEND_IT);
    }
    if has_netgroups && nss_library.is_none() {
        findings.problem(
            "libnss_rsudo.so.2 is not installed".into(),
            "Install it with make install, and run ldconfig",
        );
    }
    let has_line = |path, start: &[&str], word: &str| {
        let text = String::from_utf8_lossy(&files::read(path).unwrap_or_default()).into_owned();
        text.lines()
            .map(|line| line.split_whitespace().collect::<Vec<_>>())
            .any(|words| words.starts_with(start) && words.contains(&word))
    };
    if has_line("/etc/nscd.conf", &["enable-cache", "netgroup"], "yes") {
        let cause = format!(
            "nscd caches netgroups, so {NETGROUP} is served empty and only enrolled users can hold grants"
        );
        findings.warning(cause, "Set `enable-cache netgroup no` in /etc/nscd.conf");
    }
    if site::has_directory() {
        let cause = "sudoers also comes from a directory, which rsudo cannot read".into();
        findings.warning(
            cause,
            "Make sure that it changes no Defaults for gated users, above all secure_path",
        );
    }
    Ok(())
}

fn sudoers_order(findings: &mut Findings, _: &Config) -> Result<()> {
    for main in sudoers::mains() {
        let lines = sudoers::read(main)?;
        let Some(last_of_ours) = lines.iter().rposition(Line::is_ours) else { continue };
        for (index, line) in lines.iter().enumerate().filter(|(_, line)| !line.is_ours()) {
            check_line(findings, line, index > last_of_ours);
        }
        if secure_path(lines.iter().map(|line| line.text.as_str())).is_err() {
            let is_cause = |line: &&Line| {
                ["secure_path", "exempt_group"]
                    .iter()
                    .any(|option| setting(&line.text, option).is_some())
            };
            let place = lines.iter().rfind(is_cause).map_or_else(|| main.to_owned(), place);
            let cause = format!(
                "{place} leaves secure_path uncertain for gated users, so a bare command name matches no scope"
            );
            findings.problem(
                cause,
                format!(
                    "Remove exempt_group, set secure_path before {}, and run: rsudo-grant setup",
                    paths::DROP_IN
                ),
            );
        }
    }
    Ok(())
}

fn place(line: &Line) -> String {
    format!("{}:{}", line.file.display(), line.number)
}

fn check_line(findings: &mut Findings, line: &Line, is_later: bool) {
    let (place, said) = (place(line), |option: &str| setting(&line.text, option));
    let move_it = format!("Move that line to a file that sudo reads before {}", paths::DROP_IN);
    for option in OURS.into_iter().filter(|_| is_later) {
        let agrees = |found: &rsudo_core::sudoers::Setting| {
            !found.negated && found.value.is_none_or(|value| value == "0")
        };
        if said(option).is_some_and(|found| !agrees(&found)) {
            findings.problem(
                format!("{place} overrides the Default {option} for gated users"),
                &move_it,
            );
        }
    }
    // sudo applies these after the Defaults of users, wherever they stand.
    let is_applied_last = ["Defaults>", "Defaults!"].iter().any(|it| line.text.starts_with(it));
    for option in ["rootpw", "authenticate"].into_iter().filter(|_| is_applied_last && !is_later) {
        if said(option).is_some_and(|found| found.negated) {
            findings.problem(
                format!("{place} turns off the Default {option}, which keeps gated users out when the module is gone"),
                "Set it for the users who need it instead, with Defaults:USER",
            );
        }
    }
    for option in
        NEEDED.into_iter().filter(|option| said(option).is_some_and(|found| found.negated))
    {
        findings.problem(
            format!("{place} turns off the Default {option}, which rsudo needs"),
            "Remove that setting",
        );
    }
    let is_changed = |option: &&str| {
        said(option).is_some_and(|found| {
            found.value.is_some_and(|value| !["sudo", "sudo-i"].contains(&value))
        })
    };
    for option in UNSUPPORTED.into_iter().filter(is_changed) {
        findings.problem(
            format!("{place} sets the Default {option}, which rsudo cannot follow"),
            "Remove that setting",
        );
    }
    if said("runcwd").is_some_and(|found| found.value.is_some_and(|value| value != "*"))
        || (line.is_rule() && line.text.contains("CWD="))
    {
        findings.warning(
            format!(
                "{place} changes the directory that commands run in, which approvers are not shown"
            ),
            "Do not apply it to gated users",
        );
    }
    if line.is_rule() && is_later && line.text.contains("NOPASSWD") {
        findings.warning(format!("{place} has a NOPASSWD rule after rsudo's; under sudo-rs 0.2.13 that would let a gated user run sudoedit unchecked"), &move_it);
    }
}

fn denials(findings: &mut Findings, _: &Config) -> Result<()> {
    let mut users = enroll::enrolled_users()?;
    for slot in Slot::all().unwrap_or_default() {
        let Slot::User(uid) = slot else { continue };
        let contents = Shelf::open(slot).ok().flatten().and_then(|it| it.read(Trust::Peek).ok());
        if contents.is_some_and(|contents| !contents.grants.is_empty()) {
            users.extend(accounts::user_by_id(uid));
        }
    }
    users.sort_by_key(|user| user.uid.as_raw());
    users.dedup_by_key(|user| user.uid);
    enroll::lifted_denials(users)?.into_iter().for_each(|error| findings.fault(error, RUN_SETUP));
    Ok(())
}

fn passwords(findings: &mut Findings, config: &Config) -> Result<()> {
    for user in enroll::enrolled_users()?.into_iter().filter(guard::has_empty_password) {
        let name = rsudo_core::text::shell_quote(&user.name);
        if accounts::Account::of(user)?.is_in_any(&config.policy.password_groups) {
            findings.problem(
                format!(
                    "the enrolled administrator {name} has an empty password, so needs no approval"
                ),
                format!("Run: passwd {name}"),
            );
        }
    }
    // Without the module, root's password is all that stands between a gated user and rsudo's rule.
    if guard::has_empty_password(&accounts::user_by_id(0)?) {
        findings.problem(
            "root's password is empty, so every gated user is root if the module is ever gone"
                .into(),
            "Set one, or run: passwd --lock root",
        );
    }
    Ok(())
}

fn grants(findings: &mut Findings, _: &Config) -> Result<()> {
    for slot in Slot::all()? {
        match Shelf::open(slot)
            .and_then(|shelf| shelf.map(|shelf| shelf.read(Trust::Verify)).transpose())
        {
            Ok(contents) => {
                for (id, fault) in contents.unwrap_or_default().broken {
                    findings.fault(
                        fault,
                        &format!("Run: rsudo-grant revoke {}", rsudo_core::text::shell_quote(&id)),
                    );
                }
            }
            Err(error) => findings.fault(error, MEND_MODE),
        }
    }
    Folder::open(paths::STATE).map(drop)
}

fn enrolled(findings: &mut Findings, _: &Config) -> Result<()> {
    for uid in enroll::enrolled_uids()? {
        let (then, now) =
            (enroll::enrolled_as(uid), accounts::user_by_id(uid).ok().map(|user| user.name));
        if now.is_none() || (then.is_some() && then != now) {
            let was = then.map_or_else(|| "a user".into(), quote);
            let is = now.map_or_else(|| "nobody".into(), quote);
            findings.warning(
                format!("uid {uid} was enrolled as {was}, and now belongs to {is}"),
                format!("Run: rsudo-grant unenroll '#{uid}'"),
            );
        }
    }
    Ok(())
}

fn approver_keys(findings: &mut Findings, config: &Config) -> Result<()> {
    let trusted = approvers::load()?;
    // Those of a roster are reported with it.
    approvers::local()?
        .problems
        .iter()
        .for_each(|error| findings.fault(error.clone(), "Mend or remove that line"));
    for entry in trusted.entries.iter().filter(|entry| entry.has_zoneless_time) {
        let cause = format!(
            "a time for {} has no Z; rsudo reads it as UTC, and OpenSSH as local time",
            quote(&entry.principals)
        );
        findings.warning(cause, "End it in Z");
    }
    let unpinned = trusted.entries.iter().filter(|entry| entry.origin().is_none());
    for cause in unpinned.filter_map(|entry| trust::unpinned(&entry.key)) {
        findings.warning(cause, trust::PIN_IT);
    }
    let keys: Vec<_> = trusted.entries.iter().map(|entry| entry.key.clone()).collect();
    for cause in trust::exposed_keys(&keys)? {
        findings
            .warning(printable(&cause), "Untrust that key, and trust one that is kept elsewhere");
    }
    let mut people: Vec<_> = trusted.entries.iter().map(|entry| &entry.principals).collect();
    people.sort();
    people.dedup();
    let (quorum, has_authority) =
        (config.policy.quorum, trusted.entries.iter().any(|entry| entry.is_authority));
    if people.len() < quorum && !has_authority && (quorum > 1 || relay::is_registered(config)) {
        let cause =
            format!("policy.quorum is {quorum}, but this host trusts {} approver(s)", people.len());
        findings.warning(cause, "Run: rsudo-grant trust NAME KEY.pub");
    }
    Ok(())
}

fn roster_in_force(findings: &mut Findings, _: &Config) -> Result<()> {
    let (problems, warnings) = roster::findings();
    problems.into_iter().for_each(|error| findings.fault(error, MEND_MODE));
    findings.warnings(warnings);
    Ok(())
}

fn audit(findings: &mut Findings, config: &Config) -> Result<()> {
    if config.record_sessions && Sudos::find()?.has_sudo_rs {
        let cause = "audit.record_sessions is set, but sudo-rs is installed and records nothing";
        findings.warning(cause.into(), "Use the original sudo alone, or unset it");
    }
    let path = Path::new(&config.audit.log_file);
    let is_bad =
        |file: std::fs::Metadata| !file.is_file() || file.uid() != 0 || file.mode() & 0o022 != 0;
    if path.symlink_metadata().is_ok_and(is_bad) {
        findings.problem(
            format!("{} has the wrong type, owner or mode, so it takes no records", path.display()),
            MEND_MODE,
        );
    }
    if path
        .parent()
        .and_then(|folder| folder.metadata().ok())
        .is_some_and(|folder| folder.uid() != 0 || folder.mode() & 0o002 != 0)
    {
        findings.problem(
            format!("the folder of {} has the wrong owner or mode", path.display()),
            MEND_MODE,
        );
    }
    Ok(())
}

fn server(findings: &mut Findings, config: &Config) -> Result<()> {
    if !relay::is_registered(config) {
        return Ok(());
    }
    Folder::ensure(paths::STATE, 0o755)?.examine(paths::HOST_KEY, 0o600)?;
    let program = installation::prefix().join(paths::RELAY);
    for path in config.server.ca_cert.iter().map(Path::new).chain([program.as_path()]) {
        if !path.exists() {
            findings.problem(
                format!("{} is missing, so no request can reach the server", path.display()),
                "Install rsudo and register again",
            );
        }
    }
    if !watch::is_running()? && !outbox::folder()?.names()?.is_empty() {
        let cause =
            "records are waiting to go to the server, and its revocations do not arrive here"
                .into();
        let remedy = format!("{}. For the records alone, run: rsudo-grant sync", watch::START_IT);
        findings.warning(cause, remedy);
    }
    Ok(())
}
