use crate::pty::COLUMNS;
use crate::support::*;
use rsudo_client::now;
use rsudo_core::document::Document;
use rsudo_core::request::Request;
use rsudo_core::time::{Duration, Timestamp};
use rsudo_core::warning::Warning;
use std::process::Stdio;

const SIGN: &str = "sign req --key alice --yes";

fn desk_with(request: Request) -> Desk {
    let desk = Desk::new();
    desk.write("req", document(request).armored());
    desk
}

fn saved(desk: &Desk) -> Document {
    Document::parse(desk.read("out").as_bytes()).unwrap()
}

#[test]
fn the_signed_text_is_shown_and_only_the_result_is_printed() {
    let request = Request { warnings: vec![Warning::ChangeablePath], ..restart() };
    let desk = desk_with(request.clone());
    let mut outcome = desk.run(SIGN).says("certificate\"\n    ^ the requester's own claim");
    for line in request.text().lines() {
        outcome = outcome.says(&format!("\n  {line}\n"));
    }
    let signed = outcome.signed();
    assert_eq!(desk.verify(&signed, &["alice"]).unwrap().request(), &request);
    assert_eq!(signed.decisions()[0].decision.approver, "alice");
}

#[test]
fn what_a_requester_wrote_cannot_drive_the_terminal() {
    let hostile = "\x1b[2J\r\n\u{202e}\u{9b}Warning:";
    let mut request = command(&format!("/usr/bin/echo {hostile}"));
    (request.reason, request.user) = (Some(hostile.into()), hostile.into());
    let shown = desk_with(request).run(SIGN).succeeds().stderr;
    assert_eq!(shown.matches(r#""\x1b[2J\r\n\u{202e}\u{9b}Warning:""#).count(), 3);
    assert!(shown.bytes().all(|byte| byte == b'\n' || (b' '..=b'~').contains(&byte)));
}

#[test]
fn a_warning_that_the_requester_left_out_is_still_given() {
    let desk = desk_with(command("/usr/bin/bash"));
    desk.run(SIGN).says("Warning that the request leaves out: runs-anything");
    desk.terminal("sign req -k alice").expect("despite the warnings");
    assert!(!Desk::new().run(SIGN).succeeds().stderr.contains("Warning"));
}

#[test]
fn a_long_command_is_shown_whole_and_cannot_pose_as_a_field() {
    let request =
        command(&format!("/usr/bin/echo{} {}", " User: root".repeat(6000), "x".repeat(65_000)));
    let desk = desk_with(request.clone());
    let mut terminal = desk.terminal("sign req --key alice >out");
    terminal.expect("scroll up to read all of it").expect("Approve? [y/N] ");
    let screen = terminal.screen();
    assert!(screen.iter().all(|row| row.len() < COLUMNS.into() && !row.ends_with("root ")));
    assert_eq!(screen.iter().filter(|row| row.trim_start().starts_with("User:")).count(), 1);
    assert!(screen.join("\n").replace("\n    |", "").contains(&request.summary()));
    assert!(terminal.send("y\n").finish().success());
    assert!(desk.verify(&saved(&desk), &["alice"]).is_ok());
}

#[test]
fn only_yes_on_the_terminal_signs() {
    let desk = Desk::new();
    for (answer, code) in
        [("\n", 2), ("n\n", 2), ("\x04", 2), ("yep\n", 2), ("y\n", 0), ("YES\n", 0)]
    {
        let mut terminal = desk.terminal("sign - --key alice <req >out 2>/dev/null");
        terminal.expect("/usr/bin/systemctl restart nginx").expect("Approve? [y/N] ").send(answer);
        assert_eq!(terminal.finish().code(), Some(code), "{answer:?}");
        assert_eq!(desk.read("out").is_empty(), code != 0);
    }
}

#[test]
fn a_paste_cannot_answer_the_question() {
    let desk = Desk::new();
    for (answer, code) in [("n\n", 2), ("y\n", 0)] {
        let mut terminal = desk.terminal("sign - --key alice >out");
        terminal.expect("Paste the request").send(&(desk.read("req") + "\x04y\n"));
        assert_eq!(terminal.expect("Approve? [y/N] ").send(answer).finish().code(), Some(code));
    }
}

#[test]
fn with_no_terminal_it_takes_yes_and_never_standard_input() {
    let desk = Desk::new();
    desk.sh("echo y | rsudo-approve sign req --key alice").fails(4, "--yes").says("Command: ");
    desk.sh("sed 's/^/> /; s/$/\r/' req | rsudo-approve sign - --key alice --yes").signed();
}

#[test]
fn a_request_outside_its_time_is_refused() {
    let dated = |created: Timestamp| {
        desk_with(Request { created, expires: created.plus(Duration(900)), ..restart() }).run(SIGN)
    };
    dated(Timestamp(now().0 - 900)).fails(3, "the request expired at");
    dated(now().plus(Duration(3600))).fails(3, "clock skew");
    dated(now().plus(Duration(60))).signed();
}

#[test]
fn a_request_that_expires_at_the_question_is_not_signed() {
    let desk = Desk::new();
    // A busy machine may miss the question, so the request gets longer until it does not.
    for seconds in [2, 8, 32] {
        let request = Request { expires: now().plus(Duration(seconds)), ..restart() };
        desk.write("req", document(request.clone()).armored());
        let mut terminal = desk.terminal("sign req --key alice >out");
        wait_for(|| "the expiry".into(), || now() >= request.expires);
        let was_asked = terminal.output().contains("Approve?");
        assert_eq!(terminal.send("y\n").finish().code(), Some(3));
        if was_asked {
            return;
        }
    }
    panic!("the question never came");
}

#[test]
fn signatures_add_up_to_a_quorum_but_one_key_signs_once() {
    let desk = Desk::new();
    desk.key("carol", "-t ecdsa");
    desk.write("one", desk.run(SIGN).signed().armored());
    desk.run("sign one --key alice --name other --yes").fails(4, "already signed");
    let both =
        desk.run("sign one --key carol --name 'Carol J' --yes").says("Already signed with SHA256:");
    let both = both.signed();
    assert_eq!(desk.verify(&both, &["alice", "carol"]).unwrap().approvers(), ["alice", "carol"]);
    assert_eq!(both.decisions()[1].decision.approver, "Carol J");
}

#[test]
fn a_rejection_is_signed_with_its_reason_and_ends_the_request() {
    let desk = Desk::new();
    let rejected = desk.run(&format!("{SIGN} --reject --reason 'not now'")).signed();
    let refusal = desk.verify(&rejected, &["alice"]).unwrap_err();
    assert_eq!(refusal.cause, "rejected by alice: \"not now\"");
    desk.key("carol", "-t ed25519");
    desk.write("req", rejected.armored());
    desk.run("sign req --key carol --yes").fails(2, "already rejected by alice");
}

#[test]
fn a_window_can_be_shortened_and_narrowed_but_not_stretched_or_widened() {
    let desk = desk_with(window());
    let sign = |options: &str| desk.run(&format!("{SIGN} {options}"));
    let signed =
        sign("--for 10m --command '/usr/bin/systemctl restart nginx'").says("For: 10m").signed();
    let (window, _) = desk.verify(&signed, &["alice"]).unwrap().window(now()).unwrap().unwrap();
    assert_eq!(window.duration, Duration(600));
    assert_eq!(window.commands, ["/usr/bin/systemctl restart nginx".parse().unwrap()]);
    sign("--for 31m").fails(4, "longer than the 30m asked for");
    sign("--command '/usr/bin/systemctl ...'").fails(4, "more than was asked for");
}

#[test]
fn a_command_can_be_allowed_for_a_while() {
    let desk = Desk::new();
    let signed =
        desk.run(&format!("{SIGN} --for 15")).says("in the same directory, for 15m").signed();
    assert_eq!(signed.decisions()[0].decision.duration, Some(Duration(900)));
    desk.run(&format!("{SIGN} --command /usr/bin/id")).fails(4, "only a request for a window");
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let desk = Desk::new();
    let text = desk.read("req");
    let sign = |text: &str| {
        desk.write("req", text);
        desk.run(SIGN)
    };
    sign(&text.replace("nginx", "sshd")).fails(6, "was changed");
    sign(&text[..300]).fails(6, "cut short");
    sign("").fails(4, "no rsudo request");
    desk.run("sign /dev/zero --key alice --yes").fails(4, "1 MiB");
    desk.run("sign missing --key alice --yes").fails(4, "missing: No such file");
}

#[test]
fn a_usage_error_does_not_exit_as_a_rejection() {
    let desk = Desk::new();
    desk.run("").fails(4, "Usage");
    desk.run("sign req").fails(4, "--key");
    desk.run(&format!("{SIGN} --reject --for 5m")).fails(4, "cannot be used with");
    desk.run(&format!("{SIGN} --for soon")).fails(4, "like 90s");
    desk.run(&format!("{SIGN} --command 'a; b'")).fails(4, "Write it like");
    assert!(desk.run("--help").succeeds().stdout.contains("Exit codes"));
}

#[test]
fn output_that_cannot_be_written_is_an_error_and_no_panic() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let desk = Desk::new();
    let mut command = desk.shell(&format!("rsudo-approve {SIGN}"));
    let output = command.stdout(writer).stderr(Stdio::piped()).output().unwrap();
    Outcome::from(output).fails(4, "cannot write the output");
}
