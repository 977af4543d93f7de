//! Keeps a click from landing on something that has only just come under the pointer.

use crate::log;
use gtk::glib;
use std::cell::{Cell, OnceCell};
use std::rc::Rc;
use std::time::Duration;

/// Longer than a double click, and than it takes to stop a click that is under way.
const SETTLE: Duration = Duration::from_secs(1);

pub struct Guard {
    place: &'static str,
    /// Movements that have not yet been still for [`SETTLE`].
    recent: Cell<usize>,
    on_steady: OnceCell<Box<dyn Fn()>>,
}

/// The guard stays up while this lives, and for [`SETTLE`] after.
pub struct Movement(Rc<Guard>);

impl Guard {
    pub fn new(place: &'static str) -> Rc<Self> {
        Rc::new(Self { place, recent: Cell::new(0), on_steady: OnceCell::new() })
    }

    pub fn connect_steady(&self, callback: impl Fn() + 'static) {
        self.on_steady.get_or_init(|| Box::new(callback));
    }

    pub fn is_steady(&self) -> bool {
        self.recent.get() == 0
    }

    pub fn movement(self: &Rc<Self>) -> Movement {
        if self.recent.replace(self.recent.get() + 1) == 0 {
            log::detail(format_args!("{}: moving", self.place));
        }
        Movement(self.clone())
    }

    pub fn disturb(self: &Rc<Self>) {
        drop(self.movement());
    }
}

impl Drop for Movement {
    fn drop(&mut self) {
        let guard = self.0.clone();
        // At idle priority, clicks that queued up while the program was busy are judged first.
        glib::timeout_add_local_full(SETTLE, glib::Priority::DEFAULT_IDLE, move || {
            guard.recent.set(guard.recent.get() - 1);
            if guard.is_steady() {
                guard.on_steady.get().inspect(|callback| callback());
                log::detail(format_args!("{}: steady", guard.place));
            }
            glib::ControlFlow::Break
        });
    }
}
