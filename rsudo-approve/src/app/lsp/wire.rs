//! Messages to and from the editor, on standard input and output.

use super::wording::inert;
use lsp_server::{Message, Notification};
use rsudo_approve::{Prompt, Zeroizing};
use rsudo_core::{Kind, Result};
use serde_json::{Value, json};
use std::io::{self, stdin, stdout};
use std::path::Path;
use tokio::sync::mpsc::{Receiver, channel};

/// The protocol's `MessageType`.
#[derive(Clone, Copy)]
pub enum Level {
    Error = 1,
    Warning = 2,
    Info = 3,
}

/// What the editor sends, until it closes the pipe or sends something unreadable.
pub fn listen() -> Receiver<io::Result<Message>> {
    let (sender, receiver) = channel(16);
    std::thread::spawn(move || {
        while let Some(message) = Message::read(&mut stdin().lock()).transpose() {
            if sender.blocking_send(message).is_err() {
                break;
            }
        }
    });
    receiver
}

/// A failure means that the editor is gone, which the end of the input will say too.
pub fn send(message: impl Into<Message>) {
    let _ = message.into().write(&mut stdout().lock());
}

pub fn notify(method: &str, params: Value) {
    send(Notification { method: method.to_owned(), params });
}

/// `ours` is this program's own words. `detail` may hold anyone's.
pub fn show(level: Level, ours: &str, detail: Option<&str>) {
    let detail = detail.map(|text| format!(" {}", inert(text))).unwrap_or_default();
    let message = format!("rsudo: {ours}{detail}");
    notify("window/showMessage", json!({"type": level as u8, "message": message}));
}

/// Puts a key's questions to the person at the editor.
#[derive(Clone, Copy)]
pub struct Editor;

impl Prompt for Editor {
    /// The protocol has no hidden input, and editors log what passes over it.
    fn passphrase(&self, _: &Path) -> Result<Zeroizing<Vec<u8>>> {
        Err(Kind::Signature.because("an editor cannot ask for a passphrase"))
    }

    fn tell(&self, message: &str) {
        show(Level::Info, "Your key:", Some(message));
    }
}
