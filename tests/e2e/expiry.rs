//! Access ends on time with nothing running, and leaves no cached credential.
//!
//! No test sets a clock. A time namespace moves the boot-time clock for one sudo, and a token
//! sealed again with its own key stands for a wall clock that has moved.

use rsudo_tests::*;

use crate::support::*;

/// `sudo id -u` by `user`, as if the host had been suspended for `seconds`.
fn after_a_suspend(host: &Host, user: &User, seconds: u32) -> Outcome {
    // Root in a host may not set clocks. A user namespace may set those of its own time namespace.
    let namespace = host.root.spawn(&format!(
        "unshare --map-root-user --time --boottime {seconds} --fork --kill-child \
         sh -c 'echo ready; exec sleep infinity'"
    ));
    let (pid, User { uid, gid, .. }) = (namespace.expect("ready").pid(), user);
    host.root.run(&format!(
        "nsenter --time=/proc/{pid}/ns/time_for_children \
         setpriv --reuid {uid} --regid {gid} --init-groups sudo id -u"
    ))
}

#[apply(each_sudo)]
fn a_grant_expires_in_the_same_terminal_with_nothing_running(host: &Host) {
    let mut terminal = host.enrolled("bob").terminal();
    let grant = short_grant(host, "--user bob", || terminal.run("sudo id -u").success());
    host.root.run("pgrep rsudo").exits(1);

    outlast(host, &grant);
    terminal.run("sudo id -u").refused("expired").says("rsudo-grant 30 --user bob");
    terminal.run("sudo -v").refused("expired");
    terminal.run("rsudo-grant status").says("EXPIRED");
}

#[apply(each_sudo)]
fn a_grant_lasts_as_long_as_was_asked_and_no_longer(host: &Host) {
    let bob = host.enrolled("bob");
    let earliest_end = boot_ms() + 2000;
    host.grant("2s --user bob");
    let latest_end = boot_ms() + 2010;

    // Load can only make these bounds looser, never wrong.
    loop {
        let started = boot_ms();
        let outcome = bob.run("sudo true");
        if !outcome.success() {
            outcome.refused("grant");
            assert!(boot_ms() >= earliest_end, "refused early");
            break;
        }
        assert!(started < latest_end, "admitted {} ms late", started - latest_end);
    }
}

#[apply(each_sudo)]
fn revoking_ends_access_in_the_same_terminal(host: &Host) {
    let mut terminal = host.enrolled("bob").terminal();
    for how in ["ID", "--user bob", "--all"] {
        let grant = host.grant("30 --user bob");
        terminal.run("sudo id -u").prints("0");
        host.sh(&format!("rsudo-grant revoke {}", how.replace("ID", &grant.id)));
        terminal.run("sudo id -u").refused("no grant");
    }
}

#[apply(each_sudo)]
fn time_spent_suspended_counts(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    after_a_suspend(host, &bob, 25 * 60).prints("0");
    after_a_suspend(host, &bob, 30 * 60).refused("expired");
}

#[apply(each_sudo)]
fn setting_the_clock_back_does_not_lengthen_a_grant(host: &Host) {
    let bob = host.enrolled("bob");
    let grant = host.grant("30 --user bob");
    remint(host, &grant, "Expires", "2999-01-01T00:00:00Z");
    bob.run("sudo id -u").prints("0");
    after_a_suspend(host, &bob, 30 * 60).refused("expired");
}

#[apply(each_sudo)]
fn the_wall_clock_ends_a_grant_if_it_gets_there_first(host: &Host) {
    let bob = host.enrolled("bob");
    let grant = host.grant("30 --user bob");
    bob.run("sudo id -u").prints("0");
    remint(host, &grant, "Expires", "2001-01-01T00:00:00Z");
    bob.run("sudo id -u").refused("expired");
}

#[apply(each_sudo)]
fn a_grant_does_not_survive_a_reboot_even_if_run_does(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    host.sh("cp -a /run/rsudo /tmp/kept && rm -r /run/rsudo && cp -a /tmp/kept /run/rsudo");
    bob.run("sudo id -u").prints("0");

    host.reboot();
    bob.run("sudo id -u").refused("no grant");
    host.sh("rm -rf /run/rsudo && cp -a /tmp/kept /run/rsudo");
    bob.run("sudo id -u").refused("expired");

    host.reboot();
    host.grant("30 --user bob");
    bob.run("sudo id -u").prints("0");
}

#[apply(each_sudo)]
fn an_admission_leaves_no_credential_for_when_the_user_is_no_longer_gated(host: &Host) {
    let mut terminal = host.user("bob").terminal();
    host.sudoers("site", "bob ALL=(ALL:ALL) ALL");
    for defaults in ["", "Defaults timestamp_timeout=15"] {
        host.sudoers("zzz-site", defaults);
        host.sh("rsudo-grant enroll bob");
        host.grant("30 --user bob");
        terminal.run("sudo -v && sudo id -u").prints("0");

        host.sh("rsudo-grant revoke --user bob && rsudo-grant unenroll bob");
        wait_for("bob not to be gated", || {
            !terminal.run("sudo -n id -u").fails().contains("rsudo: ")
        });
        terminal.run_with_password("sudo id -u; sudo -K").prints("0");
    }
}

#[apply(each_sudo)]
fn an_administrators_grant_leaves_no_credential_either(host: &Host) {
    let mut terminal = host.administrator("dana").terminal();
    host.sudoers("zzz-site", "Defaults timestamp_timeout=15");
    host.sh("rsudo-grant enroll dana");
    host.grant("30 --user dana");
    terminal.run("sudo id -u").prints("0");

    host.sh("rsudo-grant revoke --user dana");
    terminal.run("sudo -n id -u").fails();
    terminal.run_with_password("sudo id -u").prints("0");
}
