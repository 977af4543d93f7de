//! `setup` and `setup --undo`, on Debian's layout and on Fedora's.

use std::collections::HashSet;

use rsudo_tests::*;

use crate::faults::sweep::{Call, KILL, OUR_PANIC, sample};
use crate::support::*;

/// Every file that sudo's wiring is in, or that must be left alone.
pub const WIRING: &str = "/etc/pam.d /etc/sudoers /etc/sudoers.d /etc/nsswitch.conf";

/// Names, owners, modes, links and contents.
pub fn fingerprint(host: &Host, paths: &str) -> String {
    let list =
        format!("find {paths} 2>/dev/null -printf '%p %u %g %m %l\\n' -type f -exec md5sum {{}} +");
    host.root.command(&format!("{list} | sort >/tmp/fingerprint")).run().succeeds();
    host.read("/tmp/fingerprint")
}

#[track_caller]
pub fn assert_same(found: &str, expected: &str) {
    let only = |a: &str, b: &str| -> Vec<String> {
        a.lines().filter(|line| !b.lines().any(|other| other == *line)).map(String::from).collect()
    };
    assert_eq!(only(found, expected), only(expected, found));
}

/// `sudo-i` includes `sudo`, the stacks end in `sufficient`, and authselect owns nsswitch.conf.
pub fn lay_out_as_fedora(host: &Host) {
    let include = |phases: &[&str], file: &str| -> String {
        phases.iter().map(|phase| format!("{phase:<10} include      {file}\n")).collect()
    };
    for (name, file) in [("sudo", "system-auth"), ("sudo-i", "sudo")] {
        let head = include(&["auth", "account", "password"], file);
        let session = "session    optional     pam_keyinit.so revoke\n";
        let tail = include(&["session"], file);
        host.write(&format!("/etc/pam.d/{name}"), format!("#%PAM-1.0\n{head}{session}{tail}"));
    }
    let profile = "/usr/share/authselect/default/local";
    host.write(
        &format!("{profile}/system-auth"),
        "auth required pam_env.so\nauth sufficient pam_unix.so\nauth required pam_deny.so\n\
         account required pam_unix.so\npassword sufficient pam_unix.so\n\
         session required pam_limits.so\nsession required pam_unix.so\n",
    );
    let netgroup = "files {exclude if \"with-custom-netgroup\"}";
    host.write(
        &format!("{profile}/nsswitch.conf"),
        host.read("/etc/nsswitch.conf").replace("nis", netgroup),
    );
    host.write(&format!("{profile}/README"), "Local users only\n");
    host.write("/usr/bin/authselect", include_str!("../fixtures/authselect"));
    host.chmod("/usr/bin/authselect", 0o755);
    host.sh("sed -i 's/^%sudo/%wheel/; s/^@includedir/#includedir/' /etc/sudoers && \
             groupadd -f wheel && usermod --groups wheel alice && chmod 750 /etc/sudoers.d");
    host.sh("mkdir -p /etc/authselect/custom && authselect select local with-sudo --force && \
             ln -sf /etc/authselect/nsswitch.conf /etc/ && ln -s /etc/authselect/system-auth /etc/pam.d/");
}

/// Sets up, uses and undoes rsudo on the host as it is laid out now.
pub fn round_trip(host: &Host) {
    let paths = format!("{WIRING} /etc/authselect");
    let before = fingerprint(host, &paths);
    host.sh("rsudo-grant setup && rsudo-grant check");
    let bob = host.enrolled("bob");

    for line in ["sudo -S id -u", "sudo -S -i id -u"] {
        bob.run_with_password(line).refused("no grant");
        host.grant("30 --user bob --uses 1");
        bob.run(line).prints("0");
        host.alice.run_with_password(line).prints("0");
        host.sh("rsudo-grant revoke --all");
    }
    let admissions = host.audit().iter().filter(|record| record["event"] == "admission").count();
    assert_eq!(admissions, 2);

    host.grant("30 --user bob");
    host.sh("rsudo-grant setup --undo");
    assert_same(&fingerprint(host, &paths), &before);
    bob.run_with_password("sudo -S id -u").refused_by_sudo();
    host.alice.run_with_password("sudo -S id -u").prints("0");

    // The grant does not come back with the wiring.
    host.sh("rsudo-grant setup");
    bob.run("sudo id -u").refused("no grant");
}

#[apply(each_sudo)]
fn debians_layout_is_wired_and_restored_byte_for_byte(host: &FreshHost) {
    round_trip(host);
}

#[apply(each_sudo)]
fn fedoras_layout_is_wired_once_and_restored_byte_for_byte(host: &FreshHost) {
    lay_out_as_fedora(host);
    round_trip(host);
    host.sh("grep -l rsudo /etc/pam.d/*").prints("/etc/pam.d/sudo");
    host.sh("readlink /etc/nsswitch.conf").prints("/etc/authselect/nsswitch.conf");
    let profile = if host.sudo == Sudo::Classic { "custom/rsudo-on-local" } else { "local" };
    host.sh("authselect check && authselect current --raw").prints(&format!("{profile} with-sudo"));
}

