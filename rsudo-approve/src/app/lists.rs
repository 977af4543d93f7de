//! `list`, `show`, `windows` and `history`.

use super::output::{self, Canvas};
use super::session::connect;
use crate::cli::{History, Remote};
use rsudo_approve::Entry;
use rsudo_approve::display::{self, Line};
use rsudo_client::api::{HistoryEntry, Search, Time, WindowInfo};
use rsudo_client::now;
use rsudo_core::Result;
use rsudo_core::text::{excerpt, printable, quote};

/// A list is for finding a request. `show` and `approve` print all of it.
const MAX_CELL_CHARS: usize = 200;

pub async fn pending(remote: Remote) -> Result<()> {
    let listed =
        connect(&remote).await?.call(async |session| session.pending_routed().await).await?;
    let (mut entries, mut fault) = (Vec::new(), None);
    for info in listed {
        match Entry::routed(info) {
            Ok(entry) => entries.push(entry),
            Err(error) => fault = Some(error),
        }
    }
    let row = |entry: &Entry| {
        let request = entry.document().request();
        let warnings: Vec<_> = display::warnings(request).iter().map(|w| w.code()).collect();
        [
            entry.id().to_owned(),
            entry.deadline.since(now()).to_string(),
            format!("{}/{}", entry.approvals, entry.quorum),
            quote(&request.host.name),
            quote(&request.user),
            warnings.join(","),
            match request.facts().map(display::labels).filter(|labels| !labels.is_empty()) {
                // In front, where a long command cannot push it out of the cell.
                Some(labels) => format!("(with {}) {}", labels.join(", "), request.summary()),
                None => request.summary(),
            },
        ]
    };
    let header = ["ID", "LEFT", "SIGNED", "HOST", "USER", "WARNINGS", "COMMAND"];
    output::report(match remote.json {
        true => output::json(&entries.iter().map(Entry::to_json).collect::<Vec<_>>()),
        false => table(header, entries.iter().map(row), "No request is waiting."),
    })?;
    for entry in entries.iter().filter(|entry| !remote.json && !entry.waiting_for.is_empty()) {
        output::say(format_args!("{} is {}", entry.id(), entry.progress()));
    }
    fault.map_or(Ok(()), |error| Err(error.at("left off the list")))
}

pub async fn show(id: &str, remote: Remote) -> Result<()> {
    let entry = connect(&remote).await?.find(id).await?;
    if remote.json {
        let mut whole = entry.to_json();
        whole["document"] = entry.document().armored().into();
        return output::report(output::json(&whole));
    }
    let mut lines = match (entry.check_pending(), entry.document().content()) {
        (Err(_), Err(_)) => {
            let note = Line::note("Its content was dropped when it ended");
            [display::signed(entry.document(), now()), vec![note]].concat()
        }
        _ => display::document(entry.document(), now()),
    };
    lines.push(Line::note(format!("The server has it as {}", entry.progress())));
    output::report(Canvas::of(std::io::stdout()).paint(&lines))
}

pub async fn windows(remote: Remote) -> Result<()> {
    let windows = connect(&remote).await?.call(async |session| session.windows().await).await?;
    let row = |window: &WindowInfo| {
        let state = match (window.revoked, window.reported) {
            (true, _) => "closing",
            (false, true) => "open",
            (false, false) => "approved",
        };
        let left = window.expires.0.since(now()).to_string();
        let (host, user) = (quote(&window.hostname), quote(&window.username));
        [window.id.clone(), left, state.to_owned(), host, user, window.command.clone()]
    };
    let header = ["ID", "LEFT", "STATE", "HOST", "USER", "COMMAND"];
    output::report(match remote.json {
        true => output::json(&windows),
        false => table(header, windows.iter().map(row), "No window is open."),
    })
}

pub async fn history(args: History) -> Result<()> {
    let History { text, host, user, id, event, since, until, before, limit, remote } = args;
    let (since, until, limit) = (since.map(Time), until.map(Time), Some(limit));
    let search =
        Search { q: text, host, user, id, status: None, event, since, until, before, limit };
    let page = connect(&remote).await?.call(async |session| session.history(&search).await).await?;
    let row = |entry: &HistoryEntry| {
        let HistoryEntry { time, event, subject, host, user, actor, command, .. } = entry;
        [&time.to_string(), event, subject, host, user, actor, command].map(String::clone)
    };
    let header = ["TIME", "EVENT", "ID", "HOST", "USER", "BY", "COMMAND"];
    output::report(match remote.json {
        true => output::json(&page.items),
        false => table(header, page.items.iter().map(row), "Nothing matches."),
    })?;
    if let Some(next) = page.next {
        output::say(format_args!("For older entries, add: --before {next}"));
    }
    Ok(())
}

/// Lines up columns. Every cell is escaped here, because many are the server's word.
pub fn table<const N: usize>(
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
    if_empty: &str,
) -> String {
    let clean = |cell: String| match cell.is_empty() {
        true => "-".to_owned(),
        false => excerpt(&printable(&cell), MAX_CELL_CHARS),
    };
    let rows: Vec<_> =
        [header.map(String::from)].into_iter().chain(rows).map(|row| row.map(clean)).collect();
    if rows.len() == 1 {
        output::say(if_empty);
        return String::new();
    }
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].len()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells: Vec<_> =
            row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        cells.join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
