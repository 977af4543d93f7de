//! Full and read-only disks, no syslog, and whatever the caller hands down to sudo.

use rsudo_tests::*;

use crate::support::*;

#[apply(each_sudo)]
fn a_broken_configuration_refuses_a_user_who_holds_a_grant(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    for with_nopasswd in [false, true] {
        if with_nopasswd {
            give_nopasswd(host, &bob);
        }
        host.config("[policy]\nrequire_tty = = false");
        bob.run_with_password("sudo -S id -u").refused("/etc/rsudo/config.toml:2").says("mend");
        host.config("[policy]\nrequire_tty = false");
        bob.run("sudo id -u").prints("0");
    }
}

#[apply(each_sudo)]
fn a_full_run_folder_makes_no_grant_and_still_lets_one_be_revoked(host: &Host) {
    let (bob, carol) = (host.enrolled("bob"), host.enrolled("carol"));
    host.grant("30 --user bob");
    bob.run("sudo id -u").prints("0");
    host.sh("mount -o remount,size=1m /run");
    fill(host, "/run");

    host.root.run("rsudo-grant 30 --user carol").fails().says("No space left");
    carol.run("sudo id -u").refused("no grant");
    host.sh(&format!("find /run/rsudo/grants -type f -path '*/{}/*' -size +0", carol.uid))
        .prints("");
    let outcome = bob.run("sudo id -u");
    if !outcome.success() {
        outcome.refused("No space left");
    }
    host.alice.run_with_password("sudo -S id -u").prints("0");

    host.sh("rsudo-grant revoke --user bob");
    bob.run("sudo id -u").refused("no grant");

    host.sh("rm /run/filler");
    host.grant("30 --user carol");
    carol.run("sudo id -u").prints("0");
}

#[apply(each_sudo)]
fn a_replacement_that_cannot_be_written_does_not_widen_the_old_grant(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob --command '/usr/bin/id -u'");
    host.sh("mount -o remount,size=1m /run");
    fill(host, "/run");
    host.root.run("rsudo-grant 30 --user bob").fails();

    host.sh("rm /run/filler");
    bob.run("sudo whoami").refused("does not cover");
    bob.run("sudo id -u").prints("0");
}

#[apply(each_sudo)]
fn no_shortage_of_descriptors_admits_a_user_without_a_grant(host: &Host) {
    let bob = host.user("bob");
    give_nopasswd(host, &bob);
    bob.run("ulimit -n 32; sudo -n id -u").prints("0");

    host.sh("gpasswd --add bob rsudo");
    for limit in 3..32 {
        bob.run(&format!("ulimit -n {limit}; sudo -n id -u")).fails();
    }
    bob.run("ulimit -n 32; sudo -n id -u").refused("no grant");
}

#[apply(each_sudo)]
fn a_refusal_leaves_standard_output_empty_and_an_admission_leaves_it_exact(host: &Host) {
    let bob = host.enrolled("bob");
    let bytes: Vec<u8> = (0..=255).cycle().take(300_000).collect();
    host.write("/root/secret", &bytes);

    bob.run("sudo cat /root/secret >copy").refused("no grant");
    assert_eq!(host.read("/home/bob/copy"), "");

    host.grant("30 --user bob");
    bob.run("sudo cat /root/secret >copy").prints("").quietly();
    assert_eq!(std::fs::read("/home/bob/copy").unwrap(), bytes);
    assert_eq!(bob.command("sudo -S cat").input(bytes.clone()).run().stdout, bytes);
    bob.run("sudo sh -c 'exit 42'").exits(42);
}

