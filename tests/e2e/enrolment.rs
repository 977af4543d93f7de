//! `enroll` and `unenroll`, and the netgroup that stands in for them under the original sudo.

use rsudo_tests::*;

use crate::support::*;

fn holders(user: &User) -> Vec<String> {
    let listing = user.run("getent netgroup rsudo-granted").succeeds().text();
    listing.split('(').skip(1).map(|triple| triple.split(',').nth(1).unwrap().to_owned()).collect()
}

#[apply(each_sudo)]
fn enrolling_and_unenrolling_take_effect_in_an_open_shell(host: &Host) {
    let bob = host.user("bob");
    let mut terminal = bob.terminal();
    host.grant("30");
    terminal.run("sudo -n id -u").refused_by_sudo();

    host.sh("rsudo-grant enroll bob");
    terminal.run("sudo -n id -u").prints("0");

    host.sh("rsudo-grant unenroll bob");
    terminal.run("sudo -n id -u").refused_by_sudo();
    bob.run_with_password("sudo -S id -u").refused_by_sudo();
}

#[apply(each_sudo)]
fn unenrolling_revokes_the_users_own_grants(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    bob.run("sudo -n id -u").prints("0");
    host.sh("rsudo-grant unenroll bob && rsudo-grant enroll bob");
    bob.run("sudo -n id -u").refused("no grant");
}

#[apply(each_sudo)]
fn enrolment_is_idempotent_and_survives_a_reboot(host: &Host) {
    let bob = host.user("bob");
    let changed =
        |verb| host.sh(&format!("rsudo-grant {verb} bob --json")).json()["changed"] == true;
    assert_eq!([changed("enroll"), changed("enroll")], [true, false]);
    host.reboot();
    bob.run("sudo id -u").refused("no grant");
    assert_eq!([changed("unenroll"), changed("unenroll")], [true, false]);
}

#[apply(each_sudo)]
fn a_lost_marker_does_not_turn_an_enrolment_into_root_by_password(host: &Host) {
    let bob = host.enrolled("bob");
    host.sh("rm -r /etc/rsudo");
    bob.run_with_password("sudo -S id -u").refused("no grant");
    host.root.run("rsudo-grant check").fails().says("rsudo-grant setup");
}

#[apply(each_sudo)]
fn hundreds_of_users_can_be_enrolled(host: &Host) {
    // More than sudo-rs takes in one list.
    for uid in 5000..5300 {
        std::fs::write(format!("/etc/rsudo/enrolled/{uid}"), "").unwrap();
    }
    host.sh("useradd --uid 6000 --create-home bob && rsudo-grant enroll bob");
    let bob = User::named("bob");
    bob.run("sudo id -u").refused("no grant");
    host.grant("30 --user bob");
    bob.run("sudo id -u").prints("0").quietly();
}

#[apply(each_sudo)]
fn enrolling_the_last_usable_administrator_needs_force(host: &Host) {
    let enroll = || host.root.run("rsudo-grant enroll alice");
    enroll().fails().says("--force");
    host.administrator("dana");
    host.sh("passwd --lock dana");
    enroll().fails().says("--force");
    assert!(!host.exists(&format!("/etc/rsudo/enrolled/{}", host.alice.uid)));

    host.sh("rsudo-grant enroll alice --force && rsudo-grant unenroll alice");
    host.sh("passwd --unlock dana");
    enroll().succeeds();
}

#[apply(each_sudo)]
fn nobody_is_enrolled_or_granted_before_setup(host: &FreshHost) {
    let bob = host.user("bob");
    for line in ["rsudo-grant enroll bob", "rsudo-grant 30 --user bob"] {
        host.root.run(line).fails().says("rsudo-grant setup");
    }
    bob.run_with_password("sudo -S id -u").refused_by_sudo();
}

#[apply(each_sudo_rs)]
fn under_sudo_rs_a_grant_needs_enrolment_and_says_so(host: &Host) {
    let bob = host.user("bob");
    host.root.run("rsudo-grant 30 --user bob").fails().says("rsudo-grant enroll bob");
    host.sh("rsudo-grant enroll bob && rsudo-grant 30 --user bob");
    bob.run("sudo id -u").prints("0").quietly();
    assert!(!host.read(DROP_IN).contains("+rsudo-granted"));
}

#[apply(classic_sudo)]
fn a_named_grant_works_for_a_user_with_no_sudoers_entry(host: &Host) {
    let mut terminal = host.user("bob").terminal();
    terminal.run("sudo -n id -u").refused_by_sudo();

    host.grant("30 --user bob");
    terminal.run("sudo id -u").prints("0");
    host.sh("rsudo-grant revoke --user bob");
    terminal.run_with_password("sudo id -u").refused_by_sudo();

    let grant = short_grant(host, "--user bob", || terminal.run("sudo -n id -u").success());
    outlast(host, &grant);
    terminal.run("sudo -n id -u").fails();
    host.user("carol").run("sudo -n id -u").refused_by_sudo();
}

#[apply(classic_sudo)]
fn a_netgroup_holder_whose_token_is_damaged_is_refused(host: &Host) {
    let bob = host.user("bob");
    let grant = host.grant("30 --user bob");
    bob.run_with_password("sudo -S id -u").prints("0");
    host.write(&grant.key, [0; 32]);
    bob.run_with_password("sudo -S id -u").refused(&grant.token);
}

#[apply(each_sudo)]
fn getent_shows_who_holds_a_grant_now(host: &Host) {
    let (bob, _, _) = (host.enrolled("bob"), host.enrolled("carol"), host.enrolled("dave"));
    host.grant("30");
    assert!(holders(&bob).is_empty());

    host.grant("30 --user bob");
    host.grant("30 --user bob --add");
    let grant = host.grant("30 --user carol");
    assert_eq!(holders(&bob), ["bob", "carol"]);
    assert_eq!(holders(&host.root), ["bob", "carol"]);

    remint(host, &grant, "Boot-Deadline", "1");
    assert_eq!(holders(&bob), ["bob"]);
    host.sh("rsudo-grant revoke --all");
    assert!(holders(&bob).is_empty());
}

#[apply(classic_sudo)]
fn other_netgroups_are_served_as_before(host: &FreshHost) {
    host.sh("sed -i '/^netgroup/s/nis/files/' /etc/nsswitch.conf");
    host.write("/etc/netgroup", "ops (,carol,)\nrsudo-granted (,carol,)\n");
    host.sh("rsudo-grant setup");
    host.sh("getent netgroup ops").says("carol");
    host.root.run("getent netgroup nosuch").exits(2);

    // A group of our name elsewhere would give rights to someone who is not gated.
    host.user("carol").run_with_password("sudo -S id -u").refused_by_sudo();
}

#[apply(each_sudo)]
fn unenrolling_also_takes_the_user_out_of_the_group(host: &Host) {
    let bob = host.enrolled("bob");
    host.sh("gpasswd --add bob rsudo");
    host.grant("30");
    bob.run("sudo -n id -u").prints("0");
    host.sh("rsudo-grant unenroll bob");
    bob.run_with_password("sudo -S id -u").refused_by_sudo();
}
