use crate::desktop::{Desktop, TRAY, on_desktop};
use rsudo_tests::*;

#[apply(classic_sudo)]
fn it_starts_once_for_an_approver_with_a_desktop(host: &Host) {
    let entry = include_str!("../../data/autostart.desktop");
    let autostart = entry.lines().find_map(|line| line.strip_prefix("Exec=rsudo-tray")).unwrap();
    host.root.run(&format!("{TRAY} {autostart}")).prints("");
    host.root.run(TRAY).exits(4).says("cannot open the display");

    let mut desktop = Desktop::start(host);
    desktop.sh(&format!("{TRAY} {autostart}"));
    assert!(desktop.tray.is_running());
    let no_bus = format!("DBUS_SESSION_BUS_ADDRESS=unix:path=/run/desktop/none {TRAY}");
    host.root.run(&on_desktop(&no_bus)).exits(4).says("cannot use the session bus");
}
