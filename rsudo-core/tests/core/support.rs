//! The values that the tests start from.

use proptest::test_runner::{Config, RngSeed};
use rsudo_core::approval::Approval;
use rsudo_core::approvers::Approvers;
use rsudo_core::command::{Command, Mode, Resolved, RunAs};
use rsudo_core::document::{Answer, Decision, Document};
use rsudo_core::grant::{Grant, Holder, Scope};
use rsudo_core::pattern::Pattern;
use rsudo_core::request::{Host, Request, Subject, Window};
use rsudo_core::signature::APPROVAL_NAMESPACE;
use rsudo_core::ssh_key::private::Ed25519Keypair;
use rsudo_core::ssh_key::{HashAlg, PrivateKey, SshSig};
use rsudo_core::time::{Duration, Timestamp};
use rsudo_core::{Error, Result};
use sha2::{Digest, Sha256};
use std::fmt::Debug;

/// 2027-01-15T08:00:00Z
pub const NOW: Timestamp = Timestamp(1_800_000_000);

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Asserts that `result` is an error which says `text`.
#[track_caller]
pub fn fails<T: Debug>(result: Result<T>, text: &str) -> Error {
    let error = result.expect_err(text);
    assert!(error.to_string().contains(text), "expected {text:?} in: {error}");
    error
}

pub fn after(seconds: u64) -> Timestamp {
    NOW.plus(Duration(seconds))
}

pub fn words(line: &str) -> Vec<Vec<u8>> {
    line.split(' ').map(Vec::from).collect()
}

pub fn command_of(words: &[impl AsRef<[u8]>]) -> Command {
    Command {
        program: words[0].as_ref().into(),
        arguments: words[1..].iter().map(|word| word.as_ref().into()).collect(),
        run_as: RunAs::user("root"),
        directory: b"/home/bob".into(),
        mode: Mode::Direct,
        variables: Vec::new(),
    }
}

pub fn command(line: &str) -> Command {
    command_of(&words(line))
}

pub fn resolve(command: Command) -> Resolved {
    Resolved { target: command.program.clone(), command, aliases: Vec::new(), replaceable: false }
}

pub fn resolved(line: &str) -> Resolved {
    resolve(command(line))
}

pub fn pattern(text: &str) -> Pattern {
    text.parse().unwrap()
}

pub fn patterns(texts: &[&str]) -> Vec<Pattern> {
    texts.iter().copied().map(pattern).collect()
}

/// Thirty minutes for bob, made 1,000 seconds after boot.
pub fn grant(scope: Scope) -> Grant {
    Grant {
        id: "0123456789ab".into(),
        holder: Holder::User { name: "bob".into(), uid: 1001 },
        granted_by: "alice".into(),
        issued: NOW,
        expires: after(1800),
        boot_id: "first-boot".into(),
        boot_deadline_ms: 2_800_000,
        scope,
        hard: false,
        request: None,
        reason: None,
        nonce: [7; 16],
    }
}

pub fn request_for(command: Command) -> Request {
    Request {
        subject: Subject::Command(command),
        host: Host { name: "server-01".into(), id: [1; 16] },
        user: "bob".into(),
        reason: Some("nginx serves a stale certificate".into()),
        warnings: Vec::new(),
        created: NOW,
        expires: after(3600),
        nonce: [2; 16],
    }
}

pub fn request() -> Request {
    request_for(command("/usr/bin/systemctl restart nginx"))
}

pub fn window_request(seconds: u64, scope: &[&str]) -> Request {
    let window = Window { duration: Duration(seconds), commands: patterns(scope), run_as: None };
    Request { subject: Subject::Window(window), ..request() }
}

/// The same key for the same name.
pub fn key(name: &str) -> PrivateKey {
    Ed25519Keypair::from_seed(&Sha256::digest(name).into()).into()
}

pub fn public(name: &str) -> String {
    key(name).public_key().to_openssh().unwrap()
}

pub fn document(request: Request) -> Document {
    Document::sign(request, &key("requester")).unwrap()
}

pub fn yes(name: &str) -> Decision {
    Decision::new(name, Answer::Approve, NOW)
}

pub fn signature(document: &Document, decision: &Decision, key: &PrivateKey) -> SshSig {
    key.sign(APPROVAL_NAMESPACE, HashAlg::Sha512, document.message(decision).as_bytes()).unwrap()
}

/// Adds each decision, signed with the key of the name in it.
pub fn decided(request: Request, decisions: impl IntoIterator<Item = Decision>) -> Document {
    let mut document = document(request);
    for decision in decisions {
        let signature = signature(&document, &decision, &key(&decision.approver));
        document.add(decision, signature).unwrap();
    }
    document
}

pub fn approved_by(names: &[&str]) -> Document {
    decided(request(), names.iter().copied().map(yes))
}

pub fn approvers(file: &str) -> Approvers {
    let mut approvers = Approvers::default();
    approvers.add_file("approvers", file.as_bytes());
    approvers
}

/// Verifies on a host that trusts alice, carol and dave.
pub fn verify(document: &Document, quorum: usize, now: Timestamp) -> Result<Approval> {
    let file = ["alice", "carol", "dave"].map(|name| format!("{name} {}\n", public(name)));
    Approval::verify(document, &approvers(&file.concat()), quorum, now)
}

/// A text in each of the ways that editors and shells save it.
pub fn as_saved(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    vec![
        ("clean", text.into()),
        ("CRLF", windows.clone().into()),
        ("CR", text.replace('\n', "\r").into()),
        ("BOM", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE with no BOM", utf16(&windows, u16::to_le_bytes)),
        ("UTF-16BE with no BOM", utf16(&windows, u16::to_be_bytes)),
        ("no last newline", text.trim_end().into()),
    ]
}
