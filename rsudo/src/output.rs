//! Results go to standard output, and everything else to standard error.

use rsudo_core::text::printable;
use rsudo_core::{Kind, Result};
use std::fmt::Display;
use std::io::{ErrorKind, Write};

#[derive(Clone, Copy)]
pub struct Voice {
    pub verbose: bool,
    pub quiet: bool,
}

impl Voice {
    /// Progress and advice, which `-q` silences.
    pub fn tell(self, message: impl Display) {
        if !self.quiet {
            say(message);
        }
    }

    /// What only `-v` shows.
    pub fn detail(self, message: impl FnOnce() -> String) {
        if self.verbose {
            say(message());
        }
    }
}

/// One line of printable text, in one write, so that parallel calls do not mix theirs.
pub fn say(message: impl Display) {
    let line = format!("rsudo: {}\n", printable(&message.to_string()));
    let _ = std::io::stderr().write_all(line.as_bytes());
}

/// A reader that has seen enough is no failure, but a full disk is.
pub fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Kind::Usage.because(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn print_json(value: impl Into<serde_json::Value>) -> Result<()> {
    print(&format!("{:#}\n", value.into()))
}

/// Prints rows with their columns lined up.
pub fn print_table<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> Result<()> {
    /// A longer cell pushes its own row along, and leaves the others narrow.
    const WIDEST: usize = 60;
    let rows: Vec<_> = rows.into_iter().map(|row| row.map(|cell| printable(&cell))).collect();
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].len()).filter(|n| *n <= WIDEST).max().unwrap_or(0)
    });
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    print(&rows.iter().map(line).collect::<String>())
}
