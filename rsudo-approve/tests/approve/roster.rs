//! A steward's commands, on a file and through the real server.

use crate::office::Office;
use crate::support::*;
use rsudo_core::roster::{Roster, SignedRoster};

const ON_FILE: &str = "--scope acme/web --file roster --key alice --yes";

fn desk_with(people: &[&str]) -> Desk {
    let desk = Desk::new();
    people.iter().for_each(|name| desk.key(name, "-t ed25519"));
    desk
}

fn on_file(desk: &Desk, words: &str) -> Outcome {
    desk.run(&format!("roster {words} {ON_FILE}"))
}

/// As another steward, on a machine of their own.
fn as_other(desk: &Desk, name: &str, words: &str) -> Outcome {
    desk.sh(&format!("HOME=$PWD/{name}.home rsudo-approve roster {words}"))
}

fn held(desk: &Desk) -> Roster {
    SignedRoster::parse(desk.read("roster").as_bytes()).unwrap().roster().clone()
}

fn names(roster: &Roster) -> Vec<String> {
    roster.entries().map(|entry| entry.principals).collect()
}

fn print(desk: &Desk, name: &str) -> String {
    let listed = desk.sh(&format!("ssh-keygen -lf {name}.pub")).succeeds().stdout;
    listed.split(' ').nth(1).unwrap().to_owned()
}

#[test]
fn adding_and_removing_are_one_command_each_and_show_the_change() {
    let desk = desk_with(&["erin", "erin2", "fred"]);
    on_file(&desk, "renew").fails(4, "has no roster");
    on_file(&desk, "add erin erin.pub --expires 90d")
        .prints("Signed roster 1 of acme/web")
        .says(&format!("+ {} erin ssh-ed25519", print(&desk, "erin")));
    on_file(&desk, "add erin erin.pub").prints("nothing changed");
    on_file(&desk, "add erin erin2.pub").succeeds();
    on_file(&desk, "add fred - --valid-before 20990101 <fred.pub").says("valid-before");
    assert_eq!(names(&held(&desk)), ["erin", "erin", "fred"]);

    desk.run("roster remove erin --file roster --key alice")
        .fails(4, "no terminal")
        .says("revoked");
    assert_eq!(held(&desk).serial, 3);
    on_file(&desk, "remove erin").prints("Signed roster 4");
    let roster = held(&desk);
    assert_eq!(names(&roster), ["fred"]);
    assert_eq!(roster.revoked, [print(&desk, "erin"), print(&desk, "erin2")]);
    assert_eq!(roster.expires.unwrap().since(roster.issued).to_string(), "90d");

    on_file(&desk, "add erin erin.pub").fails(4, "is revoked");
    on_file(&desk, "remove erin").fails(4, "not on the roster");
    on_file(&desk, &format!("remove {}", print(&desk, "alice"))).fails(4, "another steward");
    on_file(&desk, "add erin erin").fails(4, "private key");
    on_file(&desk, "add '\u{435}rin' alice.pub").fails(4, "printable ASCII");
    assert_eq!(on_file(&desk, "renew --no-expiry --json").json()["serial"], 5);
    assert_eq!(held(&desk).expires, None);
}

#[test]
fn the_manuals_recipe_verifies_a_roster_with_ssh_keygen() {
    let desk = desk_with(&["erin"]);
    on_file(&desk, "add erin erin.pub").succeeds();
    desk.write("stewards", format!("alice {}", desk.read("alice.pub")));
    let page = include_str!("../../../docs/reference/rosters.md");
    let recipe = page.split("```sh\n").find(|block| block.contains("ssh-keygen -Y verify"));
    let recipe = recipe.unwrap().split("```").next().unwrap();
    desk.sh(recipe).prints("Good \"rsudo-roster\" signature for alice");
    desk.write("roster", desk.read("roster").replace("erin", "eve"));
    assert_ne!(desk.sh(recipe).code, Some(0));
}

