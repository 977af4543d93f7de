//! `rsudo register`, for a host.

use rsudo_tests::*;

use super::approved;

const SAVED: &str = "/etc/rsudo.d/50-server.toml";

fn fingerprint(host: &Host, approver: &Approver) -> String {
    host.sh(&format!("ssh-keygen -lf {}.pub | cut -d' ' -f2", approver.key)).text()
}

fn clients(server: &Server) -> Vec<serde_json::Value> {
    server.run("client list --json").json().as_array().unwrap().clone()
}

#[apply(classic_sudo)]
fn an_invite_registers_the_host_and_doing_it_again_changes_nothing(host: &Host) {
    let (server, files) =
        (host.server(), format!("/var/lib/rsudo/host.key /etc/rsudo/ca.crt {SAVED}"));
    host.write(SAVED, "# ours\n[request]\ndefault_timeout = 200\n");
    let invite = format!("\u{feff}{}\r\n", server.invite());
    let register = || host.root.command("umask 77; rsudo register - --json").input(&*invite).run();

    let first = register().succeeds().says("no approver yet").json();
    host.sh(&format!("stat -c '%U %a' {files}")).prints("root 600\nroot 644\nroot 644");
    host.sh("ssh-keygen -lf /var/lib/rsudo/host.key").says(first["fingerprint"].as_str().unwrap());
    assert!(host.read(SAVED).starts_with("# ours\n[request]\ndefault_timeout = 200\n"));

    let state = || host.sh(&format!("cat {files}; stat -c %i {files}")).text();
    let before = state();
    assert_eq!(register().succeeds().json(), first);
    host.sh(&format!("rsudo register {}", Server::URL));
    assert!(state() == before);
    assert_eq!(clients(&server).len(), 1);
    assert_eq!(clients(&server)[0]["hostname"], "throwaway");
}

#[apply(each_sudo)]
fn approvers_are_trusted_only_when_root_confirms(host: &Host) {
    let (bob, server) = (host.enrolled("bob"), host.server());
    let [dana, erin] = ["dana", "erin"].map(|name| host.stranger(name, "ed25519"));
    server.admit(&dana);
    server.admit(&erin);
    let register = format!("rsudo register {}", server.invite());

    let listed = host.root.command(&register).input("y\ny\n").run();
    listed.succeeds().says(&fingerprint(host, &dana)).says("not trusted");
    approved(&bob, "rsudo id -u", &dana).exits(6).says("not trusted");

    let mut terminal = host.root.terminal();
    terminal.start(&register);
    for (approver, answer) in [(&dana, "y\n"), (&erin, "\n")] {
        terminal.expect(&fingerprint(host, approver)).expect("[y/N] ").send(answer);
    }
    terminal.finish().succeeds();
    approved(&bob, "rsudo id -u", &dana).prints("0");
    approved(&bob, "rsudo id -u", &erin).exits(6).says("not trusted");
    approved(&host.enrolled("carol"), "sudo id -u", &dana).prints("0");
}

#[apply(classic_sudo)]
fn an_authority_is_trusted_as_one_and_a_revoked_key_is_not(host: &Host) {
    let server = host.server();
    let [ca, erin] = ["ca", "erin"].map(|name| host.stranger(name, "ed25519"));
    server.run(&format!("approver add {}.pub --authority --name '*@ops'", ca.key));
    server.admit(&erin);
    host.sh(&format!("cp {}.pub /etc/rsudo/revoked_keys", erin.key));

    host.sh(&format!("rsudo register --trust-approvers {}", server.invite())).says("revoked");
    let trusted = host.read("/etc/rsudo/approvers");
    assert!(trusted.contains("*@ops cert-authority ssh-ed25519 ") && !trusted.contains("erin"));
}

#[apply(classic_sudo)]
fn a_url_waits_for_an_administrator(host: &Host) {
    let (bob, server, dana) = (host.enrolled("bob"), host.server(), host.approver("dana"));
    server.admit(&dana);
    let register = format!("rsudo register {}", Server::URL);
    host.root.run(&register).exits(5).refused("certificate");

    host.sh(&format!("cat {} {} >/root/both.pem", Server::KEY, Server::CERTIFICATE));
    let register = format!("{register} --ca-cert /root/both.pem");
    host.root.run(&format!("{register} -q -t 1")).exits(3).refused("client accept");
    bob.run("rsudo id").exits(7).refused("no grant");

    let waiting = host.root.spawn(&register);
    let client = &clients(&server)[0];
    waiting.expect(client["fingerprint"].as_str().unwrap());
    server.run(&format!("client accept {}", client["id"]));
    waiting.wait().succeeds();
    assert_eq!(host.read("/etc/rsudo/ca.crt"), host.read(Server::CERTIFICATE));
    approved(&bob, "sudo id -u", &dana).prints("0");
}

#[apply(classic_sudo)]
fn a_bad_invite_saves_nothing(host: &Host) {
    let (bob, server) = (host.enrolled("bob"), host.server());
    let register = |invite: &str| host.root.run(&format!("rsudo register {invite}"));
    let (used, good) = (server.invite(), server.invite());
    bob.run(&format!("rsudo register {used}")).succeeds();
    register(&used).exits(6).refused("invite");
    register(&good[..good.len() - 5]).exits(4).refused("cut short");

    let other = "rsudo-server --data-dir /srv/other";
    host.sh(&format!("{other} init"));
    let foreign = host.sh(&format!("{other} invite --public-url {}", Server::URL)).text();
    register(&foreign).exits(6).refused("certificate in the invite");

    host.write("/etc/rsudo.d/90-site.toml", "server.url = 'https://127.0.0.1:9'");
    register(&good).exits(4).refused("90-site.toml names another server");
    assert!(!host.exists(SAVED) && !host.exists("/etc/rsudo/ca.crt"));
    host.sh("rm /etc/rsudo.d/90-site.toml");
    register(&good).succeeds();
}

#[apply(each_sudo)]
fn a_grant_does_not_let_its_holder_choose_the_server(host: &Host) {
    let (bob, server) = (host.enrolled("bob"), host.server());
    host.grant("5 --user bob");
    let register = format!("rsudo register --trust-approvers {}", server.invite());
    bob.run(&register).exits(4).refused("only root");
    bob.run(&format!("sudo {register}")).exits(7).refused("root only through rsudo");
    assert!(!host.exists(SAVED) && !host.exists("/var/lib/rsudo/host.key"));
    host.alice.run_with_password(&format!("sudo -S {register}")).succeeds();
}

#[apply(each_sudo)]
fn a_host_asks_only_in_its_own_name_and_while_it_is_a_client(host: &Host) {
    let (bob, (server, dana)) = (host.enrolled("bob"), host.registered());
    host.sh("hostname database");
    bob.run("rsudo id").exits(6).refused("database");
    host.sh("hostname throwaway");
    approved(&bob, "rsudo id -u", &dana).prints("0");
    server.run("client remove throwaway");
    bob.run("rsudo id").exits(6).refused("regist");
}
