//! A caller can stop their own sudo at any point, and let it go on when things have changed.

use rsudo_tests::*;

use crate::support::Hold;

/// Starts a sudo that stops once sudoers has been read, just before it opens PAM's configuration.
fn stopped_before_pam(host: &Host, user: &User) -> Process {
    // The stop comes when the call returns, so it is the look at the folder that brings it on.
    let trace = "strace -o /tmp/trace -P /etc/pam.d -e inject=all:signal=STOP:when=1";
    let line = format!("cd /tmp; {trace} -u {} sudo -S id -u", user.name);
    let process = host.root.command(&line).input(format!("{PASSWORD}\n")).spawn();
    wait_for("sudo to stop", || host.root.run("grep -q 'stopped by' /tmp/trace").success());
    process
}

#[apply(each_sudo)]
fn undo_does_not_leave_a_held_sudo_to_its_password(host: &Host) {
    let bob = host.enrolled("bob");
    let held = stopped_before_pam(host, &bob);
    host.sh("rsudo-grant setup --undo; pkill -CONT -x sudo || true");
    assert_eq!(held.wait().fails().text(), "");
    host.alice.run_with_password("sudo -S id -u").prints("0");
}

#[apply(each_sudo)]
fn a_sudo_held_while_its_user_leaves_the_group_stays_gated(host: &Host) {
    let bob = host.user("bob");
    host.sh("gpasswd --add bob rsudo");
    let hold = Hold::before(host, "auth");
    let held = bob.command("sudo -S id -u").input(format!("{PASSWORD}\n")).spawn();
    hold.wait();
    host.sh("rsudo-grant unenroll bob").says("stay enrolled");
    hold.release();
    held.wait().refused("no grant");
    bob.run_with_password("sudo -S id -u").refused_by_sudo();
}

#[apply(each_sudo)]
fn an_approved_command_that_is_held_does_not_outlast_its_revocation(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    let approve = || dana.sign_with(&bob.request("id -u"), "--for 15m");
    let token = approve();
    let hold = Hold::before(host, "session");
    let held = bob.command("rsudo --signed -").input(token).spawn();
    hold.wait();
    host.sh("rsudo-grant revoke --user bob");
    hold.release();
    assert_eq!(held.wait().exits(3).says("ended before the command started").text(), "");
    bob.redeem(&approve()).prints("0");
}
