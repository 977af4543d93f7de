//! Reads TOML as flat lists of keys, which is all that the configuration needs.
//!
//! The syntax is `toml_parser`'s work. The tree that the `toml` crate builds on top of it would add
//! a tenth to the module. Whoever takes the keys refuses one that comes twice.

use super::values::Value;
use crate::Kind;
use std::iter::Peekable;
use std::ops::Range;
use toml_parser::decoder::ScalarKind;
use toml_parser::parser::{Event, EventKind, RecursionGuard, ValidateWhitespace, parse_document};
use toml_parser::{Expected, ParseError, Raw, Source};

/// No value of ours is nested half as deep.
const MAX_DEPTH: u32 = 8;
/// More than there are sections.
const MAX_SECTIONS: usize = 16;

pub struct Entry {
    /// With its section, unless it is in a rule.
    pub name: String,
    pub offset: usize,
    pub value: Value,
    /// Where the value is written.
    pub source: Range<usize>,
}

#[derive(Default)]
pub struct Entries {
    pub settings: Vec<Entry>,
    /// Each with the offset that it starts at.
    pub rules: Vec<(usize, Vec<Entry>)>,
    pub errors: Vec<ParseError>,
}

pub fn read(text: &str) -> Entries {
    let (source, mut found) = (Source::new(text), Entries::default());
    let mut events = Vec::<Event>::new();
    let mut checked = ValidateWhitespace::new(&mut events, source);
    let mut guarded = RecursionGuard::new(&mut checked, MAX_DEPTH);
    parse_document(&source.lex().into_vec(), &mut guarded, &mut found.errors);
    use EventKind::{Comment, Newline, ValueSep, Whitespace};
    events.retain(|event| !matches!(event.kind(), Whitespace | Comment | Newline | ValueSep));
    let mut reader = Reader { source, events: events.into_iter().peekable(), end: 0, found };
    reader.document();
    reader.found
}

/// The offset of a mistake, and what it is.
pub fn describe(error: &ParseError) -> (usize, String) {
    let mut message = error.description().to_owned();
    for (index, expected) in error.expected().unwrap_or_default().iter().enumerate() {
        message += if index == 0 { ", expected " } else { " or " };
        match expected {
            Expected::Literal("\n") => message += "the end of the line",
            Expected::Literal(text) | Expected::Description(text) => message += text,
            _ => {}
        }
    }
    (error.unexpected().map_or(0, |span| span.start()), message)
}

/// Writes a key again, with its value just as it stands in `text`.
pub fn restate(out: &mut String, entry: &Entry, text: &str) {
    for piece in [&entry.name, "=", text.get(entry.source.clone()).unwrap_or_default(), "\n"] {
        out.push_str(piece);
    }
}

pub fn check_new(name: &str, seen: &[&str]) -> crate::Result<()> {
    match seen.contains(&name) {
        true => Err(Kind::Usage.because(format!("duplicate key {name}"))),
        false => Ok(()),
    }
}

struct Reader<'a> {
    source: Source<'a>,
    events: Peekable<std::vec::IntoIter<Event>>,
    /// Of the last event that was taken.
    end: usize,
    found: Entries,
}

impl<'a> Reader<'a> {
    fn take(&mut self, kind: EventKind) -> Option<Event> {
        self.events.next_if(|event| event.kind() == kind).inspect(|it| self.end = it.span().end())
    }

