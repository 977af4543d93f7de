//! Reading rules, and which of them a call or a window is held to.

use crate::support::*;
use proptest::collection::vec;
use proptest::prelude::*;
use rsudo_core::Result;
use rsudo_core::approval::Approval;
use rsudo_core::command::{Mode, Resolved};
use rsudo_core::config::{Config, KEYS, Owner};
use rsudo_core::demands::Demands;
use rsudo_core::panel::Panel;
use rsudo_core::rule::{Action, Applicable, Who};

/// A user in the group `ci`.
struct Named(&'static str);

impl Who for Named {
    fn name(&self) -> &str {
        self.0
    }

    fn is_in(&self, group: &str) -> Result<bool> {
        Ok(group == "ci")
    }

    fn is_one_user(&self, name: &str, other: &str) -> Result<bool> {
        Ok(name == other)
    }
}

#[track_caller]
fn config(text: impl AsRef<[u8]>) -> Config {
    let mut config = Config::default();
    let errors = config.merge("f", text.as_ref(), Owner::System).errors;
    assert!(errors.is_empty(), "{errors:?}");
    config
}

fn applicable(config: &Config, command: &Resolved) -> Applicable {
    config.rules.for_call(&Named("bob"), Some(command), true).unwrap()
}

const SAMPLE: &str = r#"[policy]
quorum = 3

[[rule]]
users = ["agent", "%ci"]  # and a comment
commands = [
    "/usr/bin/systemctl restart *",
    '''/p "a	b"''',
]
"run_as" = ["root"]
action = "approve"
approvers = ["alice", "*@ops.example.com"]
quorum = 2
max_grant = "30m"
self_approval = false
require_seen = true

[audit]
syslog = false

[[rule]]
"#;

#[test]
fn rules_are_read_in_order_however_the_file_was_saved() {
    let rules = config(SAMPLE).rules.all().unwrap();
    let places: Vec<_> = rules.iter().map(|rule| rule.place.as_str()).collect();
    assert_eq!(places, ["f:4", "f:21"]);
    assert_eq!(rules[0].commands, patterns(&["/usr/bin/systemctl restart *", "/p 'a\tb'"]));
    assert_eq!(
        (rules[0].action, rules[0].quorum, rules[1].action),
        (Some(Action::Approve), Some(2), None)
    );
    for (form, bytes) in as_saved(SAMPLE) {
        assert_eq!(config(bytes).rules.all().unwrap(), rules, "{form}");
    }
    let inline = config("rule = [{ action = 'deny' },\n{ users = ['bob'] }]").rules.all().unwrap();
    assert_eq!((inline[0].action, inline[1].place.as_str()), (Some(Action::Deny), "f:2"));
}

#[test]
fn a_digest_says_what_its_file_does() {
    let (mut whole, mut digested) = (Config::default(), Config::default());
    let digest = whole.merge_and_digest("f", SAMPLE.as_bytes(), Owner::System).1;
    assert!(digested.merge_digest("f", digest).errors.is_empty());
    assert_eq!(digested.rules.all(), whole.rules.all());
    assert!(KEYS.iter().all(|key| key.value(&digested) == key.value(&whole)));
    assert_eq!((digested.policy.quorum, digested.audit.syslog), (3, false));
}

#[test]
fn a_mistake_is_named_with_its_line() {
    for (text, cause) in [
        ("[rule]\naction = 'deny'", "f:1: start each rule with [[rule]]"),
        ("rule = ['deny']", "f:1: start each rule with [[rule]]"),
        ("[[rules]]\naction = 'deny'", "f:1: unknown key rules"),
        ("[[rule]]\n\ncommand = ['id']", "f:3: rule.command: unknown key"),
        ("[[rule]]\nusers = 'bob'", "f:2: rule.users: expected a list"),
        ("[[rule]]\nusers = ['!bob']", "one name in each string"),
        ("[[rule]]\nusers = ['bob, carol']", "one name in each string"),
        ("[[rule]]\nrun_as = ['ALL']", "or * for anyone"),
        ("[[rule]]\nrun_as = ['%wheel']", "one name in each string"),
        ("[[rule]]\ncommands = ['a | b']", "bad pattern"),
        ("[[rule]]\naction = 'Deny'", "expected \"allow\""),
        ("[[rule]]\napprovers = []", "1 to 64 names"),
        ("[[rule]]\nquorum = 0", "from 1 to 16"),
    ] {
        let errors = Config::default().merge("f", text.as_bytes(), Owner::System).errors;
        fails(errors.into_iter().next().map_or(Ok(text), Err), cause);
    }
    let names = |count| format!("[[rule]]\napprovers = {:?}", vec!["dana"; count]);
    assert_eq!(config(names(64)).rules.all().unwrap()[0].approvers.len(), 64);
    assert_eq!(Config::default().merge("f", names(65).as_bytes(), Owner::System).errors.len(), 1);
    let mut users = Config::default();
    assert_eq!(users.merge("f", b"[[rule]]", Owner::User).ignored.len(), 1);
    assert!(users.rules.is_empty());
}

#[test]
fn a_call_that_is_open_to_doubt_gains_nothing_from_a_rule() {
    let config = config(
        "[policy]\nquorum = 2\n[[rule]]\ncommands = ['/p a']\naction = 'allow'\n\
         [[rule]]\ncommands = ['/p b']\nquorum = 1\napprovers = ['dana']",
    );
    let panels =
        |command: &Resolved| Demands::new(&config, "bob", &[applicable(&config, command)]).panels;
    let dana = Panel { names: vec!["dana".into()], ..Panel::anyone(1) };
    assert!(applicable(&config, &resolved("/p a")).allowing().is_some());
    assert_eq!(panels(&resolved("/p b")), std::slice::from_ref(&dana));

    let doubts: [fn(&mut Resolved); 3] = [
        |it| it.replaceable = true,
        |it| it.command.variables = words("LD_PRELOAD=x"),
        |it| it.command.mode = Mode::Shell,
    ];
    for doubt in doubts {
        let [mut a, mut b] = [resolved("/p a"), resolved("/p b")];
        [&mut a, &mut b].into_iter().for_each(doubt);
        assert!(applicable(&config, &a).allowing().is_none());
        assert_eq!(panels(&b), [dana.clone(), Panel::anyone(2)]);
    }
}

#[test]
fn each_panel_must_be_met_and_an_outsider_has_no_say() {
    let panel = |name: &str| Panel { names: vec![name.into()], ..Panel::anyone(1) };
    let file = ["alice", "carol", "dave"].map(|name| format!("{name} {}\n", public(name)));
    let (trusted, panels) = (approvers(&file.concat()), [panel("a*"), panel("carol")]);
    let verify = |names| Approval::verify_panels(&approved_by(names), &trusted, &panels, NOW);
    fails(verify(&["alice", "dave"]), "1 of carol, and has 0");
    assert_eq!(verify(&["alice", "dave", "carol"]).unwrap().approvers(), ["alice", "carol"]);

    let sent = Panel { except: Some("dave".into()), ..panel("?a*") }.with_keys(&trusted);
    assert_eq!(Panel::parse(&sent.text()).unwrap(), sent);
    let seated =
        ["alice", "carol", "dave"].map(|name| sent.seats(key(name).public_key().key_data()));
    assert_eq!(seated, [false, true, false]);
}

const PATTERN: &str = r"(/[ab*?]{1,2}/)?[ab*?]{1,2}( [ab/.*?]{1,3}){0,2}( \.\.\.)?";
const COMMAND: &str = "/[ab]{1,2}/[ab]{1,2}( [ab/.]{1,3}){0,3}";

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn no_hint_hides_a_rule(texts in vec(PATTERN, 1..3), line in COMMAND, user in "[bo*?]{1,3}|%ci") {
        prop_assume!(texts.iter().all(|text| text.parse::<rsudo_core::pattern::Pattern>().is_ok()));
        let config = config(format!("[[rule]]\nusers = [{user:?}]\ncommands = {texts:?}"));
        let (rule, command) = (&config.rules.all().unwrap()[0], resolved(&line));
        let could = rule.is_for(&Named("bob")).unwrap() && rule.commands.iter().any(|it| it.may_match(&command));
        prop_assert_eq!(applicable(&config, &command).all().count(), usize::from(could));
        prop_assert!(rule.commands.iter().all(|it| it.may_match(&command) || !it.matches(&command)));
    }

    #[test]
    fn patterns_that_share_a_command_overlap(line in COMMAND, masks in vec(vec(0..5u8, 20), 2)) {
        // Two patterns that both match, made by hiding parts of the command.
        let hide = |mask: &Vec<u8>| {
            let piece = |(c, how)| match (c, how) {
                (' ' | '/', _) | (_, &(2..)) => c,
                (_, 0) => '*',
                _ => '?',
            };
            line.chars().zip(mask.iter().cycle()).map(piece).collect::<String>().parse()
        };
        let (Ok(a), Ok(b)) = (hide(&masks[0]), hide(&masks[1])) else { return Ok(()) };
        let [a, b]: [rsudo_core::pattern::Pattern; 2] = [a, b];
        prop_assert!(a.overlaps(&b) && b.overlaps(&a), "{} and {}", a, b);
    }
}

#[test]
fn patterns_that_share_no_command_are_told_apart() {
    for (a, b, expected) in [
        ("/p restart *", "/p stop *", false),
        ("/p a*", "/p b*", false),
        ("/p *a", "/p *b", false),
        ("/p a", "/p a b ...", false),
        ("/usr/bin/psql a", "/opt/tools/* b", false),
        ("/opt/tools/* ...", "/usr/bin/psql ...", false),
        ("/usr/bin/psql ...", "/bin/p* ...", true),
        ("psql", "/usr/*/*", true),
        ("/p a ...", "/p * b", true),
    ] {
        assert_eq!(pattern(a).overlaps(&pattern(b)), expected, "{a} and {b}");
    }
}
