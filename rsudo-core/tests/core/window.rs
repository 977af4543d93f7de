use crate::request::with_every_field;
use crate::support::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use rsudo_core::Result;
use rsudo_core::command::RunAs;
use rsudo_core::document::{Answer, Decision, Document};
use rsudo_core::request::{Request, Window};
use rsudo_core::time::{Duration, Timestamp};

fn asked() -> Request {
    window_request(1800, &["/p *", "/q ..."])
}

fn offer(name: &str, seconds: Option<u64>, only: &[&str]) -> Decision {
    Decision { duration: seconds.map(Duration), commands: patterns(only), ..yes(name) }
}

fn open(request: Request, decisions: &[Decision]) -> Result<Option<Window>> {
    let approval = verify(&decided(request, decisions.to_vec()), 1, NOW)?;
    Ok(approval.window(NOW)?.map(|(window, _)| window))
}

fn window(seconds: u64, scope: &[&str]) -> Window {
    Window { duration: Duration(seconds), commands: patterns(scope), run_as: None }
}

#[test]
fn a_plain_approval_opens_what_was_asked_for() {
    assert_eq!(open(asked(), &[yes("alice")]), Ok(Some(window(1800, &["/p *", "/q ..."]))));
    assert_eq!(open(request(), &[yes("alice")]), Ok(None));
}

#[test]
fn a_window_is_what_every_trusted_approver_agreed_to() {
    let offers =
        [offer("alice", Some(600), &["/p a*", "/q"]), offer("carol", Some(900), &["/p ab"])];
    assert_eq!(open(asked(), &offers), Ok(Some(window(600, &["/p ab"]))));
    let offers = [offer("eve", Some(1), &["/p a"]), offer("alice", None, &["/q"])];
    assert_eq!(open(asked(), &offers), Ok(Some(window(1800, &["/q"]))));
    let offers = [offer("alice", None, &["/p a"]), offer("carol", None, &["/q"])];
    fails(open(asked(), &offers), "nothing in common");
}

#[test]
fn a_command_becomes_a_window_for_itself_if_every_approver_offers_one() {
    let same = window(300, &["/usr/bin/systemctl restart nginx"]);
    let same = Window { run_as: Some(RunAs::user("root")), ..same };
    let alice = offer("alice", Some(900), &[]);
    assert_eq!(open(request(), &[alice.clone(), offer("carol", Some(300), &[])]), Ok(Some(same)));
    assert_eq!(open(request(), &[alice.clone(), yes("carol")]), Ok(None));
    assert_eq!(open(request(), &[yes("carol"), offer("eve", Some(900), &[])]), Ok(None));

    let starred = open(request_for(command("/p * ...")), &[alice]).unwrap().unwrap();
    assert!(starred.commands[0].matches(&resolved("/p * ...")));
    assert!(!starred.commands[0].matches(&resolved("/p a b")));
}

#[test]
fn an_approver_cannot_offer_more_than_was_asked_for() {
    let check = |seconds, only, request| offer("alice", seconds, only).check_against(&request);
    assert_eq!(check(Some(1800), &["/p *"], asked()), Ok(()));
    fails(check(Some(1801), &[], asked()), "longer than the 30m asked for");
    for wider in [&["*"][..], &["/p ..."], &["/p ../*"], &["/p a", "/r"]] {
        fails(check(None, wider, asked()), "more than was asked for");
    }
    fails(check(Some(60), &["/p"], request()), "only a request for a window");
    fails(check(Some(60), &[], with_every_field()), "cannot become a window");
    let rejection = Decision { answer: Answer::Reject, ..offer("alice", Some(60), &[]) };
    fails(rejection.check_against(&asked()), "opens no window");
}

#[test]
fn a_window_cannot_be_stretched_or_widened_after_signing() {
    let text = decided(asked(), [offer("alice", Some(600), &["/p a"])]).armored();
    assert!(Document::parse(text.as_bytes()).is_ok());
    let edits = [
        ("Window: 30m", "Window: 9h"),
        ("Scope: /p *", "Scope: *"),
        ("For: 10m", "For: 20m"),
        ("For: 10m\n", ""),
        ("Only: /p a", "Only: /p *"),
        ("Only: /p a\n", ""),
        ("Only: /p a\n", "Only: /p a\nOnly: /q\n"),
        ("Decided: 2027-01-15T08:00", "Decided: 2027-01-15T08:04"),
    ];
    for (from, to) in edits {
        fails(Document::parse(text.replace(from, to).as_bytes()), "does not match");
    }
}

#[test]
fn the_clock_starts_at_the_last_approval_and_never_in_the_future() {
    let start = |times: [Timestamp; 2], now| {
        let decisions = ["alice", "carol"].into_iter().zip(times);
        let decisions = decisions.map(|(name, time)| Decision::new(name, Answer::Approve, time));
        Ok(verify(&decided(asked(), decisions), 2, now)?.window(now)?.unwrap().1)
    };
    assert_eq!(start([after(60), after(10)], after(900)), Ok(after(60)));
    assert_eq!(start([NOW, after(300)], NOW), Ok(NOW));
    fails(start([NOW, after(301)], NOW), "clock skew");
    fails(start([Timestamp(NOW.0 - 301), NOW], NOW), "clock skew");
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_window_is_within_every_offer(offers in vec((1..=1800u64, vec(select(&["/p *", "/p a*", "/p *b", "/p ab", "/q", "/q a ..."][..]), 1..4)), 1..4)) {
        let decisions: Vec<_> = offers.iter().map(|(seconds, only)| offer("alice", Some(*seconds), only)).collect();
        if let Ok(window) = open(asked(), &decisions) {
            let window = window.unwrap();
            for decision in decisions {
                prop_assert!(Some(window.duration) <= decision.duration);
                prop_assert!(window.commands.iter().all(|p| decision.commands.iter().any(|o| o.covers(p))));
            }
        }
    }
}
