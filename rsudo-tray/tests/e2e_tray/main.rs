//! The tray on a desktop of its own in a throwaway host. Run with `make e2e-tray`.

mod desktop;
mod icon;
mod notifications;
mod starting;
mod window;
