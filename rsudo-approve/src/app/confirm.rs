//! Showing one request or roster, and asking whether to sign.

use super::output::Canvas;
use super::terminal;
use crate::cli::Offer;
use rsudo_approve::display::Line;
use rsudo_approve::{Approver, Terms, display};
use rsudo_core::document::{Answer, Document};
use rsudo_core::{Kind, Result};
use std::fs::File;
use std::io::{self, Write, stderr};
use std::process::{Command, Stdio};

pub fn terms(answer: Answer, offer: &Offer) -> Terms {
    let (commands, comment) = (offer.commands.clone(), offer.reason.clone());
    Terms { answer, duration: offer.duration, commands, comment }
}

/// Succeeds once the person has seen the text and agreed, or has agreed ahead with `yes`.
pub fn ask(approver: &Approver, document: &Document, terms: &Terms, yes: bool) -> Result<()> {
    let now = rsudo_client::now();
    let draft = approver.draft(document, terms, now)?;
    let mut lines = match terms.answer {
        // Nobody is asked, so a secret would only end up in a log.
        Answer::Reject if yes => display::signed(document, now),
        _ => display::document(document, now),
    };
    lines.extend(display::draft(document.request(), &draft));
    let question = match terms.answer {
        Answer::Approve if display::warnings(document.request()).is_empty() => "Approve? [y/N] ",
        Answer::Approve => "Approve despite the warnings? [y/N] ",
        Answer::Reject => "Reject? [y/N] ",
    };
    show_and_ask(&lines, "request", question, yes)
}

/// The same for any text that is about to be signed. `noun` says what it is.
pub fn show_and_ask(lines: &[Line], noun: &str, question: &str, yes: bool) -> Result<()> {
    // The text goes where the question does, so that no redirection can hide it.
    let Some(mut tty) = (!yes).then(terminal::open).and_then(Result::ok) else {
        let _ = stderr().write_all(Canvas::of(stderr()).paint(lines).as_bytes());
        return yes.then_some(()).ok_or_else(|| {
            Kind::Usage
                .because("there is no terminal to confirm on")
                .remedy(format!("Read the {noun}, then run this again with --yes"))
        });
    };
    let canvas = Canvas::of(&tty);
    let mut text = canvas.paint(lines);
    if !canvas.holds(&text) {
        let rows = text.lines().count();
        text += &format!("The {noun} has {rows} rows: scroll up to read all of it, or answer p ");
        text += "for a pager.\n";
    }
    loop {
        let answer = terminal::ask(&mut tty, &(text + question))?;
        text = match answer.trim_ascii().to_ascii_lowercase().as_slice() {
            b"y" | b"yes" => return Ok(()),
            b"p" => match page(&canvas.plain().paint(lines), &tty) {
                Ok(true) => String::new(),
                _ => "The pager failed. Name one in PAGER, or install less.\n".to_owned(),
            },
            _ => return Err(Kind::Rejected.because("nothing was signed")),
        };
    }
}

/// For a text that is longer than a terminal keeps. Says whether the pager succeeded.
fn page(text: &str, tty: &File) -> io::Result<bool> {
    let mut pager = Command::new("sh");
    pager.args(["-c", "exec ${PAGER:-less}"]).stdin(Stdio::piped()).stdout(tty.try_clone()?);
    let mut pager = pager.stderr(tty.try_clone()?).spawn()?;
    // The person may leave before the end.
    let _ = pager.stdin.take().map(|mut input| input.write_all(text.as_bytes()));
    let status = pager.wait()?;
    terminal::drop_type_ahead(tty);
    Ok(status.success())
}
