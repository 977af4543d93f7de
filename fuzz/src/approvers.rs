//! One file, read both as `allowed_signers` and as a list of revoked keys.

use crate::{accepted, assert_plain};
use rsudo_core::approvers::Approvers;
use rsudo_core::signature::check_key_type;
use rsudo_core::ssh_key::public::{Ed25519PublicKey, KeyData};
use rsudo_core::ssh_key::{Certificate, PublicKey};
use rsudo_core::time::Timestamp;

const NOW: Timestamp = Timestamp(1_800_000_000);

pub fn check(data: &[u8]) -> Option<()> {
    let mut trusted = Approvers::default();
    trusted.add_file("approvers", data);
    trusted.problems.iter().for_each(|problem| assert_plain(&problem.to_string()));

    let stranger = KeyData::Ed25519(Ed25519PublicKey(*b"a key that is in none of seeds.."));
    assert!(accepted(trusted.identify(&stranger, NOW)).is_none());

    // A certificate comes from a requester, and is judged against the lines beside it.
    for line in String::from_utf8_lossy(data).lines() {
        if let Ok(certificate) = Certificate::from_openssh(line) {
            let principals = certificate.valid_principals().to_vec();
            let names = accepted(trusted.identify(&certificate.into(), NOW));
            let has_plain_key = trusted.entries.iter().any(|entry| !entry.is_authority);
            assert!(has_plain_key || names.iter().flatten().all(|name| principals.contains(name)));
        }
    }
    if let Some(entry) = trusted.entries.first().cloned() {
        assert!(check_key_type(&entry.key).is_ok());
        let line = PublicKey::from(entry.key.clone()).to_openssh().unwrap();
        trusted.add_revoked("revoked", line.as_bytes()).unwrap();
        assert!(accepted(trusted.identify(&entry.key, NOW)).is_none());
    }
    let revoked = accepted(Approvers::default().add_revoked("revoked", data));
    trusted.entries.first().map(drop).or(revoked)
}
