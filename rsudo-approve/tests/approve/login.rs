use crate::office::{Office, SAVED};
use crate::support::*;
use std::os::unix::fs::PermissionsExt;

#[test]
fn a_login_is_saved_privately_and_serves_any_folder() {
    let office = Office::logged_out();
    office.run("list").fails(6, "rsudo-approve login URL --key KEY");
    office.sh("cp data/server.crt ca").succeeds();
    let login = format!("login {}/ --key alice --ca-cert ca", office.url);
    office.run(&login).prints("as alice (writer in *)");
    let printed = office.run(&format!("{login} --json")).json();
    assert!(printed["name"] == "alice" && !printed.to_string().contains("rsudo_"));

    let mode = |name| office.path(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!((mode(SAVED), mode(".config/rsudo")), (0o600, 0o700));
    assert_eq!(office.saved()["version"], 1);
    let id = office.ask(restart());
    office.sh(&format!("rm ca; cd /; rsudo-approve approve {id} --yes")).prints("approved");
}

#[test]
fn a_login_that_fails_says_why_and_keeps_the_last_one() {
    let mut office = Office::new();
    let before = office.saved();
    office.key("eve", "-t ed25519");
    office.login("eve").fails(6, "SHA256:");
    office.run(&format!("login {} --key alice", office.url)).fails(5, "certificate is not trusted");
    office
        .run(&format!("login {} --key alice --ca-cert req", office.url))
        .fails(4, "req: this is not a PEM");
    office
        .run(&format!("login {} --key alice", office.url.replace("https", "http")))
        .fails(4, "https://");
    office.server = None;
    office.login("alice").fails(5, "cannot reach");
    office.run("list").fails(5, "cannot reach");
    assert_eq!(office.saved(), before);
}

#[test]
fn a_certificate_logs_in_and_approves() {
    let office = Office::logged_out();
    office.add_approver("ca", "--authority");
    office.key("carol", "-t ecdsa");
    office.sh("ssh-keygen -s ca -I id -n carol@ops -V -1h:+1h carol.pub").succeeds();
    office.login("carol-cert.pub").prints("as carol@ops");
    let id = office.ask(restart());
    office.run(&format!("approve {id} --yes")).succeeds();
    assert_eq!(office.verify(&office.document(&id), &["ca"]).unwrap().approvers(), ["carol@ops"]);
}

#[test]
fn a_session_renews_itself_for_as_long_as_the_key_is_an_approvers() {
    let office = Office::new();
    let first = office.saved();
    office.end_session();
    office.run("list").succeeds().says("Logging in again");
    assert_ne!(office.saved()["token"], first["token"]);
    assert!(!office.run("list").succeeds().stderr.contains("Logging in again"));

    office.admin("approver remove alice");
    office.run("list").fails(6, "SHA256:");
}

#[test]
fn a_reader_may_list_but_not_decide_and_keeps_their_session() {
    let office = Office::logged_out();
    office.add_approver("rita", "--role reader");
    office.login("rita").succeeds();
    let (id, before) = (office.ask(restart()), office.saved());
    office.run("list").prints(&id);
    office.run(&format!("approve {id} --yes")).fails(6, "writer");
    assert_eq!(office.saved(), before);
}

#[test]
fn logout_ends_the_session_on_the_server_too() {
    let office = Office::new();
    office.write("token", office.saved()["token"].as_str().unwrap());
    let list = format!("list {} --bearer-file token", office.directly());
    office.run(&list).succeeds();
    office.run("logout").succeeds();
    assert_eq!(office.run(&list).code, Some(6));
    office.run("list").fails(6, "not logged in");
    office.run("logout").succeeds().says("not logged in");
}

#[test]
fn a_token_reads_by_itself_and_decides_with_a_key() {
    let office = Office::logged_out();
    let token = office.admin("token create --role writer").stdout;
    office.write("token", format!("\u{feff}{}\r\n", token.trim()));
    let (id, with) = (office.ask(restart()), format!("{} --bearer-file token", office.directly()));
    office.run(&format!("list {with}")).prints(&id);
    office.run(&format!("approve {id} --yes {with}")).fails(4, "--key");
    office.run(&format!("approve {id} --yes {with} --key alice")).prints("approved");
    assert!(!office.path(SAVED).exists());
}

#[test]
fn the_saved_token_never_stands_in_for_another_credential_or_goes_to_a_named_server() {
    let office = Office::new();
    office.run("list").succeeds();
    office.write("token", "rsudo_0123456789ab.wrong");
    assert_eq!(office.run("list --bearer-file token").code, Some(6));
    assert_eq!(office.run(&format!("list {}", office.directly())).code, Some(6));
    office.run("list --bearer-file req").fails(4, "expected one token");
}

#[test]
fn a_saved_login_that_cannot_be_read_is_named() {
    let office = Office::new();
    let saved = office.read(SAVED);
    office.write(SAVED, format!("\u{feff}{}", saved.replace('\n', "\r\n")));
    office.run("list").succeeds();
    office.write(SAVED, "{\"version\": 2}");
    office.run("list").fails(4, "Upgrade rsudo");
    office.write(SAVED, &saved[..40]);
    office.run("list").fails(4, "approver.json").says("Log in with");
    office.login("alice").succeeds();
    office.run("list").succeeds();
}
