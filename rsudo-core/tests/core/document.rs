use crate::request::with_every_field;
use crate::support::*;
use rsudo_core::document::{Answer, Decision, Document, MAX_DECISIONS};
use rsudo_core::request::Request;
use rsudo_core::signature::{self, REQUEST_NAMESPACE};
use rsudo_core::ssh_key::HashAlg;
use rsudo_core::time::Duration;
use rsudo_core::{Kind, Result};

fn parse(text: &str) -> Result<Document> {
    Document::parse(text.as_bytes())
}

#[test]
fn a_document_reads_back_with_any_number_of_decisions() {
    for names in [&[][..], &["alice"], &["alice", "Carol Jones"]] {
        let document = approved_by(names);
        let text = document.armored();
        assert_eq!(text.starts_with("-----BEGIN RSUDO SIGNED REQUEST-----\n"), !names.is_empty());
        assert_eq!(parse(&text), Ok(document));
    }
}

#[test]
fn changing_dropping_or_doubling_any_line_is_noticed() {
    let decision = Decision {
        duration: Some(Duration(60)),
        commands: patterns(&["/p a"]),
        comment: Some("fine".into()),
        ..yes("alice")
    };
    let window = decided(window_request(900, &["/p *"]), [decision]);
    for document in [window, decided(with_every_field(), [yes("alice")])] {
        let text = document.armored();
        for line in text.split_inclusive('\n').filter(|line| !line.starts_with("-----")) {
            let mut changed = line.as_bytes().to_vec();
            changed[line.len() - 3] ^= 1;
            for instead in [String::from_utf8(changed).unwrap(), String::new(), line.repeat(2)] {
                let error = parse(&text.replace(line, &instead)).expect_err(line);
                assert_eq!(error.kind, Kind::Signature);
            }
        }
    }
}

#[test]
fn a_field_that_no_signature_covers_is_refused() {
    let text = approved_by(&["alice"]).armored();
    for before in ["Signature:", "Approver:", "ApproverSig:", "-----END"] {
        let with = |line: &str| parse(&text.replace(before, &format!("{line}\n{before}")));
        fails(with("Note: harmless"), "unknown or misplaced field Note");
        fails(with("Command: /usr/bin/true"), "duplicated field Command");
    }
}

#[test]
fn the_markers_must_agree_with_the_contents() {
    fails(parse(&approved_by(&["alice"]).armored().replace("SIGNED ", "")), "field Approver");
    fails(parse(&approved_by(&[]).armored().replace("REQUEST", "SIGNED REQUEST")), "is missing");
}

#[test]
fn a_rejection_cannot_be_edited_into_an_approval() {
    let text = decided(request(), [Decision::new("alice", Answer::Reject, NOW)]).armored();
    assert!(parse(&text).is_ok());
    fails(parse(&text.replace("Decision: reject", "Decision: approve")), "does not match");
}

#[test]
fn a_signature_fits_one_request_from_one_requester() {
    let signed = approved_by(&["alice"]).decisions()[0].clone();
    let add = |mut to: Document| to.add(signed.decision.clone(), signed.signature.clone());
    assert_eq!(add(document(request())), Ok(()));
    fails(add(document(Request { nonce: [3; 16], ..request() })), "does not match");
    fails(add(Document::sign(request(), &key("eve")).unwrap()), "does not match");
}

#[test]
fn a_signature_made_for_another_purpose_does_not_count() {
    let mut document = document(request());
    for namespace in [REQUEST_NAMESPACE, "git"] {
        let message = document.message(&yes("alice"));
        let signature = key("alice").sign(namespace, HashAlg::Sha512, message.as_bytes()).unwrap();
        fails(document.add(yes("alice"), signature), "namespace rsudo-approval");
    }
}

#[test]
fn a_signature_has_one_encoding() {
    let original = approved_by(&["alice"]).decisions()[0].signature.clone();
    let text = signature::encode(&original).unwrap();
    assert_eq!(signature::decode(&text), Ok(original));
    for other in [&text[..text.len() - 4], &format!("{text}AAAA"), &format!(" {text}"), ""] {
        fails(signature::decode(other), "not a whole SSH signature");
    }
}

#[test]
fn decisions_are_bounded() {
    let add = |mut document: Document, decision: Decision| {
        let signature = signature(&document, &decision, &key("alice"));
        document.add(decision, signature)
    };
    assert_eq!(add(approved_by(&["alice"; MAX_DECISIONS - 1]), yes("alice")), Ok(()));
    fails(add(approved_by(&["alice"; MAX_DECISIONS]), yes("alice")), "16 signatures at most");
    fails(add(approved_by(&[]), yes("")), "1 to 256 bytes");
    let comment = Some("a".repeat(1001));
    fails(add(approved_by(&[]), Decision { comment, ..yes("alice") }), "1000 bytes");
}

#[test]
fn a_request_that_no_reader_would_take_is_not_made() {
    let wide = format!("/p \"{}\"", "\\x01".repeat(4092));
    let sign = |count| Document::sign(window_request(60, &vec![&*wide; count]), &key("requester"));
    assert!(parse(&sign(4).unwrap().armored()).is_ok());
    fails(sign(5).map(drop), "16 KiB");
}
