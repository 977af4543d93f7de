//! Lines of JSON that are safe to page through in any terminal.

use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};
use std::io::{self, Write};

struct Ascii;

impl Formatter for Ascii {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        if text.bytes().all(|byte| byte < 0x7f) {
            return out.write_all(text.as_bytes());
        }
        text.encode_utf16().try_for_each(|unit| match u8::try_from(unit) {
            Ok(byte @ ..0x7f) => out.write_all(&[byte]),
            _ => write!(out, "\\u{unit:04x}"),
        })
    }
}

/// Adds `value` to `out` as one line of printable ASCII.
pub fn push(out: &mut Vec<u8>, value: &impl Serialize) -> serde_json::Result<()> {
    value.serialize(&mut Serializer::with_formatter(&mut *out, Ascii))?;
    out.push(b'\n');
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn any_text_comes_back_from_printable_ascii() {
        let (text, mut line) = ("a\"\\\n\u{1b}\u{7f}\u{9b}\u{202e}\u{1f600}", Vec::new());
        super::push(&mut line, &text).unwrap();
        assert!(line.strip_suffix(b"\n").unwrap().iter().all(u8::is_ascii_graphic));
        assert_eq!(serde_json::from_slice::<String>(&line).unwrap(), text);
    }
}
