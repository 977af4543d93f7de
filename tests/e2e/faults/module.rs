//! Each system call that rsudo makes inside sudo fails in turn, and sudo is killed at each.

use rsudo_tests::*;

use super::sweep::*;
use crate::approval::present;
use crate::support::*;

const ENTER: &str = "sudo -S /usr/bin/touch /root/in";

fn sweep_sudo(host: &Host, sudo: impl Fn(&str) -> Outcome, judge: impl FnMut(&Outcome)) {
    let saved = Saved::state(host);
    let run = |options: &str| {
        saved.restore();
        sudo(options)
    };
    sweep(host, &calls_inside_sudo(host, run), run, judge);
    saved.restore();
}

/// With the right password at hand, so that an error taken for "not rsudo's case" would admit.
fn enter(host: &Host, user: &str, options: &str) -> Outcome {
    host.root.run_with_password(&traced(user, options, ENTER))
}

fn enter_with(host: &Host, token: &str, options: &str) -> Outcome {
    present(host.root.command(&traced("bob", options, ENTER)).input(format!("{PASSWORD}\n")), token)
}

fn stays_out(host: &Host) -> impl Fn(&Outcome) {
    |outcome| assert!(!outcome.success() && !host.exists("/root/in"))
}

fn is_on_record(host: &Host) -> bool {
    host.read(AUDIT_LOG).lines().any(|line| line.contains("admission") && line.contains("/root/in"))
}

#[apply(each_sudo)]
fn none_admits_a_member_of_the_group_who_has_nopasswd(host: &Host) {
    give_nopasswd(host, &host.user("bob"));
    enter(host, "bob", "").succeeds();
    host.sh("gpasswd --add bob rsudo");
    sweep_sudo(host, |options| enter(host, "bob", options), stays_out(host));
}

#[apply(each_sudo)]
fn none_stretches_a_grant_past_the_policy(host: &Host) {
    host.enrolled("bob");
    host.grant("30 --user bob");
    enter(host, "bob", "").succeeds();
    host.write("/etc/rsudo.d/site.toml", "[policy]\nallowed_commands = ['/usr/bin/id']");
    sweep_sudo(host, |options| enter(host, "bob", options), stays_out(host));
}

#[apply(each_sudo)]
fn none_lifts_a_rules_denial_whether_its_digest_is_made_or_read(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    host.sh("groupadd interns && gpasswd --add bob interns");
    enter(host, "bob", "").succeeds();
    let others = "[[rule]]\nusers = ['carol']\n".repeat(200);
    host.config(
        &(others + "[[rule]]\nusers = ['%interns']\ncommands = ['touch *']\naction = 'deny'"),
    );
    // What a fault leaves of the digest must not admit the next call either.
    let judge = |outcome: &Outcome| {
        stays_out(host)(outcome);
        bob.run(ENTER).refused("denies");
    };
    let digest = "/run/rsudo/config-v1";
    wait_for("a digest", || bob.run("sudo true").success() && host.exists(digest));
    sweep_sudo(host, |options| enter(host, "bob", options), judge);
    host.sh(&format!("rm -r {digest}"));
    sweep_sudo(host, |options| enter(host, "bob", options), judge);
}

#[apply(classic_sudo)]
fn none_turns_the_netgroup_into_root_by_password(host: &Host) {
    let bob = host.user("bob");
    host.grant("30 --user bob --command /usr/bin/true");
    bob.run("sudo true").succeeds();
    sweep_sudo(host, |options| enter(host, "bob", options), stays_out(host));
}

#[apply(each_sudo)]
fn under_a_grant_a_command_that_ran_is_counted_and_recorded(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob --command '/usr/bin/touch *' --uses 2");
    host.stop_syslog();
    let mut ran = Vec::new();
    let judge = |_: &Outcome| {
        ran.push(host.exists("/root/in"));
        assert!(is_on_record(host) || !host.exists("/root/in"));
        bob.run("sudo touch /root/next").succeeds();
        if host.exists("/root/in") {
            bob.run("sudo touch /root/next").refused("used up");
        }
    };
    sweep_sudo(host, |options| enter(host, "bob", options), judge);
    assert!(ran.contains(&true) && ran.contains(&false));
}

#[apply(each_sudo)]
fn an_approval_runs_at_most_once_and_earlier_ones_stay_spent(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    let request = |line: &str| bob.command(&format!("rsudo --ssr {line}")).dir("/").run().text();
    let earlier = dana.sign(&request("id -u"));
    bob.command("rsudo --signed -").dir("/").input(&*earlier).run().prints("0");
    // So that the sweep takes in pruning, and the opening of a window.
    host.sh("cd /var/lib/rsudo/spent-v1 && mkdir -m 700 1 && touch 1/old");
    let token = dana.sign_with(&request("touch /root/in"), "--for 10m");
    host.stop_syslog();

    let mut ran = Vec::new();
    let judge = |_: &Outcome| {
        let has_window = bob.run("rsudo-grant status").contains("GRANTED");
        ran.push(host.exists("/root/in"));
        assert!(is_on_record(host) || !host.exists("/root/in"));
        let is_used = has_window || host.exists("/root/in");
        let again = present(bob.command(ENTER).dir("/"), &token);
        if is_used || !again.success() {
            again.refused("already spent");
        }
        present(bob.command("sudo id -u").dir("/"), &earlier).refused("already spent");
    };
    sweep_sudo(host, |options| enter_with(host, &token, options), judge);
    assert!(ran.contains(&true) && ran.contains(&false));
}

#[apply(each_sudo)]
fn none_revives_a_spent_approval_or_a_revoked_key(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    let request = || bob.command("rsudo --ssr touch /root/in").dir("/").run().text();
    let [spent, unused] = [(); 2].map(|()| dana.sign(&request()));
    enter_with(host, &spent, "").succeeds();
    sweep_sudo(host, |options| enter_with(host, &spent, options), stays_out(host));

    host.sh(&format!("cp {}.pub /etc/rsudo/revoked_keys", dana.key));
    sweep_sudo(host, |options| enter_with(host, &unused, options), stays_out(host));
    host.sh("rm /etc/rsudo/revoked_keys");
    enter_with(host, &unused, "").succeeds();
}

#[apply(each_sudo)]
fn none_admits_while_the_relay_is_asked(host: &Host) {
    let (bob, (mut server, dana)) = (host.enrolled("bob"), host.registered());
    server.kill();
    let other = dana.sign(&bob.request("touch /root/in"));
    host.write("/etc/reply", format!("waiting 0\nanswer {}\n{other}", other.len()));
    super::hangs::replace_relay(host, "cat /etc/reply; exec cat >/dev/null");
    enter(host, "bob", "").says("another request");
    sweep_sudo(host, |options| enter(host, "bob", options), stays_out(host));
}

#[apply(each_sudo)]
fn none_costs_an_administrator_their_password(host: &Host) {
    for _ in ["not gated", "gated"] {
        let judge = |outcome: &Outcome| {
            if !host.read(TRACE).contains("killed by SIGKILL") {
                outcome.succeeds();
            }
            host.alice.run_with_password("sudo -S id -u").prints("0");
        };
        sweep_sudo(host, |options| enter(host, "alice", options), judge);
        host.sh("rsudo-grant enroll --force alice");
    }
}
