//! The command gets its input, output, signals and terminal as from plain sudo.

use rsudo_tests::*;

use super::cast;

/// Approves a shell script, and returns the line that runs it.
fn approved(host: &Host, (bob, dana): &(User, Approver), script: &str) -> String {
    host.write("/tmp/token", dana.sign(&bob.request(&format!("bash -c {}", quote(script)))));
    "rsudo --signed /tmp/token".into()
}

/// With no terminal of the command's own, sudo-rs itself delivers a key's signal a second time.
fn pty_settings(host: &Host) -> &'static [&'static str] {
    if host.sudo.is_rs() { &["use_pty"] } else { &["use_pty", "!use_pty"] }
}

#[apply(each_sudo)]
fn input_and_output_are_byte_exact(host: &Host) {
    let (bob, dana) = cast(host);
    let data: Vec<u8> = (0..200_000u32).map(|n| (n % 251) as u8).collect();
    let token = || dana.sign(&bob.request("cat")).into_bytes();

    host.write("/tmp/token", token());
    let outcome = bob.command("rsudo -v --signed /tmp/token").input(data.clone()).run();
    assert!(outcome.succeeds().says("running /usr/").stdout == data);

    let outcome = bob.command("rsudo --signed -").input([token(), data.clone()].concat()).run();
    assert!(outcome.succeeds().quietly().stdout == data);
}

#[apply(each_sudo)]
fn sudo_cleans_the_environment_and_the_errand_goes_no_further(host: &Host) {
    let people = cast(host);
    let line = approved(host, &people, "env; ls -l /proc/$$/fd; grep SigBlk /proc/self/status");
    let outcome = people.0.run(&format!("SECRET=1 PYTHONPATH=/tmp {line}"));
    outcome.succeeds().says("SUDO_USER=bob").says("SigBlk:\t0000000000000000");
    for leak in ["SECRET", "PYTHONPATH", "RSUDO_TXN", "memfd", "signalfd"] {
        outcome.never_says(leak);
    }
}

#[apply(each_sudo)]
fn a_failed_command_is_1_unless_its_own_status_is_asked_for(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("5 --user bob");
    bob.run("rsudo sh -c 'exit 2'").exits(1).quietly();
    bob.run("rsudo --exit-status sh -c 'exit 2'").exits(2).quietly();
    bob.run("rsudo sh -c 'kill -USR1 $$'").exits(1);
    bob.run("rsudo --exit-status sh -c 'kill -USR1 $$'").exits(128 + Signal::SIGUSR1 as i32);
    bob.run("rsudo sh -c 'kill -TERM $$'").exits(128 + Signal::SIGTERM as i32);
    bob.run("env --ignore-signal=CHLD rsudo --exit-status sh -c 'exit 9'").exits(9);
}

#[apply(each_sudo)]
fn a_signal_to_rsudo_reaches_the_command(host: &Host) {
    let people = cast(host);
    let script = "for s in HUP INT USR1; do trap \"echo got $s\" $s; done; echo up; \
                  while :; do sleep 0.05; done";
    let process = people.0.spawn(&approved(host, &people, script));
    process.expect("up");
    for signal in [Signal::SIGHUP, Signal::SIGINT, Signal::SIGUSR1] {
        process.signal(signal);
        process.expect(&format!("got {}", &signal.as_str()[3..]));
    }
    process.signal(Signal::SIGTERM);
    let outcome = process.wait();
    assert_eq!(outcome.exits(128 + 15).text(), "up\ngot HUP\ngot INT\ngot USR1");
}

#[apply(each_sudo)]
fn a_command_is_not_handed_back_its_own_signal(host: &Host) {
    let people = cast(host);
    let script = "trap 'echo got USR2; exit' USR2; kill -USR1 $(</tmp/pid); echo up; \
                  while :; do sleep 0.05; done";
    let line = approved(host, &people, script);
    let process = people.0.spawn(&format!("echo $$ >/tmp/pid; exec {line}"));
    process.expect("up").signal(Signal::SIGUSR2);
    process.wait().prints("up\ngot USR2");
}

#[apply(each_sudo)]
fn the_terminal_reaches_the_command_and_ctrl_c_comes_once(host: &Host) {
    let people = cast(host);
    let mut terminal = people.0.terminal();
    for pty in pty_settings(host) {
        host.sudoers("pty", &format!("Defaults {pty}"));
        let script = "n=0; trap 'echo caught $((++n))' INT; test -t 0 -a -t 1 && echo up; \
                      until ((n)); do sleep 0.05; done; read -r word; echo read $word after $n";
        terminal.start(&approved(host, &people, script)).expect("up\n");
        terminal.send("\x03").expect("caught 1").send("hello\n");
        terminal.finish().succeeds().says("read hello after 1");

        // Ctrl-C must also stop the script that called rsudo.
        let line = approved(host, &people, "echo up; exec sleep infinity");
        terminal.start(&format!("{line}; echo carried on")).expect("up\n").send("\x03");
        terminal.finish().exits(130).never_says("carried on");
    }
}

#[apply(each_sudo)]
fn ctrl_z_suspends_the_job_and_fg_resumes_it(host: &Host) {
    let people = cast(host);
    let mut terminal = people.0.terminal();
    for pty in pty_settings(host) {
        host.sudoers("pty", &format!("Defaults {pty}"));
        let script =
            "trap 'echo resumed' CONT; echo up; until [ -e /tmp/go ]; do read -t 0.05; done";
        terminal.start(&approved(host, &people, &format!("{script}; rm /tmp/go"))).expect("up\n");
        terminal.send("\x1a").finish().says("Stopped");
        terminal.start("fg").expect("resumed");
        host.write("/tmp/go", "");
        terminal.finish().succeeds();
    }
}
