//! Whose approvals a host wants.

use crate::Submission;
use rsudo_core::panel::Panel;
use serde::{Deserialize, Serialize};

/// A [`Panel`] in JSON.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct PanelInfo {
    pub quorum: usize,
    pub names: Vec<String>,
    pub except: Option<String>,
    pub keys: Vec<String>,
    pub except_keys: Vec<String>,
}

impl From<Panel> for PanelInfo {
    fn from(Panel { quorum, names, except, keys, except_keys }: Panel) -> Self {
        Self { quorum, names, except, keys, except_keys }
    }
}

impl From<PanelInfo> for Panel {
    fn from(PanelInfo { quorum, names, except, keys, except_keys }: PanelInfo) -> Self {
        Self { quorum, names, except, keys, except_keys }
    }
}

/// The whole body of `POST requests`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Petition {
    #[serde(flatten)]
    pub submission: Submission,
    /// Unsigned: the host counts again. With none, any approver counts towards the quorum.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub panels: Vec<PanelInfo>,
}
