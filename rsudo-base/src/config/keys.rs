//! Every configuration key, with how its value is read and shown.

use super::settings::Config;
use super::values::{
    Value, duration, flag, groups, home_path, line, path, patterns, quorum, timeout, url,
};
use crate::text::{excerpt, quote};
use crate::{Error, Kind, Result};
#[cfg(feature = "tools")]
use crate::{pattern::Pattern, time::Duration};

pub struct Key {
    pub name: &'static str,
    #[cfg(feature = "tools")]
    get: fn(&Config) -> Value,
    set: fn(&mut Config, &Value) -> Result<()>,
}

/// One key: its name, its field, how a value is read, and how the field is shown.
macro_rules! key {
    ($name:literal, $($field:ident).+, $read:expr, $show:expr) => {
        Key {
            name: $name,
            #[cfg(feature = "tools")]
            get: |config| $show(config.$($field).+.clone()),
            set: |config, value| $read(value).map(|value| config.$($field).+ = value),
        }
    };
}

pub const KEYS: [Key; 19] = [
    key!("server.url", server.url, |v| url(v, &["https://", "unix:/"]), show_optional),
    key!("server.ca_cert", server.ca_cert, |v| path(v).map(Some), show_optional),
    key!("server.proxy", server.proxy, |v| url(v, &["http://", "https://"]), show_optional),
    key!("policy.allowed_commands", policy.allowed_commands, patterns, show_patterns),
    key!("policy.auto_approve", policy.auto_approve, patterns, show_patterns),
    key!("policy.require_tty", policy.require_tty, flag, Value::Flag),
    key!("policy.quorum", policy.quorum, quorum, |n| Value::Number(n as u64)),
    key!("policy.max_grant", policy.max_grant, duration, |d: Duration| Value::Text(d.to_string())),
    key!("policy.password_groups", policy.password_groups, groups, Value::List),
    key!("policy.sudoers_rule", policy.sudoers_rule, line, Value::Text),
    key!("policy.wait_non_interactive", policy.wait_non_interactive, flag, Value::Flag),
    key!("policy.hide_input", hide_input, flag, Value::Flag),
    key!("policy.self_approval", self_approval, flag, Value::Flag),
    key!("policy.require_seen", require_seen, flag, Value::Flag),
    key!("audit.log_file", audit.log_file, path, Value::Text),
    key!("audit.syslog", audit.syslog, flag, Value::Flag),
    key!("audit.record_sessions", record_sessions, flag, Value::Flag),
    key!("client.key_file", key_file, home_path, Value::Text),
    key!("request.default_timeout", default_timeout, timeout, |d: Duration| Value::Number(d.0)),
];

impl Key {
    #[cfg(feature = "tools")]
    pub fn value(&self, config: &Config) -> Value {
        (self.get)(config)
    }

    pub(super) fn write(&self, config: &mut Config, value: &Value) -> Result<()> {
        (self.set)(config, value)
    }

    /// Whether only the system's files may set this key.
    pub fn is_protected(&self) -> bool {
        !self.name.starts_with("client.") && !self.name.starts_with("request.")
    }

    pub fn protected_error(&self) -> Error {
        protected(self.name)
    }
}

pub(super) fn protected(name: &str) -> Error {
    Kind::Usage
        .because(format!("{name} is protected: a user's file cannot set it"))
        .remedy("An administrator can set it in /etc/rsudo/config.toml")
}

/// Finds `section.key`, or names the nearest key that exists.
pub fn find_key(name: &str) -> Result<&'static Key> {
    KEYS.iter().find(|key| key.name == name).ok_or_else(|| {
        let name = excerpt(name, 60);
        let leaf = |name: &str| name.rsplit('.').next().unwrap_or_default().to_owned();
        // A key may also sit in the wrong section, or be only the end of the real name.
        let score = |key: &str| match key.ends_with(&format!("_{}", leaf(&name))) {
            true => 2,
            false => distance(&name, key).min(distance(&leaf(&name), &leaf(key)) + 1),
        };
        let nearest = KEYS.iter().map(|key| key.name).min_by_key(|key| score(key));
        Kind::Usage
            .because(format!("unknown key {}", quote(&name)))
            .remedy(format!("Did you mean {}?", nearest.unwrap_or_default()))
    })
}

/// Levenshtein distance.
fn distance(a: &str, b: &str) -> usize {
    let mut row: Vec<usize> = (0..=b.len()).collect();
    for (i, x) in a.bytes().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], i + 1);
        for (j, y) in b.bytes().enumerate() {
            let best = (diagonal + usize::from(x != y)).min(row[j] + 1).min(row[j + 1] + 1);
            diagonal = std::mem::replace(&mut row[j + 1], best);
        }
    }
    row[b.len()]
}

#[cfg(feature = "tools")]
fn show_optional(text: Option<String>) -> Value {
    text.map_or(Value::None, Value::Text)
}

#[cfg(feature = "tools")]
fn show_patterns(patterns: Vec<Pattern>) -> Value {
    Value::List(patterns.iter().map(Pattern::to_string).collect())
}
