//! Rosters: their one spelling, their signatures, and what mail does to them.

use crate::openssh::Folder;
use crate::support::*;
use crate::transport::{each_line, wrap};
use proptest::prelude::*;
use rsudo_core::Result;
use rsudo_core::document::Document;
use rsudo_core::roster::{MAX_BYTES, MAX_SERIAL, MAX_TEXT_BYTES, Roster, SignedRoster};
use rsudo_core::signature::{APPROVAL_NAMESPACE, fingerprint};
use rsudo_core::ssh_key::{HashAlg, LineEnding};
use rsudo_core::time::Timestamp;

/// Signed by ssh-keygen. Every later release must open it.
const SAMPLE: &str = include_str!("../../../fuzz/seeds/rosters/good-version-1");

fn print(name: &str) -> String {
    fingerprint(key(name).public_key().key_data())
}

fn roster() -> Roster {
    Roster {
        scope: "acme/web".into(),
        serial: 7,
        issued: NOW,
        expires: Some(after(3600)),
        approvers: vec![format!("alice {}", public("alice"))],
        revoked: vec![print("mallory")],
    }
}

fn sign(roster: Roster) -> Result<SignedRoster> {
    SignedRoster::sign(roster, &key("steward"))
}

fn parse(text: &str) -> Result<SignedRoster> {
    SignedRoster::parse(text.as_bytes())
}

#[test]
fn the_stored_sample_opens_whole() {
    let signed = parse(SAMPLE).unwrap();
    let roster = signed.roster();
    assert_eq!((roster.scope.as_str(), roster.serial), ("acme/web", 7));
    assert_eq!(roster.expires.unwrap().to_string(), "2027-03-25T09:00:00Z");
    let names: Vec<_> = roster.entries().map(|entry| entry.principals).collect();
    assert_eq!(names, ["alice", "Carol Ann", "*@ops.example.com", "dave"]);
    assert_eq!(roster.entries().last().unwrap().origin(), Some("https://sudo.example.com:8443"));
    assert_eq!(roster.revoked.len(), 1);
    assert_eq!(signed.armored(), SAMPLE);
}

#[test]
fn ssh_keygen_signs_and_verifies_rosters_with_each_kind_of_key() {
    for kind in ["ed25519", "ecdsa -b 256", "ecdsa -b 521", "rsa -b 2048"] {
        let folder = Folder::new();
        let allowed = format!("alice {}", folder.key("k", kind));
        folder.write("message", &roster().text());
        let pem = folder.sh("ssh-keygen -Y sign -n rsudo-roster -f k <message");
        let signed = SignedRoster::new(roster(), pem.parse().unwrap()).unwrap();
        assert!(folder.sh("ssh-keygen -lf k.pub").contains(&fingerprint(signed.steward())));
        let signed = parse(&signed.armored()).unwrap();
        assert_eq!(signed.signature().to_pem(LineEnding::LF).unwrap(), pem);
        assert!(folder.accepts(&allowed, signed.signature()), "{kind}");
    }
    let (folder, ours) = (Folder::new(), sign(roster()).unwrap());
    let allowed = format!("alice {}", public("steward"));
    assert!(!folder.accepts(&allowed, ours.signature()));
    folder.write("message", &roster().text());
    assert!(folder.accepts(&allowed, ours.signature()));
}

#[test]
fn a_passkey_signs_a_roster() {
    let text = include_str!("../../../fuzz/seeds/rosters/good-passkey");
    let signed = parse(text).unwrap();
    assert_eq!(rsudo_core::signature::passkey_site(signed.steward()), Some("sudo.example.com"));
    assert_eq!(signed.armored(), text);
    fails(parse(&text.replace("Serial: 7", "Serial: 8")), "does not match");
}

#[test]
fn a_changed_unsigned_or_wrongly_signed_roster_is_refused() {
    let text = sign(roster()).unwrap().armored();
    assert_eq!(parse(&text).unwrap().roster(), &roster());
    let without = |field| text.lines().filter(|l| !l.starts_with(field)).collect::<Vec<_>>();
    for field in ["Expires", "Approver", "Revoked"] {
        fails(parse(&without(field).join("\n")), "not as its steward signed it");
    }
    fails(parse(&without("Signature").join("\n")), "not signed");
    fails(parse(&text.replace("Version: 1", "Version: 2")), "Upgrade rsudo");
    let approval =
        key("steward").sign(APPROVAL_NAMESPACE, HashAlg::Sha512, roster().text().as_bytes());
    fails(SignedRoster::new(roster(), approval.unwrap()), "namespace rsudo-roster");
    fails(sign(Roster { revoked: vec![print("steward")], ..roster() }), "key that signs it");
}

