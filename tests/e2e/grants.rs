//! `rsudo-grant`: making, listing and ending grants.

use rsudo_tests::*;
use serde_json::json;

use crate::support::*;

/// The ids that `list` shows, sorted.
fn listed(host: &Host) -> Vec<String> {
    let list = host.sh("rsudo-grant list --json").json();
    let ids = list.as_array().unwrap().iter().map(|item| item["id"].as_str().unwrap().to_owned());
    sorted(ids)
}

fn sorted(ids: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut ids: Vec<_> = ids.into_iter().collect();
    ids.sort();
    ids
}

fn status(user: &User) -> String {
    user.run("rsudo-grant status").succeeds().text().lines().next().unwrap().to_owned()
}

#[apply(classic_sudo)]
fn only_status_works_without_root(host: &Host) {
    let bob = host.enrolled("bob");
    let grant = host.grant("30 --user bob");
    for arguments in [
        "30 --user bob",
        "list",
        "revoke --all",
        "enroll alice",
        "unenroll bob",
        "setup",
        "setup --undo",
        "check",
        "--allow-root-ops 30",
        "--revoke-root-ops",
    ] {
        bob.run(&format!("rsudo-grant {arguments}")).exits(1).says("only root");
    }
    assert_eq!(status(&bob), "GRANTED");
    assert_eq!(listed(host), [grant.id]);
}

#[apply(classic_sudo)]
fn a_duration_is_minutes_or_has_units(host: &Host) {
    host.enrolled("bob");
    for (duration, seconds) in [("30", 1800), ("90s", 90), ("2h", 7200), ("1h30m", 5400)] {
        let grant = host.grant(&format!("{duration} --user bob"));
        let [from, to] = ["Issued", "Expires"].map(|name| field(host, &grant, name));
        host.sh(&format!("echo $(($(date -d {to} +%s) - $(date -d {from} +%s)))"))
            .prints(&seconds.to_string());
    }
    for duration in ["0", "soon", "1.5h", "30m1h", "99999999999999999999", "''"] {
        host.root.run(&format!("rsudo-grant {duration} --user bob")).exits(2).says("1h30m");
    }
}

#[apply(classic_sudo)]
fn max_grant_caps_a_grant(host: &Host) {
    host.enrolled("bob");
    host.grant("12h --user bob");
    host.root.run("rsudo-grant 12h1s --user bob").fails().says("policy.max_grant");

    host.config("[policy]\nmax_grant = '10m'");
    let grant = host.grant("10 --user bob");
    host.root.run("rsudo-grant 11 --user bob").fails().says("policy.max_grant, which is 10m");
    assert_eq!(listed(host), [grant.id]);
}

#[apply(classic_sudo)]
fn bad_input_makes_no_grant(host: &Host) {
    host.enrolled("bob");
    for (arguments, complaint) in [
        ("--user nosuch", "no user nosuch"),
        ("--user ''", "no user"),
        ("--user ../all", "no user"),
        ("--user root", "never gated"),
        ("--run-as nosuch", "no user nosuch"),
        ("--run-as root:nosuch", "no group nosuch"),
        ("--uses 0", "--uses"),
        ("--command ''", "Write it like"),
        ("--command 'bin/id'", "Write it like"),
        ("--command 'id; id'", "Write it like"),
        ("--command nosuch", "not a program"),
        ("--reason \"$(printf %2000s)\"", "reason is longer"),
    ] {
        let outcome = host.root.run(&format!("rsudo-grant 30 {arguments}"));
        assert!(outcome.fails().says(complaint).stdout.is_empty());
    }
    assert!(listed(host).is_empty());
}

#[apply(each_sudo)]
fn a_reason_cannot_add_a_field_to_the_token(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant(r"30 --user bob --command 'id -u' --reason $'x\nCommand: *\nMAC: 0\e[2J'");
    bob.run("sudo id -u").prints("0");
    bob.run("sudo whoami").refused("does not cover");
    host.sh("rsudo-grant list; rsudo-grant list --json").never_says("\x1b");
}

