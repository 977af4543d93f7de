//! The rosters that a host does not take, and those whose approvers it no longer counts.

use rsudo_core::ssh_key::PublicKey;
use rsudo_core::time::{Duration, Timestamp};

use super::*;

/// Puts a relay in the place of the real one that offers `text`, whatever it is asked.
fn offer_by_relay(host: &Host, text: &str) {
    host.write("/srv/offer", format!("roster {}\n{text}", text.len()));
    host.script("/usr/libexec/rsudo/rsudo-relay", "/bin/cat /srv/offer; exec /bin/cat >/dev/null");
}

#[apply(classic_sudo)]
fn only_a_stewards_newer_roster_for_this_scope_is_taken(host: &Host) {
    let [erin, mallory] = ["erin", "mallory"].map(|name| host.stranger(name, "ed25519"));
    let hers = |serial| roster(serial, &[&mallory], &[]);
    apply_text(host, &signed(&mallory, hers(9))).exits(1).says("no steward");
    let sam = steward(host, "sam");
    apply_text(host, &signed(&sam, roster(5, &[&erin], &[]))).succeeds();

    let good = signed(&sam, hers(6));
    let unsigned: Vec<_> = good.lines().filter(|line| !line.starts_with("Signature")).collect();
    let past = Roster {
        issued: Timestamp(1),
        expires: Some(Timestamp(2)),
        ..roster(6, &[&mallory], &[&erin])
    };
    for (text, cause) in [
        (signed(&sam, hers(4)), "not newer than roster 5"),
        (signed(&sam, hers(5)), "not newer than roster 5"),
        (signed(&sam, Roster { scope: "default/other".into(), ..hers(6) }), "is for default/other"),
        (signed(&sam, Roster { scope: "*".into(), ..hers(6) }), "is for *"),
        (signed(&sam, past), "expired at 1970"),
        (signed(&erin, roster(6, &[], &[&mallory])), "not a steward"),
        (unsigned.join("\n"), "not signed"),
        (good.replace("Serial: 6", "Serial: 7"), "not as its steward signed it"),
        (good.clone() + &" ".repeat(1 << 20), "256 KiB"),
    ] {
        apply_text(host, &text).exits(1).says(cause);
        host.last_audit().has("event", "bad-roster").mentions("cause", cause);
    }
    assert_eq!(shown(host)["serial"], 5);
    // The one that only came too late still revokes.
    assert_eq!(shown(host)["revoked"], serde_json::json!([print(&erin)]));
    assert_eq!(apply_text(host, &good).succeeds().json()["changed"], true);
}

#[apply(classic_sudo)]
fn a_hostile_server_cannot_start_a_host_on_an_old_roster_or_take_it_back(host: &Host) {
    let (_server, sam) = fleet(host);
    let erin = host.stranger("erin", "ed25519");
    let add = |least: u64| {
        let key = &sam.key;
        host.sh(&format!(
            "rsudo-grant steward add sam {key}.pub --scope {SCOPE} --min-serial {least}"
        ))
    };
    add(5);
    add(1).says("nothing changed");
    let verdict = |text: &str| {
        offer_by_relay(host, text);
        let (before, process) = (host.audit().len(), host.root.spawn("exec rsudo-grant sync"));
        wait_for("a verdict", || host.audit().len() > before);
        let record = host.last_audit();
        wait_for("it to be kept", || record["event"] != "roster" || shown(host)["serial"] != 0);
        process.signal(Signal::SIGKILL);
        process.wait();
        record
    };
    verdict(&signed(&sam, roster(4, &[&erin], &[]))).mentions("cause", "minimum serial, 5");
    verdict("\u{1b}[2J").mentions("cause", "no rsudo roster");
    assert_eq!(shown(host)["serial"], 0);
    verdict(&signed(&sam, roster(6, &[], &[&erin]))).has("event", "roster");
    verdict(&signed(&sam, roster(5, &[&erin], &[]))).mentions("cause", "not newer");
    assert_eq!(shown(host)["counts"], true);
    offer_by_relay(host, "");
    add(7);
    assert_eq!(shown(host)["counts"], false);
}

