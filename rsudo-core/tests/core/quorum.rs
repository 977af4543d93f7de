use crate::support::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use rsudo_core::Kind;
use rsudo_core::approval::Approval;
use rsudo_core::document::{Answer, Decision, Document};
use rsudo_core::time::Timestamp;

#[test]
fn an_approval_needs_a_trusted_signature() {
    let approval = verify(&approved_by(&["alice"]), 1, NOW).unwrap();
    assert_eq!((approval.request(), approval.approvers()), (&request(), &["alice".to_owned()][..]));
    assert_eq!(fails(verify(&approved_by(&["eve"]), 1, NOW), "not trusted").kind, Kind::Signature);
    for quorum in [0, 1] {
        fails(verify(&approved_by(&[]), quorum, NOW), "nobody has signed");
    }
}

#[test]
fn the_host_goes_by_its_own_name_for_a_key() {
    let claiming_carol = |signer| {
        let mut document = document(request());
        document.add(yes("carol"), signature(&document, &yes("carol"), &key(signer))).unwrap();
        verify(&document, 1, NOW)
    };
    assert_eq!(claiming_carol("alice").unwrap().approvers(), ["alice"]);
    fails(claiming_carol("eve"), "not trusted");
}

#[test]
fn a_quorum_is_of_different_people() {
    assert_eq!(verify(&approved_by(&["alice", "eve", "carol"]), 2, NOW).unwrap().keys().len(), 2);
    fails(verify(&approved_by(&["alice", "alice"]), 2, NOW), "quorum is 2 different people, and 1");
    fails(verify(&approved_by(&["alice", "eve"]), 2, NOW), "not trusted");
}

#[test]
fn keys_that_share_a_name_are_one_person() {
    let verify = |lines: &[(&str, &str)], signers| {
        let file: String =
            lines.iter().map(|(name, key)| format!("{name} {}\n", public(key))).collect();
        Approval::verify(&approved_by(signers), &approvers(&file), 2, NOW)
    };
    assert!(verify(&[("a", "laptop"), ("b", "token")], &["laptop", "token"]).is_ok());
    fails(verify(&[("a", "laptop"), ("a", "token")], &["laptop", "token"]), "quorum");
    fails(verify(&[("a", "laptop"), ("b", "laptop")], &["laptop", "laptop"]), "quorum");
    let linked = [("a", "laptop"), ("b", "token"), ("a,b", "phone")];
    fails(verify(&linked, &["laptop", "token", "phone"]), "quorum");
}

#[test]
fn a_request_cannot_be_approved_with_its_own_key() {
    let mut document = Document::sign(request(), &key("alice")).unwrap();
    document.add(yes("alice"), signature(&document, &yes("alice"), &key("alice"))).unwrap();
    fails(verify(&document, 1, NOW), "own key");
}

#[test]
fn one_rejection_ends_it() {
    let no = |name| Decision {
        comment: Some("not now".into()),
        ..Decision::new(name, Answer::Reject, NOW)
    };
    for decisions in [[yes("alice"), no("carol")], [no("carol"), yes("alice")]] {
        let outcome = verify(&decided(request(), decisions), 1, NOW);
        assert_eq!(fails(outcome, "rejected by carol: \"not now\"").kind, Kind::Rejected);
    }
    fails(verify(&decided(request(), [no("eve")]), 1, NOW), "this host does not trust");
}

#[test]
fn an_approval_holds_until_the_request_expires() {
    let document = approved_by(&["alice"]);
    assert!(verify(&document, 1, after(3599)).is_ok());
    assert_eq!(fails(verify(&document, 1, after(3600)), "expired at").kind, Kind::Expired);
    assert!(verify(&document, 1, Timestamp(NOW.0 - 300)).is_ok());
    fails(verify(&document, 1, Timestamp(NOW.0 - 301)), "clock skew");
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_quorum_counts_trusted_people_in_any_order(signers in vec(select(&["alice", "carol", "dave", "eve"][..]), 0..6), quorum in 1..4usize) {
        let people = ["alice", "carol", "dave"].iter().filter(|name| signers.contains(name)).count();
        prop_assert_eq!(verify(&approved_by(&signers), quorum, NOW).is_ok(), people >= quorum);
    }
}
