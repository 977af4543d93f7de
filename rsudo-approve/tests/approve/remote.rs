use crate::office::Office;
use crate::support::*;
use rsudo_client::api::Status;
use rsudo_client::now;
use rsudo_core::request::Request;
use rsudo_core::time::Duration;
use serde_json::json;

#[test]
fn a_waiting_host_gets_an_approval_that_it_accepts() {
    let office = Office::new();
    let request = restart();
    let id = office.ask(request.clone());
    office
        .run(&format!("approve {id} --yes"))
        .prints(&format!("{id} approved\n"))
        .says("Command: ");
    let asked = document(request);
    let signed = office.runtime.block_on(office.host.ask(&asked, 1, None, |_| ())).unwrap();
    assert_eq!(office.verify(&signed, &["alice"]).unwrap().request(), asked.request());
}

#[test]
fn the_list_holds_what_is_waiting_oldest_first() {
    let office = Office::new();
    assert_eq!(office.run("list").says("No request").succeeds().stdout, "");
    assert_eq!(office.run("list --json").json(), json!([]));
    let ids = [restart(), command("/usr/bin/bash"), window(), restart()].map(|r| office.ask(r));
    office.withdraw(&ids[3]);

    let listed = office.run("list --json").json();
    let listed_ids: Vec<_> = listed.as_array().unwrap().iter().map(|item| &item["id"]).collect();
    assert_eq!(json!(listed_ids), json!(ids[..3]));
    assert_eq!(listed[0]["command"], "/usr/bin/systemctl restart nginx");
    assert_eq!(listed[1]["warnings"], json!(["runs-anything"]));
    office.run("list").prints("bob   runs-anything  /usr/bin/bash\n").prints("a window of 30m");
}

#[test]
fn a_requesters_text_stays_text_in_every_output() {
    let office = Office::new();
    let hostile = "\x1b[2J\n\u{202e}\u{9b}\x7f\u{1f511}";
    let reason = Some(hostile.to_owned());
    let id = office.ask(Request { reason, ..command(&format!("/usr/bin/echo {hostile}")) });
    assert_eq!(office.run("list --json").json()[0]["reason"], hostile);
    for arguments in ["list", "history", &format!("show {id}")] {
        for format in ["", "--json"] {
            let text = office.run(&format!("{arguments} {format}")).prints("202e").stdout;
            assert!(text.bytes().all(|byte| byte == b'\n' || (b' '..=b'~').contains(&byte)));
        }
    }
}

#[test]
fn approving_asks_first_and_yes_takes_the_whole_id() {
    let office = Office::new();
    let id = office.ask(restart());
    office.run(&format!("approve {id}")).fails(4, "--yes");
    office.run(&format!("approve {} --yes", &id[..8])).fails(4, "whole id");
    for (answer, status) in [("n\n", Status::Pending), ("y\n", Status::Approved)] {
        let mut terminal = office.terminal(&format!("approve {}", id[..8].to_uppercase()));
        terminal.expect("restart nginx").expect("Approve? [y/N] ").send(answer).finish();
        assert_eq!(office.status(&id), status);
    }
}

#[test]
fn a_rejection_carries_its_reason_to_the_host() {
    let office = Office::new();
    let id = office.ask(restart());
    assert_eq!(
        office.run(&format!("reject {id} --reason 'not now' --json")).json()["status"],
        "rejected"
    );
    let refusal = office.verify(&office.document(&id), &["alice"]).unwrap_err();
    assert_eq!(refusal.cause, "rejected by alice: \"not now\"");
}

#[test]
fn a_request_that_is_over_or_unknown_cannot_be_decided() {
    let office = Office::new();
    let [approved, rejected, withdrawn] = [(); 3].map(|()| office.ask(restart()));
    office.run(&format!("approve {approved} --yes")).succeeds();
    office.run(&format!("reject {rejected}")).succeeds();
    office.withdraw(&withdrawn);
    office.run(&format!("reject {approved}")).fails(4, "already approved");
    office.run(&format!("approve {rejected} --yes")).fails(2, "already rejected");
    office.run(&format!("approve {withdrawn} --yes")).fails(3, "already withdrawn");
    office.run(&format!("reject {}", "0".repeat(32))).fails(4, "request");
    office.run(&format!("reject {}", &approved[..8])).fails(4, "no pending request");
    office.run("reject ../tokens").fails(4, "is not an id");
}

