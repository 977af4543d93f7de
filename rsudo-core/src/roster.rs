//! A roster: the approvers and revoked keys of one scope, as a steward signed them.
//!
//! A [`SignedRoster`] exists only if its signature matches its text. Whether that key is a
//! steward's, and whether the roster is the newest, is for whoever holds it to say.

use crate::approvers::Entry;
use crate::armor::{self, Block, Label};
use crate::fields::{Reader, Writer};
use crate::signature::{self, ROSTER_NAMESPACE, fingerprint};
use crate::text::{excerpt, number, quote};
use crate::time::Timestamp;
use crate::{Error, Kind, Result};
use ssh_key::public::KeyData;
use ssh_key::{Fingerprint, HashAlg, PrivateKey, SshSig};

const VERSION: u32 = 1;
/// The limit on a roster's signed lines.
pub const MAX_BYTES: usize = 256 << 10;
/// The limit on a text that holds one, with room for it to be quoted or in UTF-16.
pub const MAX_TEXT_BYTES: usize = 4 * MAX_BYTES;
/// The largest whole number that every reader of JSON keeps exactly.
pub const MAX_SERIAL: u64 = (1 << 53) - 1;
const MAX_LINE_BYTES: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Roster {
    /// `ORG/PROJECT`, `ORG/*` or `*`. A host follows one scope, and compares it as text.
    pub scope: String,
    pub serial: u64,
    pub issued: Timestamp,
    pub expires: Option<Timestamp>,
    /// Lines in OpenSSH's `allowed_signers` format.
    pub approvers: Vec<String>,
    /// `SHA256:` fingerprints.
    pub revoked: Vec<String>,
}

impl Roster {
    /// The bytes that a steward signs.
    pub fn text(&self) -> String {
        let mut out = Writer::versioned(VERSION);
        out.field("Scope", &self.scope);
        out.field("Serial", self.serial);
        out.field("Issued", self.issued);
        out.each("Expires", self.expires);
        out.each("Approver", &self.approvers);
        out.each("Revoked", &self.revoked);
        out.finish()
    }

    /// Reads what [`Roster::text`] wrote, and no other spelling of it.
    pub fn parse(text: &str) -> Result<Self> {
        let mut fields = Reader::versioned(text, VERSION)?;
        let roster = Self::read(&mut fields)?;
        fields.finish().and_then(|()| roster.check()).map(|()| roster)
    }

    fn read(fields: &mut Reader) -> Result<Self> {
        let owned = |value: &str| Ok(value.to_owned());
        Ok(Self {
            scope: fields.required("Scope", owned)?,
            serial: fields.required("Serial", number)?,
            issued: fields.required("Issued", str::parse)?,
            expires: fields.optional("Expires", str::parse)?,
            approvers: fields.repeated("Approver", owned)?,
            revoked: fields.repeated("Revoked", owned)?,
        })
    }

    /// Refuses a roster that no reader would accept.
    pub fn check(&self) -> Result<()> {
        if self.text().len() > MAX_BYTES {
            return Err(too_large());
        }
        check_scope(&self.scope)?;
        if !(1..=MAX_SERIAL).contains(&self.serial) {
            return Err(Kind::Usage.because(format!("a serial is from 1 to {MAX_SERIAL}")));
        }
        let mut times = self.expires.into_iter().chain([self.issued]);
        times.try_for_each(|time| time.to_string().parse::<Timestamp>().map(drop))?;
        if self.has_expired(self.issued) {
            return Err(Kind::Usage.because("a roster must expire after it is issued"));
        }
        for line in &self.approvers {
            let at = |error: Error| error.at(format_args!("approver {}", quote(excerpt(line, 40))));
            check_approver(line).map_err(at)?;
        }
        self.revoked.iter().try_for_each(|print| check_fingerprint(print))
    }

    pub fn has_expired(&self, now: Timestamp) -> bool {
        self.expires.is_some_and(|expires| now >= expires)
    }

    /// One for each approver of a roster that passes [`Roster::check`].
    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        self.approvers.iter().filter_map(|line| Entry::parse(line).ok()?)
    }

    pub fn revokes(&self, key: &KeyData) -> bool {
        self.revoked.contains(&fingerprint(key))
    }

    /// How this differs from an earlier roster, or from none.
    pub fn change_from<'a>(&'a self, old: Option<&'a Self>) -> Change<'a> {
        let only_in = |these: &'a [String], those: &'a [String]| {
            these.iter().filter(|it| !those.contains(it)).map(String::as_str).collect()
        };
        let (approvers, revoked) =
            old.map_or((&[][..], &[][..]), |old| (&old.approvers, &old.revoked));
        Change {
            added: only_in(&self.approvers, approvers),
            removed: only_in(approvers, &self.approvers),
            revoked: only_in(&self.revoked, revoked),
        }
    }
}

/// The approvers' lines that only one of two rosters has, and the keys that the later one revokes anew.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change<'a> {
    pub added: Vec<&'a str>,
    pub removed: Vec<&'a str>,
    pub revoked: Vec<&'a str>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SignedRoster {
    roster: Roster,
    signature: SshSig,
    /// The roster's lines with its `Signature` line.
    body: String,
}

