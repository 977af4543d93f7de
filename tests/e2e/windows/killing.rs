//! `revoke --kill`, and what `list` shows of running commands.

use rsudo_tests::*;

use super::{is_sleeping, listed, only_grant, wait_until_sleeping};

/// A root shell's children: a job, an orphan in its own session, and one that ignores SIGTERM.
const CHILDREN: &str = "sleep 901 & (setsid sleep 902 &); (trap '' TERM HUP; exec sleep 903) &";

#[apply(each_sudo)]
fn killing_ends_a_root_shell_and_its_background_children(host: &Host) {
    let (bob, carol) = (host.enrolled("bob"), host.enrolled("carol"));
    let grant = host.grant("30 --user bob");
    host.grant("30 --user carol");
    let _bystanders = (bob.spawn("sleep 910"), carol.spawn("sudo sleep 911"));
    let mut terminal = bob.terminal();
    terminal.start("sudo env PS1='# ' bash --norc").expect("# ").send(&format!("{CHILDREN}\n"));
    wait_until_sleeping(host, &[901, 902, 903, 910, 911]);

    host.sh(&format!("rsudo-grant revoke {} --kill", grant.id));
    assert!([901, 902, 903].iter().all(|seconds| !is_sleeping(host, *seconds)));
    assert!(is_sleeping(host, 910) && is_sleeping(host, 911));
    terminal.finish();
    terminal.run("sudo id -u").refused("no grant");
    assert!(host.audit().iter().any(|record| record["event"] == "kill"));
}

#[apply(each_sudo)]
fn with_cgroups_a_child_that_sheds_every_other_mark_is_ended_too(host: &Host) {
    let _cgroups = host.with_cgroups();
    let (bob, carol) = (host.enrolled("bob"), host.enrolled("carol"));
    host.grant("30");
    bob.run("sudo sh -c 'env -i setsid sleep 901 >/dev/null 2>&1 &'").succeeds();
    carol.run("sudo sh -c 'env -i setsid sleep 902 >/dev/null 2>&1 &'").succeeds();
    wait_until_sleeping(host, &[901, 902]);

    host.sh("rsudo-grant revoke --user bob --kill");
    assert!(!is_sleeping(host, 901) && is_sleeping(host, 902));
    host.sh("rsudo-grant revoke --all --kill");
    assert!(!is_sleeping(host, 902));
    wait_for("the empty groups to go", || {
        host.sh("rsudo-grant revoke --all --kill; ls /sys/fs/cgroup | grep -c rsudo- || true")
            .text()
            .ends_with("\n0")
    });
}

#[apply(each_sudo)]
fn a_running_command_is_listed_and_by_default_left_to_finish(host: &Host) {
    let bob = host.enrolled("bob");
    let grant = host.grant("30 --user bob");
    let running = bob.spawn("sudo sh -c 'echo up; until [ -e /tmp/go ]; do sleep 0.05; done'");
    running.expect("up");
    let shown = only_grant(host);
    assert!(shown["running"][0]["command"].as_str().unwrap().starts_with("/usr/bin/sh -c"));
    assert!(host.sh("rsudo-grant list").text().contains("echo up"));

    host.sh(&format!("rsudo-grant revoke {}", grant.id)).says("still running");
    assert_eq!(only_grant(host)["status"], "RUNNING");
    host.write("/tmp/go", "");
    running.wait().succeeds();
    assert!(listed(host).is_empty());
    host.last_audit().has("event", "end").has("id", grant.id);
}

#[apply(each_sudo)]
fn a_command_gets_sigterm_first_even_after_its_grant_is_gone(host: &Host) {
    let bob = host.enrolled("bob");
    let grant = host.grant("30 --user bob");
    let running =
        bob.spawn("sudo sh -c 'trap \"echo tidied; exit\" TERM; echo up; sleep 901 & wait'");
    running.expect("up");
    host.sh(&format!("rsudo-grant revoke {}", grant.id));
    host.sh(&format!("rsudo-grant revoke {} --kill", grant.id));
    assert!(running.wait().text().contains("tidied"));
}

#[apply(each_sudo)]
fn killing_reaches_sudo_b_and_an_approved_command(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    let token = dana.sign(&bob.request("sleep 901"));
    let approved = bob.command("rsudo --signed -").input(token).spawn();
    host.grant("30 --user bob");
    bob.run("sudo -b sleep 902 >/dev/null 2>&1").succeeds();
    wait_until_sleeping(host, &[901, 902]);
    host.sh("rsudo-grant revoke --user bob --kill");
    assert!(!is_sleeping(host, 901) && !is_sleeping(host, 902));
    approved.wait().fails();
}

#[apply(each_sudo)]
fn a_process_that_reused_the_pid_is_left_alone(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    let running = bob.spawn("sudo sleep 901");
    wait_until_sleeping(host, &[901]);
    let pid = only_grant(host)["running"][0]["pid"].as_u64().unwrap();
    // Killed outright, sudo leaves its record behind.
    host.sh("pkill -KILL -x sudo; pkill -KILL -xf 'sleep 901' || true");
    running.wait();
    wait_for("the pid to be free", || !host.exists(&format!("/proc/{pid}")));
    host.sh(&format!(
        "echo {} >/proc/sys/kernel/ns_last_pid; sleep 902 >/dev/null 2>&1 & [ $! = {pid} ]",
        pid - 1
    ));
    wait_until_sleeping(host, &[902]);

    host.sh("rsudo-grant revoke --all --kill");
    assert!(is_sleeping(host, 902));
    host.last_audit().has("event", "end");
}
