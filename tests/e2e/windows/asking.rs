//! `rsudo request`, `approve --for` and `rsudo release`.

use rsudo_core::document::{Answer, Decision, Document};
use rsudo_core::signature::{APPROVAL_NAMESPACE, encode};
use rsudo_core::ssh_key::{HashAlg, PrivateKey};
use rsudo_core::time::{Duration, Timestamp};
use rsudo_tests::*;

use super::{listed, only_grant, open_window};

#[track_caller]
fn window_request(user: &User, arguments: &str) -> String {
    user.run(&format!("rsudo request {arguments} --ssr")).succeeds().text() + "\n"
}

/// Signs whatever `change` makes of a plain approval, as `rsudo-approve` would not.
fn sign_freely(request: &str, approver: &Approver, change: impl Fn(&mut Decision)) -> String {
    let document = Document::parse(request.as_bytes()).unwrap();
    let mut decision = Decision::new(&approver.name, Answer::Approve, document.request().created);
    change(&mut decision);
    let message = document.message(&decision);
    let key = PrivateKey::from_openssh(std::fs::read(&approver.key).unwrap()).unwrap();
    let signature = key.sign(APPROVAL_NAMESPACE, HashAlg::Sha512, message.as_bytes()).unwrap();
    let body = format!("{message}ApproverSig: {}\n", encode(&signature).unwrap());
    format!("-----BEGIN RSUDO SIGNED REQUEST-----\n{body}-----END RSUDO SIGNED REQUEST-----\n")
}

#[track_caller]
fn seconds_left(host: &Host) -> u64 {
    only_grant(host)["seconds_left"].as_u64().unwrap()
}

#[apply(each_sudo)]
fn a_window_opened_live_works_with_no_network_until_it_is_released(host: &Host) {
    let (mut server, dana) = host.registered();
    let bob = host.enrolled("bob");
    bob.run("sudo -n id -u").refused("no grant");

    let request = open_window(&bob, "30m --reason 'disk is full'", &dana, "");
    server.kill();
    bob.run("sudo -n id -u").prints("0");
    bob.run("sudo -H -S -n -u root /bin/sh -c 'id -u'").prints("0");
    let grant = only_grant(host);
    assert_eq!(grant["request"], request);
    assert_eq!((&grant["granted_by"], &grant["reason"]), (&"dana".into(), &"disk is full".into()));

    bob.run("rsudo release").succeeds().says("released");
    bob.run("sudo -n id -u").refused("no grant");
    assert!(listed(host).is_empty());
}

#[apply(each_sudo)]
fn releasing_touches_nobody_elses_grant(host: &Host) {
    let (bob, carol) = (host.enrolled("bob"), host.enrolled("carol"));
    host.grant("30 --user bob");
    host.grant("30 --user carol");
    bob.run("rsudo release").succeeds();
    bob.run("sudo id -u").refused("no grant");
    carol.run("sudo id -u").prints("0");
}

#[apply(each_sudo)]
fn an_offline_window_has_its_scope_and_is_redeemed_once(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    let token = dana.sign(&window_request(&bob, "30m --command 'id ...'"));
    host.enrolled("carol").redeem(&token).exits(6).says("User differs");

    bob.redeem(&token).succeeds();
    bob.run("sudo -n id -u").prints("0");
    bob.run("sudo -n whoami").refused("does not cover");

    bob.run("rsudo release").succeeds();
    bob.redeem(&token).exits(6).says("already spent");
    host.reboot();
    bob.redeem(&token).exits(6).says("already spent");
    bob.run("sudo -n id -u").refused("no grant");
}

#[apply(each_sudo)]
fn an_approver_can_shorten_and_narrow_a_window(host: &Host) {
    let (_server, dana) = host.registered();
    let bob = host.enrolled("bob");
    open_window(&bob, "2h --command 'id ...'", &dana, "--for 10m --command '/usr/bin/id -u'");
    assert!((1..=600).contains(&seconds_left(host)));
    bob.run("sudo -n id -u").prints("0");
    bob.run("sudo -n id -g").refused("does not cover");
}

