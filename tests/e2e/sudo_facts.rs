//! How each sudo treats any PAM module, observed without rsudo. The module's design rests on these
//! facts, so a new sudo that changes one should fail here, by name.

use rsudo_tests::*;

/// A stack that lets everyone through and logs each call, and a user with a plain sudoers rule.
fn probed(host: &Host) -> User {
    host.script("/usr/local/bin/probe", r#"echo "$PAM_TYPE $PAM_SERVICE $PAM_USER" >>/tmp/calls"#);
    let stack = ["auth", "account", "session"]
        .map(|phase| format!("{phase} optional pam_exec.so seteuid /usr/local/bin/probe\n"))
        .concat()
        + "auth required pam_permit.so\naccount required pam_permit.so\n";
    host.write("/etc/pam.d/sudo", &stack);
    host.write("/etc/pam.d/sudo-i", &stack);
    host.sudoers("bob", "bob ALL=(ALL:ALL) ALL");
    host.user("bob")
}

/// The calls since the last look, each as `PHASE SERVICE USER`.
fn calls(host: &Host) -> Vec<String> {
    let log = std::fs::read_to_string("/tmp/calls").unwrap_or_default();
    host.write("/tmp/calls", "");
    log.lines().map(String::from).collect()
}

fn phases(host: &Host) -> String {
    let phase = |call: &String| call.split(' ').next().unwrap().to_owned();
    calls(host).iter().map(phase).collect::<Vec<_>>().join(" ")
}

#[apply(each_sudo)]
fn nopasswd_and_a_cached_credential_skip_auth_but_not_account(host: &FreshHost) {
    let bob = probed(host);
    let mut terminal = bob.terminal();

    terminal.run("sudo true").succeeds();
    assert_eq!(phases(host), "auth account open_session close_session");
    terminal.run("sudo true").succeeds();
    assert_eq!(phases(host), "account open_session close_session");

    host.sudoers("bob", "bob ALL=(ALL:ALL) NOPASSWD: ALL");
    bob.run("sudo true").succeeds();
    assert_eq!(phases(host), "account open_session close_session");
}

#[apply(each_sudo)]
fn sudoedit_runs_fewer_phases_under_sudo_rs(host: &FreshHost) {
    probed(host).run("EDITOR=/usr/bin/true sudoedit /etc/hosts").succeeds();
    let expected = match host.sudo {
        Sudo::Classic => "auth account open_session close_session",
        Sudo::RsOldest => "auth",
        Sudo::RsNewest => "auth account",
    };
    assert_eq!(phases(host), expected);
}

#[apply(each_sudo_rs)]
fn sudo_rs_caches_a_success_that_the_account_phase_refuses(host: &FreshHost) {
    let mut terminal = probed(host).terminal();
    host.append("/etc/pam.d/sudo", "account required pam_deny.so\n");

    terminal.run("sudo true").fails();
    assert_eq!(phases(host), "auth account");
    terminal.run("sudo true").fails();
    assert_eq!(phases(host), "account");
}

#[apply(each_sudo)]
fn sudo_n_reaches_auth_only_with_noninteractive_auth(host: &FreshHost) {
    let bob = probed(host);
    bob.run("sudo -n true").refused_by_sudo();
    assert_eq!(phases(host), "");

    host.sudoers("defaults", "Defaults:bob noninteractive_auth");
    bob.run("sudo -n true").succeeds();
    assert!(phases(host).starts_with("auth "));
}

#[apply(each_sudo)]
fn a_later_plain_default_overrides_a_per_user_one(host: &FreshHost) {
    let bob = probed(host);
    host.sudoers("a", "Defaults:bob secure_path=\"/usr/bin:/for-bob\"");
    bob.run("sudo printenv PATH").prints("/usr/bin:/for-bob");
    host.sudoers("z", "Defaults secure_path=\"/usr/bin:/for-all\"");
    bob.run("sudo printenv PATH").prints("/usr/bin:/for-all");
}

#[apply(each_sudo)]
fn the_last_matching_rule_wins(host: &FreshHost) {
    let bob = probed(host);
    host.sudoers("a", "bob ALL=(ALL) !/usr/bin/id");
    bob.run("sudo id -u").prints("0");
    host.sudoers("z", "bob ALL=(ALL) !/usr/bin/id");
    bob.run("sudo id -u").refused_by_sudo();
}

#[apply(classic_sudo)]
fn a_login_shell_uses_its_own_service(host: &FreshHost) {
    probed(host).run("sudo -i true").succeeds();
    assert_eq!(calls(host)[0], "auth sudo-i bob");
}

#[apply(each_sudo)]
fn pam_user_is_not_always_the_caller(host: &FreshHost) {
    let bob = probed(host);
    bob.run("sudo -u alice true").succeeds();
    let expected = ["auth sudo bob", "account sudo bob", "open_session sudo alice"];
    assert_eq!(calls(host)[..3], expected);

    for (option, user) in [("targetpw", "alice"), ("rootpw", "root")] {
        host.sudoers("defaults", &format!("Defaults {option}"));
        bob.run("sudo -u alice true").succeeds();
        assert_eq!(calls(host)[0], format!("auth sudo {user}"));
    }
}

#[apply(each_sudo)]
fn proc_has_the_exact_arguments_and_the_callers_variables(host: &FreshHost) {
    let bob = probed(host);
    host.script("/usr/local/bin/probe", "cat /proc/$PPID/cmdline /proc/$PPID/environ >>/tmp/seen");
    bob.run("RSUDO_REASON=why sudo true 'a b' '' c").succeeds();
    let seen = host.read("/tmp/seen");
    assert!(seen.starts_with("sudo\0true\0a b\0\0c\0"), "{seen:?}");
    assert!(seen.contains("\0RSUDO_REASON=why\0"), "{seen:?}");
}

#[apply(each_sudo)]
fn the_callers_path_and_shell_can_choose_the_program(host: &FreshHost) {
    let bob = probed(host);
    host.script("/home/bob/bin/id", "echo mine");
    bob.run("SHELL=~/bin/id sudo -s").prints("mine");

    bob.run("PATH=~/bin:$PATH sudo id -u").prints("0");
    host.sh("sed -i /secure_path/d /etc/sudoers");
    bob.run("PATH=~/bin:$PATH sudo id -u").prints("mine");
}

#[apply(each_sudo)]
fn a_rule_for_all_passes_variables_unless_it_says_nosetenv(host: &FreshHost) {
    let bob = probed(host);
    bob.run("sudo COLOUR=red printenv COLOUR").prints("red");
    host.sudoers("bob", "bob ALL=(ALL:ALL) NOSETENV: ALL");
    bob.run("sudo COLOUR=red printenv COLOUR").refused_by_sudo();
}

#[apply(each_sudo)]
fn a_group_outlives_its_membership_in_an_open_shell_but_a_uid_does_not(host: &FreshHost) {
    let bob = probed(host);
    host.sh("groupadd window && gpasswd --add bob window");
    host.sudoers("bob", "%window ALL=(ALL) ALL");
    let mut terminal = bob.terminal();
    terminal.run("sudo true").succeeds();
    host.sh("gpasswd --delete bob window");
    assert_eq!(terminal.run("sudo true").success(), host.sudo != Sudo::RsOldest);

    host.sudoers("bob", "");
    terminal.run("sudo true").refused_by_sudo();
    host.sudoers("bob", &format!("User_Alias BOB = #{}\nBOB ALL=(ALL) ALL", bob.uid));
    terminal.run("sudo true").succeeds();
}

#[apply(each_sudo_rs)]
fn sudo_rs_complains_about_a_netgroup_on_every_call(host: &FreshHost) {
    let bob = probed(host);
    bob.run("sudo true").succeeds().quietly();
    host.sudoers("netgroup", "+holders ALL=(ALL) ALL");
    bob.run("sudo true").succeeds().says("/etc/sudoers.d/netgroup");
}

#[apply(each_sudo)]
fn a_failure_is_retried_unless_the_module_aborts(host: &FreshHost) {
    let bob = probed(host);
    let stack = host.read("/etc/pam.d/sudo");
    let tries = |result: &str| {
        host.write(
            "/etc/pam.d/sudo",
            format!("{stack}auth requisite pam_debug.so auth={result}\n"),
        );
        bob.terminal().run("sudo true").fails();
        calls(host).len()
    };
    assert_eq!(tries("auth_err"), 3);
    assert_eq!(tries("maxtries"), if host.sudo.is_rs() { 1 } else { 3 });
    assert_eq!(tries("abort"), 1);
    host.sudoers("defaults", "Defaults passwd_tries=1");
    assert_eq!(tries("auth_err"), 1);
}

#[apply(each_sudo)]
fn with_no_terminal_a_pam_message_spoils_the_output_or_the_call(host: &FreshHost) {
    let bob = probed(host);
    // Unlike most modules, pam_debug speaks even when it is asked to be silent.
    host.append("/etc/pam.d/sudo", "auth optional pam_debug.so auth=success\n");
    let outcome = bob.run("sudo echo data");
    match host.sudo {
        Sudo::Classic => outcome.succeeds().says("auth=success").quietly(),
        Sudo::RsOldest | Sudo::RsNewest => outcome.fails(),
    };
}

#[apply(each_sudo)]
fn sudo_cannot_start_under_no_new_privs(host: &FreshHost) {
    let bob = probed(host);
    bob.run("setpriv --no-new-privs sudo true").refused_by_sudo();
    assert_eq!(phases(host), "");
    bob.run("setpriv sudo true").succeeds();
}
