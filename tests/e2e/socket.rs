//! A server that has only a Unix socket, with real sudo asking through it.

use rsudo_tests::*;

const SERVER: &str = "rsudo-server --data-dir /srv/rsudo";
const SOCKET: &str = "/run/rsudo-server/api.sock";

/// Runs the server as a user of its own, with no network at all.
fn serve(host: &Host, config: &str) -> Process {
    host.user("service");
    host.sh("install -d -o service /srv/rsudo /run/rsudo-server");
    host.write("/srv/rsudo/config.toml", config);
    let server = host.root.spawn(&format!("exec unshare --net {SERVER} serve --socket {SOCKET}"));
    server.expect(&format!("listening on unix:{SOCKET}"));
    server
}

fn admit(host: &Host) -> Approver {
    let dana = host.stranger("dana", "ed25519");
    host.sh(&format!("{SERVER} approver add {}.pub --name dana", dana.key));
    dana.run(&format!("login unix:{SOCKET} --key {}", dana.key));
    dana
}

fn approved(asking: Process, approver: &Approver) -> Outcome {
    approver.approve(&asking.request_id());
    asking.wait()
}

#[apply(each_sudo)]
fn one_machine_needs_no_port_or_certificate(host: &Host) {
    let (_server, bob) = (serve(host, ""), host.enrolled("bob"));
    let dana = admit(host);
    host.sh(&format!("rsudo register --trust-approvers $({SERVER} invite)"));
    assert!(!host.exists("/srv/rsudo/server.crt") && !host.exists("/etc/rsudo/ca.crt"));

    let watching = dana.command("watch").spawn();
    let asking = bob.spawn("sudo id -u");
    watching.expect(&asking.request_id());
    approved(asking, &dana).prints("0");
    let asking = bob.spawn("rsudo id -u");
    dana.run(&format!("reject {}", asking.request_id()));
    asking.wait().exits(2);

    // The relay has no more right to the folder than any other user.
    host.chmod("/run/rsudo-server", 0o700);
    bob.run("rsudo id -u").exits(5).says(SOCKET).says("Permission denied");
}

#[apply(classic_sudo)]
fn a_user_with_no_network_asks_through_a_mounted_folder(host: &Host) {
    let (_server, bob) = (serve(host, ""), host.enrolled("bob"));
    let dana = admit(host);
    host.sh(&format!("rsudo-grant trust dana {}.pub", dana.key));
    host.sh("mkdir /mnt/rsudo && mount --bind -o ro /run/rsudo-server /mnt/rsudo");
    let invite =
        host.sh(&format!("{SERVER} invite --user bob --public-url unix:/mnt/rsudo/api.sock"));
    bob.run(&format!("rsudo register {}", invite.text()))
        .succeeds()
        .says("unix:/mnt/rsudo/api.sock");
    approved(host.root.spawn("unshare --net runuser -l bob -c 'rsudo id -u'"), &dana).prints("0");

    // A login names the path, so that it is of no use to whoever has a socket at another.
    let elsewhere = format!("login unix:/mnt/rsudo/api.sock --key {}", dana.key);
    dana.command(&elsewhere).run().fails().says("another server");
}

#[apply(classic_sudo)]
fn limits_go_by_the_callers_uid(host: &Host) {
    let _server = serve(host, "[limits]\nfailed_sign_ins_per_minute = 1\n");
    let call = format!(
        "curl -s -o /dev/null -w '%{{http_code}}' --unix-socket {SOCKET} http://x/api/v1/me"
    );
    let (bob, carol) = (host.user("bob"), host.user("carol"));
    bob.run(&call).prints("401");
    bob.run(&format!("{call} -H 'X-Forwarded-For: 192.0.2.1'")).prints("429");
    carol.run(&call).prints("401");
}

#[apply(classic_sudo)]
fn another_users_socket_in_a_shared_folder_is_not_believed(host: &Host) {
    let (eve, bob) = (host.user("eve"), host.user("bob"));
    let server = eve.spawn("exec rsudo-server --data-dir ~/data serve --socket /tmp/api.sock");
    server.expect("listening on");
    let register = "rsudo register unix:/tmp/api.sock --timeout 1";
    bob.run(register).exits(5).says("anyone can write to /tmp");
    eve.run(register).exits(3).says("client accept");
}
