//! What happens on a host reaches the server's history, once.

use rsudo_tests::*;

use super::{stop, watch};

const OUTBOX: &str = "/var/lib/rsudo/outbox-v1";

/// The record id of each entry that the host has sent.
fn shipped(approver: &Approver) -> Vec<String> {
    let history = approver.run("history --limit 500 --json").json();
    let ids = history.as_array().unwrap().iter().map(|entry| entry["details"]["record"].as_str());
    let mut ids: Vec<_> = ids.flatten().map(String::from).collect();
    ids.sort();
    ids
}

#[apply(each_sudo)]
fn nothing_is_lost_or_doubled_across_an_outage(host: &Host) {
    let (mut server, dana) = host.registered();
    let before = host.audit().len();
    let service = watch(host);
    let bob = host.enrolled("bob");
    let grant = host.grant("30 --user bob");
    bob.run("sudo true").succeeds();

    server.kill();
    bob.run("for i in $(seq 60); do sudo true || exit; done").succeeds();
    stop(service);
    host.sh(&format!("rsudo-grant revoke {}", grant.id));
    // As if the server had stored all this, and its answer had been lost.
    host.sh(&format!(
        "cat {OUTBOX}/* >/tmp/again && install -m 600 /tmp/again {OUTBOX}/batch-again"
    ));
    assert!(host.root.run("rsudo-grant check").text().contains("waiting to go to the server"));

    let _service = watch(host);
    server.start();
    wait_for("the outbox to empty", || host.sh(&format!("ls {OUTBOX}")).text().is_empty());
    let (local, shipped) = (host.audit(), shipped(&dana));
    for event in ["grant", "admission", "end", "revoke"] {
        assert!(local[before..].iter().any(|record| record["event"] == event), "no {event}");
    }
    for record in &local[before..] {
        let copies = shipped.iter().filter(|id| record["record"] == **id).count();
        assert_eq!(copies, 1, "{}", record["event"]);
    }
}

#[apply(classic_sudo)]
fn a_host_that_is_not_registered_queues_nothing(host: &Host) {
    host.enrolled("bob");
    assert!(!host.exists(OUTBOX));
    let (mut server, _) = host.registered();
    server.kill();
    host.grant("30 --user bob");
    host.sh(&format!("cat {OUTBOX}/*")).says("\"event\":\"grant\"");
}
