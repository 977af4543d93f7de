//! Rules that say who must approve, for how long, and what they must see.

use super::{place, rules};
use crate::approval::{approve_blindly, present, rewrite};
use crate::support::{EDIT, install_editor};
use rsudo_core::request::Subject;
use rsudo_core::warning::Warning;
use rsudo_tests::*;

/// Both `rsudo` and the module by itself refuse an approval of `id -u`.
#[track_caller]
fn refused_twice(user: &User, token: &str, cause: &str) {
    user.redeem(token).refused(cause);
    present(user.command("sudo -n /usr/bin/id -u"), token).refused(cause);
}

#[track_caller]
fn ask_for_window(user: &User, arguments: &str) -> Outcome {
    user.run(&format!("rsudo request {arguments} --ssr"))
}

#[apply(each_sudo)]
fn a_rule_names_its_approvers_and_has_its_own_quorum(host: &Host) {
    let bob = host.enrolled("bob");
    let [dana, erin, frank] = ["dana", "erin@ops.example.com", "frank"].map(|it| host.approver(it));
    rules(host, &["commands = ['id -u']; approvers = ['dana', '*@ops.example.com']; quorum = 2"]);

    let once = dana.sign(&bob.request("id -u"));
    refused_twice(&bob, &once, "needs the approval of 2 of dana");
    let twice = frank.sign(&once);
    refused_twice(&bob, &twice, "and has 1");
    bob.redeem(&erin.sign(&twice)).prints("0");
    host.last_audit().has("allowed_by", "dana, erin@ops.example.com");
    bob.redeem(&frank.sign(&bob.request("id -g"))).prints("0");
}

#[apply(each_sudo)]
fn an_approval_does_not_lift_a_denial(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    let token = dana.sign(&bob.request("id -u"));
    rules(host, &["commands = ['id -u']; action = 'deny'"]);
    refused_twice(&bob, &token, "denies");
    bob.run("rsudo --ssr id -u").exits(7).refused("denies");
    rules(host, &[]);
    bob.redeem(&token).prints("0");
}

#[apply(each_sudo)]
fn ones_own_approval_counts_unless_that_is_turned_off(host: &Host) {
    let bob = host.enrolled("bob");
    let [own, mail, dana] = ["bob", "Bob@example.com", "dana"].map(|name| host.approver(name));
    bob.redeem(&own.sign(&bob.request("id -u"))).prints("0");

    host.config("[policy]\nself_approval = false");
    let token = mail.sign(&own.sign(&bob.request("id -u")));
    refused_twice(&bob, &token, "1 approver other than bob");
    bob.redeem(&dana.sign(&token)).prints("0");

    rules(host, &["commands = ['id -g']; self_approval = true"]);
    bob.redeem(&own.sign(&bob.request("id -g"))).prints("0");
}

#[apply(each_sudo)]
fn a_window_is_held_to_every_rule_that_it_could_meet(host: &Host) {
    let bob = host.enrolled("bob");
    let [dana, erin, frank] = ["dana", "erin", "frank"].map(|name| host.approver(name));
    rules(
        host,
        &[
            "commands = ['whoami']; action = 'deny'",
            "commands = ['id -u']; approvers = ['dana']; max_grant = '10m'",
            "commands = ['/usr/bin/uname ...']; approvers = ['erin']",
        ],
    );
    let too_long = format!("max_grant of the rule at {}, which is 10m", place(1));
    for scope in ["", "--command 'id *'", "--command '/bin/i? ...'", "--command '* -u'"] {
        ask_for_window(&bob, &format!("11m {scope}")).exits(4).says(&too_long);
        host.root.run(&format!("rsudo-grant 11m --user bob {scope}")).fails().says(&too_long);
    }
    ask_for_window(&bob, "5m --command whoami").exits(7).says("denies all");

    let apart = ask_for_window(&bob, "2h --command 'id -g'").succeeds().text();
    bob.redeem(&frank.sign(&apart)).succeeds();
    bob.run("sudo id -g").prints("0");
    bob.run("sudo id -u").refused("does not cover");

    let token = frank.sign(&ask_for_window(&bob, "10m").succeeds().text());
    bob.redeem(&token).refused("1 of dana");
    let token = dana.sign(&token);
    present(bob.command("sudo -nv"), &token).refused("1 of erin");
    bob.redeem(&erin.sign(&token)).succeeds();
    bob.run("sudo id -u").prints("0");
    bob.run("sudo whoami").refused("denies");
}

#[apply(classic_sudo)]
fn no_spelling_of_a_windows_program_escapes_a_rule(host: &Host) {
    let (bob, frank) = (host.enrolled("bob"), host.approver("frank"));
    host.sh("ln -s /usr/bin/id /usr/bin/me && ln -s /usr/bin/uname /usr/bin/system");
    rules(host, &["commands = ['/usr/bin/id -u', '/usr/bin/system -s']; approvers = ['dana']"]);
    let request = ask_for_window(&bob, "5m --command true").succeeds().text();
    let by_hand = |scope: &str| {
        let document = rewrite(&bob, &request, |request| {
            let Subject::Window(window) = &mut request.subject else { unreachable!() };
            window.commands = vec![scope.parse().unwrap()];
            request.warnings = Warning::for_patterns_in_version_1(&window.commands);
        });
        present(bob.command("sudo -nv"), &approve_blindly(&frank.key, document))
    };
    for scope in ["id -u", "/bin/id -u", "me -u", "/usr/bin/m? -u", "/bin/system -s"] {
        by_hand(scope).refused("1 of dana");
    }
    by_hand("id -g").succeeds();
}