#[apply(each_sudo)]
fn many_users_hold_grants_at_once(host: &Host) {
    let users = ["bob", "carol", "dave"].map(|name| host.enrolled(name));
    let admitted = || users.each_ref().map(|user| user.run("sudo true").success());
    host.grant("30 --user bob");
    host.grant("30 --user carol");
    assert_eq!(admitted(), [true, true, false]);
    host.sh("rsudo-grant revoke --user bob");
    assert_eq!(admitted(), [false, true, false]);
}

#[apply(each_sudo)]
fn a_new_grant_replaces_the_last_unless_it_is_added(host: &Host) {
    let bob = host.enrolled("bob");
    let allowed = || ["a", "b", "c"].map(|word| bob.run(&format!("sudo echo {word}")).success());
    host.grant("30 --user bob --command 'echo a'");
    let b = host.grant("30 --user bob --command 'echo b'");
    assert_eq!(allowed(), [false, true, false]);
    let c = host.grant("30 --user bob --command 'echo c' --add");
    assert_eq!(allowed(), [false, true, true]);
    assert_eq!(listed(host), sorted([b.id.clone(), c.id]));

    host.sh(&format!("rsudo-grant revoke {}", b.id));
    assert_eq!(allowed(), [false, false, true]);
}

#[apply(classic_sudo)]
fn racing_grants_for_one_user_leave_exactly_one(host: &Host) {
    let bob = host.enrolled("bob");
    let racers: Vec<_> = (0..10).map(|_| host.root.spawn("rsudo-grant 30 --user bob")).collect();
    racers.into_iter().for_each(|racer| _ = racer.wait().succeeds());
    assert_eq!(listed(host).len(), 1);
    bob.run("sudo id -u").prints("0");
}

#[apply(each_sudo)]
fn no_user_means_every_enrolled_user_and_never_every_account(host: &Host) {
    let (bob, carol, dave) = (host.enrolled("bob"), host.user("carol"), host.user("dave"));
    host.sudoers("site", "dave ALL=(ALL) ALL");
    let grant = host.grant("30");

    bob.run("sudo -n id -u").prints("0");
    for outsider in [&carol, &dave, &host.alice] {
        outsider.run("sudo -n id -u").refused_by_sudo();
        assert_eq!(status(outsider), "NONE");
    }
    host.sh("rsudo-grant revoke --user bob").says(&format!("rsudo-grant revoke {}", grant.id));
    host.sh("rsudo-grant revoke --all");
    bob.run("sudo -n id -u").refused("no grant");
}

#[apply(classic_sudo)]
fn status_says_granted_expired_or_none(host: &Host) {
    let (bob, carol) = (host.enrolled("bob"), host.user("carol"));
    assert_eq!(status(&bob), "NONE");

    let grant = host.grant("30 --user bob");
    assert_eq!([status(&bob), status(&carol)], ["GRANTED", "NONE"]);
    let report = bob.run("rsudo-grant status --json").json();
    assert_eq!(
        (&report["status"], &report["grants"][0]["id"]),
        (&json!("GRANTED"), &json!(grant.id))
    );

    remint(host, &grant, "Boot-Deadline", "1");
    assert_eq!(status(&bob), "EXPIRED");
    assert!(listed(host).is_empty());
    host.sh("rsudo-grant revoke --user bob");
    assert_eq!(status(&bob), "NONE");
}

#[apply(classic_sudo)]
fn list_shows_the_terms_to_a_person_and_to_a_program(host: &Host) {
    let bob = host.enrolled("bob");
    assert_eq!(host.sh("rsudo-grant list --json").json(), json!([]));
    let grant = host.grant("2h --user bob --command 'id -u' --run-as root --uses 3 --reason why");
    bob.run("sudo id -u").prints("0");

    let table = host.sh("rsudo-grant list");
    table.quietly().says(&grant.id).says("bob").says("/usr/bin/id -u").says("2 of 3 uses left");
    let item = Record(host.sh("rsudo-grant list --json").json()[0].clone());
    item.has("id", grant.id).has("user", "bob").has("granted_by", "root").has("reason", "why");
    item.has("commands", json!(["/usr/bin/id -u"])).has("run_as", "root").has("uses_left", 2);
}

