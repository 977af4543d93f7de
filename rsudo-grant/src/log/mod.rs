//! `log`: this host's records, oldest first. They are streamed, so memory does not grow with them.

pub mod files;
mod records;

use crate::cli::Search;
use crate::output::{self, ascii};
use files::Log;
use records::Reader;
pub use records::{Record, each_record, field, start_of};
use rsudo_core::Result;
use rsudo_core::text::{excerpt, printable};
use serde_json::Value;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::process::ExitCode;

const FOLLOW_PAUSE: std::time::Duration = std::time::Duration::from_millis(200);
/// How much of a command or cause a row shows.
const CELL_LIMIT: usize = 500;

pub fn run(search: &Search, as_json: bool) -> Result<ExitCode> {
    let since = start_of(search.since)?;
    let form = match (as_json, search.follow) {
        (false, _) => Form::Table,
        (true, false) => Form::Array,
        (true, true) => Form::Lines,
    };
    let out = BufWriter::new(io::stdout().lock());
    let mut view = View { search, form, out, shown: 0 };
    if !search.follow {
        let is_whole = each_record(since, |record| view.show(record))?;
        view.finish();
        return Ok(if is_whole { ExitCode::SUCCESS } else { ExitCode::FAILURE });
    }
    let mut reader = Reader::new(since);
    let mut current = reader.read_copies(&mut |record| view.show(record))?;
    loop {
        // Asked before the last read, so that nothing written in between is missed.
        let was_rotated = current.as_mut().is_none_or(Log::was_rotated);
        if let Some(log) = &mut current {
            reader.read_new(log, &mut |record| view.show(record))?;
        }
        view.flush();
        if was_rotated {
            current = Log::open(&reader.path)?;
        }
        std::thread::sleep(FOLLOW_PAUSE);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Table,
    Array,
    Lines,
}

struct View<'a> {
    search: &'a Search,
    form: Form,
    out: BufWriter<StdoutLock<'static>>,
    shown: u64,
}

impl View<'_> {
    fn show(&mut self, record: Record) {
        if self.is_wanted(&record) {
            self.print(record);
        }
    }

    fn is_wanted(&self, record: &Record) -> bool {
        let Search { user, event, id, key, .. } = self.search;
        let is = |wanted: &Option<String>, names: &[&str]| {
            wanted.as_ref().is_none_or(|it| names.iter().any(|name| field(record, name) == it))
        };
        is(user, &["user"])
            && is(id, &["id", "request"])
            && (event.is_empty() || event.iter().any(|it| it == field(record, "event")))
            && key.as_ref().is_none_or(|key| field(record, "keys").split(' ').any(|it| it == key))
    }

    fn print(&mut self, mut record: Record) {
        let text = if self.form == Form::Table {
            let [time, event, user, id] =
                ["time", "event", "user", "id"].map(|it| field(&record, it));
            let heading = (self.shown == 0).then(|| row(["TIME", "EVENT", "USER", "ID", "WHAT"]));
            heading.unwrap_or_default() + &row([time, event, user, id, &summary(&record)])
        } else {
            let own = field(&record, "record").into();
            record.entry("id").or_insert(own);
            let json = ascii(&Value::Object(record).to_string());
            match (self.form, self.shown) {
                (Form::Lines, _) => json + "\n",
                (_, 0) => format!("[\n{json}"),
                _ => format!(",\n{json}"),
            }
        };
        self.shown += 1;
        or_exit(self.out.write_all(text.as_bytes()));
    }

    fn finish(&mut self) {
        match (self.form, self.shown) {
            (Form::Table, 0) => output::note("no record matches"),
            (Form::Array, 0) => or_exit(writeln!(self.out, "[]")),
            (Form::Array, _) => or_exit(writeln!(self.out, "\n]")),
            _ => {}
        }
        self.flush();
    }

    fn flush(&mut self) {
        or_exit(self.out.flush());
    }
}

/// A reader such as `head` may leave early, and that is no failure.
fn or_exit(written: io::Result<()>) {
    match written {
        Ok(()) => {}
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => std::process::exit(0),
        Err(error) => {
            output::note(format_args!("cannot write the result: {error}"));
            std::process::exit(1);
        }
    }
}

fn row([time, event, user, id, what]: [&str; 5]) -> String {
    let line = format!("{time:20}  {event:9}  {user:12}  {id:12}  {what}");
    printable(line.trim_end()) + "\n"
}

/// The requester's own words come last, so that they cannot pass for what rsudo says before them.
fn summary(record: &Record) -> String {
    let parts = [
        ("via ", "via"),
        ("by ", "allowed_by"),
        ("until ", "expires"),
        ("as ", "run_as"),
        ("mode ", "mode"),
        ("preserving ", "preserved"),
        ("recorded in ", "recording"),
        ("serial ", "serial"),
        ("of ", "scope"),
        ("added ", "added"),
        ("removed ", "removed"),
        ("since ", "since"),
        ("", "cause"),
    ];
    let said = |(lead, name): (&str, &str)| {
        let text = field(record, name);
        let is_plain = text.is_empty() || (name, text) == ("mode", "direct");
        (!is_plain).then(|| format!("{lead}{}", excerpt(text, CELL_LIMIT)))
    };
    let facts: Vec<_> = parts.into_iter().filter_map(said).collect();
    let words: Vec<_> = [("", "variables"), ("", "command")].into_iter().filter_map(said).collect();
    let halves = [facts.join(", "), words.join(" ")];
    halves.into_iter().filter(|half| !half.is_empty()).collect::<Vec<_>>().join(": ")
}