    fn take_raw(&mut self, kind: EventKind) -> Option<Raw<'a>> {
        self.take(kind).and_then(|event| self.source.get(event))
    }

    fn offset(&mut self) -> usize {
        self.events.peek().map_or(self.end, |event| event.span().start())
    }

    fn document(&mut self) {
        let mut sections = Vec::new();
        self.keys("", false);
        while let Some(event) = self.events.next() {
            let is_repeated = event.kind() == EventKind::ArrayTableOpen;
            if !is_repeated && event.kind() != EventKind::StdTableOpen {
                continue;
            }
            let (offset, name) = (event.span().start(), self.key());
            self.events.next();
            if is_repeated && name == "rule" {
                self.found.rules.push((offset, Vec::new()));
                self.keys("", true);
                continue;
            }
            if is_repeated || name == "rule" || name.contains('.') {
                self.add(name.clone(), offset, Value::None, offset, false);
            } else if sections.contains(&name) {
                let error = ParseError::new("duplicate key: this section has come before");
                self.found.errors.push(error.with_unexpected(event.span()));
            } else if sections.len() < MAX_SECTIONS {
                sections.push(name.clone());
            }
            self.keys(&(name + "."), false);
        }
    }

    fn key(&mut self) -> String {
        let mut name = String::new();
        while let Some(raw) = self.take_raw(EventKind::SimpleKey) {
            let mut part = String::new();
            raw.decode_key(&mut part, &mut self.found.errors);
            name += &part;
            if self.take(EventKind::KeySep).is_none() {
                break;
            }
            name.push('.');
        }
        name
    }

    /// Reads the keys of one table.
    fn keys(&mut self, section: &str, is_rule: bool) {
        while self.events.peek().is_some_and(|event| event.kind() == EventKind::SimpleKey) {
            let (offset, name) = (self.offset(), section.to_owned() + &self.key());
            self.take(EventKind::KeyValSep);
            let (start, is_outermost) = (self.offset(), !is_rule && !name.contains('.'));
            if is_outermost && name == "rule" {
                if self.inline_rules().is_none() {
                    self.add(name, offset, Value::None, start, false);
                }
            } else if is_outermost && self.take(EventKind::InlineTableOpen).is_some() {
                self.keys(&(name + "."), false);
                self.take(EventKind::InlineTableClose);
            } else {
                let value = self.value();
                self.add(name, offset, value, start, is_rule);
            }
        }
    }

    /// `rule = [{ ... }, ...]`
    fn inline_rules(&mut self) -> Option<Event> {
        self.take(EventKind::ArrayOpen)?;
        while let Some(event) = self.take(EventKind::InlineTableOpen) {
            self.found.rules.push((event.span().start(), Vec::new()));
            self.keys("", true);
            self.take(EventKind::InlineTableClose)?;
        }
        self.take(EventKind::ArrayClose)
    }

    fn add(&mut self, name: String, offset: usize, value: Value, start: usize, is_rule: bool) {
        let entry = Entry { name, offset, value, source: start..self.end };
        match self.found.rules.last_mut().filter(|_| is_rule) {
            Some((_, entries)) => entries.push(entry),
            None => self.found.settings.push(entry),
        }
    }

    /// No key takes `Value::None`, so what is passed over is never without an error.
    fn value(&mut self) -> Value {
        if self.take(EventKind::InlineTableOpen).is_some() {
            return self.skip_to_the_close();
        } else if self.take(EventKind::ArrayOpen).is_none() {
            return self.scalar().unwrap_or(Value::None);
        }
        let mut items = Vec::new();
        while self.take(EventKind::ArrayClose).is_none() {
            match self.scalar() {
                Some(Value::Text(text)) => items.push(text),
                _ => return self.skip_to_the_close(),
            }
        }
        Value::List(items)
    }

    fn skip_to_the_close(&mut self) -> Value {
        let mut depth = 1;
        while depth > 0 {
            match self.events.next().map(|event| event.kind()) {
                Some(EventKind::ArrayOpen | EventKind::InlineTableOpen) => depth += 1,
                Some(EventKind::ArrayClose | EventKind::InlineTableClose) | None => depth -= 1,
                Some(_) => {}
            }
        }
        Value::None
    }

    fn scalar(&mut self) -> Option<Value> {
        let (raw, mut text) = (self.take_raw(EventKind::Scalar)?, String::new());
        Some(match raw.decode_scalar(&mut text, &mut self.found.errors) {
            ScalarKind::String => Value::Text(text),
            ScalarKind::Boolean(flag) => Value::Flag(flag),
            ScalarKind::Integer(radix) => {
                u64::from_str_radix(&text, radix.value()).map_or(Value::None, Value::Number)
            }
            _ => Value::None,
        })
    }
}
