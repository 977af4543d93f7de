//! Flaws that have been found in sudo, sudo-rs and PAM modules, each tried against rsudo's own part.

use rsudo_tests::*;

use crate::support::*;

/// An error was answered with PAM_IGNORE, and the rest of the stack then let the user in.
#[apply(each_sudo)]
fn cve_2025_23013_no_error_is_taken_for_not_our_case(host: &Host) {
    let bob = host.enrolled("bob");
    let grant = host.grant("30 --user bob");
    host.sh("sed -i 's/^@include common-auth/auth required pam_permit.so/' /etc/pam.d/sudo");
    host.alice.run("sudo id -u").prints("0");

    for (damage, repair) in [
        ("echo [ >/etc/rsudo/config.toml".into(), "rm /etc/rsudo/config.toml".into()),
        ("chmod 777 /run/rsudo".into(), "chmod 755 /run/rsudo".into()),
        (format!("mv {} /run/key", grant.key), format!("mv /run/key {}", grant.key)),
        (
            "mount --bind /dev/null /proc/sys/kernel/random/boot_id".to_owned(),
            "umount /proc/sys/kernel/random/boot_id".to_owned(),
        ),
    ] {
        host.sh(&damage);
        bob.run("sudo id -u").refused("");
        host.sh(&repair);
        bob.run("sudo id -u").prints("0");
    }
}

/// `sudo -k` dated the cached credential to 1970, so setting the clock there made it fresh again.
/// No test may move the clock, so the grant's wall-clock expiry is moved away from it instead.
#[apply(each_sudo)]
fn cve_2013_1775_a_clock_set_back_revives_nothing(host: &Host) {
    let bob = host.enrolled("bob");
    let mut terminal = bob.terminal();
    let grant = short_grant(host, "--user bob", || terminal.run("sudo true").success());
    terminal.run("sudo -k").succeeds();
    outlast(host, &grant);
    remint(host, &grant, "Expires", "2999-01-01T00:00:00Z");
    terminal.run("sudo id -u").refused("expired");
}

/// sudo judged a command by the rules of a host that the caller named, and read nsswitch.conf from
/// a root that the caller named.
#[apply(classic_sudo)]
fn cve_2025_32462_and_32463_the_caller_chooses_no_host_and_no_root(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    host.sudoers("zzz-site", "Defaults runchroot=*\nbob elsewhere=(ALL) NOPASSWD: ALL");
    let token = dana.sign(&bob.request("id -u"));
    host.grant("30 --user bob --command '/usr/bin/id -u'");

    for option in ["-h elsewhere", "--host=elsewhere", "-R /", "--chroot=/"] {
        let line = format!("sudo {option} /usr/bin/id -u");
        for outcome in [bob.run(&line), crate::approval::present(bob.command(&line), &token)] {
            // A mended sudo turns -h away before PAM.
            match outcome.contains("remote host") {
                true => outcome.refused_by_sudo(),
                false => outcome.refused("cannot tell exactly"),
            };
        }
    }
    bob.run("sudo /usr/bin/id -u").prints("0");
    bob.redeem(&token).prints("0");
}

/// Under `targetpw`, sudo-rs let a credential cached for one account stand for another.
#[apply(each_sudo)]
fn cve_2025_64517_no_cached_credential_stands_for_a_grant(host: &Host) {
    let (bob, _) = (host.enrolled("bob"), host.user("carol"));
    host.sudoers("zzz-site", "Defaults targetpw\nDefaults timestamp_timeout=15");
    let mut terminal = bob.terminal();
    host.grant("30 --user bob --run-as carol");

    terminal.run("sudo -u carol whoami").prints("carol");
    terminal.run("sudo whoami").refused("does not cover");
    host.sh("rsudo-grant revoke --all");
    terminal.run("sudo -u carol whoami").refused("no grant");
}

/// The uid -1 passed for "anyone but root", and left the command running as root.
#[apply(each_sudo)]
fn cve_2019_14287_the_uid_minus_one_names_nobody(host: &Host) {
    let (bob, carol) = (host.enrolled("bob"), host.user("carol"));
    host.grant("30 --user bob --run-as carol");
    for id in ["'#-1'", "'#4294967295'", &format!("'#{}'", (1 << 32) + u64::from(carol.uid))] {
        assert!(bob.run(&format!("sudo -u {id} id -u")).fails().stdout.is_empty());
        assert!(bob.run(&format!("sudo -u carol -g {id} id -u")).fails().stdout.is_empty());
        bob.run(&format!("rsudo --ssr -u {id} id -u")).exits(4).says("no user");
        host.root.run(&format!("rsudo-grant 30 --user bob --run-as {id}")).fails().says("no user");
    }
    bob.run(&format!("sudo -u '#{}' whoami", carol.uid)).prints("carol");
}

/// A `--` in the caller's editor added files to what sudoedit would write.
#[apply(each_sudo)]
fn cve_2023_22809_no_scope_covers_sudoedit(host: &Host) {
    let bob = host.enrolled("bob");
    host.script("/usr/local/bin/editor", "for file; do [ $file = -- ] || echo edited >$file; done");
    host.write("/etc/motd", "as it was");
    host.write("/etc/other", "as it was");
    host.grant("30 --user bob --command '* /etc/motd' --command 'sudo* ...'");

    for line in ["sudoedit /etc/motd", "sudo -e /etc/motd", "sudo sudoedit /etc/motd"] {
        bob.run(&format!("EDITOR='/usr/local/bin/editor -- /etc/other' {line}")).fails();
        bob.run(&format!("EDITOR=/usr/local/bin/editor {line}")).refused("");
    }
    assert_eq!([host.read("/etc/motd"), host.read("/etc/other")], ["as it was"; 2]);

    host.grant("30 --user bob");
    bob.run("EDITOR=/usr/local/bin/editor sudoedit /etc/motd").succeeds();
    assert_eq!(host.read("/etc/motd"), "edited\n");
}

/// A program name with spaces in it shifted the fields of /proc/PID/stat, and so chose the terminal.
#[apply(each_sudo)]
fn cve_2017_1000367_a_process_name_forges_no_terminal(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob --command '/usr/bin/id -u'");
    let names = [r"') S 1 1 1 1025'", r"' 1 1 1 1 1025 '", r"$')\n) S 1 1 1 9 '"];
    let lines =
        names.map(|name| format!("ln -sf /usr/bin/sudo {name}; exec -a sudo ./{name} id -u"));
    for line in &lines {
        bob.run(line).prints("0");
    }
    host.config("[policy]\nrequire_tty = true");
    for line in &lines {
        bob.run(line).refused("terminal");
    }
    bob.terminal().run("sudo id -u").prints("0");
}
