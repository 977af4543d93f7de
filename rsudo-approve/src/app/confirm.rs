//! Showing one request and asking whether to sign.

use super::output::Canvas;
use super::terminal;
use crate::cli::Offer;
use rsudo_approve::{Approver, Terms, display};
use rsudo_core::document::{Answer, Document};
use rsudo_core::{Kind, Result};
use std::io::{Write, stderr};

pub fn terms(answer: Answer, offer: &Offer) -> Terms {
    let (commands, comment) = (offer.commands.clone(), offer.reason.clone());
    Terms { answer, duration: offer.duration, commands, comment }
}

/// Succeeds once the person has seen the text and agreed, or has agreed ahead with `yes`.
pub fn ask(approver: &Approver, document: &Document, terms: &Terms, yes: bool) -> Result<()> {
    let now = rsudo_client::now();
    let draft = approver.draft(document, terms, now)?;
    let lines =
        [display::document(document, now), display::draft(document.request(), &draft)].concat();
    // The text goes where the question does, so that no redirection can hide it.
    let Some(mut tty) = (!yes).then(terminal::open).and_then(Result::ok) else {
        let _ = stderr().write_all(Canvas::of(stderr()).paint(&lines).as_bytes());
        return yes.then_some(()).ok_or_else(|| {
            Kind::Usage
                .because("there is no terminal to confirm on")
                .remedy("Read the request, then run this again with --yes")
        });
    };
    let canvas = Canvas::of(&tty);
    let mut text = canvas.paint(&lines);
    if !canvas.holds(&text) {
        text += "The request is taller than this window: scroll up to read all of it.\n";
    }
    text += match terms.answer {
        Answer::Approve if display::warnings(document.request()).is_empty() => "Approve? [y/N] ",
        Answer::Approve => "Approve despite the warnings? [y/N] ",
        Answer::Reject => "Reject? [y/N] ",
    };
    match terminal::ask(&mut tty, &text)?.trim_ascii().to_ascii_lowercase().as_slice() {
        b"y" | b"yes" => Ok(()),
        _ => Err(Kind::Rejected.because("nothing was signed")),
    }
}
