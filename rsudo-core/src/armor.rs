//! Finds a document's lines in text that has been through mail or chat.
//!
//! Cleaning up can only ever produce a candidate: the signatures decide whether it is right.

use crate::{Error, Kind, Result, text};

/// The limit on a text that carries no content, and on the signed lines of one that does.
pub const MAX_BYTES: usize = 1 << 20;
/// The most that a clean document comes to with its content.
pub const MAX_ARMORED_BYTES: usize = 6 << 20;
/// The limit on a text that carries content, with room for it to be quoted or in UTF-16.
pub const MAX_TEXT_BYTES: usize = 2 * MAX_ARMORED_BYTES;
const MAX_BLOCKS: usize = 16;
/// Fields whose values have no spaces, so that a break inside one stood for nothing.
const UNBROKEN: [&str; 6] =
    ["Signature:", "ApproverSig:", "Attachment:", "Digest:", "Data:", "Revoked:"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Label {
    Request,
    SignedRequest,
    Roster,
}

impl Label {
    fn marker(self, edge: &str) -> String {
        let name = match self {
            Self::Request => "REQUEST",
            Self::SignedRequest => "SIGNED REQUEST",
            Self::Roster => "ROSTER",
        };
        format!("-----{edge} RSUDO {name}-----")
    }

    pub fn wrap(self, body: &str) -> String {
        format!("{}\n{body}{}\n", self.marker("BEGIN"), self.marker("END"))
    }

    fn noun(self) -> &'static str {
        if self == Self::Roster { "roster" } else { "request" }
    }

    fn damaged(self, how: &str) -> Error {
        Kind::Signature
            .because(format!("the {} {how}", self.noun()))
            .remedy("Send it again, as a file or in a code block")
    }
}

pub(crate) struct Block {
    label: Label,
    pub signed: bool,
    pub body: String,
    rewrapped: bool,
    /// The last line ended inside a key, or at its end.
    in_key: bool,
}

impl Block {
    /// Names re-wrapping as the likely cause of an error, where lines had to be joined.
    pub fn explain(&self, error: Error) -> Error {
        match self.rewrapped {
            true => self.label.damaged(&format!("was re-wrapped beyond repair ({})", error.cause)),
            false => error,
        }
    }

    fn push(&mut self, line: &str, field: &mut String) {
        let name = line.split(' ').next().unwrap_or(line);
        let is_field = name.starts_with(|c: char| c.is_ascii_uppercase())
            && name.strip_suffix(':').is_some_and(|name| {
                name.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'-')
            });
        let is_base64 = |byte: u8| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte);
        let continues_key = self.in_key && name.bytes().all(is_base64);
        if is_field {
            name.clone_into(field);
        } else if self.body.pop().is_some() {
            self.rewrapped = true;
            if self.body.ends_with(':') || !(continues_key || UNBROKEN.contains(&field.as_str())) {
                self.body.push(' ');
            }
        }
        // Every OpenSSH key starts with a small length, and so with AAAA.
        let last = line.rsplit(' ').next().unwrap_or(line);
        self.in_key = self.label == Label::Roster
            && (last.starts_with("AAAA") || (continues_key && last == line));
        self.body.extend([line, "\n"]);
    }
}

pub(crate) fn wrap(signed: bool, body: &str) -> String {
    if signed { Label::SignedRequest } else { Label::Request }.wrap(body)
}

pub fn too_large() -> Error {
    Kind::Usage.because("the request is larger than the limit of 1 MiB, or 12 MiB with content")
}

pub(crate) fn find_blocks(input: &[u8]) -> Result<Vec<Result<Block>>> {
    if input.len() > MAX_TEXT_BYTES {
        return Err(too_large());
    }
    let text = text::decode(input).replace('\u{a0}', " ");
    if input.len() > MAX_BYTES && !text.contains("Attachment:") {
        return Err(too_large());
    }
    find(&text, Label::Request, &[Label::SignedRequest])
}

pub(crate) fn find_rosters(input: &[u8]) -> Result<Vec<Result<Block>>> {
    find(&text::decode(input).replace('\u{a0}', " "), Label::Roster, &[])
}

/// The blocks that have `label`, or one of its `variants`.
fn find(text: &str, label: Label, variants: &[Label]) -> Result<Vec<Result<Block>>> {
    let is_dressing = |c: char| c.is_whitespace() || matches!(c, '>' | '\u{200b}' | '\u{feff}');
    let mut lines = text
        .lines()
        .map(|line| line.trim_start_matches(is_dressing).trim_end())
        .filter(|line| !line.is_empty());
    let begin: Vec<_> = variants.iter().chain([&label]).map(|l| (*l, l.marker("BEGIN"))).collect();
    let mut blocks = Vec::new();
    while let Some(line) = lines.next() {
        if blocks.len() > MAX_BLOCKS {
            return Err(Kind::Usage.because(format!("the text holds too many {}s", label.noun())));
        }
        if let Some((label, _)) = begin.iter().find(|(_, marker)| line.ends_with(marker)) {
            blocks.push(read_block(*label, &mut lines));
        }
    }
    if !blocks.is_empty() {
        return Ok(blocks);
    }
    let mut others = [Label::Request, Label::SignedRequest, Label::Roster].into_iter();
    match others.find(|other| other.noun() != label.noun() && text.contains(&other.marker("END"))) {
        Some(other) => {
            Err(Kind::Usage.because(format!("this is a {}, not a {}", other.noun(), label.noun())))
        }
        None if text.contains("-----BEGIN RSUDO") => {
            Err(label.damaged("was cut short or re-wrapped beyond repair: its lines run together"))
        }
        None if text.contains("-----END RSUDO") => {
            Err(label.damaged("was cut short: its BEGIN line is missing"))
        }
        None => Ok(blocks),
    }
}

fn read_block<'a>(label: Label, lines: &mut impl Iterator<Item = &'a str>) -> Result<Block> {
    let (end, signed) = (label.marker("END"), label == Label::SignedRequest);
    let mut block = Block { label, signed, body: String::new(), rewrapped: false, in_key: false };
    let mut field = String::new();
    for line in lines {
        if line.starts_with(&end) {
            return Ok(block);
        }
        block.push(line, &mut field);
    }
    Err(label.damaged("was cut short: its END line is missing"))
}
