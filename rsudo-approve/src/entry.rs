//! A request from the server, checked against its own text.

use crate::display;
use crate::file::name_the_upgrade;
use rsudo_client::api::{RequestInfo, RoutedRequest, Status};
use rsudo_core::document::Document;
use rsudo_core::text::{excerpt, printable, quote};
use rsudo_core::time::Timestamp;
use rsudo_core::{Kind, Result};
use serde_json::{Value, json};

const ID_DIGITS: usize = 32;

/// Keeps the server's word only on how far the request has come. Its summary is out of reach.
#[derive(Clone, Debug)]
pub struct Entry {
    id: String,
    document: Document,
    pub status: Status,
    pub project: String,
    /// When the server stops waiting.
    pub deadline: Timestamp,
    pub quorum: usize,
    pub approvals: usize,
    /// Whose approvals the host's rules still need, in the server's words.
    pub waiting_for: Vec<String>,
}

impl Entry {
    /// Refuses a request whose text is not signed, or is not the one that its id names.
    pub fn new(info: RequestInfo) -> Result<Self> {
        let place = format!("request {}", quote(excerpt(&info.id, 64)));
        let document = info.verified().map_err(|error| name_the_upgrade(error).at(place))?;
        let deadline = info.deadline.0.min(document.request().expires);
        let RequestInfo { id, status, project, quorum, approvals, .. } = info;
        Ok(Self {
            id,
            document,
            status,
            project,
            deadline,
            quorum,
            approvals,
            waiting_for: Vec::new(),
        })
    }

    /// The same, with whom it is waiting for.
    pub fn routed(request: RoutedRequest) -> Result<Self> {
        Ok(Self { waiting_for: request.waiting_for, ..Self::new(request.info)? })
    }

    /// Only a whole id pins the text: anyone can make a request whose id starts like another's.
    pub fn is_whole_id(text: &str) -> bool {
        text.len() == ID_DIGITS && text.bytes().all(|byte| byte.is_ascii_hexdigit())
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    pub fn document(&self) -> &Document {
        &self.document
    }

    /// Takes the content over from an earlier copy, since the server sends it only when asked.
    pub(crate) fn keeping_content_of(mut self, earlier: &Self) -> Self {
        if let Ok(content) = earlier.document.content() {
            // It fails only for another request, which is then left as it came.
            let _ = self.document.attach(content.attachments());
        }
        self
    }

    pub fn check_pending(&self) -> Result<()> {
        let kind = match self.status {
            Status::Pending => return Ok(()),
            Status::Rejected => Kind::Rejected,
            Status::Expired | Status::Withdrawn => Kind::Expired,
            Status::Approved | Status::Revoked => Kind::Usage,
        };
        Err(kind.because(format!("request {} is already {}", self.id, self.status)))
    }

    /// The status, with the count of signatures while a quorum gathers.
    pub fn progress(&self) -> String {
        match self.status {
            Status::Pending if !self.waiting_for.is_empty() => {
                let whom = printable(&self.waiting_for.join("; and "));
                format!("pending (waiting for {})", excerpt(&whom, 300))
            }
            Status::Pending if self.quorum > 1 => {
                format!("pending ({} of {} approvals)", self.approvals, self.quorum)
            }
            status => status.to_string(),
        }
    }

    /// Leaves the content out, since it can be secret and such output is often kept.
    pub fn to_json(&self) -> Value {
        let request = self.document.request();
        let warnings: Vec<_> = display::warnings(request).iter().map(|w| w.code()).collect();
        json!({
            "id": self.id,
            "status": self.status,
            "project": self.project,
            "hostname": request.host.name,
            "username": request.user,
            "command": request.summary(),
            "reason": request.reason,
            "warnings": warnings,
            "content": request.facts().map(display::labels).unwrap_or_default(),
            "created": request.created.to_string(),
            "deadline": self.deadline.to_string(),
            "quorum": self.quorum,
            "approvals": self.approvals,
            "waiting_for": self.waiting_for,
            "document": self.document.without_content().armored(),
        })
    }
}