#[apply(each_sudo)]
fn untidy_files_are_restored_byte_for_byte(host: &FreshHost) {
    host.sh(r"printf '# caf\xe9\n' >>/etc/pam.d/sudo-i && chmod 640 /etc/pam.d/sudo-i");
    host.sh("sed -i /^netgroup/d /etc/nsswitch.conf && sed -i 1d /etc/pam.d/sudo");
    host.sh(
        "truncate -s -1 /etc/pam.d/sudo /etc/pam.d/sudo-i && truncate -s -2 /etc/nsswitch.conf",
    );
    round_trip(host);
}

#[apply(each_sudo)]
fn a_missing_sudo_i_does_not_leave_login_shells_unguarded(host: &FreshHost) {
    host.sh("rm /etc/pam.d/sudo-i");
    round_trip(host);
}

#[apply(each_sudo)]
fn undo_keeps_what_the_site_changed_in_the_meantime(host: &FreshHost) {
    let before = host.read("/etc/pam.d/sudo");
    host.sh("rsudo-grant setup");
    host.append("/etc/pam.d/sudo", "session optional pam_umask.so\n");
    host.sh("rsudo-grant setup --undo");
    assert_eq!(host.read("/etc/pam.d/sudo"), before + "session optional pam_umask.so\n");
}

#[apply(each_sudo)]
fn setup_and_undo_are_idempotent_and_say_whether_they_changed_anything(host: &FreshHost) {
    for command in ["rsudo-grant setup", "rsudo-grant setup --undo"] {
        assert_eq!(host.sh(&format!("{command} --json")).json()["changed"], true);
        let after = fingerprint(host, "/etc");
        assert_eq!(host.sh(&format!("{command} --json")).json()["changed"], false);
        host.sh(command).says("Nothing changed");
        assert_same(&fingerprint(host, "/etc"), &after);
    }
}

#[apply(each_sudo)]
fn a_dry_run_says_what_would_change_and_changes_nothing(host: &FreshHost) {
    let everything = "/etc /var/log /run -path /run/throwaway -prune -o";
    for command in ["rsudo-grant setup", "rsudo-grant setup --undo"] {
        let before = fingerprint(host, everything);
        let planned = host.sh(&format!("{command} --dry-run --json")).json();
        host.sh(&format!("{command} --dry-run"))
            .says("would")
            .says("/etc/pam.d/sudo")
            .says(DROP_IN);
        assert_same(&fingerprint(host, everything), &before);
        assert_eq!(host.sh(&format!("{command} --json")).json()["steps"], planned["steps"]);
    }
}

#[apply(each_sudo)]
fn setup_changes_nothing_if_it_cannot_finish_safely(host: &FreshHost) {
    host.sh("cd / && tar -chf /tmp/sound.tar etc/sudoers usr/sbin/visudo usr/lib/*/security/pam_rsudo.so");
    let rule =
        |rule| format!("echo -e '[policy]\\nsudoers_rule = \"{rule}\"' >/etc/rsudo/config.toml");
    for (obstacle, complaint) in [
        (rule("ALL=((").as_str(), "visudo"),
        (rule("ALL=(ALL) NOPASSWD: ALL").as_str(), "NOPASSWD"),
        ("rm -f /usr/{sbin,lib/cargo/bin}/visudo*", "visudo"),
        ("rm /usr/lib/*/security/pam_rsudo.so", "pam_rsudo.so"),
        ("sed -i s/GLIBC_2/GLIBC_9/g /usr/lib/*/security/pam_rsudo.so", "will not load"),
        ("sed -i /includedir/d /etc/sudoers", "@includedir"),
    ] {
        host.sh(&format!("mkdir /etc/rsudo && {obstacle}"));
        let before = fingerprint(host, "/etc");
        host.root.run("rsudo-grant setup").fails().says(complaint);
        assert_same(&fingerprint(host, "/etc"), &before);
        host.sh("rm -r /etc/rsudo && tar -C / -xf /tmp/sound.tar");
    }
    host.sh("rsudo-grant setup");
}

#[apply(each_sudo)]
fn undo_works_with_the_module_gone_and_the_configuration_broken(host: &FreshHost) {
    let before = fingerprint(host, WIRING);
    host.sh("rsudo-grant setup && rm /usr/lib/*/security/pam_rsudo.so");
    host.config("[policy");
    host.alice.run_with_password("sudo -S rsudo-grant setup --undo").succeeds();
    assert_same(&fingerprint(host, WIRING), &before);
}

#[apply(each_sudo)]
fn a_setup_that_is_refused_still_puts_back_pam_lines_that_an_upgrade_took(host: &Host) {
    let bob = host.enrolled("bob");
    let upgrade = "cp /run/throwaway/scripts/etc/pam.d/* /etc/pam.d/ && rsudo-grant setup";
    host.grant("30 --user bob --uses 1");
    bob.run(&format!("sudo sh -c '{upgrade}'"))
        .fails()
        .says("only through rsudo")
        .says("back into");
    bob.run_with_password("sudo -S id -u").refused("used up");

    host.config("[policy");
    host.root.run(upgrade).fails().says("config.toml:1");
    bob.run_with_password("sudo -S -i id -u").refused("config.toml:1");
    host.alice.run_with_password("sudo -S id -u").prints("0");
}

