//! Nothing takes a host backwards: no lost or reverted file, no race, no stopped or killed sudo.

use super::*;
use crate::support::fill;

const FOLDERS: [&str; 2] = ["/var/lib/rsudo/roster-v1", "/var/lib/rsudo/roster-mark-v1"];

#[apply(classic_sudo)]
fn no_one_file_brings_back_a_person_a_key_or_a_steward(host: &Host) {
    let bob = host.enrolled("bob");
    let [sam, tess] = ["sam", "tess"].map(|name| steward(host, name));
    let [erin, gail] = ["erin", "gail"].map(|name| host.stranger(name, "ed25519"));
    let fred = host.approver("fred");
    let old = signed(&sam, roster(1, &[&erin, &gail], &[]));
    apply_text(host, &old).succeeds();
    host.sh(&format!("cp -a {} /root/old", FOLDERS[0]));
    apply_text(host, &signed(&sam, roster(2, &[&gail], &[&fred]))).succeeds();
    host.sh("rsudo-grant steward remove tess");
    let [by_erin, by_fred] = [&erin, &fred].map(|person| person.sign(&bob.request("id -u")));
    let state = || (shown(host), host.sh("rsudo-grant steward list --json").json());
    let before = state();

    // Each is mended by the time of the next, which strikes the other copy.
    for harm in [
        "rm *",
        "truncate -s 0 *",
        "sed -i /^Revoked/d *",
        "cat /root/old/* >$(ls)",
        "rm *; cp /root/old/* .",
        "rm -r $PWD",
    ] {
        for folder in FOLDERS {
            host.sh(&format!("cd {folder}; {harm}"));
            bob.redeem(&by_erin).exits(6).says("not trusted");
            bob.redeem(&by_fred).exits(6).says("is revoked");
            apply_text(host, &old).exits(1).says("not newer");
            assert_eq!(state(), before);
            host.sh(&format!("diff -r {} {}", FOLDERS[0], FOLDERS[1]));
        }
    }
    apply_text(host, &signed(&tess, roster(3, &[&erin], &[]))).exits(1).says("not a steward");
    run_by_leave_of(&gail, &bob).prints("0");

    // With no sound copy nobody approves, until root starts afresh.
    host.sh(&format!("truncate -s 9 {}/* {}/*", FOLDERS[0], FOLDERS[1]));
    bob.redeem(&by_fred).fails().says("cannot tell which keys are revoked");
    host.root.run("rsudo-grant check").exits(1).says("roster forget");
    host.grant("30 --user bob");
    bob.run("sudo id -u").prints("0");
    host.sh("rsudo-grant roster forget");
    host.sh(&format!("rsudo-grant steward add sam {}.pub --scope {SCOPE} --min-serial 2", sam.key));
    apply_text(host, before.0["document"].as_str().unwrap()).succeeds();
    assert_eq!(shown(host)["revoked"], before.0["revoked"]);
    host.sh("rsudo-grant check");
}

#[apply(classic_sudo)]
fn what_version_1_stored_opens_whole(host: &Host) {
    host.write(&format!("{}/2", FOLDERS[1]), include_str!("generation-v1.txt"));
    let shown = shown(host);
    assert_eq!([&shown["serial"], &shown["min_serial"]], [3, 2]);
    assert_eq!(shown["revoked"].as_array().unwrap().len(), 1);
    host.sh("rsudo-grant roster show").says("of acme/web, signed by sam").never_says("not count");
    let trusted = rsudo_host::approvers::load().unwrap().entries;
    assert_eq!(Vec::from_iter(trusted.iter().map(|entry| &entry.principals)), ["erin"]);
}

