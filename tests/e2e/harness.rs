//! The throwaway host is what the other tests take it for.

use std::net::{TcpListener, TcpStream};

use rsudo_tests::*;

#[apply(each_sudo)]
fn a_host_has_the_sudo_it_was_asked_for(host: &FreshHost) {
    let name = if host.sudo.is_rs() { "sudo-rs 0." } else { "Sudo version 1.9" };
    host.alice.run("sudo --version").succeeds().says(name);
    let has_original = !host.sudo.is_rs() || host.exists("/usr/bin/sudo.ws");
    assert_eq!(host.exists("/usr/libexec/sudo"), has_original);
}

#[apply(each_sudo)]
fn stock_sudo_asks_an_administrator_for_the_password_once(host: &FreshHost) {
    let mut terminal = host.alice.terminal();
    terminal.run("sudo -n id -u").refused_by_sudo();
    terminal.run_with_password("sudo id -u").prints("0");
    terminal.run("sudo -n id -u").prints("0");

    host.alice.run_with_password("sudo -S id -u").prints("0");
    host.user("bob").run_with_password("sudo -S id -u").refused_by_sudo();
    assert!(host.syslog().iter().any(|message| message.contains("COMMAND=/usr/bin/id")));
}

#[apply(classic_sudo)]
fn a_host_has_its_own_name_and_only_a_loopback_network(host: &FreshHost) {
    host.alice.run("uname -n").prints("throwaway");
    host.alice.run("ip -brief link show up | cut -d' ' -f1").prints("lo");
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    TcpStream::connect(listener.local_addr().unwrap()).unwrap();
}

#[apply(classic_sudo)]
fn nothing_in_a_host_is_able_to_set_the_clock(host: &FreshHost) {
    host.sh("setpriv --dump").says("sys_admin").never_says("sys_time");
}

#[apply(classic_sudo)]
fn a_background_process_can_be_watched_and_signalled(host: &FreshHost) {
    let mut sleeper = host.alice.spawn("echo started; exec sleep 600");
    sleeper.expect("started");
    assert!(sleeper.is_running());
    sleeper.signal(Signal::SIGTERM);
    sleeper.wait().exits(143);
}

#[apply(classic_sudo)]
fn a_reboot_empties_run_and_changes_the_boot_id(host: &FreshHost) {
    let before = host.read("/proc/sys/kernel/random/boot_id");
    host.write("/run/example/file", "");
    host.reboot();
    assert_ne!(host.read("/proc/sys/kernel/random/boot_id"), before);
    assert!(!host.exists("/run/example"));
}