#[test]
fn each_field_has_one_spelling() {
    let text = roster().text();
    assert_eq!(Roster::parse(&text), Ok(roster()));
    for (from, to, cause) in [
        ("acme/web", "*/*", "not a scope"),
        ("acme/web", "acme", "not a scope"),
        ("Serial: 7", "Serial: 07", "whole number"),
        ("Serial: 7", "Serial: 0", "a serial is from 1"),
        ("Serial: 7", "Serial: 7\nSerial: 8", "duplicated"),
        ("T09:00:00Z", "T08:00:00Z", "expire after"),
        ("alice ", "alice  ", "single spaces"),
        ("alice ", "al\u{456}ce ", "printable ASCII"),
        ("alice ", "#alice ", "no comments"),
        ("alice ", "alice verify-required ", "unknown option"),
        ("SHA256:", "sha256:", "fingerprint"),
    ] {
        fails(Roster::parse(&text.replace(from, to)), cause);
    }
    let smuggled = format!("{}\nApprover: eve {}", roster().approvers[0], public("eve"));
    fails(sign(Roster { approvers: vec![smuggled], ..roster() }), "printable ASCII");
    fails(sign(Roster { expires: Some(Timestamp(1 << 40)), ..roster() }), "expected a time");
}

#[test]
fn the_limits_are_exact() {
    assert!(sign(Roster { serial: MAX_SERIAL, ..roster() }).is_ok());
    fails(sign(Roster { serial: MAX_SERIAL + 1, ..roster() }), "a serial is from 1");

    let mut full = Roster { revoked: vec![print("mallory"); 4360], ..roster() };
    let room = MAX_BYTES - full.text().len();
    full.approvers[0].insert_str(0, &"a".repeat(room));
    let mut bytes = sign(full.clone()).unwrap().armored().into_bytes();
    bytes.resize(MAX_TEXT_BYTES, b' ');
    assert_eq!(SignedRoster::parse(&bytes).unwrap().roster(), &full);
    bytes.push(b' ');
    fails(SignedRoster::parse(&bytes), "256 KiB");
    full.approvers[0].insert(0, 'a');
    fails(sign(full), "256 KiB");
}

#[test]
fn every_dressing_in_every_encoding_gives_the_clean_roster() {
    let mut dressed = vec![
        each_line(SAMPLE, " >> > ", " "),
        each_line(SAMPLE, "\t", "\n"),
        SAMPLE.replace(' ', "\u{a0}"),
        format!("Hi Bob,\n```{}```\n{}", SAMPLE.trim_end(), each_line(SAMPLE, "> ", "")),
    ];
    dressed.extend([40, 64, 72, 76, 100].map(|width| each_line(&wrap(SAMPLE, width), "> ", "")));
    for text in dressed {
        for (form, bytes) in as_saved(&text) {
            let found = SignedRoster::parse(&bytes).map(|signed| signed.armored());
            assert_eq!(found.as_deref(), Ok(SAMPLE), "{form} of:\n{text}");
        }
    }
}

#[test]
fn a_text_that_is_not_one_whole_roster_says_what_it_is() {
    let text = sign(roster()).unwrap().armored();
    for end in "-----BEGIN RSUDO".len()..text.len() - 1 {
        fails(parse(&text[..end]), "the roster was cut short");
    }
    fails(parse(""), "no rsudo roster");
    fails(parse(&(text.clone() + SAMPLE)), "several different rosters");
    fails(parse(&text.repeat(100)), "too many rosters");
    fails(parse(&approved_by(&["alice"]).armored()), "a request, not a roster");
    fails(Document::parse(text.as_bytes()), "a roster, not a request");
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn no_damage_gives_another_roster(at in 0..1500usize, length in 0..3usize, text in "[ \n>:A=\"]{0,2}") {
        let mut damaged = SAMPLE.to_owned();
        let at = at % (damaged.len() - length);
        damaged.replace_range(at..at + length, &text);
        if let Ok(found) = parse(&damaged) {
            prop_assert_eq!(found.roster().text(), parse(SAMPLE).unwrap().roster().text());
        }
    }
}