#[apply(classic_sudo)]
fn of_many_who_apply_at_once_the_newest_stands(host: &Host) {
    let sam = steward(host, "sam");
    let config = rsudo_host::config::load().config;
    let people: Vec<_> = (1..=8).map(|n| format!("SHA256:{}{}A", n, "A".repeat(41))).collect();
    let taken: Vec<_> = std::thread::scope(|scope| {
        let apply = |(index, print): (usize, &String)| {
            let roster =
                Roster { revoked: vec![print.clone()], ..roster(index as u64 + 1, &[], &[]) };
            let (offered, config) = (SignedRoster::sign(roster, &read_key(&sam.key)), &config);
            scope.spawn(move || rsudo_host::roster::apply(&offered.unwrap(), "file", config))
        };
        let threads: Vec<_> = people.iter().enumerate().map(apply).collect();
        threads.into_iter().map(|thread| thread.join().unwrap().unwrap()).collect()
    });
    let shown = shown(host);
    assert_eq!(shown["serial"], 8);
    for (verdict, print) in taken.iter().zip(people) {
        let is_kept = shown["revoked"].as_array().unwrap().contains(&print.into());
        assert!(is_kept || matches!(verdict, rsudo_host::roster::Verdict::Refused(_)));
    }
}

/// Lets the sudo that `strace` runs go on.
fn resume(host: &Host, strace: &Process) {
    host.sh(&format!("kill -CONT $(cat /proc/{0}/task/{0}/children)", strace.pid()));
}

/// Starts a sudo of bob's that gets `signal` at one system call of keeping a roster.
fn sudo_struck_at(host: &Host, (call, nth): (&str, u32), signal: &str) -> Process {
    host.sh("rm -f /tmp/trace");
    let options = format!("-e trace={call} -e inject={call}:signal={signal}:when={nth}");
    let sudo =
        host.root.spawn(&format!("cd /; exec strace -o /tmp/trace -u bob {options} sudo id -u"));
    let trace = || std::fs::read_to_string("/tmp/trace").unwrap_or_default();
    wait_for("the signal", || trace().contains(&format!("by SIG{signal}")));
    sudo
}

#[apply(each_sudo)]
fn a_sudo_that_is_stopped_or_killed_midway_blocks_nobody_and_undoes_nothing(host: &Host) {
    let (bob, (_server, sam)) = (host.enrolled("bob"), fleet(host));
    let erin = hire(host, &sam, "erin");
    let renew = || sam.run("roster renew --yes --json").json()["serial"].clone();
    let sync = || host.sh("rsudo-grant sync --json").json()["serial"].clone();
    // With a draft written, with the first copy in place, and with both.
    for point in [("fsync", 1), ("linkat", 1), ("linkat", 2)] {
        let serial = renew();
        sudo_struck_at(host, point, "KILL").wait().fails();
        assert_eq!(sync(), serial);

        renew();
        let sudo = sudo_struck_at(host, point, "STOP");
        run_by_leave_of(&erin, &bob).prints("0");
        let serial = renew();
        assert_eq!(sync(), serial);
        resume(host, &sudo);
        erin.approve(&sudo.request_id());
        sudo.wait().prints("0");
        assert_eq!(shown(host)["serial"], serial);
    }

    // A roster that was good when the sudo stopped is judged again when it goes on.
    let serial = sync();
    renew();
    let sudo = sudo_struck_at(host, ("fsync", 1), "STOP");
    host.sh("rsudo-grant steward remove sam");
    resume(host, &sudo);
    wait_for("its verdict", || {
        let causes = records(host, "bad-roster");
        causes.iter().any(|record| record["cause"].to_string().contains("not a steward"))
    });
    drop(sudo);
    assert_eq!(shown(host)["serial"], serial);
    assert_eq!(host.sh(&format!("ls -A {}", FOLDERS[0])).text().lines().count(), 1);
}

#[apply(each_sudo)]
fn a_roster_that_cannot_be_kept_refuses_the_request(host: &Host) {
    let (bob, (_server, sam)) = (host.enrolled("bob"), fleet(host));
    let erin = hire(host, &sam, "erin");
    host.sh("rsudo-grant sync");
    let folder = FOLDERS[0];
    host.sh(&format!(
        "cp -a {folder} /root/copy && mount -t tmpfs -o size=64k,mode=755 small {folder} && \
         cp -a /root/copy/* {folder}"
    ));
    fill(host, folder);
    sam.run("roster renew --yes");
    bob.run("sudo id -u").refused("No space left");
    records(host, "bad-roster")[0].mentions("cause", "No space left");

    host.sh(&format!("rm {folder}/filler"));
    let sudo = bob.spawn("sudo id -u");
    erin.approve(&sudo.request_id());
    sudo.wait().prints("0");
}
