//! `explain`, `suggest`, and what `check` says of rules.

use super::{FILE, place, rules};
use rsudo_tests::*;

#[apply(each_sudo)]
fn explain_says_what_sudo_then_does(host: &Host) {
    let bob = host.enrolled("bob");
    host.user("carol");
    host.config(
        "[policy]\nallowed_commands = ['id ...', 'whoami', 'true']\nauto_approve = ['true']",
    );
    rules(
        host,
        &[
            "users = ['bob']; commands = ['id -u']; run_as = ['root']; action = 'allow'",
            "commands = ['whoami']; action = 'deny'",
            "commands = ['id -u']; approvers = ['dana']; quorum = 2; self_approval = false",
        ],
    );
    let grant = host.grant("30 --user bob --command 'id -g' --uses 1").id;
    let config = |line| format!("/etc/rsudo/config.toml:{line}");
    for (words, decision, by) in [
        ("id -u", "allow", Some(place(0))),
        ("-u carol id -u", "approve", Some(place(2))),
        ("whoami", "deny", Some(place(1))),
        ("true", "allow", Some(config(3))),
        ("uname", "deny", Some(config(2))),
        ("id -g", "allow", Some(grant)),
        ("id -g", "approve", None),
    ] {
        let records = host.audit().len();
        let said = host.sh(&format!("rsudo-grant explain --json --user bob -- {words}")).json();
        assert_eq!(
            (said["decision"].as_str(), said["place"].as_str()),
            (Some(decision), by.as_deref()),
            "{words}"
        );
        assert_eq!(host.audit().len(), records);
        let sudo = bob.run(&format!("sudo {words}"));
        assert_eq!(
            (sudo.success(), sudo.contains("rsudo --ssr")),
            (decision == "allow", decision == "approve"),
            "{words}"
        );
    }
    host.sh("rsudo-grant explain --user bob --run-as carol -- id -u")
        .says(&format!("needs approval, by the rule at {}", place(2)))
        .says("2 of dana other than bob");
    host.sh("rsudo-grant explain --user carol whoami").says("carol is not gated").says(&place(1));
    host.root.run("rsudo-grant explain --user nobody-here -- id").fails().says("there is no user");
    host.root.run("rsudo-grant explain --user bob -- no-such").fails().says("not a program");
}

#[apply(classic_sudo)]
fn check_warns_of_rules_that_never_match_or_that_nobody_can_meet(host: &Host) {
    host.enrolled("bob");
    host.approver("dana");
    host.sh("mkdir /opt/app-1 && ln -s app-1 /opt/app");
    let sound = "users = ['bob']; commands = ['id *', '/bin/true']; approvers = ['d*']";
    rules(host, &[sound, "commands = ['id -u -n']; action = 'allow'", "action = 'deny'"]);
    host.sh("rsudo-grant check").never_says("warning");

    for (rule, warning) in [
        (
            "users = ['bob']; commands = ['/usr/bin/id -u', '/usr/bin/true']",
            format!("the rule at {} always comes first", place(0)),
        ),
        ("users = ['bobb', '%nobody-here']", "its users name nobody".into()),
        ("run_as = []", "its run_as names nobody".into()),
        ("commands = ['/opt/app/run']; action = 'deny'", "as /opt/app-1/run".into()),
        ("approvers = ['dana', 'erin']", "erin, who is not trusted".into()),
        ("approvers = ['dana']; quorum = 2", "needs 2 of dana, and this host trusts 1".into()),
    ] {
        rules(host, &[sound, rule]);
        host.sh("rsudo-grant check")
            .says(&format!("warning: the rule at {}", place(1)))
            .says(&warning);
    }
    host.config("[policy]\nallowed_commands = ['id ...']");
    rules(host, &["commands = ['true']; action = 'allow'"]);
    host.sh("rsudo-grant check").says("allowed_commands allows none");

    rules(host, &["action = 'permit'"]);
    host.root.run("rsudo-grant check").fails().says(&format!("{FILE}:2: rule.action: expected"));
    host.root.run(&format!("rsudo-grant validate config {FILE}")).fails().says("rule.action");
}

#[apply(classic_sudo)]
fn suggest_offers_only_routine_commands_and_its_rules_work(host: &Host) {
    let (bob, carol, dana) = (host.enrolled("bob"), host.enrolled("carol"), host.approver("dana"));
    let awkward = r#"echo '*' $'"]\n[[rule]]\e' é"#;
    let approve = |ask: &str, times| {
        for _ in 0..times {
            bob.redeem(&dana.sign(&(bob.run(ask).succeeds().text() + "\n"))).succeeds();
        }
    };
    host.sh("rsudo-grant suggest --json").prints("[]");
    for command in ["id -u", awkward, "sh -c true", "uname"] {
        approve(&format!("rsudo --ssr {command}"), 2);
    }
    approve("echo text | rsudo --ssr wc -c", 2);
    approve("rsudo --ssr id -g", 1);
    present_rejection(&bob, &dana.sign_with(&bob.request("uname"), "--reject"));
    host.sh("rsudo-grant suggest --json").prints("[]");
    host.sh("rsudo-grant suggest --times 2 --user carol --json").prints("[]");

    let state =
        "tar -c /etc/rsudo /etc/rsudo.d /var/log/rsudo /var/lib/rsudo 2>/dev/null | sha256sum";
    let before = host.sh(state).text();
    let suggested = host.sh("rsudo-grant suggest --times 2").text();
    assert_eq!(host.sh(state).text(), before);
    assert_eq!(suggested.lines().filter(|line| *line == "[[rule]]").count(), 2, "{suggested}");
    assert!(suggested.contains("# Approved 2 times by dana"), "{suggested}");
    bob.run("sudo id -u").refused("no grant");

    host.write(FILE, suggested);
    bob.run("sudo id -u").prints("0");
    bob.run(&format!("sudo {awkward}")).succeeds();
    bob.run(&format!("sudo {}", awkward.replace('*', "x"))).refused("no grant");
    carol.run("sudo id -u").refused("no grant");
    host.sh("rsudo-grant suggest --times 2 --json").prints("[]");
}

/// Has the module record a rejection, as it does for a live request.
fn present_rejection(user: &User, token: &str) {
    crate::approval::present(user.command("sudo -n /usr/bin/uname"), token).refused("rejected");
}
