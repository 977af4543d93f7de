//! Results on standard output, and everything else on standard error.

use anyhow::Result;
use rsudo_core::text::printable;
use serde::Serialize;
use std::io::{ErrorKind, Write};

pub const FIRST_TOKEN: &str = "The first API token has the role admin, and is shown only now:";

pub fn note(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", printable(text));
}

#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

impl Output {
    pub fn item(self, item: &impl Serialize, text: &str) -> Result<()> {
        match (self.json, text) {
            (true, _) => print(&serde_json::to_string_pretty(item)?),
            (false, "") => Ok(()),
            (false, _) => print(&printable(text)),
        }
    }

    pub fn list<T: Serialize, const N: usize>(
        self,
        items: &[T],
        headings: [&str; N],
        cells: impl Fn(&T) -> [String; N],
    ) -> Result<()> {
        if self.json {
            return print(&serde_json::to_string_pretty(items)?);
        }
        let mut rows = vec![headings.map(String::from)];
        rows.extend(items.iter().map(|item| cells(item).map(|cell| printable(&cell))));
        let widths: [usize; N] = std::array::from_fn(|column| {
            rows.iter().map(|row| row[column].len()).max().unwrap_or(0)
        });
        let line = |row: &[String; N]| {
            let padded = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
            padded.collect::<String>().trim_end().to_owned()
        };
        print(&rows.iter().map(line).collect::<Vec<_>>().join("\n"))
    }
}

fn print(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
