//! Requests, decisions and pushes.

use crate::time::Time;
use crate::words::words;
use rsudo_core::document::{Answer, Decision, Document};
use rsudo_core::pattern::Pattern;
use rsudo_core::request::Subject;
use rsudo_core::ssh_key::{PublicKey, SshSig};
use rsudo_core::text::{hex, quote};
use rsudo_core::time::Duration;
use rsudo_core::{Kind, Result, signature};
use serde::{Deserialize, Serialize};

words! {
    Status {
        Pending = "pending",
        Approved = "approved",
        Rejected = "rejected",
        Expired = "expired",
        Withdrawn = "withdrawn",
        /// It opened a window, which was then revoked.
        Revoked = "revoked",
    }
}

/// `POST requests`. The document is the truth, and the server refuses a fact that differs from it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Submission {
    pub request_id: String,
    /// The program. A request for a window has none.
    pub command: Option<String>,
    #[serde(default)]
    pub arguments: Vec<String>,
    pub hostname: String,
    pub username: String,
    pub timestamp: Time,
    /// Left out, the server keeps the request for its `default_timeout`.
    pub expires_at: Option<Time>,
    pub nonce: String,
    pub client_signature: String,
    /// The armored request, with all the other facts.
    pub document: String,
    /// How many people the host wants. Unsigned: the host counts again.
    pub quorum: Option<usize>,
    /// Names the requester's login session, for the rate limit.
    pub session: Option<String>,
}

impl Submission {
    pub fn new(document: &Document, quorum: usize, session: Option<&str>) -> Result<Self> {
        let request = document.request();
        let text = |word: &Vec<u8>| String::from_utf8(word.clone()).unwrap_or_else(|_| quote(word));
        let (command, arguments) = match &request.subject {
            Subject::Command(command) | Subject::Detailed(command, _) => {
                (Some(text(&command.program)), command.arguments.iter().map(text).collect())
            }
            Subject::Window(_) | Subject::Script(..) => (None, Vec::new()),
        };
        Ok(Self {
            request_id: request.id(),
            command,
            arguments,
            hostname: request.host.name.clone(),
            username: request.user.clone(),
            timestamp: Time(request.created),
            expires_at: Some(Time(request.expires)),
            nonce: hex(&request.nonce),
            client_signature: signature::encode(document.requester_signature())?,
            document: document.armored(),
            quorum: Some(quorum),
            session: session.map(str::to_owned),
        })
    }
}

/// What a requester learns about their request.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Receipt {
    pub id: String,
    pub status: Status,
    /// When the server stops waiting: the request's expiry, or sooner under `max_timeout`.
    pub deadline: Time,
    pub quorum: usize,
    pub approvals: usize,
    /// The signed request, in the reply to a wait once it is approved or rejected.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub document: Option<String>,
}

/// A request as the server holds it. Show and sign only what [`RequestInfo::verified`] returns.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RequestInfo {
    pub id: String,
    pub status: Status,
    /// Grows with each change.
    pub revision: u64,
    pub project: String,
    pub hostname: String,
    pub username: String,
    /// The server's summary, already quoted.
    pub command: String,
    /// The id of the client that asked.
    pub client: String,
    pub client_kind: crate::access::ClientKind,
    pub received: Time,
    pub deadline: Time,
    pub quorum: usize,
    pub approvals: usize,
    /// The armored request with the decisions so far.
    pub document: String,
}

impl RequestInfo {
    /// The signed text, checked to be the request that `id` names.
    pub fn verified(&self) -> Result<Document> {
        parse_for(&self.id, &self.document)
    }
}

/// A request, and whom it waits for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoutedRequest {
    #[serde(flatten)]
    pub info: RequestInfo,
    /// A phrase for each panel that is not yet met, such as `1 more of alice, carol`. Empty if the
    /// request is over or has no panels. Nobody has signed this text.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waiting_for: Vec<String>,
}

impl std::ops::Deref for RoutedRequest {
    type Target = RequestInfo;

    fn deref(&self) -> &RequestInfo {
        &self.info
    }
}

/// Parses a document from the server, which must be the request that `id` names.
pub fn parse_for(id: &str, armored: &str) -> Result<Document> {
    let document = Document::parse(armored.as_bytes())
        .map_err(|error| error.into_kind(Kind::Signature).at("the server's reply"))?;
    if document.request().id() != id {
        return Err(Kind::Signature
            .because("the server sent the text of a different request")
            .remedy("Tell the server's administrator"));
    }
    Ok(document)
}

/// `POST approve`: the fields of a [`Decision`], and the signature over [`Document::message`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Verdict {
    pub request_id: String,
    /// `approve` or `reject`.
    pub decision: String,
    pub approver_pubkey: String,
    pub approver_signature: String,
    pub timestamp: Time,
    /// The name in the signed `Approver:` line.
    pub approver: String,
    /// In seconds.
    pub duration: Option<u64>,
    #[serde(default)]
    pub commands: Vec<String>,
    pub comment: Option<String>,
}

impl Verdict {
    pub fn new(request_id: &str, decision: &Decision, signed: &SshSig) -> Result<Self> {
        let key = PublicKey::from(signature::signing_key(signed.public_key()).clone());
        Ok(Self {
            request_id: request_id.to_owned(),
            decision: decision.answer.as_str().to_owned(),
            approver_pubkey: crate::proof::key_line(&key)?,
            approver_signature: signature::encode(signed)?,
            timestamp: Time(decision.decided),
            approver: decision.approver.clone(),
            duration: decision.duration.map(|duration| duration.0),
            commands: decision.commands.iter().map(Pattern::to_string).collect(),
            comment: decision.comment.clone(),
        })
    }

    pub fn to_decision(&self) -> Result<Decision> {
        let duration = self.duration.map(|seconds| Duration::parse_seconds(&seconds.to_string()));
        let commands = self.commands.iter().map(|pattern| Pattern::parse_canonical(pattern));
        Ok(Decision {
            approver: self.approver.clone(),
            answer: Answer::parse(&self.decision).map_err(|error| error.at("decision"))?,
            decided: self.timestamp.0,
            duration: duration.transpose().map_err(|error| error.at("duration"))?,
            commands: commands.collect::<Result<_>>().map_err(|error| error.at("commands"))?,
            comment: self.comment.clone(),
        })
    }
}

/// One WebSocket message. First come the pending requests, newest first, and then `synced`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Push {
    /// A request is new or has changed.
    Request {
        request: Box<RequestInfo>,
    },
    Synced,
    /// The list of open windows has changed.
    Windows,
    #[serde(other)]
    Unknown,
}

/// All that a [`Push`] says.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum RoutedPush {
    Request {
        request: Box<RoutedRequest>,
    },
    Synced,
    Windows,
    #[serde(other)]
    Unknown,
}