#[apply(each_sudo)]
fn an_option_of_sudos_does_not_lead_past_a_rules_approvers(host: &Host) {
    let (server, dana) = host.registered();
    let (bob, erin) = (host.enrolled("bob"), host.approver("erin"));
    server.admit(&erin);
    rules(host, &["commands = ['id -u']; action = 'allow'", "approvers = ['erin']"]);
    let sudo = bob.spawn("sudo --preserve-env=UNSET id -u");
    let id = sudo.request_id();
    assert!(dana.pending().is_empty());
    erin.approve(&id);
    sudo.wait().prints("0");
}

#[apply(each_sudo)]
fn an_approver_cannot_offer_a_longer_window_than_the_rule(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    rules(host, &["commands = ['id -u']; max_grant = '10m'"]);
    bob.redeem(&dana.sign_with(&bob.request("id -u"), "--for 2h")).succeeds();
    let left = host.sh("rsudo-grant list --json").json()[0]["seconds_left"].as_u64().unwrap();
    assert!((1..=600).contains(&left), "{left}");
}

#[apply(each_sudo)]
fn require_seen_refuses_what_an_approver_cannot_read(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    bob.run("printf 'a\\0b' >binary").succeeds();
    let open_to_input = dana.sign(&bob.request("cat"));
    let hidden = dana
        .sign(&(bob.run("echo secret | rsudo --ssr --hide-input wc -c").succeeds().text() + "\n"));
    let open = dana.sign(&bob.request("wc -c"));
    host.config("[policy]\nrequire_seen = true");

    for (line, what) in [
        ("rsudo --ssr tee /etc/out <binary", "the input"),
        ("echo x | rsudo --ssr --hide-input tee /etc/out", "the input"),
        ("rsudo --ssr cp binary /etc/out", "the file /home/bob/binary"),
        ("mkfifo pipe; rsudo --ssr cp pipe /etc/out", "what is in /home/bob/pipe"),
        ("mkdir folder; rsudo --ssr cp -r folder /etc", "what is in /home/bob/folder"),
        ("rsudo request 5m --ssr", "what a window is used for"),
    ] {
        bob.run(line).exits(7).refused("policy.require_seen is set").says(what);
    }
    // Nor do approvals from before pass, or ones that a requester has made by hand.
    present(bob.command("echo secret | sudo -n /usr/bin/wc -c"), &hidden).refused("require_seen");
    host.write("/tmp/token", &open_to_input);
    bob.run("rsudo --signed /tmp/token <binary").exits(7).refused("require_seen");
    present(bob.command("sudo -n /usr/bin/wc -c <binary"), &open).prints("0");

    let shown = bob.run("echo text | rsudo --ssr tee /etc/out").succeeds().text() + "\n";
    bob.redeem(&dana.sign(&shown)).prints("text");
    bob.redeem(&dana.sign_with(&bob.request("id -u"), "--for 5m")).prints("0");
    bob.run("sudo id -u").refused("no grant");
    rules(host, &["commands = ['cp ...']; require_seen = false"]);
    bob.redeem(&dana.sign(&bob.request("cp binary /etc/out"))).succeeds();
}

#[apply(each_sudo)]
fn live_nobody_is_asked_for_what_is_denied_or_unseen(host: &Host) {
    let (_server, dana) = host.registered();
    let bob = host.enrolled("bob");
    rules(host, &["commands = ['whoami']; action = 'deny'", "require_seen = true"]);
    bob.run("sudo whoami").refused("denies");
    bob.run("sudo --preserve-env=LANG whoami").refused("denies");
    bob.run("printf 'a\\0b' | sudo tee /etc/out").refused("cannot see the input");
    bob.run("sudo -E id -u").refused("cannot see the environment");
    install_editor(host);
    bob.run(EDIT).refused("what the editor will write");
    assert!(dana.pending().is_empty());

    let mut terminal = bob.terminal();
    dana.approve(&terminal.start("sudo sh -c 'read line || echo nothing typed'").request_id());
    assert!(terminal.finish().succeeds().text().lines().any(|line| line == "nothing typed"));
    let sudo = bob.spawn("echo text | sudo tee /etc/out");
    dana.approve(&sudo.request_id());
    sudo.wait().prints("text");
}

#[apply(each_sudo)]
fn the_server_tells_and_waits_for_the_people_whom_the_rule_names(host: &Host) {
    let (server, dana) = host.registered();
    let bob = host.enrolled("bob");
    // The host's names count, whatever the server calls these keys.
    let [erin, frank] = ["erin", "frank"].map(|name| host.stranger(name, "ed25519"));
    for approver in [&erin, &frank] {
        server.admit(approver);
        host.sh(&format!("rsudo-grant trust {}@ops {}.pub", approver.name, approver.key));
    }
    rules(host, &["commands = ['id -u']; approvers = ['*@ops']; quorum = 2"]);

    let mut sudo = bob.spawn("sudo id -u");
    let id = sudo.request_id();
    assert_eq!((dana.pending(), erin.pending()), (vec![], vec![id.clone()]));
    dana.command(&format!("approve {id} --yes")).run().fails();
    erin.approve(&id);
    assert!(sudo.is_running() && frank.pending() == [id.clone()]);
    frank.approve(&id);
    sudo.wait().prints("0");

    let sudo = bob.spawn("sudo id -g");
    dana.approve(&sudo.request_id());
    sudo.wait().prints("0");
}