#[test]
fn nothing_is_signed_on_top_of_a_strangers_an_older_or_another_scopes_roster() {
    let desk = desk_with(&["erin", "fred", "tess"]);
    on_file(&desk, "add erin erin.pub").succeeds();
    let first = desk.read("roster");
    on_file(&desk, "remove erin").succeeds();

    desk.write("roster", &first);
    on_file(&desk, "add fred fred.pub").fails(6, "seen roster 2, and are now given roster 1");
    // Tess was shown only the first, so she signs another second, and then a third.
    let as_tess =
        |words| as_other(&desk, "tess", &format!("{words} {}", ON_FILE.replace("alice", "tess")));
    as_tess("renew").fails(6, "not accepted as a steward");
    as_other(&desk, "tess", "trust alice alice.pub --scope acme/web").succeeds();
    as_tess("renew").succeeds().says("Since you last signed");
    on_file(&desk, "renew").fails(6, "not accepted as a steward");
    let shown = desk.run("roster show --file roster --key alice --json");
    assert!(shown.code == Some(6) && shown.stdout.contains("\"trusted\":false"), "{shown:?}");
    desk.run("roster trust tess tess.pub --scope acme/web").succeeds();
    on_file(&desk, "renew").fails(6, "another with that serial");
    as_tess("add fred fred.pub").succeeds();
    assert_eq!(names(&held(&desk)), ["erin", "fred"]);
    on_file(&desk, "renew").succeeds().says("is revoked");
    assert_eq!(names(&held(&desk)), ["fred"]);

    desk.sh("rm roster").succeeds();
    on_file(&desk, "add tess tess.pub").fails(6, "are now given none");
    on_file(&desk, "renew --from-saved").prints("Signed roster 5");
    let elsewhere = ON_FILE.replace("web", "db");
    desk.run(&format!("roster renew {elsewhere}")).fails(6, "is for acme/web, not acme/db");

    as_tess("renew").succeeds();
    desk.run("roster untrust tess --scope acme/web").succeeds();
    on_file(&desk, "renew").fails(6, "not accepted");
    desk.run("roster forget --scope acme/web").succeeds();
    desk.run("roster show --file roster").fails(4, "--scope");
}

#[test]
fn what_another_steward_added_is_shown_until_it_is_signed_for() {
    let desk = desk_with(&["erin", "fred", "tess"]);
    desk.run("roster trust tess tess.pub --scope acme/web").succeeds();
    on_file(&desk, "add erin erin.pub").succeeds();
    as_other(&desk, "tess", "trust alice alice.pub --scope acme/web").succeeds();
    let by_tess = ON_FILE.replace("alice", "tess");
    as_other(&desk, "tess", &format!("add fred fred.pub {by_tess}")).succeeds();
    on_file(&desk, "add erin erin.pub").prints("nothing changed");
    desk.run("roster renew --file roster --key alice").fails(4, "no terminal");
    on_file(&desk, "renew").succeeds().says("fred ssh-ed25519");
    assert!(!on_file(&desk, "renew").succeeds().stderr.contains("fred"));
}

#[test]
fn a_roster_that_was_signed_and_not_delivered_keeps_its_serial_and_revocations() {
    let desk = desk_with(&["erin"]);
    on_file(&desk, "add erin erin.pub").succeeds();
    let nowhere = ON_FILE.replace("--file roster", "--file absent/roster --from-saved");
    desk.run(&format!("roster remove erin {nowhere}")).fails(4, "roster 2 is signed");
    on_file(&desk, "renew").prints("Signed roster 3");
    assert_eq!(held(&desk).revoked, [print(&desk, "erin")]);
}

#[test]
fn a_revoked_steward_is_no_longer_built_on() {
    let desk = desk_with(&["erin", "tess"]);
    let as_tess =
        |words| as_other(&desk, "tess", &format!("{words} {}", ON_FILE.replace("alice", "tess")));
    desk.run("roster trust tess tess.pub --scope acme/web").succeeds();
    as_tess("add erin erin.pub").succeeds();
    on_file(&desk, &format!("remove {}", print(&desk, "tess"))).succeeds();
    as_tess("renew --from-saved").succeeds();
    as_tess("renew").prints("Signed roster 3");
    on_file(&desk, "renew").fails(6, "which is revoked");
}

#[test]
fn a_server_that_has_gone_back_is_noticed_and_brought_forward() {
    let office = Office::logged_out();
    office.add_approver("sam", "--role admin");
    office.login("sam").succeeds();
    office.key("erin", "-t ed25519");
    office.run("roster add erin erin.pub --yes").fails(4, "--scope");
    office.run("roster add erin erin.pub --yes --scope '*'").succeeds().says("has added erin");
    office.run("roster remove erin --yes").succeeds().says("has removed erin");
    office.run("roster hosts --lagging").prints("server-01");

    office.run("roster withdraw --scope '*'").prints("Withdrew roster 2");
    office.run("roster renew --yes").fails(6, "--from-saved");
    office.run("roster renew --yes --from-saved").prints("Signed roster 3");
    let shown = office.run("roster show --json").json();
    assert_eq!((&shown["serial"], shown["approvers"].to_string()), (&3.into(), "[]".into()));
}
