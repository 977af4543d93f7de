//! A host that never runs `watch` still sends its records, and its outbox has a bound.

use std::collections::HashSet;

use rsudo_host::outbox::MAX_BYTES;
use rsudo_tests::*;
use serde_json::Value;

use crate::support::AUDIT_LOG;

const OUTBOX: &str = "/var/lib/rsudo/outbox-v1";

#[track_caller]
fn history(approver: &Approver, options: &str) -> Vec<Value> {
    approver
        .run(&format!("history --limit 1000 --json {options}"))
        .json()
        .as_array()
        .unwrap()
        .clone()
}

/// How many of `records` the server does not have. It must have none twice.
#[track_caller]
fn missing(approver: &Approver, records: &[Record]) -> usize {
    let history = history(approver, "");
    let ids: Vec<_> = history.iter().filter_map(|it| it["details"]["record"].as_str()).collect();
    assert_eq!(ids.len(), ids.iter().collect::<HashSet<_>>().len());
    records.iter().filter(|record| !ids.contains(&record["record"].as_str().unwrap())).count()
}

/// Writes records as any part of rsudo does.
fn record(count: usize) {
    let config = rsudo_host::config::load().config;
    for index in 0..count {
        rsudo_host::audit::Record::new("enroll").with("user", index).write(&config).unwrap();
    }
}

/// Leaves room for one more record. The filling is no record, which spares the server 8 MiB.
fn nearly_fill(host: &Host) {
    record(1);
    host.sh(&format!("truncate -s {} {OUTBOX}/current", MAX_BYTES - 1));
}

#[apply(each_sudo)]
fn requests_send_the_records_even_when_several_do_so_at_once(host: &Host) {
    let (bob, (_server, dana)) = (host.enrolled("bob"), host.registered());
    let before = host.audit().len();
    record(250);
    let queued = host.audit().split_off(before);
    assert_eq!(missing(&dana, &queued), 250);

    let sudos = [(); 3].map(|()| bob.spawn("sudo id -u"));
    let ids = sudos.each_ref().map(Process::request_id);
    wait_for("the outbox to empty", || host.sh(&format!("ls {OUTBOX}")).text().is_empty());
    assert_eq!(missing(&dana, &queued), 0);
    for (sudo, id) in sudos.into_iter().zip(ids) {
        dana.approve(&id);
        sudo.wait().prints("0");
    }

    // An outbox that cannot be read costs no request.
    host.sh(&format!("mkdir {OUTBOX}/batch-0"));
    let sudo = bob.spawn("sudo id -u");
    dana.approve(&sudo.request_id());
    sudo.wait().prints("0");
}

#[apply(classic_sudo)]
fn a_relay_that_acknowledges_without_reading_cannot_hold_sudo(host: &Host) {
    let (bob, _registered) = (host.enrolled("bob"), host.registered());
    record(1);
    host.sh(&format!("cd {OUTBOX}; yes \"$(tail -1 current)\" | head -9000 >batch-0"));
    let flood = "shipped 0\n".repeat(3000);
    host.write("/srv/say", format!("waiting 0\n{flood}error 8\n5\nenough"));
    host.script("/usr/libexec/rsudo/rsudo-relay", "/bin/cat /srv/say; exec /bin/sleep 600");
    bob.run("sudo id -u").refused_after_waiting("enough");
}

#[apply(each_sudo)]
fn a_host_that_only_grants_sends_at_a_change_and_by_sync(host: &Host) {
    let (bob, (mut server, dana)) = (host.enrolled("bob"), host.registered());
    let before = host.audit().len();
    // Each try has only a moment, which a busy machine may not get.
    wait_for("a grant to be sent", || {
        host.grant("30 --user bob");
        !history(&dana, "--event grant").is_empty()
    });
    bob.run("sudo id -u").prints("0");
    server.kill();
    host.sh("rsudo-grant revoke --all").quietly();
    host.root.run("rsudo-grant sync").exits(1).says("cannot reach");

    server.start();
    assert!(missing(&dana, &host.audit()[before..]) >= 2);
    assert!(host.sh("rsudo-grant sync --json").json()["sent"].as_u64() >= Some(2));
    assert_eq!(missing(&dana, &host.audit()[before..]), 0);
    host.sh("rsudo-grant sync").prints("Sent 0 record(s).");
}

#[apply(each_sudo)]
fn past_the_bound_the_history_shows_a_gap_until_the_audit_files_fill_it(host: &Host) {
    let (bob, (_server, dana)) = (host.enrolled("bob"), host.registered());
    host.grant("30 --user bob --command /usr/bin/true");
    let before = host.audit().len();
    nearly_fill(host);
    let size = || std::fs::metadata(format!("{OUTBOX}/current")).unwrap().len();
    record(1);
    let full = size();
    record(150);
    bob.run("sudo true").succeeds();
    assert_eq!(size(), full);
    let mut records = host.audit().split_off(before);
    assert!(records.iter().any(|record| record["event"] == "admission"));
    host.sh(&format!("mv {AUDIT_LOG} {AUDIT_LOG}.1 && gzip {AUDIT_LOG}.1"));
    record(1);
    records.extend(host.audit());

    let sudo = bob.spawn("sudo id -u");
    let id = sudo.request_id();
    wait_for("the gap to show", || !history(&dana, "--event gap").is_empty());
    dana.approve(&id);
    sudo.wait().prints("0");
    assert_eq!(missing(&dana, &records), records.len() - 2);

    host.sh("rsudo-grant sync");
    assert_eq!(missing(&dana, &records), 0);
    let [_, refill] = ["gap", "refill"].map(|event| {
        let [entry] = history(&dana, &format!("--event {event}")).try_into().unwrap();
        entry
    });
    assert_eq!(refill["details"]["cause"], Value::Null);
    host.sh(&format!("ls {OUTBOX}")).prints("");
}

#[apply(classic_sudo)]
fn watch_refills_too_and_says_what_it_could_not(host: &Host) {
    let (_server, dana) = host.registered();
    nearly_fill(host);
    record(3);
    host.write(&format!("{AUDIT_LOG}.1.gz"), "damaged");
    let _service = host.root.spawn("exec rsudo-grant watch");
    wait_for("the refill", || !history(&dana, "--event refill").is_empty());
    host.last_audit().has("event", "refill").mentions("cause", "could not be read");
    assert_eq!(missing(&dana, &host.audit()), 0);
}
