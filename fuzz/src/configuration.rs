//! One file, read both as rsudo's configuration and as sudoers.

use crate::{accepted, assert_plain};
use rsudo_core::config::{Config, KEYS, Owner};
use rsudo_core::sudoers::{gated_members, include, logical_lines, secure_path};

pub fn check(data: &[u8]) -> Option<()> {
    configuration(data).or(sudoers(&String::from_utf8_lossy(data)))
}

fn configuration(data: &[u8]) -> Option<()> {
    let mut users = Config::default();
    users.merge("user.toml", data, Owner::User);
    for key in KEYS.iter().filter(|key| key.is_protected()) {
        assert_eq!(key.value(&users), key.value(&Config::default()));
    }
    assert!(users.rules.is_empty());

    let mut system = Config::default();
    let (findings, digest) = system.merge_and_digest("config.toml", data, Owner::System);
    for error in &findings.errors {
        assert_plain(&error.to_string());
        assert!(error.cause.starts_with("config.toml:"));
    }
    findings.errors.is_empty().then_some(())?;

    let mut again = Config::default();
    assert!(again.merge_digest("config.toml", digest).errors.is_empty());
    assert_eq!(again.rules.all().unwrap(), system.rules.all().unwrap());
    for key in KEYS.iter() {
        assert_eq!(key.value(&again), key.value(&system));
    }
    Some(())
}

fn sudoers(text: &str) -> Option<()> {
    assert!(gated_members(text).all(|member| text.contains(member)));
    let lines = logical_lines(text);
    assert!(lines.is_sorted_by(|a, b| a.0 < b.0));
    let lines = lines.iter().map(|(_, line)| line.as_str()).filter(|line| include(line).is_none());
    let path = accepted(secure_path(lines.clone()))?;
    assert!(lines.clone().any(|line| line.starts_with("Defaults") && line.contains(path)));
    Some(())
}
