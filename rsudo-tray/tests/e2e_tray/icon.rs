use crate::desktop::{BUS, Click, Desktop, QUEUE};
use gtk::gio::{Cancellable, DBusCallFlags, DBusConnection, DBusConnectionFlags, DBusNodeInfo};
use gtk::glib::{MainContext, Variant};
use gtk::prelude::*;
use rsudo_tests::*;
use std::cell::OnceCell;
use std::collections::HashMap;
use std::rc::Rc;

const ITEM: &str = "org.kde.StatusNotifierItem";
const WATCHER: &str = "org.kde.StatusNotifierWatcher";
const MENU: &str = "com.canonical.dbusmenu";

/// Does what a panel does: takes the icon's registration, and reads it over D-Bus.
struct Panel {
    bus: DBusConnection,
    item: String,
}

impl Panel {
    fn start() -> Self {
        let flags = DBusConnectionFlags::AUTHENTICATION_CLIENT
            | DBusConnectionFlags::MESSAGE_BUS_CONNECTION;
        let bus = DBusConnection::for_address_sync(BUS, flags, None, Cancellable::NONE).unwrap();
        let method = "<method name='RegisterStatusNotifierItem'><arg type='s'/></method>";
        let xml = format!("<node><interface name='{WATCHER}'>{method}</interface></node>");
        let interface = DBusNodeInfo::for_xml(&xml).unwrap().lookup_interface(WATCHER).unwrap();
        let item = Rc::new(OnceCell::new());
        let registered = item.clone();
        bus.register_object("/StatusNotifierWatcher", &interface)
            .method_call(move |_, _, _, _, _, arguments, invocation| {
                registered.get_or_init(|| arguments.child_get::<String>(0));
                invocation.return_value(None);
            })
            .build()
            .unwrap();
        let daemon = Self { bus, item: "org.freedesktop.DBus".into() };
        daemon.call("/org/freedesktop/DBus", &daemon.item, "RequestName", (WATCHER, 0u32));
        wait_for("the icon to register", || {
            MainContext::default().iteration(false);
            item.get().is_some()
        });
        Self { bus: daemon.bus, item: item.get().unwrap().clone() }
    }

    fn call(&self, path: &str, interface: &str, method: &str, with: impl ToVariant) -> Variant {
        let (name, with) = (Some(self.item.as_str()), Some(&with.to_variant()));
        let (flags, limit) = (DBusCallFlags::NONE, PATIENCE.as_millis() as i32);
        (self.bus)
            .call_sync(name, path, interface, method, with, None, flags, limit, Cancellable::NONE)
            .unwrap()
    }

    fn property(&self, name: &str) -> Variant {
        let all =
            self.call("/StatusNotifierItem", "org.freedesktop.DBus.Properties", "GetAll", (ITEM,));
        all.child_get::<HashMap<String, Variant>>(0).remove(name).unwrap()
    }

    /// Waits for the state, and returns its largest picture.
    #[track_caller]
    fn shows(&self, text: &str, status: &str) -> Vec<u8> {
        wait_for(text, || self.property("Title").str() == Some(&format!("rsudo: {text}")));
        assert_eq!(self.property("Status").str(), Some(status));
        assert_eq!(self.property("ToolTip").child_get::<String>(3), text);
        let mut pictures: Vec<(i32, i32, Vec<u8>)> = self.property("IconPixmap").get().unwrap();
        let (width, height, pixels) = pictures.pop().unwrap();
        assert_eq!(pixels.len(), (width * height * 4) as usize);
        pixels
    }
}

#[apply(classic_sudo)]
fn the_icon_counts_shows_an_outage_and_catches_up(host: &Host) {
    let mut desktop = Desktop::start(host);
    let panel = Panel::start();
    let idle = panel.shows("no requests waiting", "Active");
    let (sudo, _) = desktop.ask("sudo id -u");
    let one = panel.shows("1 request waiting", "NeedsAttention");
    let (_other, other) = desktop.ask("sudo id -g");
    let two = panel.shows("2 requests waiting", "NeedsAttention");

    desktop.server.kill();
    let away = panel.shows("disconnected", "Active");
    desktop.wait_for_notifications(0);
    assert!(idle != one && one != two && away != idle);

    desktop.tray.signal(Signal::SIGSTOP);
    desktop.server.start();
    desktop.dana.run(&format!("reject {other}"));
    desktop.tray.signal(Signal::SIGCONT);
    assert_eq!(panel.shows("1 request waiting", "NeedsAttention"), one);
    desktop.wait_until_said("notified:", 3);
    desktop.click(Click::Approve);
    sudo.wait().prints("0");

    desktop.dana.run("logout");
    panel.shows("disconnected", "Active");
    desktop.tray.expect("you are not logged in");
    panel.call("/StatusNotifierItem", ITEM, "Activate", (0, 0));
    desktop.focus(QUEUE);
    let (url, key, certificate) = (Server::URL, &desktop.dana.key, Server::CERTIFICATE);
    desktop.dana.run(&format!("login {url} --key {key} --ca-cert {certificate}"));
    panel.shows("no requests waiting", "Active");

    let menu = panel.property("Menu").str().unwrap().to_owned();
    let layout = panel.call(&menu, MENU, "GetLayout", (0, -1, Vec::<String>::new()));
    let quit = layout.child_value(1).child_value(2).child_value(1).as_variant().unwrap();
    assert_eq!(quit.child_get::<HashMap<String, Variant>>(1)["label"].str(), Some("Quit"));
    panel.call(&menu, MENU, "Event", (quit.child_get::<i32>(0), "clicked", 0.to_variant(), 0u32));
    desktop.tray.wait().succeeds().never_says("CRITICAL");
}
