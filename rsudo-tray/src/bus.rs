//! The little of D-Bus that the icon and the notifications share.

use gtk::gio::{DBusCallFlags, DBusConnection, DBusNodeInfo, DBusSignalFlags, SignalSubscription};
use gtk::glib::{self, Variant};
use gtk::prelude::*;

const DEFAULT_TIMEOUT: i32 = -1;

/// Another program's object, whose interface is named like the program.
#[derive(Clone, Copy)]
pub struct Service {
    pub name: &'static str,
    pub path: &'static str,
}

impl Service {
    pub async fn call<Reply: FromVariant>(
        self,
        bus: &DBusConnection,
        method: &str,
        arguments: impl ToVariant,
    ) -> Result<Reply, glib::Error> {
        let (Self { name, path }, arguments) = (self, Some(&arguments.to_variant()));
        let flags = DBusCallFlags::NONE;
        let call = bus.call_future(
            Some(name),
            path,
            name,
            method,
            arguments,
            None,
            flags,
            DEFAULT_TIMEOUT,
        );
        call.await?.get().ok_or_else(|| invalid(&format!("{method} gave a reply of another type")))
    }

    pub fn subscribe<Arguments: FromVariant>(
        self,
        bus: &DBusConnection,
        signal: &str,
        callback: impl Fn(Arguments) + 'static,
    ) -> SignalSubscription {
        let (name, path, flags) = (Some(self.name), Some(self.path), DBusSignalFlags::NONE);
        bus.subscribe_to_signal(name, name, Some(signal), path, None, flags, move |signal| {
            signal.parameters.get().into_iter().for_each(&callback)
        })
    }

    /// Calls back with whether a program has left the name, and whether one has taken it.
    pub fn watch(
        self,
        bus: &DBusConnection,
        callback: impl Fn(bool, bool) + 'static,
    ) -> SignalSubscription {
        let daemon = Service { name: "org.freedesktop.DBus", path: "/org/freedesktop/DBus" };
        daemon.subscribe(
            bus,
            "NameOwnerChanged",
            move |(name, old, new): (String, String, String)| {
                if name == self.name {
                    callback(!old.is_empty(), !new.is_empty());
                }
            },
        )
    }
}

/// Serves the interface in `xml`. GDBus refuses whatever does not match it.
pub fn export(
    bus: &DBusConnection,
    path: &str,
    xml: &str,
    property: impl Fn(&str) -> Variant + 'static,
    method: impl Fn(&str, Variant) -> Result<Variant, glib::Error> + 'static,
) -> Result<(), glib::Error> {
    let node = DBusNodeInfo::for_xml(xml)?;
    let interface = node.interfaces().first().ok_or_else(|| invalid("there is no interface"))?;
    bus.register_object(path, interface)
        .property(move |_, _, _, _, name| property(name))
        .method_call(move |_, _, _, _, name, arguments, invocation| {
            invocation.return_result(method(name, arguments).map(Some))
        })
        .build()
        .map(drop)
}

pub fn invalid(cause: &str) -> glib::Error {
    glib::Error::new(gtk::gio::DBusError::InvalidArgs, cause)
}
