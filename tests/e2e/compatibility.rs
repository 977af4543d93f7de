//! What an earlier release stored still opens. The samples are in tests/fixtures.

use std::fs;

use rsudo_core::approval::Approval;
use rsudo_core::document::Document;
use rsudo_host::running::{Entry, State};
use rsudo_tests::*;

use crate::approval::read_key;
use crate::support::*;

const V1: &str = include_str!("../fixtures/host-v1.txt");
const BOOT_ID: &str = "00000000-0000-4000-8000-000000000001";
const BOBS_GRANT: &str = "6996f6185114";

/// Lays the sample over a host, as if rsudo had just been upgraded there.
fn upgraded(host: &Host) -> (User, User) {
    let people = (host.user("bob"), host.user("carol"));
    assert_eq!((people.0.uid, people.1.uid), (1001, 1002));
    host.sh("groupadd --system rsudo && useradd --system rsudo-relay");
    for entry in V1.replace("\n== ", "\n\0").split('\0').skip(1) {
        let (heading, contents) = entry.split_once('\n').unwrap();
        let [mode, owner, path] = heading.split(' ').collect::<Vec<_>>().try_into().unwrap();
        match path.ends_with('/') {
            true => fs::create_dir_all(path).unwrap(),
            false => fs::write(path, contents.strip_suffix("\\\n").unwrap_or(contents)).unwrap(),
        }
        host.chmod(path, u32::from_str_radix(mode, 8).unwrap());
        std::os::unix::fs::chown(path, Some(User::named(owner).uid), None).unwrap();
    }
    host.write("/run/boot-id", BOOT_ID);
    host.sh("mount --bind /run/boot-id /proc/sys/kernel/random/boot_id");
    people
}

#[apply(classic_sudo)]
fn the_wiring_works_as_it_is_and_can_be_undone(host: &FreshHost) {
    let files = "cat /etc/pam.d/sudo /etc/pam.d/sudo-i /etc/nsswitch.conf; ls /etc/sudoers.d";
    let before = host.sh(files).text();
    let (bob, _) = upgraded(host);
    bob.run("sudo -n uname -s").prints("Linux");
    bob.run("sudo -n date").refused("does not cover");
    host.alice.run_with_password("sudo -S id -u").prints("0");
    host.root.run("rsudo-grant 3h --user bob").fails().says("2h");

    host.sh("rsudo-grant setup --undo");
    host.sh(files).prints(&before);
}

#[apply(classic_sudo)]
fn grants_keep_their_scope_and_their_count_of_uses(host: &FreshHost) {
    let (bob, carol) = upgraded(host);
    host.sh("rsudo-grant list").says(BOBS_GRANT).says("a sample");
    host.sh("getent netgroup rsudo-granted").says("bob").never_says("carol");
    for (state, command) in
        [(State::Running, "/usr/bin/sleep 600"), (State::Pending, "/usr/bin/date")]
    {
        assert_eq!(Entry::all(state).unwrap()[0].command, command);
    }

    bob.run("sudo -n -u carol id -u").refused("does not cover");
    bob.run("sudo -n id -u && sudo -n id -u").prints("0\n0");
    bob.run("sudo -n id -u").refused("");
    carol.run("sudo -n whoami").prints("root");
    carol.run("sudo -n true").refused("");
}

#[apply(classic_sudo)]
fn requests_and_keys_still_count_and_what_was_spent_stays_spent(host: &FreshHost) {
    let (bob, _) = upgraded(host);
    let read = |path| Document::parse(host.read(path).as_bytes()).unwrap();
    let (request, signed) = (read("/root/request.ssr"), read("/root/signed.ssr"));
    assert_eq!(request.request(), signed.request());
    assert_eq!(request.request().host, rsudo_host::identity::host().unwrap());

    // These take the time as an argument, so the sample need not be young.
    let (then, trusted) = (signed.request().created, rsudo_host::approvers::load().unwrap());
    let approval = Approval::verify(&signed, &trusted, 1, then).unwrap();
    assert_eq!(approval.approvers(), ["dana"]);
    assert!(rsudo_host::spent::spend(&approval, then).unwrap_err().cause.contains("already spent"));
    assert!(rsudo_host::windows::check_not_called_off(&"0123456789abcdef".repeat(2)).is_err());
    let lost =
        host.read("/etc/rsudo/revoked_keys").trim().parse::<rsudo_core::ssh_key::PublicKey>();
    assert!(trusted.is_revoked(lost.unwrap().key_data()));

    let fresh = Document::parse(bob.request("id -u").as_bytes()).unwrap();
    assert_eq!(fresh.requester_key(), request.requester_key());
    bob.run("rsudo config show").says("120");
    bob.redeem(&host.approver("erin").sign(&fresh.armored())).prints("0");
}

#[apply(classic_sudo)]
fn registrations_still_lead_to_the_server_and_queued_records_reach_it(host: &FreshHost) {
    let (bob, _) = upgraded(host);
    let key = read_key("/var/lib/rsudo/host.key");
    // The sample's server is gone, so each gets as far as the network.
    host.root.run("rsudo-approve list").fails().says(Server::ADDRESS);
    host.root.run("rsudo register - </root/invite").exits(5).says(Server::ADDRESS);
    host.sh("rm /etc/rsudo.d/50-server.toml");
    bob.run("rsudo config show").says(Server::URL).says("/home/bob/.config/rsudo/ca.crt");

    let (_server, dana) = host.registered();
    assert_eq!(read_key("/var/lib/rsudo/host.key"), key);
    let service = host.root.spawn("exec rsudo-grant watch");
    wait_for("the outbox to empty", || host.sh("ls /var/lib/rsudo/outbox-v1").stdout.is_empty());
    dana.run("history --json").says("d3ea0ad850dd1a57d2577f35e96201e7").says("sleep 600");

    // A deadline that could not be read would have been enforced and removed by now.
    assert!(host.exists(&format!("/run/rsudo/deadlines/{BOBS_GRANT}")));
    assert!(!service.output().contains("warning"));
    assert!(host.read(AUDIT_LOG).contains("0e5fb0b1f12aeec452bb0d631be1c5b4"));
}