#[apply(each_sudo)]
fn a_full_or_read_only_disk_admits_nobody_unrecorded_and_loses_nothing(host: &Host) {
    let (bob, carol, dana) = (host.enrolled("bob"), host.enrolled("carol"), host.approver("dana"));
    let erin = host.administrator("erin");
    host.sh("rsudo-grant enroll erin");
    host.grant("30 --user bob");
    let spent = dana.sign(&carol.request("id -u"));
    carol.redeem(&spent).prints("0");
    host.stop_syslog();

    // Each place is a disk of its own, so that it can fail alone.
    for place in ["/run/rsudo", "/var/lib/rsudo", "/var/log/rsudo", "/etc/rsudo"] {
        host.sh(&format!(
            "cp -a {place} /tmp/was && mount -t tmpfs -o size=256k,mode=755 disk {place} && \
             cp -a /tmp/was/. {place} && rm -r /tmp/was"
        ));
        let full = format!("nr_inodes=$(stat -f -c '%c - %d' {place} | xargs expr)");
        for options in ["ro", full.as_str()] {
            let token = dana.sign(&carol.request("id -u"));
            if options != "ro" {
                fill(host, place);
            }
            host.sh(&format!("mount -o remount,{options} {place}"));

            let before = admissions(host);
            let (by_grant, by_approval) = (bob.run("sudo id -u"), carol.redeem(&token));
            for outcome in [&by_grant, &by_approval].into_iter().filter(|it| !it.success()) {
                outcome.refused(place);
            }
            let admitted = usize::from(by_grant.success()) + usize::from(by_approval.success());
            assert_eq!(admissions(host) - before, admitted);
            carol.run_with_password("sudo -S id -u").refused("");
            carol.redeem(&spent).refused("");
            host.alice.run_with_password("sudo -S id -u").prints("0");
            erin.run_with_password("sudo -S id -u").prints("0");

            host.sh(&format!("mount -o remount,rw,nr_inodes=1000 {place}; rm -f {place}/filler"));
            bob.run("sudo id -u").prints("0");
            carol.redeem(&spent).refused("already spent");
            assert!(!(carol.redeem(&token).success() && by_approval.success()));
        }
    }
}

/// Whole records only: a full disk may cut one short.
fn admissions(host: &Host) -> usize {
    let is_admission = |line: &&str| line.contains("\"admission\"") && line.ends_with("\"}");
    host.read(AUDIT_LOG).lines().filter(is_admission).count()
}

#[apply(each_sudo)]
fn no_limit_or_closed_descriptor_admits_a_user_or_spoils_what_is_stored(host: &Host) {
    let (bob, carol) = (host.enrolled("bob"), host.enrolled("carol"));
    give_nopasswd(host, &carol);
    host.grant("30 --user bob --uses 1000");
    bob.run("sudo id -u").prints("0");

    let mut starts = Vec::from(
        ["ulimit -u 1", "ulimit -f 0", "ulimit -t 1", "ulimit -i 0", "umask 777", "umask 0"]
            .map(String::from),
    );
    starts.extend(
        ["<&-", ">&-", "2>&-", "<&- >&- 2>&-", "2>/dev/full"].map(|it| format!("exec {it}")),
    );
    starts
        .extend(["CHLD", "PIPE XFSZ", "INT TERM HUP"].map(|signals| format!("trap '' {signals}")));
    starts.extend([16, 32, 64, 128].map(|kib| format!("ulimit -s {kib}")));
    starts.extend((4..12).map(|count| format!("ulimit -n {count}")));
    starts.extend((2..12).map(|step| format!("ulimit -d {}", step * 128)));
    starts.extend((5..14).map(|mib| format!("ulimit -v {}", mib * 1024)));

    let mut admitted = 0;
    for start in starts {
        carol.run(&format!("{start}; exec sudo -n touch /root/carol"));
        let before = admissions(host);
        bob.run(&format!("{start}; exec sudo -n touch /root/bob"));
        if std::fs::remove_file("/root/bob").is_ok() {
            assert_eq!(admissions(host), before + 1);
            admitted += 1;
        }
        assert!(!host.exists("/root/carol"));
    }
    assert!(admitted >= 10, "only {admitted} got as far as the command");
    assert!(host.audit().iter().any(|record| record["event"] == "refusal"));
    bob.run("sudo id -u").prints("0");
    host.sh("rsudo-grant check");
}
