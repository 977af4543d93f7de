use crate::support::*;
use rsudo_core::Result;
use rsudo_core::approvers::{Approvers, Entry};
use rsudo_core::signature::fingerprint;
use rsudo_core::ssh_key::certificate::{Builder, CertType};
use rsudo_core::ssh_key::public::KeyData;
use rsudo_core::ssh_key::{Certificate, PublicKey};
use rsudo_core::time::Timestamp;

fn alice() -> KeyData {
    key("alice").public_key().key_data().clone()
}

fn identify(before_key: &str, now: Timestamp) -> Result<Vec<String>> {
    approvers(&format!("{before_key} {} a \"comment\n", public("alice"))).identify(&alice(), now)
}

/// Alice's key, certified by `authority` for an hour from now.
fn certificate(authority: &str, names: &[&str], adjust: fn(&mut Builder)) -> Certificate {
    let mut builder = Builder::new([0; 16], alice(), NOW.0, after(3600).0).unwrap();
    builder.all_principals_valid().unwrap();
    for name in names {
        builder.valid_principal(*name).unwrap();
    }
    adjust(&mut builder);
    builder.sign(&key(authority)).unwrap()
}

fn as_key(certificate: &Certificate) -> KeyData {
    PublicKey::from_bytes(&certificate.to_bytes().unwrap()).unwrap().key_data().clone()
}

fn certified(names: &[&str]) -> KeyData {
    as_key(&certificate("ca", names, |_| ()))
}

fn authority() -> Approvers {
    approvers(&format!("*@ops,!eve@ops cert-authority {}", public("ca")))
}

#[test]
fn a_listed_key_has_its_names_and_no_other_key_has_any() {
    assert_eq!(identify("alice,a@ops", NOW).unwrap(), ["alice", "a@ops"]);
    assert_eq!(identify("\"Alice Smith\"\t", NOW).unwrap(), ["Alice Smith"]);
    fails(identify("# alice", NOW), "is not trusted");
    fails(identify("!alice", NOW), "is not trusted");
    let others = approvers(&format!("alice {}", public("eve")));
    fails(others.identify(&alice(), NOW), &fingerprint(&alice()));
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    let listed = as_saved(&format!("alice {}\n# note\n", public("alice")));
    for ((form, listed), (_, revoked)) in listed.iter().zip(as_saved(&(public("alice") + "\n"))) {
        let mut approvers = Approvers::default();
        approvers.add_file("approvers", listed);
        assert_eq!(approvers.identify(&alice(), NOW).unwrap(), ["alice"], "{form}");
        approvers.add_revoked("revoked", &revoked).unwrap();
        fails(approvers.identify(&alice(), NOW), "is revoked");
    }
}

#[test]
fn a_line_holds_from_valid_after_to_valid_before() {
    let line = "alice valid-after=\"202701150800Z\",VALID-BEFORE=\"20270115080030Z\"";
    fails(identify(line, Timestamp(NOW.0 - 1)), "is not valid until 2027-01-15T08:00:00Z");
    assert!(identify(line, NOW).is_ok() && identify(line, after(30)).is_ok());
    fails(identify(line, after(31)), "expired at 2027-01-15T08:00:30Z");

    let entry =
        |time| Entry::parse(&format!("a valid-before={time} {}", public("a"))).unwrap().unwrap();
    assert_eq!(entry("20270115").valid_before, entry("20270115Z").valid_before);
    assert!(entry("20270115").has_zoneless_time && !entry("20270115UTC").has_zoneless_time);
}

#[test]
fn a_line_holds_in_its_namespaces() {
    for (list, holds) in [
        ("git,rsudo-approval", true),
        ("rsudo-*", true),
        ("git", false),
        ("*,!rsudo-a*", false),
        ("", false),
    ] {
        assert_eq!(identify(&format!("alice namespaces=\"{list}\""), NOW).is_ok(), holds, "{list}");
    }
}

#[test]
fn a_line_that_cannot_be_read_trusts_nobody_and_is_named() {
    let cases = [
        ("alice no-touch-required", "unknown option"),
        ("alice cert-authority=no", "unknown option"),
        ("alice valid-before=\"2027\"", "takes a time"),
        ("alice valid-before=\"20270231\"", "takes a time"),
        ("alice namespaces=\"git\",namespaces=\"*\"", "given twice"),
        ("", "expected NAME"),
    ];
    for (line, cause) in cases {
        assert!(fails(identify(line, NOW), cause).cause.contains("skipped approvers:1: "));
    }
    let mixed = approvers(&format!("rubbish\nalice {}", public("alice")));
    assert!(mixed.problems.len() == 1 && mixed.identify(&alice(), NOW).is_ok());
    let certificate = certificate("ca", &["a"], |_| ()).to_openssh().unwrap();
    fails(Entry::parse(&format!("alice {certificate}")), "list its authority");
}

#[test]
fn an_authority_vouches_for_the_names_that_its_line_allows() {
    assert_eq!(
        authority().identify(&certified(&["root", "alice@ops"]), NOW).unwrap(),
        ["alice@ops"]
    );
    for names in [&["alice@dev"][..], &["eve@ops"], &[]] {
        fails(authority().identify(&certified(names), NOW), "is not trusted");
    }
}

#[test]
fn an_authority_and_a_key_are_not_interchangeable() {
    let own = key("ca").public_key().key_data().clone();
    fails(authority().identify(&own, NOW), "is not trusted");
    fails(authority().identify(&alice(), NOW), "is not trusted");
    let plain =
        |name| approvers(&format!("a@ops {}", public(name))).identify(&certified(&["a@ops"]), NOW);
    fails(plain("ca"), "is not trusted");
    assert!(plain("alice").is_ok());
}

#[test]
fn a_certificate_must_be_current_genuine_and_for_a_user() {
    let check =
        |by, adjust, now| authority().identify(&as_key(&certificate(by, &["a@ops"], adjust)), now);
    assert!(check("ca", |_| (), after(3599)).is_ok());
    fails(check("ca", |_| (), after(3600)), "expired");
    fails(check("ca", |_| (), Timestamp(NOW.0 - 1)), "not yet valid");
    fails(check("eve", |_| (), NOW), "is not trusted");
    fails(check("ca", |b| _ = b.cert_type(CertType::Host).unwrap(), NOW), "user certificate");
    fails(check("ca", |b| _ = b.critical_option("force-command", "x").unwrap(), NOW), "critical");

    let mut bytes = certificate("ca", &["a@ops"], |_| ()).to_bytes().unwrap();
    let name = bytes.windows(5).position(|window| window == b"a@ops").unwrap();
    bytes[name] = b'b';
    let edited = as_key(&Certificate::from_bytes(&bytes).unwrap());
    fails(authority().identify(&edited, NOW), "did not sign");
}

#[test]
fn a_key_is_revoked_by_itself_its_fingerprint_its_certificate_or_its_authority() {
    let certificate = certificate("ca", &["a@ops"], |_| ());
    let with_revoked = |line: &str| {
        let mut approvers = authority();
        approvers.add_revoked("revoked", format!("# lost\n\n{line} laptop\n").as_bytes())?;
        approvers.identify(&as_key(&certificate), NOW)
    };
    assert!(with_revoked(&public("eve")).is_ok());
    for line in
        [public("alice"), fingerprint(&alice()), certificate.to_openssh().unwrap(), public("ca")]
    {
        fails(with_revoked(&line), "is revoked");
    }
    for line in ["alice", "SHA256:short", "SSHKRL\n\0", &public("alice")[..40]] {
        fails(with_revoked(line), "revoked:3: expected a public key");
    }
}
