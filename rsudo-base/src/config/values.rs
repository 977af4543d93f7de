//! The values that keys take, and how each kind is read.

use crate::pattern::Pattern;
use crate::time::{Duration, MAX_LIFETIME};
use crate::{Kind, Result};

/// The most signatures on one request, and so the largest quorum.
pub const MAX_DECISIONS: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Text(String),
    Number(u64),
    Flag(bool),
    List(Vec<String>),
    /// Not set, or of a type that no key takes.
    None,
}

pub fn expected<T>(what: &str) -> Result<T> {
    Err(Kind::Usage.because(format!("expected {what}")))
}

pub fn line(value: &Value) -> Result<String> {
    match value {
        Value::Text(text) if !text.contains(|c: char| c.is_control() || c == '\u{fffd}') => {
            Ok(text.clone())
        }
        _ => expected("one line of UTF-8 text in quotes"),
    }
}

pub fn path(value: &Value) -> Result<String> {
    let path = line(value)?;
    if path.starts_with('/') { Ok(path) } else { expected("an absolute path") }
}

pub fn home_path(value: &Value) -> Result<String> {
    let text = line(value)?;
    if text.starts_with("~/") { Ok(text) } else { path(value) }
}

pub fn url(value: &Value, schemes: &[&str]) -> Result<Option<String>> {
    match line(value)? {
        url if url.is_empty() => Ok(None),
        url if schemes.iter().any(|scheme| url.starts_with(scheme)) => Ok(Some(url)),
        _ => expected(&format!("a URL that starts with {}", schemes.join(" or "))),
    }
}

pub fn flag(value: &Value) -> Result<bool> {
    if let Value::Flag(flag) = value { Ok(*flag) } else { expected("true or false") }
}

pub fn quorum(value: &Value) -> Result<usize> {
    match value {
        Value::Number(n) if (1..=MAX_DECISIONS as u64).contains(n) => Ok(*n as usize),
        _ => expected(&format!("a number from 1 to {MAX_DECISIONS}")),
    }
}

pub fn duration(value: &Value) -> Result<Duration> {
    if let Value::Text(text) = value { text.parse() } else { expected("a duration like \"12h\"") }
}

pub fn timeout(value: &Value) -> Result<Duration> {
    match value {
        Value::Number(seconds) if (1..=MAX_LIFETIME.0).contains(seconds) => Ok(Duration(*seconds)),
        _ => expected(&format!("a number of seconds from 1 to {}", MAX_LIFETIME.0)),
    }
}

pub fn list(value: &Value) -> Result<&[String]> {
    match value {
        Value::List(items) if !items.iter().any(|item| item.contains('\u{fffd}')) => Ok(items),
        _ => expected("a list of UTF-8 text like [\"a\", \"b\"]"),
    }
}

pub fn patterns(value: &Value) -> Result<Vec<Pattern>> {
    list(value)?.iter().map(|item| item.parse()).collect()
}

/// These names also go into PAM's configuration, where some characters have no safe spelling.
pub fn groups(value: &Value) -> Result<Vec<String>> {
    let names = list(value)?;
    let is_odd = |c: char| c.is_control() || ":#[]".contains(c);
    if names.iter().any(|name| name.is_empty() || name.contains(is_odd) || name.ends_with('\\')) {
        return expected("group names without : # [ or ]");
    }
    Ok(names.to_vec())
}
