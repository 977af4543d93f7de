use crate::support::*;
use rsudo_core::Kind;
use rsudo_core::command::Resolved;
use rsudo_core::config::{Config, Policy};
use rsudo_core::decision::{Call, Facts, Verdict, decide};
use rsudo_core::grant::{Grant, Scope};

fn policy() -> Policy {
    Config::default().policy
}

fn run(line: &str) -> Call {
    Call::Run(resolved(line))
}

fn replaceable() -> Call {
    Call::Run(Resolved { replaceable: true, ..resolved("/p") })
}

fn unknown() -> Call {
    Call::Unknown(Kind::Refused.because("-E is not understood"))
}

fn scoped(commands: &[&str], uses: Option<u32>) -> Grant {
    grant(Scope { commands: patterns(commands), uses, ..Scope::default() })
}

fn facts<'a>(call: &'a Call, grants: &'a [Grant]) -> Facts<'a> {
    Facts { user: "bob", enrolled: true, has_terminal: true, call, grants, lapsed: None }
}

/// Asserts on the verdict, written as its kind and then its cause.
#[track_caller]
fn check(facts: Facts, policy: &Policy, expected: &str) {
    let found = match decide(&facts, policy) {
        Verdict::List => "list".to_owned(),
        Verdict::Validate(_) => "validate".to_owned(),
        Verdict::AutoApprove(rule) => format!("rule {rule}"),
        Verdict::Grants(grants) => format!("{} grants", grants.len()),
        Verdict::NeedsApproval(error) => format!("ask: {error}"),
        Verdict::Refuse(error) => format!("refuse: {error}"),
    };
    assert!(found.starts_with(expected), "expected {expected:?}, found {found:?}");
}

#[test]
fn listing_needs_no_grant_and_validating_needs_one() {
    check(facts(&Call::List, &[]), &policy(), "list");
    check(facts(&Call::Validate, &[scoped(&["/p"], Some(1))]), &policy(), "validate");
    check(facts(&Call::Validate, &[]), &policy(), "refuse: bob has no grant");
}

#[test]
fn without_a_grant_only_an_enrolled_user_may_ask() {
    let call = run("/p");
    let next = "bob has no grant. Ask an administrator to run: rsudo-grant 30 --user bob";
    check(facts(&call, &[]), &policy(), &format!("ask: {next}"));
    check(Facts { enrolled: false, ..facts(&call, &[]) }, &policy(), &format!("refuse: {next}"));
    check(Facts { enrolled: false, ..facts(&call, &[scoped(&[], None)]) }, &policy(), "1 grants");
}

#[test]
fn a_lapsed_grant_is_named_as_the_cause() {
    for (uses, cause) in
        [(None, "expired at 2027-01-15T08:30:00Z"), (Some(1), "has expired or is used up")]
    {
        let (call, lapsed) = (run("/p"), scoped(&[], uses));
        let facts = Facts { lapsed: Some(&lapsed), ..facts(&call, &[]) };
        check(facts, &policy(), &format!("ask: bob's grant {cause}"));
    }
}

#[test]
fn a_scoped_grant_admits_what_it_names() {
    let grants = [scoped(&["/p *"], None), scoped(&["/q"], None)];
    check(facts(&run("/p a"), &grants), &policy(), "1 grants");
    check(facts(&run("/p a b"), &grants), &policy(), "ask: the scope of your grant does not cover");
}

#[test]
fn only_an_unlimited_grant_admits_what_is_uncertain() {
    for (call, refusal) in [(unknown(), "refuse: -E"), (replaceable(), "ask: you could replace /p")]
    {
        check(facts(&call, &[scoped(&[], None)]), &policy(), "1 grants");
        check(facts(&call, &[scoped(&["*"], None)]), &policy(), refusal);
        check(facts(&call, &[scoped(&[], Some(1))]), &policy(), refusal);
    }
    check(facts(&unknown(), &[]), &policy(), "refuse: bob has no grant, and -E");
}

#[test]
fn a_use_is_spent_only_when_nothing_else_will_do() {
    let lasting = |ms, uses| Grant { boot_deadline_ms: ms, ..scoped(&[], uses) };
    let (call, grants) = (run("/p"), [lasting(9, Some(1)), lasting(1, None), lasting(2, None)]);
    let order = vec![&grants[2], &grants[1], &grants[0]];
    assert_eq!(decide(&facts(&call, &grants), &policy()), Verdict::Grants(order));

    let policy = Policy { auto_approve: patterns(&["/p"]), ..policy() };
    check(facts(&call, &grants[..1]), &policy, "rule /p");
    check(facts(&call, &grants), &policy, "3 grants");
}

#[test]
fn a_rule_admits_enrolled_users_to_what_it_names() {
    let policy = Policy { auto_approve: patterns(&["/p"]), ..policy() };
    check(facts(&run("/p"), &[]), &policy, "rule /p");
    check(facts(&run("/p a"), &[]), &policy, "ask");
    check(facts(&replaceable(), &[]), &policy, "ask");
    check(facts(&unknown(), &[]), &policy, "refuse");
    check(Facts { enrolled: false, ..facts(&run("/p"), &[]) }, &policy, "refuse");
}

#[test]
fn allowed_commands_is_above_grants_rules_and_approvals() {
    let policy =
        Policy { allowed_commands: patterns(&["/p"]), auto_approve: patterns(&["/q"]), ..policy() };
    let unlimited = [scoped(&[], None)];
    check(facts(&run("/p"), &unlimited), &policy, "1 grants");
    for grants in [&unlimited[..], &[]] {
        check(
            facts(&run("/q"), grants),
            &policy,
            "refuse: policy.allowed_commands does not allow /q",
        );
        check(facts(&unknown(), grants), &policy, "refuse: policy.allowed_commands is set");
        check(facts(&replaceable(), grants), &policy, "refuse: you could replace");
    }
    let nothing = Policy { allowed_commands: Vec::new(), ..policy };
    check(facts(&run("/p"), &unlimited), &nothing, "refuse");
}

#[test]
fn require_tty_is_above_them_too() {
    let strict = Policy { require_tty: true, auto_approve: patterns(&["/p"]), ..policy() };
    let (call, grants) = (run("/p"), [scoped(&[], None)]);
    let detached = |grants| Facts { has_terminal: false, ..facts(&call, grants) };
    check(facts(&call, &grants), &strict, "1 grants");
    check(detached(&grants), &policy(), "1 grants");
    check(detached(&grants), &strict, "refuse: policy.require_tty");
    check(detached(&[]), &strict, "refuse: policy.require_tty");
}
