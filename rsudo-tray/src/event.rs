//! Everything that can happen, from the server or from the person.

use rsudo_approve::{Entry, Terms, Zeroizing};
use rsudo_client::api::Status;
use rsudo_core::{Error, Result};
use std::path::PathBuf;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

/// A request that waits at the server.
#[derive(Clone)]
pub struct Pending {
    pub entry: Entry,
    /// Our key has signed it, and it waits for the rest of a quorum.
    pub signed: bool,
}

/// Dropping it declines to answer.
pub type PassphraseReply = std::sync::mpsc::Sender<Zeroizing<Vec<u8>>>;

/// A request is named by its id, which is a hash of the text that was shown.
pub enum Event {
    Connected {
        url: String,
        pending: Vec<Pending>,
    },
    Disconnected(Error),
    /// A request arrived, or gained an approval.
    Changed(Box<Pending>),
    Ended {
        id: String,
        status: Option<Status>,
    },
    /// What came of an [`Event::Decide`].
    Decided {
        id: String,
        outcome: Result<Box<Entry>>,
    },
    /// Printable text that the person should see now.
    Message(String),
    Passphrase {
        key: PathBuf,
        reply: PassphraseReply,
    },

    Open(Option<String>),
    /// A click on a notification that may have been meant for another.
    Misclick(String),
    Decide {
        id: String,
        terms: Terms,
    },
    Reconnect,
    /// Something that shows the queue has lost track of it.
    Refresh,
    Quit,
}

#[derive(Clone)]
pub struct Events(UnboundedSender<Event>);

impl Events {
    pub fn channel() -> (Self, UnboundedReceiver<Event>) {
        let (sender, receiver) = unbounded_channel();
        (Self(sender), receiver)
    }

    /// Nothing listens once the program is ending, and then nothing needs to.
    pub fn send(&self, event: Event) {
        let _ = self.0.send(event);
    }
}
