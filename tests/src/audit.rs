//! Lines of the audit log.

use std::fmt;
use std::ops::Index;

use serde_json::Value;

/// One audit record. Index it by field name.
#[derive(Clone, PartialEq)]
pub struct Record(pub Value);

impl Record {
    /// Parses a log, in which every line must be a JSON object.
    #[track_caller]
    pub fn parse_all(log: &str) -> Vec<Record> {
        let parse = |line| match serde_json::from_str(line) {
            Ok(object @ Value::Object(_)) => Record(object),
            _ => panic!("this audit line is not a JSON object: {line}"),
        };
        log.lines().map(parse).collect()
    }

    /// Asserts that `field` is exactly `value`.
    #[track_caller]
    pub fn has(&self, field: &str, value: impl Into<Value>) -> &Self {
        assert_eq!(self[field], value.into(), "the field {field:?} of {self:?}");
        self
    }

    /// Asserts that `field` is text that contains `text`.
    #[track_caller]
    pub fn mentions(&self, field: &str, text: &str) -> &Self {
        let found = self[field].as_str().is_some_and(|value| value.contains(text));
        assert!(found, "expected {text:?} in the field {field:?} of {self:?}");
        self
    }
}

impl Index<&str> for Record {
    type Output = Value;

    fn index(&self, field: &str) -> &Value {
        &self.0[field]
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0)
    }
}
