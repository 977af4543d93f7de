//! The messages of the `.proto`, to and from the API's own.

use crate::problem::{Problem, Result};
use prost_types::Timestamp;
use rsudo_api::{
    self as api, PanelInfo, Petition, RoutedRequest, Search, Submission, Time, Verdict,
};
use rsudo_core::document::Document;

#[allow(clippy::large_enum_variant, reason = "generated")]
pub mod pb {
    tonic::include_proto!("rsudo.v1");
    pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");
}

const STATUSES: [(api::Status, pb::Status); 6] = [
    (api::Status::Pending, pb::Status::Pending),
    (api::Status::Approved, pb::Status::Approved),
    (api::Status::Rejected, pb::Status::Rejected),
    (api::Status::Expired, pb::Status::Expired),
    (api::Status::Withdrawn, pb::Status::Withdrawn),
    (api::Status::Revoked, pb::Status::Revoked),
];

fn write_status(status: api::Status) -> i32 {
    STATUSES.iter().find(|(ours, _)| *ours == status).map_or(0, |(_, theirs)| *theirs as i32)
}

fn read_status(number: i32) -> Result<Option<api::Status>> {
    match STATUSES.iter().find(|(_, theirs)| *theirs as i32 == number) {
        None if number != 0 => Err(Problem::invalid(format!("there is no status {number}"))),
        found => Ok(found.map(|(ours, _)| *ours)),
    }
}

fn write_time(Time(time): Time) -> Option<Timestamp> {
    Some(Timestamp { seconds: time.0.try_into().ok()?, nanos: 0 })
}

/// Whole seconds, which is all that is signed or stored.
fn read_time(time: Timestamp) -> Result<Time> {
    const END_OF_9999: i64 = 253_402_300_799;
    match time.seconds {
        seconds @ 0..=END_OF_9999 => Ok(Time(rsudo_core::time::Timestamp(seconds as u64))),
        _ => Err(Problem::invalid("a time must be in the years 1970 to 9999")),
    }
}

impl TryFrom<pb::SubmitRequest> for Petition {
    type Error = Problem;

    fn try_from(asked: pb::SubmitRequest) -> Result<Self> {
        // The document is the credential, so one that cannot be read proves nobody.
        let document = Document::parse(asked.document.as_bytes())
            .map_err(|error| Problem::unauthorized(error.cause.clone()))?;
        let quorum = asked.quorum.unwrap_or(1) as usize;
        let panel = |pb::Panel { quorum, names, except, keys, except_keys }| PanelInfo {
            quorum: quorum as usize,
            names,
            except,
            keys,
            except_keys,
        };
        Ok(Self {
            submission: Submission::new(&document, quorum, asked.session.as_deref())?,
            panels: asked.panels.into_iter().map(panel).collect(),
        })
    }
}

impl TryFrom<pb::ListRequest> for Search {
    type Error = Problem;

    fn try_from(asked: pb::ListRequest) -> Result<Self> {
        let pb::ListRequest { q, host, user, id, before, limit, .. } = asked;
        let [since, until] = [asked.since, asked.until].map(|time| time.map(read_time).transpose());
        let (status, since, until) = (read_status(asked.status)?, since?, until?);
        Ok(Self { q, host, user, id, status, event: None, since, until, before, limit })
    }
}

impl TryFrom<pb::DecideRequest> for Verdict {
    type Error = Problem;

    fn try_from(asked: pb::DecideRequest) -> Result<Self> {
        let timestamp = asked.timestamp.ok_or_else(|| Problem::invalid("timestamp is missing"))?;
        Ok(Self {
            request_id: asked.request_id,
            decision: asked.decision,
            approver_pubkey: asked.approver_pubkey,
            approver_signature: asked.approver_signature,
            timestamp: read_time(timestamp)?,
            approver: asked.approver,
            duration: asked.duration,
            commands: asked.commands,
            comment: asked.comment,
        })
    }
}

impl From<api::Receipt> for pb::Receipt {
    fn from(receipt: api::Receipt) -> Self {
        Self {
            id: receipt.id,
            status: write_status(receipt.status),
            deadline: write_time(receipt.deadline),
            quorum: receipt.quorum as u32,
            approvals: receipt.approvals as u32,
            document: receipt.document,
        }
    }
}

impl From<RoutedRequest> for pb::Request {
    fn from(RoutedRequest { info, waiting_for }: RoutedRequest) -> Self {
        Self {
            id: info.id,
            status: write_status(info.status),
            revision: info.revision,
            project: info.project,
            hostname: info.hostname,
            username: info.username,
            command: info.command,
            client: info.client,
            client_kind: info.client_kind.as_str().into(),
            received: write_time(info.received),
            deadline: write_time(info.deadline),
            quorum: info.quorum as u32,
            approvals: info.approvals as u32,
            document: info.document,
            waiting_for,
        }
    }
}
