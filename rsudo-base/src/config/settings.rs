//! What can be configured, and the defaults.

use super::rules::Rules;
use crate::pattern::Pattern;
use crate::time::Duration;

#[derive(Clone, Debug, Default)]
pub struct Server {
    pub url: Option<String>,
    pub ca_cert: Option<String>,
    pub proxy: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Policy {
    pub allowed_commands: Vec<Pattern>,
    pub auto_approve: Vec<Pattern>,
    pub require_tty: bool,
    pub quorum: usize,
    pub max_grant: Duration,
    pub password_groups: Vec<String>,
    /// What sudoers lets gated users run; empty to leave that to the site's own rules.
    pub sudoers_rule: String,
    /// Whether `sudo -n` waits for an approver.
    pub wait_non_interactive: bool,
}

#[derive(Clone, Debug)]
pub struct Audit {
    pub log_file: String,
    pub syslog: bool,
}

#[derive(Clone, Debug)]
pub struct Config {
    pub server: Server,
    pub policy: Policy,
    pub audit: Audit,
    pub key_file: String,
    pub default_timeout: Duration,
    /// `policy.hide_input`: bind all content without showing any.
    pub hide_input: bool,
    /// `policy.self_approval`: an approver with the requester's name counts.
    pub self_approval: bool,
    /// `policy.require_seen`: refuse content that the approver cannot read.
    pub require_seen: bool,
    /// `audit.record_sessions`: have sudo record what gated users' commands print.
    pub record_sessions: bool,
    pub rules: Rules,
    /// Each key that a file set, with that file and the line, oldest first.
    pub(super) origins: Vec<(&'static str, String, usize)>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            server: Server::default(),
            policy: Policy {
                allowed_commands: vec![Pattern::any()],
                auto_approve: Vec::new(),
                require_tty: false,
                quorum: 1,
                max_grant: Duration(12 * 3600),
                password_groups: ["sudo", "wheel", "admin"].map(String::from).into(),
                sudoers_rule: "ALL=(ALL:ALL) ALL".into(),
                wait_non_interactive: false,
            },
            audit: Audit { log_file: "/var/log/rsudo/audit.log".into(), syslog: true },
            key_file: "~/.config/rsudo/client.key".into(),
            default_timeout: Duration(300),
            hide_input: false,
            self_approval: true,
            require_seen: false,
            record_sessions: false,
            rules: Rules::default(),
            origins: Vec::new(),
        }
    }
}