#[test]
fn the_start_of_an_id_must_fit_one_request() {
    let office = Office::new();
    let mut seen = std::collections::HashMap::new();
    let twins = std::iter::repeat_with(restart).find_map(|request| {
        Some([seen.insert(request.id()[..4].to_owned(), request.clone())?, request])
    });
    let [first, _] = twins.unwrap().map(|request| office.ask(request));
    office.run(&format!("show {}", &first[..4])).fails(4, "several requests");
    office.run(&format!("show {}", &first[..16])).prints(&first);
}

#[test]
fn a_quorum_gathers_one_signature_from_each_person() {
    let office = Office::new();
    office.add_approver("carol", "");
    let id = office.ask_of(2, restart());
    let approve = format!("approve {id} --yes");
    office.run(&approve).prints("pending (1 of 2 approvals)");
    office.run(&approve).fails(4, "already signed");
    office.run(&format!("{approve} --key carol")).says("Already signed with").prints("approved");
    assert!(office.verify(&office.document(&id), &["alice", "carol"]).is_ok());
    assert_eq!(office.saved()["name"], "alice");
}

#[test]
fn a_window_is_narrowed_listed_and_revoked() {
    let office = Office::new();
    let id = office.ask(window());
    office.run(&format!("revoke {id}")).fails(4, "still pending");
    office.run(&format!("approve {id} --yes --for 2h")).fails(4, "longer than the 30m");
    office
        .run(&format!("approve {id} -y --for 10m --command '/usr/bin/systemctl restart a*'"))
        .succeeds();
    let approval = office.verify(&office.document(&id), &["alice"]).unwrap();
    let (window, _) = approval.window(now()).unwrap().unwrap();
    assert_eq!(window.duration, Duration(600));
    assert_eq!(window.commands[0].to_string(), "/usr/bin/systemctl restart a*");

    office.run("windows").prints(&id);
    assert_eq!(office.run("windows --json").json()[0]["id"], id);
    office.run(&format!("revoke {id}")).prints("revoked on server-01");
    let heard = office.runtime.block_on(office.host.revocations(0)).unwrap().revocations;
    assert_eq!((&heard[0].id, heard[0].by.as_str()), (&id, "alice"));
    office.run("windows").succeeds().says("No window is open");
}

#[test]
fn history_is_searched_and_paged() {
    let office = Office::new();
    let ids = [restart(), command("/usr/bin/id"), restart()].map(|request| office.ask(request));
    for id in &ids {
        office.run(&format!("approve {id} --yes")).succeeds();
    }
    let subjects = |options: &str| -> Vec<String> {
        let found = office.run(&format!("history --json --event approve {options}")).json();
        found.as_array().unwrap().iter().map(|e| e["subject"].as_str().unwrap().into()).collect()
    };
    assert_eq!(
        subjects("NGINX --host server-01 --user bob --since 2020-01-01"),
        [&*ids[2], &ids[0]]
    );
    assert_eq!(subjects(&format!("--id {}", &ids[1][..8])), ids[1..2]);
    for nothing in ["--user carol", "--host other", "--until 2020-01-01T00:00:00Z", "'a&limit=1'"] {
        assert_eq!(subjects(nothing), [""; 0]);
    }
    let page = office.run("history --event approve --limit 2").prints("alice  /usr/bin/id\n");
    assert_eq!(subjects(page.stderr.split_once("add: ").unwrap().1.trim()), ids[..1]);
    office.run("history --since yesterday").fails(4, "expected a time like");
}

#[test]
fn a_reader_that_stops_reading_is_no_error() {
    let office = Office::new();
    office.ask(restart());
    for arguments in ["list", "watch"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = office.shell(&format!("rsudo-approve {arguments}"));
        Outcome::from(command.stdout(writer).output().unwrap()).succeeds();
    }
}
