//! An approval is spent once.

use rsudo_core::document::Document;
use rsudo_tests::*;

use super::cast;
use crate::support::fill;

const SPENT: &str = "/var/lib/rsudo/spent-v1";

/// The hour in which a token expires, and its request's id.
fn entry(token: &str) -> (u64, String) {
    let document = Document::parse(token.as_bytes()).unwrap();
    (document.request().expires.0 / 3600, document.request().id())
}

#[apply(each_sudo)]
fn of_fifty_racing_uses_one_is_admitted(host: &Host) {
    let (bob, dana) = cast(host);
    host.write("/home/bob/token", dana.sign(&bob.request("id -u")));
    // Each racer waits for the lock, so that they all set off together.
    let gate = host.root.spawn("exec flock -F /tmp/gate sh -c 'echo shut; exec sleep infinity'");
    gate.expect("shut");
    let line = "echo ready >&2; flock -s /tmp/gate true; rsudo --signed token";
    let racers: Vec<_> = (0..50).map(|_| bob.spawn(line)).collect();
    for racer in &racers {
        racer.expect("ready");
    }
    gate.signal(Signal::SIGKILL);

    let (won, lost): (Vec<_>, Vec<_>) =
        racers.into_iter().map(Process::wait).partition(Outcome::success);
    assert_eq!((won.len(), lost.len()), (1, 49));
    won[0].prints("0");
    for outcome in lost {
        outcome.exits(6).refused("already spent");
    }
}

#[apply(each_sudo)]
fn it_is_spent_before_the_command_starts_and_stays_spent_after_a_reboot(host: &Host) {
    let (bob, dana) = cast(host);
    let [token, unused] = [(); 2].map(|()| dana.sign(&bob.request(&format!("find {SPENT}"))));
    bob.redeem(&token).succeeds().says(&entry(&token).1);
    host.reboot();
    bob.redeem(&token).exits(6).refused("already spent");
    bob.redeem(&unused).succeeds();
}

#[apply(each_sudo)]
fn the_entry_is_synced_before_the_command_starts(host: &Host) {
    let (bob, dana) = cast(host);
    let token = dana.sign(&bob.request("id -u"));
    host.write("/home/bob/token", &token);
    host.sh("cd /home/bob && strace -fy -u bob -e trace=fsync,execve -o /tmp/trace \
             rsudo --signed token");
    let trace = host.read("/tmp/trace");
    let (before, _) = trace.split_once("execve(\"/usr/bin/id\"").expect("the command ran");
    for folder in [format!("{SPENT}/{}", entry(&token).0), SPENT.into(), "/var/lib/rsudo".into()] {
        assert!(before.contains(&format!("<{folder}>)")), "{folder} was not synced:\n{trace}");
    }
}

#[apply(each_sudo)]
fn what_cannot_be_recorded_as_spent_does_not_run(host: &Host) {
    let (bob, dana) = cast(host);
    let token = dana.sign(&bob.request("id -u"));
    host.sh(&format!(
        "mkdir -p {SPENT} && mount -t tmpfs -o size=4k,nr_inodes=2,mode=700 x {SPENT}"
    ));
    fill(host, SPENT);
    bob.redeem(&token).exits(7).refused("No space left");
    host.sh(&format!("umount {SPENT}"));
    bob.redeem(&token).prints("0");
}

#[apply(each_sudo)]
fn old_entries_are_pruned_and_setting_the_clock_back_does_not_revive_them(host: &Host) {
    let (bob, dana) = cast(host);
    let [first, second] = [(); 2].map(|()| dana.sign(&bob.request("-t 1h id -u")));
    bob.redeem(&first).prints("0");
    let (hour, id) = entry(&first);
    let old = hour - 100;
    host.sh(&format!("cd {SPENT} && mkdir -m 700 {old} && install -m 600 /dev/null {old}/{id}"));

    bob.redeem(&second).prints("0");
    assert!(!host.exists(&format!("{SPENT}/{old}")));
    assert!(host.exists(&format!("{SPENT}/{hour}/{id}")));

    // No test may move the clock. This is what pruning leaves once it has been days ahead.
    host.sh(&format!("cd {SPENT} && rm -r {hour} && mv pruned-{old} pruned-{hour}"));
    bob.redeem(&first).exits(3).refused("clock has already been past");
    bob.redeem(&dana.sign(&bob.request("id -u"))).prints("0");
}
