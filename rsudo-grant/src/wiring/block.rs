//! Marked lines in somebody else's file, which come out again leaving every other byte as it was.

use rsudo_core::{Kind, Result};

const BEGIN: &str = "# BEGIN rsudo";
const END: &str = "# END rsudo";

pub fn lines(contents: &[u8]) -> impl Iterator<Item = &[u8]> {
    contents.split_inclusive(|byte| *byte == b'\n')
}

pub fn marked(lines: &[String]) -> String {
    format!("{BEGIN} (kept by rsudo-grant setup)\n{}\n{END}\n", lines.join("\n"))
}

/// If the file does not end in a newline, neither does the result. That is how [`strip`] knows.
pub fn append(contents: &[u8], lines: &[String]) -> Vec<u8> {
    let block = marked(lines);
    match contents.last() {
        None | Some(b'\n') => [contents, block.as_bytes()].concat(),
        Some(_) => [contents, b"\n", block.trim_end().as_bytes()].concat(),
    }
}

pub fn strip(path: &str, contents: &[u8]) -> Result<Vec<u8>> {
    let (mut kept, mut inside) = (Vec::new(), false);
    for line in lines(contents) {
        if line.starts_with(BEGIN.as_bytes()) && !inside {
            inside = true;
        } else if line.starts_with(BEGIN.as_bytes()) {
            break;
        } else if line.starts_with(END.as_bytes()) {
            inside = false;
            kept.pop_if(|_| !line.ends_with(b"\n"));
        } else if !inside {
            kept.extend(line);
        }
    }
    if inside {
        return Err(Kind::Refused
            .because(format!("{path} has a `{BEGIN}` line with no `{END}` after it"))
            .remedy("Put that line back after rsudo's lines"));
    }
    Ok(kept)
}
