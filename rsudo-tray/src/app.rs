//! Holds the queue, and keeps the icon, the notifications and the window in step with it.

use crate::event::{Event, Events, Pending};
use crate::icon::{Icon, State};
use crate::log;
use crate::notifications::Notifications;
use crate::window::{Window, ask_passphrase};
use crate::worker::Workers;
use gtk::{gio, glib};
use rsudo_approve::Entry;
use rsudo_core::text::printable;
use std::collections::HashSet;
use std::rc::Rc;
use tokio::sync::mpsc::UnboundedReceiver;

const MISCLICK: &str = "The notifications moved just before your click, so nothing was decided.";

pub struct App {
    icon: Icon,
    notifications: Rc<Notifications>,
    window: Window,
    workers: Workers,
    /// Oldest first.
    pending: Vec<Rc<Pending>>,
    /// Requests whose decision is being signed or sent.
    deciding: HashSet<String>,
    connected: bool,
}

impl App {
    pub fn start(bus: &gio::DBusConnection, events: &Events) -> Result<Self, glib::Error> {
        Ok(Self {
            icon: Icon::start(bus, events)?,
            notifications: Notifications::start(bus, events),
            window: Window::new(events),
            workers: Workers::start(events),
            pending: Vec::new(),
            deciding: HashSet::new(),
            connected: false,
        })
    }

    pub async fn run(mut self, mut inbox: UnboundedReceiver<Event>) {
        let mut batch = Vec::new();
        while inbox.recv_many(&mut batch, 1000).await > 0 {
            for event in batch.drain(..) {
                if self.handle(event).is_break() {
                    return self.notifications.close_all().await;
                }
            }
            self.show();
        }
    }

    fn handle(&mut self, event: Event) -> glib::ControlFlow {
        match event {
            Event::Connected { url, pending } => {
                log::detail(format_args!("connected to {}", printable(&url)));
                self.window.set_connection(Ok(&printable(&url)));
                self.pending = pending.into_iter().map(Rc::new).collect();
                self.connected = true;
            }
            Event::Disconnected(error) => {
                log::say(format_args!("disconnected: {error}"));
                self.window.set_connection(Err(&error));
                self.connected = false;
            }
            Event::Changed(changed) => match self.position(changed.entry.id()) {
                Some(index) => self.pending[index] = changed.into(),
                None => self.pending.push(changed.into()),
            },
            Event::Ended { id, status } => {
                self.pending.retain(|pending| pending.entry.id() != id);
                if let Some(status) = status.filter(|_| self.window.shows(&id)) {
                    self.window.tell(&format!("Request {id:.8} is {status}."));
                }
            }
            Event::Decide { id, terms } => {
                if let Some(index) = self.position(&id)
                    && self.deciding.insert(id)
                {
                    self.workers.decide(self.pending[index].entry.clone(), terms);
                }
            }
            Event::Decided { id, outcome } => {
                self.deciding.remove(&id);
                match outcome {
                    Ok(entry) => self.record(*entry),
                    Err(error) => {
                        self.open(Some(&id));
                        log::say(format_args!("cannot decide request {id}: {error}"));
                        self.window.tell(&format!("Cannot decide request {id:.8}: {error}."));
                    }
                }
            }
            Event::Message(message) => {
                log::say(&message);
                self.window.tell(&message);
                self.notifications.tell(&message);
            }
            Event::Passphrase { key, reply } => ask_passphrase(&key, reply),
            Event::Open(id) => self.open(id.as_deref()),
            Event::Misclick(id) => {
                log::detail(MISCLICK);
                self.open(Some(&id));
                self.window.tell(MISCLICK);
            }
            Event::Reconnect => self.workers.reconnect(),
            Event::Refresh => {}
            Event::Quit => return glib::ControlFlow::Break,
        }
        glib::ControlFlow::Continue
    }

    /// Takes in our own decision before the feed reports it, or the request would be announced anew.
    fn record(&mut self, entry: Entry) {
        let (id, progress) = (entry.id(), entry.progress());
        log::detail(format_args!("request {id} is {progress}"));
        self.window.tell(&format!("Request {id:.8} is {progress}."));
        match self.position(id) {
            Some(index) if entry.check_pending().is_err() => drop(self.pending.remove(index)),
            Some(index) if !self.pending[index].signed => {
                self.pending[index] = Pending { entry, signed: true }.into()
            }
            _ => {}
        }
    }

    fn position(&self, id: &str) -> Option<usize> {
        self.pending.iter().position(|pending| pending.entry.id() == id)
    }

    fn open(&mut self, id: Option<&str>) {
        self.show();
        self.window.open(id);
    }

    fn show(&mut self) {
        let needs_answer = |pending: &Pending| {
            self.connected && !pending.signed && !self.deciding.contains(pending.entry.id())
        };
        let waiting: Vec<_> =
            self.pending.iter().filter(|p| needs_answer(p)).map(|p| &p.entry).collect();
        self.icon.set(match self.connected {
            true => State::Waiting(waiting.len()),
            false => State::Disconnected,
        });
        self.notifications.announce(&waiting);
        self.window.list(&self.pending, self.connected, needs_answer);
    }
}