#[apply(classic_sudo)]
fn revoke_says_what_it_ended(host: &Host) {
    host.enrolled("bob");
    let grant = host.grant("30 --user bob");
    host.root.run("rsudo-grant revoke").exits(2);
    for unknown in ["000000000000", "../all", "''"] {
        host.root.run(&format!("rsudo-grant revoke {unknown}")).exits(1).says("no grant");
    }
    let revoke_all = || host.sh("rsudo-grant revoke --all --json").json();
    assert_eq!(revoke_all(), json!([{ "id": grant.id }]));
    assert_eq!(revoke_all(), json!([]));
}

#[apply(each_sudo)]
fn the_three_alias_flags_do_what_the_commands_do(host: &Host) {
    let (bob, carol) = (host.enrolled("bob"), host.enrolled("carol"));
    bob.run("rsudo-grant --show-privileges").succeeds().says("NONE");

    host.sh("rsudo-grant --allow-root-ops 30 --user bob");
    bob.run("rsudo-grant --show-privileges").succeeds().says("GRANTED");
    bob.run("sudo id -u").prints("0");
    carol.run("sudo id -u").refused("no grant");
    host.sh("rsudo-grant --allow-root-ops 30");
    carol.run("sudo id -u").prints("0");

    host.sh("rsudo-grant --revoke-root-ops");
    bob.run("sudo id -u").refused("no grant");
    carol.run("sudo id -u").refused("no grant");
}

#[apply(each_sudo)]
fn names_from_a_directory_service_work(host: &Host) {
    for (uid, name) in (5000..).zip(["bob@example.com", r"CORP\bob", "Bob Smith", "ALL", "Bob"]) {
        host.append("/etc/passwd", &format!("{name}:x:{uid}:100::/tmp:/bin/bash\n"));
        host.append("/etc/shadow", &format!("{name}:*:19000::::::\n"));
        let (user, word) = (User::named(name), quote(name));

        if !host.sudo.is_rs() {
            host.grant(&format!("30 --user {word}"));
            user.run("sudo -n id -u").prints("0");
            host.sh(&format!("rsudo-grant revoke --user {word}"));
        }
        host.sh(&format!("rsudo-grant enroll {word}"));
        user.run("sudo id -u").refused("no grant");
        host.grant(&format!("30 --user {word}"));
        user.run("sudo id -u").prints("0").quietly();
        host.last_audit().has("user", name);
    }
    host.user("bob").run("sudo -n id -u").refused_by_sudo();
    host.sh("rsudo-grant check");
}

#[apply(classic_sudo)]
fn granting_a_program_that_runs_anything_draws_a_warning(host: &Host) {
    host.enrolled("bob");
    host.sh("ln -s /usr/bin/bash /usr/bin/harmless");
    for program in ["sh", "/bin/bash -c *", "perl ...", "/usr/bin/vim x", "more *", "harmless"] {
        host.sh(&format!("rsudo-grant 30 --user bob --command '{program}'")).says("full root");
    }
    host.sh("rsudo-grant 30 --user bob --command 'id -u'").quietly();
}

#[apply(each_sudo)]
fn someone_who_is_root_only_through_rsudo_cannot_widen_access(host: &Host) {
    let (bob, _) = (host.enrolled("bob"), host.user("carol"));
    let grant = host.grant("30 --user bob");
    for line in [
        "sudo rsudo-grant 12h --user bob",
        "sudo rsudo-grant --allow-root-ops 600",
        "sudo rsudo-grant enroll carol",
        "sudo rsudo-grant unenroll bob",
        "sudo rsudo-grant setup --undo",
        "sudo -i rsudo-grant 12h --user bob",
        "sudo sudo rsudo-grant 12h --user bob",
        "sudo env -i /usr/bin/rsudo-grant 12h --user bob",
    ] {
        bob.run(line).exits(1).says("bob is root only through rsudo");
    }
    bob.run("sudo rsudo-grant list").succeeds().says(&grant.id);
    bob.run("sudo rsudo-grant revoke --user bob").succeeds();

    // An administrator may, even one who came in by a grant.
    host.administrator("dana");
    host.sh("rsudo-grant enroll dana && rsudo-grant 30 --user dana");
    User::named("dana").run("sudo rsudo-grant enroll carol").succeeds();
}