#[apply(each_sudo)]
fn a_window_cannot_be_stretched_or_widened_after_signing(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    let request = window_request(&bob, "30m --command 'id ...' -u daemon");
    let token = dana.sign_with(&request, "--for 10m --command '/usr/bin/id -u'");
    for (from, to) in [
        ("Window: 30m", "Window: 3h"),
        ("Scope: /usr/bin/id ...", "Scope: *"),
        ("Run-As: daemon\n", ""),
        ("For: 10m", "For: 20m"),
        ("For: 10m\n", ""),
        ("Only: /usr/bin/id -u", "Only: /usr/bin/id ..."),
        ("Only: /usr/bin/id -u\n", ""),
    ] {
        assert!(token.contains(from), "{from:?} is not in\n{token}");
        bob.redeem(&token.replace(from, to)).exits(6);
    }
    // Nor can an approver give more than was asked for.
    let longer = sign_freely(&request, &dana, |answer| answer.duration = Some(Duration(7200)));
    bob.redeem(&longer).exits(6).says("longer than");
    let wider = sign_freely(&request, &dana, |answer| answer.commands = vec!["*".parse().unwrap()]);
    bob.redeem(&wider).exits(6).says("more than was asked");
    assert!(listed(host).is_empty());

    bob.redeem(&token).succeeds();
    bob.run("sudo -n -u daemon id -u").prints("1");
    bob.run("sudo -n id -u").refused("does not cover");
}

#[apply(each_sudo)]
fn a_windows_clock_starts_at_approval(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    let dated = |minutes: &str, offset: i64| {
        sign_freely(&window_request(&bob, minutes), &dana, |answer| {
            answer.decided = Timestamp(answer.decided.0.saturating_add_signed(offset));
        })
    };
    bob.redeem(&dated("2", -180)).exits(3).says("already closed");
    bob.redeem(&dated("10", 3600)).exits(3).says("clock skew");
    bob.redeem(&dated("10", -180)).succeeds();
    assert!((1..=420).contains(&seconds_left(host)));
}

#[apply(each_sudo)]
fn a_window_stays_within_the_policy_and_the_quorum(host: &Host) {
    let (bob, dana, erin) = (host.enrolled("bob"), host.approver("dana"), host.approver("erin"));
    let token = dana.sign(&window_request(&bob, "2h"));
    host.config("[policy]\nmax_grant = '10m'\nquorum = 2\nallowed_commands = ['/usr/bin/id -u']");
    bob.run("rsudo request 2h --ssr").exits(4).says("max_grant");
    bob.run("rsudo request 5m --command whoami --ssr").exits(7).says("allowed_commands");

    bob.redeem(&token).exits(6).says("quorum");
    bob.redeem(&erin.sign(&token)).succeeds();
    assert!((1..=600).contains(&seconds_left(host)));
    bob.run("sudo -n id -u").prints("0");
    bob.run("sudo -n whoami").refused("allowed_commands");
}

#[apply(each_sudo)]
fn an_approver_can_allow_the_same_command_for_a_while(host: &Host) {
    let (_server, dana) = host.registered();
    let bob = host.enrolled("bob");
    let waiting = bob.spawn("sudo id -u");
    dana.run(&format!("approve {} --for 15m --yes", waiting.request_id()));
    waiting.wait().prints("0");

    assert!((1..=900).contains(&seconds_left(host)));
    bob.run("sudo -n id -u").prints("0");
    for other in ["sudo -n id -g", "sudo -n -u daemon id -u", "cd /tmp; sudo -n id -u"] {
        bob.run(other).refused("does not cover");
    }
}

#[apply(classic_sudo)]
fn ansible_works_under_a_window(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    bob.redeem(&dana.sign(&window_request(&bob, "30m"))).succeeds();
    let outcome = bob.run(
        "ansible localhost -c local -e ansible_python_interpreter=/usr/bin/python3 -b -a 'id -un'",
    );
    assert!(outcome.succeeds().text().ends_with("root"));
}

#[apply(classic_sudo)]
fn a_malformed_duration_or_pattern_is_refused_with_an_example(host: &Host) {
    let bob = host.enrolled("bob");
    bob.run("rsudo request 1.5h --ssr").exits(4).says("1h30m");
    bob.run("rsudo request 30m --command 'id | sh' --ssr").exits(4).says("systemctl restart *");
    bob.run("rsudo request 30m --command 'id -u' --ssr").succeeds();
}
