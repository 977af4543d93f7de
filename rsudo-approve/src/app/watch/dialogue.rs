//! From key presses to an answer about one request.

use rsudo_approve::Terms;
use rsudo_core::document::Answer;
use rsudo_core::grant::MAX_REASON_BYTES;
use rsudo_core::text::printable;
use rsudo_core::{Error, Kind};

const ESCAPE: u8 = 0x1b;
const BACKSPACE: u8 = 0x08;
const DELETE: u8 = 0x7f;

pub enum Action {
    Decide(Terms),
    Skip,
    /// What was typed will not do.
    Complain(Error),
}

enum Question {
    /// The second step, and why there is one.
    Confirm(Terms, &'static str),
    Duration,
    Reason,
}

#[derive(Default)]
pub struct Dialogue {
    /// The line that is being typed, if any.
    typing: Option<(Question, Vec<u8>)>,
}

/// The key, if `input` is one key. A paste or an escape sequence is none.
pub fn single_key(input: &[u8]) -> Option<u8> {
    match input {
        [key] | [key, b'\n' | b'\r'] => Some(*key),
        _ => None,
    }
}

impl Dialogue {
    pub fn is_typing(&self) -> bool {
        self.typing.is_some()
    }

    pub fn prompt(&self) -> String {
        let Some((question, typed)) = &self.typing else {
            return "[a]pprove  [f]or a time  [r]eject  [c]omment and reject  [s]kip  [q]uit"
                .into();
        };
        let question = match question {
            Question::Confirm(_, caution) => &format!("{caution} Type yes to approve"),
            Question::Duration => "Approve for how long",
            Question::Reason => "Reject because",
        };
        format!("{question} (Esc to go back): {}", printable(&String::from_utf8_lossy(typed)))
    }

    /// `caution` is why approving this request takes a second step, if it does.
    pub fn feed(&mut self, input: &[u8], caution: Option<&'static str>) -> Option<Action> {
        let Some((question, mut typed)) = self.typing.take() else {
            return match single_key(input)? {
                b'a' | b'y' => self.approve(Answer::Approve.into(), caution),
                b'r' | b'n' => Some(Action::Decide(Answer::Reject.into())),
                b'f' => self.ask(Question::Duration),
                b'c' => self.ask(Question::Reason),
                b's' => Some(Action::Skip),
                _ => None,
            };
        };
        for byte in input {
            match *byte {
                ESCAPE if input.len() == 1 => return None,
                // An arrow key or the like.
                ESCAPE => break,
                b'\n' | b'\r' => {
                    return self.answer(question, String::from_utf8_lossy(&typed).trim(), caution);
                }
                BACKSPACE | DELETE => while typed.pop().is_some_and(|byte| byte & 0xc0 == 0x80) {},
                byte if byte >= b' ' && typed.len() < MAX_REASON_BYTES => typed.push(byte),
                _ => {}
            }
        }
        self.typing = Some((question, typed));
        None
    }

    fn ask(&mut self, question: Question) -> Option<Action> {
        self.typing = Some((question, Vec::new()));
        None
    }

    fn approve(&mut self, terms: Terms, caution: Option<&'static str>) -> Option<Action> {
        match caution {
            Some(caution) => self.ask(Question::Confirm(terms, caution)),
            None => Some(Action::Decide(terms)),
        }
    }

    fn answer(
        &mut self,
        to: Question,
        text: &str,
        caution: Option<&'static str>,
    ) -> Option<Action> {
        match to {
            Question::Confirm(terms, _) if text.eq_ignore_ascii_case("yes") => {
                Some(Action::Decide(terms))
            }
            Question::Confirm(..) => {
                Some(Action::Complain(Kind::Usage.because("that was not yes")))
            }
            Question::Duration => match text.parse().map(Some) {
                Ok(duration) => self.approve(Terms { duration, ..Answer::Approve.into() }, caution),
                Err(error) => Some(Action::Complain(error)),
            },
            Question::Reason => {
                let comment = Some(text.to_owned()).filter(|text| !text.is_empty());
                Some(Action::Decide(Terms { comment, ..Answer::Reject.into() }))
            }
        }
    }
}
