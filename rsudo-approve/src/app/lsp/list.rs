//! `rsudo/pending`, for an editor that keeps a list of requests beside the prompts.

use super::wire;
use super::wording::{defused, facts};
use rsudo_approve::{Entry, display};
use rsudo_core::text::{excerpt, quote};
use serde_json::{Value, json};
use std::collections::HashMap;

const LABEL_CHARS: usize = 200;
const FACT_CHARS: usize = 500;

/// What the editor has been told, so that only changes are sent.
#[derive(Default)]
pub struct List {
    approvals: HashMap<String, usize>,
    /// `None` until the first message.
    outage: Option<Option<String>>,
}

impl List {
    pub fn update(&mut self, waiting: &[&Entry], outage: Option<&str>) {
        let mut before = std::mem::take(&mut self.approvals);
        let mut changed = Vec::new();
        for entry in waiting {
            if before.remove(entry.id()) != Some(entry.approvals) {
                changed.push(item(entry));
            }
            self.approvals.insert(entry.id().to_owned(), entry.approvals);
        }
        let gone: Vec<_> = before.into_keys().collect();
        let outage = outage.map(defused);
        if !changed.is_empty() || !gone.is_empty() || self.outage.as_ref() != Some(&outage) {
            let params = json!({"outage": outage, "changed": changed, "gone": gone});
            wire::notify("rsudo/pending", params);
            self.outage = Some(outage);
        }
    }
}

fn item(entry: &Entry) -> Value {
    let request = entry.document().request();
    let facts: Vec<_> = facts(entry).iter().map(|fact| excerpt(fact, FACT_CHARS)).collect();
    json!({
        "id": entry.id(),
        "summary": excerpt(&defused(&request.summary()), LABEL_CHARS),
        "user": defused(&quote(&request.user)),
        "hostname": defused(&quote(&request.host.name)),
        "facts": facts,
        "warnings": display::warnings(request).len(),
        "deadline": entry.deadline.0,
        "approvals": entry.approvals,
        "quorum": entry.quorum,
    })
}
