//! Every decision is recorded, in the audit file and in syslog.

use rsudo_tests::*;

use crate::support::*;

fn in_syslog(host: &Host) -> Vec<Record> {
    let messages = host.syslog();
    // Facility authpriv, which ordinary users cannot read.
    let ours = messages.iter().filter_map(|message| message.strip_prefix("<85>rsudo["));
    ours.flat_map(|message| Record::parse_all(message.split_once("]: ").unwrap().1)).collect()
}

fn decisions(records: Vec<Record>) -> Vec<Record> {
    let is_decision = |record: &Record| {
        ["grant", "revoke", "admission", "refusal"].iter().any(|event| record["event"] == *event)
    };
    records.into_iter().filter(is_decision).collect()
}

#[apply(each_sudo)]
fn each_grant_revoke_admission_and_refusal_is_one_record_in_both_places(host: &Host) {
    let bob = host.enrolled("bob");
    let line = "sudo -S rsudo-grant 30 --user bob --reason 'disk full' --json";
    let id = host.alice.run_with_password(line).json()["id"].clone();
    bob.run("RSUDO_REASON=looking sudo -u alice echo 'a b' c").succeeds();
    host.alice.run_with_password("sudo -S rsudo-grant revoke --user bob").succeeds();
    bob.terminal().run("sudo id -u").refused("no grant");

    let records = decisions(host.audit());
    let [grant, admission, revoke, refusal] = &records[..] else { panic!("{records:#?}") };
    grant.has("event", "grant").has("decision", "allow").has("id", id.clone());
    grant.has("command", "*").has("allowed_by", "alice").has("reason", "disk full");
    admission.has("event", "admission").has("decision", "allow").has("id", id.clone());
    admission.has("command", r#"/usr/bin/echo "a b" c"#).has("run_as", "alice");
    admission.has("allowed_by", "alice").has("reason", "looking");
    revoke.has("event", "revoke").has("decision", "deny").has("id", id).mentions("cause", "alice");
    refusal.has("event", "refusal").has("decision", "deny").has("command", "/usr/bin/id -u");
    refusal.mentions("cause", "no grant");
    for record in &records {
        record.has("version", 1).has("user", "bob");
        let time = record["time"].as_str().unwrap();
        host.sh(&format!(
            "age=$(($(date +%s) - $(date -d {time} +%s))); ((age >= 0 && age < 3600))"
        ));
    }
    assert_eq!(decisions(in_syslog(host)), records);
    bob.run(&format!("cat {AUDIT_LOG}")).fails().says("Permission denied");
}

#[apply(each_sudo)]
fn an_admission_is_on_record_before_the_command_runs(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    let last = bob.run(&format!("sudo tail -n 1 {AUDIT_LOG}")).json();
    Record(last).has("event", "admission").mentions("command", "/usr/bin/tail");
}

#[apply(each_sudo)]
fn either_record_is_enough_and_with_neither_nobody_is_admitted(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    host.stop_syslog();
    bob.run("sudo echo file").prints("file");
    decisions(host.audit()).last().unwrap().has("command", "/usr/bin/echo file");

    host.sh("mount --bind -o ro /var/log/rsudo /var/log/rsudo");
    bob.run("sudo echo neither").refused("neither the audit file nor syslog");
    host.root.run("rsudo-grant 30").fails().says("neither the audit file nor syslog");

    host.resume_syslog();
    bob.run("sudo echo syslog").prints("syslog");
    decisions(in_syslog(host)).last().unwrap().has("command", "/usr/bin/echo syslog");

    host.config("[audit]\nsyslog = false");
    bob.run("sudo echo neither").refused("neither the audit file nor syslog");
}

#[apply(each_sudo)]
fn a_full_log_disk_admits_nobody_but_does_not_stop_a_revocation(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    host.stop_syslog();
    host.sh(&format!("rm {AUDIT_LOG} && mount -o remount,size=64k /var/log"));
    fill(host, "/var/log");
    bob.run("sudo id -u").refused("No space left");

    host.root.run("rsudo-grant revoke --user bob").says("No space left");
    host.sh("rm /var/log/filler");
    bob.run("sudo id -u").refused("no grant");
    host.grant("30 --user bob");
    bob.run("sudo id -u").prints("0");
}

#[apply(each_sudo)]
fn the_callers_limits_and_umask_do_not_spoil_the_record(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    host.stop_syslog();
    host.sh("rm -r /var/log/rsudo");
    bob.run("umask 0; sudo id -u").prints("0");
    host.sh(&format!("stat -c '%U:%G %a' {AUDIT_LOG}")).prints("root:root 600");

    bob.run("sudo true $(seq 3000)").succeeds();
    bob.run("ulimit -S -f 1; sudo true $(seq 1000) last").succeeds();
    decisions(host.audit()).last().unwrap().mentions("command", "1000 last");
}

#[apply(each_sudo)]
fn the_audit_file_can_be_moved_and_syslog_switched_off(host: &Host) {
    let bob = host.enrolled("bob");
    host.config("[audit]\nlog_file = '/var/log/elsewhere.json'\nsyslog = false");
    let before = (host.audit(), in_syslog(host));
    bob.run("sudo id -u").refused("no grant");
    Record::parse_all(&host.read("/var/log/elsewhere.json"))[0].has("event", "refusal");
    assert_eq!((host.audit(), in_syslog(host)), before);
}

#[apply(each_sudo)]
fn the_audit_log_survives_logrotate(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    host.stop_syslog();
    for round in ["first", "second"] {
        bob.run(&format!("sudo true {round}")).succeeds();
        host.sh("logrotate --force --state /tmp/state /etc/logrotate.d/rsudo").quietly();
    }
    bob.run("sudo true third").succeeds();

    let [admission] = &decisions(host.audit())[..] else { panic!("{:?}", host.audit()) };
    admission.has("command", "/usr/bin/true third");
    host.sh(&format!("zcat -f {AUDIT_LOG}?*")).says("true first").says("true second");
    host.sh(&format!("stat -c '%U %a' {AUDIT_LOG}* | sort -u")).prints("root 600");
}
