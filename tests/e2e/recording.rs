//! `audit.record_sessions`: sudo records gated users, and the record says where.

use rsudo_tests::*;

const SETTING: &str = "[audit]\nrecord_sessions = true";

fn recordings(host: &Host) -> Vec<String> {
    let records = host.audit().into_iter().filter(|record| record["event"] == "recording");
    records.map(|record| record["recording"].as_str().unwrap().to_owned()).collect()
}

#[apply(classic_sudo)]
fn a_gated_users_session_is_recorded_and_replays(host: &Host) {
    let (bob, carol, dana) = (host.enrolled("bob"), host.user("carol"), host.approver("dana"));
    host.sudoers("carol", "carol ALL=(ALL:ALL) NOPASSWD: ALL");
    host.grant("30 --user bob --command 'echo *'");
    bob.run("sudo echo unrecorded").prints("unrecorded");
    host.config(SETTING);
    host.root.run("rsudo-grant check").fails().says("rsudo-grant setup");
    host.sh("rsudo-grant setup && rsudo-grant check");

    carol.run("sudo echo not-gated").prints("not-gated");
    assert!(!host.exists("/var/log/sudo-io") && recordings(host).is_empty());

    // A file of the caller's own does not pass for the recording.
    bob.run("sudo echo piped 3>timing").prints("piped");
    bob.terminal().run("sudo echo typed").prints("typed");
    let request = bob.run("echo approved | rsudo --ssr tee /etc/out").succeeds().text();
    bob.redeem(&dana.sign(&request)).prints("approved");

    let folders = recordings(host);
    assert_eq!(folders.len(), 3);
    for (folder, output) in folders.iter().zip(["piped", "typed", "approved"]) {
        let replay = host.root.terminal().run(&format!("sudoreplay -nR {folder}"));
        assert!(replay.succeeds().text().lines().any(|line| line.trim() == output));
    }
    host.last_audit().has("event", "end").has("recording", folders[2].as_str());
    host.sh("rsudo-grant log").says(&format!("recorded in {}", folders[0]));
}

#[apply(each_sudo_rs)]
fn sudo_rs_cannot_record_and_check_says_so(host: &Host) {
    let bob = host.enrolled("bob");
    host.config(SETTING);
    host.sh("rsudo-grant setup && rsudo-grant check")
        .says("sudo-rs is installed and records nothing");
    host.grant("30 --user bob");
    bob.run("sudo id -u").prints("0").quietly();
    assert!(recordings(host).is_empty());
}