/// Stops `command` at each chosen system call, by a kill and by an error. Every time, bob must stay
/// out, alice must get in, and running it again must finish the job.
fn interrupt(host: &Host, bob: &User, command: &str, choose: Choice) {
    let state = "etc/{pam.d,sudoers.d,nsswitch.conf,authselect,rsudo*,passwd,shadow,group,gshadow} \
                 var/lib/rsudo run/rsudo";
    host.sh(&format!("cd / && tar --ignore-failed-read -cf /tmp/start.tar {state} 2>/dev/null"));
    let strace = |options: &str| {
        host.sh(&format!("cd / && rm -rf {state} && tar -xf /tmp/start.tar"));
        host.root.run(&format!("strace -y -o /tmp/trace {options} {command}"))
    };
    // An interrupted write may leave a draft, under a hidden name that neither sudo nor PAM reads.
    let wiring = || fingerprint(host, &format!("{WIRING} -name '.*' -o"));

    strace("").succeeds();
    let names_rsudo =
        || host.root.run(&format!("grep -Rl rsudo {WIRING} --exclude '.*' | sort")).text();
    let (finished, named_when_finished) = (wiring(), names_rsudo());
    let calls = choose(host, Call::of_the_tool(&host.read("/tmp/trace")));
    assert!(calls.len() >= 4, "only {} calls were found", calls.len());

    let mut tried = HashSet::new();
    for call in calls {
        for fault in [KILL, "error=ENOSPC"] {
            let outcome = strace(&call.inject(fault));
            // Most calls change nothing, and a state that has been tried need not be tried again.
            let accounts = host.read("/etc/passwd") + &host.read("/etc/group");
            let kept = host.root.run("ls -R /etc/rsudo* /var/lib/rsudo /run/rsudo | tr -d 0-9");
            let state = (outcome.never_says(OUR_PANIC).success(), wiring(), accounts, kept.stdout);
            if !tried.insert(state) {
                continue;
            }
            if outcome.success() {
                // It may have spelled something another way, such as the module by its whole path.
                assert_eq!(names_rsudo(), named_when_finished);
            }
            for line in ["sudo -S id -u", "sudo -S -i id -u"] {
                bob.run_with_password(line).fails();
                host.alice.run_with_password(line).prints("0").never_says("sudoers");
            }
            host.sh(command);
            assert_same(&wiring(), &finished);
        }
    }
    // The next command starts from here.
    host.sh(command);
}

type Choice = fn(&Host, Vec<Call>) -> Vec<Call>;

fn those_that_change_a_file(_: &Host, mut calls: Vec<Call>) -> Vec<Call> {
    calls.retain(|Call { line, .. }| {
        ["rename", "unlink", "mkdir", "clone", "vfork"].iter().any(|name| line.starts_with(name))
            || (line.starts_with("write(") && line.contains("</etc/"))
    });
    calls
}

const COMMANDS: [&str; 4] = ["setup", "unenroll bob", "enroll bob", "setup --undo"];

fn interrupt_each(host: &Host, commands: &[&str], choose: Choice) {
    // bob is enrolled from an earlier setup, so the drop-in gives him rights the moment it exists.
    host.sh("rsudo-grant setup");
    let bob = host.enrolled("bob");
    host.sh("rsudo-grant setup --undo");

    for command in commands {
        interrupt(host, &bob, &format!("rsudo-grant {command}"), choose);
    }
}

#[apply(each_sudo)]
fn no_interruption_on_debian_opens_root_or_locks_anyone_out(host: &FreshHost) {
    interrupt_each(host, &COMMANDS, those_that_change_a_file);
}

#[apply(each_sudo)]
fn no_interruption_on_fedora_opens_root_or_locks_anyone_out(host: &FreshHost) {
    lay_out_as_fedora(host);
    interrupt_each(host, &COMMANDS, those_that_change_a_file);
}

#[apply(classic_sudo)]
fn nor_do_faults_in_any_other_system_call(host: &FreshHost) {
    interrupt_each(host, &COMMANDS[..3], sample);
}

#[apply(classic_sudo)]
fn nor_do_such_faults_in_an_undo(host: &Host) {
    interrupt(host, &host.enrolled("bob"), "rsudo-grant setup --undo", sample);
}

#[apply(each_sudo)]
fn an_undo_that_cannot_see_the_sudoers_file_does_not_leave_it_behind(host: &Host) {
    let bob = host.enrolled("bob");
    host.sh(&format!("strace -P {DROP_IN} -e inject=statx:error=EIO rsudo-grant setup --undo"))
        .says("(INJECTED)");
    bob.run_with_password("sudo -S id -u").refused_by_sudo();
}
