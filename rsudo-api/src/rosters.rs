//! Rosters as the server carries them. Only a steward's signature makes one count on a host.

use crate::access::ApproverInfo;
use crate::history::Revocations;
use crate::proof::sha256_hex;
use crate::time::Time;
use serde::{Deserialize, Serialize};

/// `POST rosters`
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewRoster {
    /// The armored roster.
    pub document: String,
}

/// The latest roster of a scope. All but `document` is only the server's word.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RosterInfo {
    /// The same as `scope`.
    pub id: String,
    pub scope: String,
    pub serial: u64,
    pub issued: Time,
    pub expires: Option<Time>,
    /// The fingerprint of the key that signed it.
    pub steward: String,
    pub document: String,
}

/// What a roster did to the server's own list of approvers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ApproverChanges {
    pub added: Vec<ApproverInfo>,
    pub removed: Vec<ApproverInfo>,
    /// What is left for an administrator to do.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Published {
    #[serde(flatten)]
    pub roster: RosterInfo,
    /// False if the server had this very roster already.
    pub changed: bool,
    #[serde(flatten)]
    pub approvers: ApproverChanges,
}

/// The reply to `DELETE rosters`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Withdrawn {
    pub withdrawn: RosterInfo,
    #[serde(flatten)]
    pub approvers: ApproverChanges,
}

/// Which roster a host holds, by its own word.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RosterHost {
    /// The id of the host's client.
    pub id: String,
    pub hostname: String,
    pub project: String,
    /// `None` until the host has reported one.
    pub scope: Option<String>,
    /// 0 if it holds none.
    pub serial: u64,
    /// When it first reported this serial, in a scope that covers its project.
    pub seen: Option<Time>,
    /// It holds another serial than its scope's latest, follows a scope outside its project, or
    /// has reported none though a roster covers its project.
    pub lagging: bool,
}

/// What a host says when it asks for a later roster.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HeldRoster {
    pub scope: String,
    /// 0 if it holds none.
    #[serde(default)]
    pub serial: u64,
    /// The SHA-256 of a roster that it would not apply, in hexadecimal.
    pub refused: Option<String>,
}

impl HeldRoster {
    pub fn new(scope: &str, serial: u64) -> Self {
        Self { scope: scope.to_owned(), serial, refused: None }
    }

    /// Keeps the server from offering this text again, which it would do at once and without end.
    pub fn refuse(&mut self, offered: &str) {
        self.refused = Some(sha256_hex(offered.as_bytes()));
    }
}

/// The reply to `GET host/roster`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RosterOffer {
    pub roster: Option<String>,
}

/// All of `GET host/revocations`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HostNews {
    #[serde(flatten)]
    pub revocations: Revocations,
    /// A later roster than the one that the host holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub roster: Option<String>,
}