impl SignedRoster {
    pub fn sign(roster: Roster, key: &PrivateKey) -> Result<Self> {
        let signature = key.sign(ROSTER_NAMESPACE, HashAlg::Sha512, roster.text().as_bytes());
        let failed = |error| Kind::Signature.because(format!("cannot sign the roster: {error}"));
        Self::new(roster, signature.map_err(failed)?)
    }

    /// Joins a roster to a steward's signature over [`Roster::text`].
    pub fn new(roster: Roster, signature: SshSig) -> Result<Self> {
        roster.check()?;
        let text = roster.text();
        signature::verify(&signature, ROSTER_NAMESPACE, text.as_bytes())
            .map_err(|error| error.at("the roster is not as its steward signed it"))?;
        // A revoked steward's roster adds nobody, so this one would shut out every approver.
        if roster.revokes(signature.public_key()) {
            return Err(Kind::Usage
                .because("a roster cannot revoke the key that signs it")
                .remedy("Have another steward sign it"));
        }
        let body = format!("{text}Signature: {}\n", signature::encode(&signature)?);
        Ok(Self { roster, signature, body })
    }

    /// Finds the roster in a file or message, however mail or chat has dressed it.
    pub fn parse(input: &[u8]) -> Result<Self> {
        if input.len() > MAX_TEXT_BYTES {
            return Err(too_large());
        }
        let mut found = armor::find_rosters(input)?.into_iter().map(|b| Self::from_block(&b?));
        let first = found.next().ok_or_else(|| {
            Kind::Usage
                .because("no rsudo roster was found in the text")
                .remedy("Copy it whole, from the -----BEGIN line to the -----END line")
        })??;
        // A reply may quote the one that it carries.
        for other in found {
            if other? != first {
                return Err(Kind::Usage
                    .because("the text holds several different rosters")
                    .remedy("Give only the newest"));
            }
        }
        Ok(first)
    }

    fn from_block(block: &Block) -> Result<Self> {
        let read = || {
            let mut fields = Reader::versioned(&block.body, VERSION)?;
            let roster = Roster::read(&mut fields)?;
            if fields.is_done() {
                return Err(Kind::Signature.because("the roster is not signed"));
            }
            let signature = fields.required("Signature", signature::decode)?;
            fields.finish().and_then(|()| Self::new(roster, signature))
        };
        read().map_err(|error| block.explain(error.into_kind(Kind::Signature)))
    }

    pub fn roster(&self) -> &Roster {
        &self.roster
    }

    pub fn signature(&self) -> &SshSig {
        &self.signature
    }

    /// The key that signed. For a certificate, the key that it certifies.
    pub fn steward(&self) -> &KeyData {
        signature::signing_key(self.signature.public_key())
    }

    /// The whole roster between its BEGIN and END lines.
    pub fn armored(&self) -> String {
        Label::Roster.wrap(&self.body)
    }
}

/// Adds the fingerprints that `revoked` lacks. A revocation is for good: otherwise a server could
/// hide one steward's from another, whose next roster would bring the key back.
pub fn keep_revoked(revoked: &mut Vec<String>, more: &[String]) {
    let mut known: std::collections::BTreeSet<_> = revoked.iter().cloned().collect();
    revoked.extend(more.iter().filter(|print| known.insert(print.to_string())).cloned());
}

pub fn too_large() -> Error {
    Kind::Usage.because("the roster is larger than the limit of 256 KiB")
}

pub fn check_scope(scope: &str) -> Result<()> {
    let is_name = |name: &str| {
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
        (1..=64).contains(&name.len()) && name.bytes().all(is_allowed)
    };
    match scope.split_once('/') {
        None if scope == "*" => Ok(()),
        Some((org, project)) if is_name(org) && (project == "*" || is_name(project)) => Ok(()),
        _ => Err(Kind::Usage
            .because(format!("{} is not a scope", quote(excerpt(scope, 40))))
            .remedy("Write it like acme/web, acme/* or *")),
    }
}

/// What a steward reads must be all there is, and must survive mail and chat.
fn check_approver(line: &str) -> Result<()> {
    let is_plain = |word: &str| !word.is_empty() && word.bytes().all(|b| b.is_ascii_graphic());
    if line.len() > MAX_LINE_BYTES || !line.split(' ').all(is_plain) {
        return Err(Kind::Usage.because(format!(
            "a roster's line takes up to {MAX_LINE_BYTES} bytes of printable ASCII, with single spaces"
        )));
    }
    Entry::parse(line)?.map(drop).ok_or_else(|| Kind::Usage.because("a roster has no comments"))
}

pub fn check_fingerprint(text: &str) -> Result<()> {
    match text.parse::<Fingerprint>() {
        Ok(print) if print.is_sha256() && print.to_string() == text => Ok(()),
        _ => Err(Kind::Usage
            .because(format!("{} is not a SHA256: fingerprint", quote(excerpt(text, 60))))),
    }
}
