//! Two patterns and a command, a line each. The command's words have a space between them.

use crate::{accepted, assert_plain};
use rsudo_core::command::{Command, Mode, Resolved, RunAs};
use rsudo_core::pattern::Pattern;
use rsudo_core::warning::Warning;

pub fn check(data: &[u8]) -> Option<()> {
    let mut lines = data.splitn(3, |byte| *byte == b'\n');
    let (wide, narrow) = (pattern(lines.next()?)?, pattern(lines.next()?)?);
    let call = call(lines.next()?)?;
    // This is what keeps a narrowed window within what was asked for.
    if wide.covers(&narrow) && narrow.matches(&call) {
        assert!(wide.matches(&call), "{wide} covers {narrow}, but not all that it matches");
    }
    if let Ok(exact) = Pattern::exactly(&call.command) {
        assert!(exact.matches(&call));
        assert_eq!(wide.covers(&exact), wide.matches(&call));
    }
    assert!(!wide.matches(&Resolved { replaceable: true, ..call }));
    Some(())
}

fn pattern(line: &[u8]) -> Option<Pattern> {
    let pattern: Pattern = accepted(std::str::from_utf8(line).ok()?.parse())?;
    let written = pattern.to_string();
    assert_plain(&written);
    assert_eq!(Pattern::parse_canonical(&written).as_ref(), Ok(&pattern));
    assert!(pattern.covers(&pattern));
    assert!(Warning::for_patterns(std::slice::from_ref(&pattern)).is_sorted());
    Some(pattern)
}

fn call(line: &[u8]) -> Option<Resolved> {
    let mut words = line.split(|byte| *byte == b' ').map(<[u8]>::to_vec);
    let command = Command {
        program: words.next().filter(|program| program.starts_with(b"/"))?,
        arguments: words.collect(),
        run_as: RunAs::user("root"),
        directory: b"/".into(),
        mode: Mode::Direct,
        variables: Vec::new(),
    };
    Some(Resolved { target: command.program.clone(), command, aliases: vec![], replaceable: false })
}
