//! For a gated user every error is a refusal that names the cause and the next step.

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

/// Fails each system call that the module makes on its own files, one call in each run.
fn with_each_call_failing(host: &Host, judge: impl Fn(&Outcome)) {
    let strace = |options: &str| {
        host.write(AUDIT_LOG, "");
        host.root.run(&format!("strace -y -o /tmp/trace -u bob {options} sudo -n id -u"))
    };
    strace("");
    judge(&strace(""));

    let trace = host.read("/tmp/trace");
    let (_, after_loading) = trace.split_once("pam_rsudo.so").unwrap();
    let is_the_modules = |call: &str| {
        ["/rsudo", "zz-rsudo", "/cmdline", "/environ", "/stat", "boot_id", "/etc/group"]
            .iter()
            .any(|path| call.contains(path))
            && after_loading.contains(call)
            && !call.starts_with("close")
    };
    let first = trace.lines().count() - after_loading.lines().count();
    let calls = traced_calls(&trace);
    let calls: Vec<_> = calls.iter().skip(first).filter(|(call, _)| is_the_modules(call)).collect();
    assert!(calls.len() > 20, "only {} calls were found", calls.len());
    for (call, inject) in calls {
        println!("failing {call}");
        judge(&strace(&inject("error=EIO")));
    }
}

#[apply(each_sudo)]
fn no_failing_system_call_admits_a_user_without_a_grant(host: &Host) {
    // With NOPASSWD, the module's refusal is all that stands in the way.
    give_nopasswd(host, &host.enrolled("bob"));
    with_each_call_failing(host, |outcome| {
        outcome.exits(1);
        assert!(outcome.stdout.is_empty());
    });
}

#[apply(each_sudo)]
fn a_failing_system_call_under_a_grant_is_harmless_or_a_refusal(host: &Host) {
    host.enrolled("bob");
    host.grant("30 --user bob --command '/usr/bin/id -u' --uses 1000");
    host.stop_syslog();
    with_each_call_failing(host, |outcome| {
        if outcome.success() {
            outcome.prints("0");
            assert!(host.audit().iter().any(|record| record["event"] == "admission"));
        } else {
            outcome.exits(1).never_says("panicked").never_says("hit a bug");
            assert!(outcome.stdout.is_empty() && !outcome.stderr.is_empty());
        }
    });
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
