//! `rsudo-relay` itself: what it runs with, and its side of `rsudo-grant watch`.

use std::fs;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use rsudo_host::relay::{Message, Relay};
use rsudo_tests::*;
use serde_json::json;

use super::{approved, relays};

#[apply(each_sudo)]
fn the_relay_runs_as_its_own_user_with_nothing_of_the_callers(host: &Host) {
    let (bob, (_server, dana)) = (host.enrolled("bob"), host.registered());
    let sudo = bob.spawn("SECRET=1 RUST_LOG=trace sudo id -u 7</etc/passwd");
    let id = sudo.request_id();
    let (process, user) = (format!("/proc/{}", relays(host)[0]), User::named("rsudo-relay"));

    let status = host.read(&format!("{process}/status"));
    let field = |name: &str| status.lines().find_map(|l| l.strip_prefix(name)).unwrap().trim();
    assert_eq!(field("Uid:"), [user.uid; 4].map(|id| id.to_string()).join("\t"));
    assert_eq!(field("Gid:"), [user.gid; 4].map(|id| id.to_string()).join("\t"));
    assert_eq!([field("Groups:"), field("NoNewPrivs:")], ["", "1"]);
    assert_eq!(field("CapEff:"), "0".repeat(16));
    assert_eq!(host.read(&format!("{process}/environ")), "LC_ALL=C\0");
    assert_eq!(fs::read_link(format!("{process}/cwd")).unwrap().as_os_str(), "/");
    host.sh(&format!("ls -l {process}/fd")).never_says("/etc/").never_says("/run/");

    // Not even another relay can look inside it, or at the key's file.
    let peek = "setpriv --reuid rsudo-relay --regid rsudo-relay --clear-groups cat";
    for secret in [&format!("{process}/environ"), "/var/lib/rsudo/host.key"] {
        host.root.run(&format!("{peek} {secret}")).fails().says("Permission denied");
    }
    dana.approve(&id);
    sudo.wait().prints("0");
}

/// A relay in watch mode, with the test in the place of `rsudo-grant watch`.
struct Watch {
    relay: Relay,
    heard: Vec<Message>,
}

impl Watch {
    fn start() -> Watch {
        let relay = Relay::start("/usr".as_ref(), &rsudo_host::config::load().config).unwrap();
        let socket = UnixStream::from(relay.as_fd().try_clone_to_owned().unwrap());
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        relay.send(&Message::new("watch", "")).unwrap();
        Watch { relay, heard: Vec::new() }
    }

    #[track_caller]
    fn expect(&mut self, name: &str) -> String {
        loop {
            if let Some(index) = self.heard.iter().position(|message| message.name == name) {
                return String::from_utf8(self.heard.remove(index).body).unwrap();
            }
            self.heard.extend(self.relay.receive().unwrap());
        }
    }
}

#[apply(classic_sudo)]
fn events_count_as_shipped_only_once_the_server_has_them(host: &Host) {
    let (mut server, dana) = host.registered();
    let event = json!({
        "version": 1,
        "record": "0".repeat(32),
        "time": rsudo_client::now().to_string(),
        "host": "throwaway",
        "event": "enroll",
        "user": "zoe",
    });
    let events = Message::new("events", format!("{{\"torn\n{event}\n"));
    server.kill();
    let mut watch = Watch::start();
    watch.relay.send(&events).unwrap();
    // One for revocations, and one for the events.
    for _ in 0..2 {
        assert!(watch.expect("trouble").contains("cannot reach"));
    }
    assert_eq!(watch.heard, []);

    server.start();
    watch.expect("shipped");
    watch.relay.send(&events).unwrap();
    watch.expect("shipped");
    assert_eq!(dana.run("history --user zoe --json").json().as_array().unwrap().len(), 1);
}

#[apply(classic_sudo)]
fn a_revocation_reaches_a_relay_that_is_connected_and_one_that_starts_later(host: &Host) {
    let (bob, (_server, dana)) = (host.enrolled("bob"), host.registered());
    let opened = approved(&bob, "rsudo request 10m --json", &dana).json();
    let request = opened["request"].as_str().unwrap();
    let mut connected = Watch::start();
    dana.run(&format!("revoke {request}"));
    assert_eq!(connected.expect("revoke"), request);
    assert_eq!(Watch::start().expect("revoke"), request);

    // Hanging up is enough to end it.
    let socket = UnixStream::from(connected.relay.as_fd().try_clone_to_owned().unwrap());
    socket.shutdown(std::net::Shutdown::Write).unwrap();
    wait_for("the relay to go", || relays(host).is_empty());
}

#[apply(classic_sudo)]
fn the_relay_refuses_what_it_does_not_understand(host: &FreshHost) {
    let tell = |input: &str| host.root.command("/usr/libexec/rsudo/rsudo-relay").input(input).run();
    tell("version 1\n1").prints("");
    tell("version 1\n2").exits(4).says("same version");
    tell("version 1\n1watch 0\n").exits(4).says("no version, server or key");
    tell("version 1\n1key 3\nabc").exits(4).says("the host key");
    tell(&"x".repeat(100)).exits(5).says("garbled");
}
