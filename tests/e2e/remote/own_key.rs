//! A user who registered their own key: `rsudo` asks first, and runs sudo after.

use rsudo_tests::*;

use super::{approved, relays, requests_made, status};

fn cast(host: &Host) -> (User, Server, Approver) {
    let (bob, server, dana) = (host.enrolled("bob"), host.server(), host.approver("dana"));
    server.admit(&dana);
    bob.run(&format!("rsudo register {}", server.invite())).succeeds().says("dana");
    (bob, server, dana)
}

#[apply(each_sudo)]
fn rsudo_asks_and_then_runs_sudo(host: &Host) {
    let (bob, _server, dana) = cast(host);
    bob.run("sudo id").refused("no grant");
    let waiting = bob.command("rsudo cat").input("data").spawn();
    let id = waiting.request_id();
    assert_eq!(relays(host), [""; 0]);
    assert_eq!(bob.run("rsudo status --json").json()[0]["id"], id);
    dana.approve(&id);
    waiting.wait().prints("data").says("approved by dana");
    host.last_audit().has("via", "approval").has("id", id);

    let waiting = bob.spawn("rsudo id");
    dana.run(&format!("reject {} --reason no", waiting.request_id()));
    waiting.wait().exits(2).says("rejected by dana: no");
    bob.run("rsudo -q -t 1 id").exits(3).refused("timed out");

    approved(&bob, "rsudo request 5m", &dana).succeeds().says("is open");
    bob.run("sudo -n id -u").prints("0");
}

#[apply(classic_sudo)]
fn an_interrupt_withdraws_unless_it_is_ignored(host: &Host) {
    let (bob, _server, dana) = cast(host);
    let mut terminal = bob.terminal();
    let id = terminal.start("rsudo id").request_id();
    terminal.send("\x03").finish().exits(130).says("withdrawn");
    assert_eq!(status(&dana, &id), "withdrawn");

    let waiting = bob.spawn("nohup rsudo id -u");
    let id = waiting.request_id();
    waiting.signal(Signal::SIGHUP);
    dana.approve(&id);
    waiting.wait().prints("0");
}

#[apply(each_sudo)]
fn nobody_is_asked_when_the_answer_is_known(host: &Host) {
    let (bob, _server, dana) = cast(host);
    host.grant("5 --user bob --command 'id -u'");
    host.config("[policy]\nauto_approve = ['id -g']\nallowed_commands = ['id ...']");
    host.sudoers("zzz-site", "bob ALL=(ALL:ALL) !/usr/bin/id -G");
    bob.run("rsudo id -u").prints("0").quietly();
    bob.run("rsudo id -g").prints("0").quietly();
    bob.run("rsudo id -G").exits(7).refused("sudoers");
    bob.run("rsudo whoami").exits(7).refused("allowed_commands");
    assert_eq!(requests_made(&dana), 0);
    approved(&bob, "rsudo id -un", &dana).prints("root");
}

#[apply(classic_sudo)]
fn the_systems_server_comes_before_the_users(host: &Host) {
    let (bob, mut server, dana) = cast(host);
    let elsewhere = "RSUDO_SERVER=https://127.0.0.1:9 rsudo id -u";
    bob.run(elsewhere).exits(5).refused("127.0.0.1:9");
    host.config("server.url = 'https://127.0.0.1:10'");
    bob.run(elsewhere).exits(5).refused("127.0.0.1:10");
    bob.run(&format!("rsudo register {}", server.invite())).exits(4).refused("another server");

    host.sh(&format!("rsudo register {}", server.invite()));
    let waiting = bob.spawn(elsewhere);
    let id = waiting.request_id();
    assert_eq!(relays(host).len(), 1);
    dana.approve(&id);
    waiting.wait().prints("0");

    host.sh("rm /var/lib/rsudo/host.key");
    host.enrolled("carol").run("rsudo -q id").exits(6).refused("regist");
    server.kill();
    host.grant("5 --user bob");
    bob.run("rsudo status").succeeds().says("granted").says("cannot reach");
}

#[apply(classic_sudo)]
fn a_users_key_asks_for_nobody_else(host: &Host) {
    let (bob, _server, dana) = cast(host);
    let carol = host.enrolled("carol");
    host.sh("cd /home/carol && cp -r ../bob/.config . && \
             sed -i s/bob/carol/ .config/rsudo/server.toml && chown -R carol .");
    carol.run("rsudo id").exits(6).refused("carol");
    approved(&bob, "rsudo id -u", &dana).prints("0");
}
