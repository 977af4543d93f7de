//! The approver is told the risks, and the host checks that they were.

use rsudo_tests::*;

use super::{approve_blindly, cast, present, rewrite};

#[apply(each_sudo)]
fn an_approval_without_a_warning_that_applies_is_refused(host: &Host) {
    let (bob, dana) = cast(host);
    bob.run("echo '#!/bin/sh' >mine && chmod +x mine && touch notes").succeeds();
    assert!(!bob.request("id -u").contains("Warning"));
    let risks = [
        ("/usr/bin/sh -c true", "runs-anything"),
        ("/home/bob/mine", "changeable-program"),
        ("/usr/bin/cat notes", "changeable-path"),
        ("/usr/bin/ls /etc/pam.d", "touches-sudo"),
    ];
    for (command, warning) in risks {
        let request = bob.request(command);
        assert!(request.contains(&format!("Warning: {warning}")), "{request}");
        let hidden = rewrite(&bob, &request, |r| r.warnings.retain(|w| w.code() != warning));
        let token = approve_blindly(&dana.key, hidden);

        let cause = format!("without the warning {warning}");
        bob.redeem(&token).exits(6).refused(&cause);
        present(bob.command(&format!("sudo -n {command}")), &token).refused(&cause);
        bob.redeem(&dana.sign(&request)).succeeds();
    }
}

#[apply(each_sudo)]
fn a_risk_that_arises_after_signing_voids_the_approval(host: &Host) {
    let (bob, dana) = cast(host);
    host.script("/opt/tool", "echo ran");
    let token = dana.sign(&bob.request("/opt/tool"));
    host.sh("chown bob /opt/tool");
    present(bob.command("sudo -n /opt/tool"), &token).refused("changeable-program");
    host.sh("chown root /opt/tool");
    bob.redeem(&token).prints("ran");
}

#[apply(each_sudo)]
fn awkward_arguments_are_shown_plainly_and_arrive_intact(host: &Host) {
    let (bob, dana) = cast(host);
    let words = r"'%s|' $'\e[2J' $'a\nUser: root' $'\u202e\u200b' $'\xff' '' 'two  spaces'";
    let request = bob.request(&format!("--reason $'\\e]0;x\\a' printf {words}"));
    assert!(request.bytes().all(|byte| matches!(byte, b'\n' | b' '..=b'~')), "{request}");
    assert!(request.contains(r#""\x1b[2J" "a\nUser: root" "\u{202e}\u{200b}" "\xff" """#));

    let expected = bob.run(&format!("printf {words}")).stdout;
    assert_eq!(bob.redeem(&dana.sign(&request)).succeeds().stdout, expected);
}