#[apply(each_sudo)]
fn an_expired_roster_adds_nobody_and_still_revokes(host: &Host) {
    let (bob, sam) = (host.enrolled("bob"), steward(host, "sam"));
    let erin = host.stranger("erin", "ed25519");
    let [dana, fred] = ["dana", "fred"].map(|name| host.approver(name));
    apply_text(host, &signed(&sam, roster(1, &[&erin], &[]))).succeeds();
    run_by_leave_of(&erin, &bob).prints("0");
    // On a machine so busy that it expired on the way, a longer one is tried.
    let brief = |seconds| {
        let roster = roster(2, &[&erin], &[&fred]);
        signed(&sam, Roster { expires: Some(roster.issued.plus(Duration(seconds))), ..roster })
    };
    assert!([2, 8, 32].into_iter().any(|seconds| apply_text(host, &brief(seconds)).success()));
    wait_for("the expiry", || shown(host)["counts"] == false);

    run_by_leave_of(&erin, &bob).exits(6).says("roster 2 expired at");
    run_by_leave_of(&fred, &bob).exits(6).says("is revoked");
    run_by_leave_of(&dana, &bob).prints("0");
    host.root.run("rsudo-grant check").exits(1).says("roster renew");
    // The note that outlasts a clock set back.
    host.sh("grep -x 'Expired: true' /var/lib/rsudo/roster-mark-v1/*");

    apply_text(host, &signed(&sam, roster(3, &[&erin], &[]))).succeeds();
    run_by_leave_of(&erin, &bob).prints("0");
    run_by_leave_of(&fred, &bob).exits(6).says("is revoked");
}

#[apply(classic_sudo)]
fn the_roster_of_a_removed_or_revoked_steward_adds_nobody(host: &Host) {
    let bob = host.enrolled("bob");
    let [sam, tess, uma] = ["sam", "tess", "uma"].map(|name| steward(host, name));
    let (erin, fred) = (host.stranger("erin", "ed25519"), host.approver("fred"));
    let hers = |by, serial| apply_text(host, &signed(by, roster(serial, &[&erin], &[])));
    apply_text(host, &signed(&sam, roster(1, &[&erin], &[&fred, &uma]))).succeeds();
    run_by_leave_of(&erin, &bob).prints("0");
    hers(&uma, 2).exits(1).says("is revoked");

    host.sh("rsudo-grant steward remove sam").says("adds nobody");
    host.last_audit().has("event", "unsteward").has("keys", print(&sam));
    run_by_leave_of(&erin, &bob).exits(6).says("not a steward");
    run_by_leave_of(&fred, &bob).exits(6).says("is revoked");
    hers(&sam, 2).exits(1).says("not a steward");
    hers(&tess, 2).succeeds();
    run_by_leave_of(&erin, &bob).prints("0");
    // Roster 2 left the revocations out, as it would if roster 1 had been hidden from tess.
    hers(&uma, 3).exits(1).says("is revoked");

    host.write("/etc/rsudo/revoked_keys", print(&tess));
    run_by_leave_of(&erin, &bob).exits(6).says("signed by tess");
    hers(&tess, 3).exits(1).says("is revoked");
    assert_eq!(host.sh("rsudo-grant steward list --json").json().as_array().unwrap().len(), 2);
}

#[apply(classic_sudo)]
fn a_passkey_is_a_steward_only_at_its_origin_and_a_host_follows_one_scope(host: &Host) {
    let text = include_str!("../../../fuzz/seeds/rosters/good-passkey");
    let key = SignedRoster::parse(text.as_bytes()).unwrap().steward().clone();
    let key = PublicKey::from(key).to_openssh().unwrap();
    let add = |port: u16, scope: &str| {
        let command = host.root.command(&format!("rsudo-grant steward add dave - --scope {scope}"));
        command.input(format!("{key} origin=https://sudo.example.com:{port}")).run()
    };
    add(9, "acme").exits(1).says("not a scope");
    add(9, "acme/db").succeeds();
    apply_text(host, text).exits(1).says("signed at https://sudo.example.com:8443");
    add(8443, "acme/db").succeeds();
    // The signer is checked first, and the sample's date last.
    apply_text(host, text).exits(1).says("is for acme/web");

    add(8443, "acme/web").exits(1).says("roster forget");
    host.sh("rsudo-grant roster forget");
    host.sh("rsudo-grant steward list --json").prints("[]");
    add(8443, "acme/web").succeeds();
}

#[apply(each_sudo)]
fn whoever_is_root_only_through_rsudo_changes_neither_stewards_nor_roster(host: &Host) {
    let (bob, sam) = (host.enrolled("bob"), steward(host, "sam"));
    host.write("/root/roster", signed(&sam, roster(1, &[&sam], &[])));
    host.grant("30 --user bob");
    let add = format!("steward add tess {}.pub --scope {SCOPE}", sam.key);
    for words in [&*add, "steward remove sam", "roster apply /root/roster", "roster forget"] {
        bob.run(&format!("sudo rsudo-grant {words}")).exits(1).says("root only through rsudo");
        bob.run(&format!("rsudo-grant {words}")).exits(1).says("only root");
    }
    host.alice.run_with_password("sudo -S rsudo-grant roster apply /root/roster").succeeds();
}
