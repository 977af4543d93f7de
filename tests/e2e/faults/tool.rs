//! Each system call of a mint and of a revocation fails in turn, and the tool is killed at each.
//! The same for `setup` is in `setup.rs`.

use rsudo_tests::*;

use super::sweep::*;
use crate::support::*;

fn sweep_tool(host: &Host, line: &str, mut judge: impl FnMut(&Outcome)) {
    let carol = host.enrolled("carol");
    host.grant("30 --user carol");
    host.stop_syslog();
    let saved = Saved::state(host);
    let run = |options: &str| {
        saved.restore();
        host.root.run(&traced("root", options, line))
    };
    run("").succeeds();
    sweep(host, &sample(host, Call::of_the_tool(&host.read(TRACE))), run, |outcome| {
        judge(outcome);
        carol.run("sudo id -u").prints("0");
    });
}

#[apply(classic_sudo)]
fn a_new_grant_is_whole_and_recorded_or_the_old_one_stands(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob --command /usr/bin/true");
    let mint = "rsudo-grant 30 --user bob --command /usr/bin/whoami --uses 1";
    let mut minted = Vec::new();
    sweep_tool(host, mint, |outcome| {
        let is_on_record = host.read(AUDIT_LOG).contains("whoami");
        let (old, new) = (bob.run("sudo true").success(), bob.run("sudo whoami").success());
        assert!(if new { is_on_record } else { old });
        assert!(!outcome.success() || (new && !old));
        bob.run_with_password("sudo -S whoami").refused("");
        minted.push(new);

        host.sh(mint);
        bob.run("sudo true").refused("does not cover");
        bob.run("sudo whoami").prints("root");
    });
    assert!(minted.contains(&true) && minted.contains(&false));
}

/// bob is gated by the grant alone, so half a revocation could leave him sudoers and his password.
#[apply(classic_sudo)]
fn a_revocation_that_reports_success_has_happened_and_any_other_can_be_repeated(host: &Host) {
    let bob = host.user("bob");
    host.grant("30 --user bob --command /usr/bin/true --uses 5");
    let revoke = "rsudo-grant revoke --user bob --kill";
    let mut revoked = Vec::new();
    sweep_tool(host, revoke, |outcome| {
        revoked.push(!bob.run("sudo -n true").success());
        assert!(!outcome.success() || revoked.last() == Some(&true));
        bob.run_with_password("sudo -S id").fails();

        host.sh(revoke);
        bob.run_with_password("sudo -S true").refused_by_sudo();
    });
    assert!(revoked.contains(&true) && revoked.contains(&false));
}
