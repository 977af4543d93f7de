//! Each limit of docs/limits.md on a host: met exactly, then passed, with memory capped.

use rsudo_tests::*;

/// 64 MiB of data, and a bound on processor time that only runaway work would reach.
fn capped(user: &User, line: &str) -> Outcome {
    user.run(&format!("ulimit -d 65536 -t 60; {line}"))
}

/// Shell text that expands to this many of a letter.
fn letters(count: usize) -> String {
    format!("$(printf %{count}s | tr ' ' a)")
}

#[apply(classic_sudo)]
fn the_terms_of_a_grant_or_a_window_are_bounded(host: &Host) {
    let bob = host.enrolled("bob");
    host.config("[policy]\nmax_grant = '366d'");
    let patterns = |count: usize, bytes: usize| {
        format!("5 $(yes -- --command=/{} | head -n {count})", letters(bytes - 2))
    };
    for (within, beyond, cause) in [
        (patterns(64, 8), patterns(65, 8), "64 patterns"),
        (patterns(1, 4096), patterns(1, 4097), "4096 bytes"),
        (patterns(16, 1024), patterns(16, 1025), "16 KiB"),
        (format!("5 --reason {}", letters(1000)), format!("5 --reason {}", letters(1001)), "1000"),
        ("366d".into(), "366d1s".into(), "a year"),
    ] {
        for (user, program) in [(&host.root, "rsudo-grant"), (&bob, "rsudo request --ssr")] {
            capped(user, &format!("{program} {within} >/dev/null")).succeeds();
            capped(user, &format!("{program} {beyond}")).fails().says(cause);
        }
    }
    capped(&host.root, "rsudo-grant 5 --uses 100000").succeeds();
    capped(&host.root, "rsudo-grant 5 --uses 100001").fails().says("100000");
    capped(&bob, "rsudo --ssr -t 7d true").succeeds();
    capped(&bob, "rsudo --ssr -t 7d1s true").exits(4).says("7");
}

#[apply(classic_sudo)]
fn endless_input_is_refused_by_every_program(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    let (root, key) = (&host.root, &dana.key);
    host.write("/tmp/request", bob.request("true"));
    let login = "rsudo-approve login https://127.0.0.1:8443";
    for (user, line, cause) in [
        (&bob, "rsudo --signed /dev/zero".to_owned(), "1 MiB"),
        (&bob, "RSUDO_KEY_FILE=/dev/zero rsudo --ssr true".into(), "1 MiB"),
        (&bob, "rsudo register - </dev/zero".into(), "32 KiB"),
        (root, "rsudo-grant trust erin /dev/zero".into(), "64 KiB"),
        (root, "rsudo-grant validate approvers /dev/zero".into(), "16 MiB"),
        (root, format!("yes | rsudo-approve sign - --yes --key {key}"), "1 MiB"),
        (root, "rsudo-approve sign /tmp/request --yes --key /dev/zero".into(), "1 MiB"),
        (root, format!("{login} --key {key} --ca-cert /dev/zero"), "1 MiB"),
        (
            root,
            format!("rsudo-approve list --server {} --bearer-file /dev/zero", Server::URL),
            "token",
        ),
    ] {
        capped(user, &line).fails().says(cause).never_says("memory");
    }
    capped(root, &format!("rsudo-approve sign /tmp/request --yes --key {key}")).succeeds();
}

#[apply(classic_sudo)]
fn a_tools_file_is_taken_up_to_its_limit(host: &Host) {
    let (server, dana) = host.registered();
    let erin = host.stranger("erin", "ed25519");
    let login = "/home/approvers/dana/.config/rsudo/approver.json";
    let certificate = format!("login {} --key {} --ca-cert /root/file", Server::URL, dana.key);
    for (path, text, most, line, cause) in [
        ("/root/file", server.invite(), 32 << 10, "rsudo register - </root/file".into(), "32 KiB"),
        (
            "/root/file",
            host.read(&format!("{}.pub", erin.key)),
            64 << 10,
            "rsudo-grant trust erin /root/file".into(),
            "64 KiB",
        ),
        (login, host.read(login), 1 << 20, dana.line("list"), "1 MiB"),
        ("/root/file", host.read(Server::CERTIFICATE), 1 << 20, dana.line(&certificate), "1 MiB"),
    ] {
        let pad =
            |bytes: usize| std::fs::write(path, text.clone() + &"\n".repeat(bytes - text.len()));
        pad(most + 1).unwrap();
        capped(&host.root, &line).fails().says(cause);
        pad(most).unwrap();
        capped(&host.root, &line).succeeds();
    }
}

#[test]
fn a_message_from_the_relay_takes_6_mib() {
    use rsudo_host::relay::Message;
    let take = |bytes| Message::take(&mut Message::new("answer", vec![0; bytes]).encode());
    assert_eq!(take(6 << 20).unwrap().unwrap().body.len(), 6 << 20);
    assert!(take((6 << 20) + 1).unwrap_err().cause.contains("too long"));
}

#[apply(each_sudo)]
fn a_file_that_sudo_reads_is_bounded(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    host.sh("rsudo-grant enroll --force alice");
    for (path, most, cause) in [
        ("/etc/rsudo/config.toml", 256 << 10, "256 KiB"),
        ("/etc/rsudo/approvers.d/large", 16 << 20, "16 MiB"),
        ("/etc/rsudo/revoked_keys", 16 << 20, "16 MiB"),
    ] {
        host.write("/home/bob/token", dana.sign(&bob.request("id -u")));
        host.write(path, "#".repeat(most + 1));
        capped(&bob, "rsudo --signed token").refused(cause);
        host.alice.run_with_password("sudo -S id -u").prints("0");
        host.write(path, "#".repeat(most));
        bob.run("rsudo --signed token").prints("0");
    }

    // The most mistakes, and the most values, that a file can hold. Only root can write it.
    host.grant("30 --user bob");
    for filler in ["=\n", "[", "a=[1,", "a.b=1\n"] {
        host.write("/etc/rsudo/config.toml", filler.repeat((256 << 10) / filler.len()));
        bob.run("ulimit -d 262144 -t 60; sudo id -u").refused("config.toml:");
    }
}

#[apply(each_sudo)]
fn the_longest_command_line_costs_little_memory_and_little_log(host: &Host) {
    let bob = host.enrolled("bob");
    let line = format!("sudo true $(yes $'\\1'{} | head -n 1500)", letters(1000));
    capped(&bob, &line).refused("no grant");
    assert!(host.read("/var/log/rsudo/audit.log").len() < 20_000);
    host.last_audit().mentions("command", "[... cut from");

    host.grant("30 --user bob");
    capped(&bob, &line).succeeds();
    host.last_audit().mentions("command", "[... cut from");
    let kept = host.last_audit()["command"].to_string().len();
    assert!((700_000..730_000).contains(&kept), "{kept}");
    let is_cut = |line: &&String| line.contains("[... cut from");
    let in_syslog = || host.syslog().iter().filter(is_cut).count();
    wait_for("the refusal, the admission and its end in syslog", || in_syslog() == 3);
    assert!(host.syslog().iter().filter(is_cut).all(|line| line.len() < 2000));
}

#[apply(classic_sudo)]
fn a_token_of_the_largest_size_cannot_ask_for_much_memory(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    let request = bob.run("rsudo request --ssr 5").succeeds().text();
    let token = dana.sign(&request);
    let room = (1 << 20) - token.len();
    let with = |before: &str, filler: &str| {
        token.replacen(before, &(filler.repeat(room / filler.len()) + before), 1)
    };
    for (text, cause) in [
        (with("Scope:", "Scope: a\n"), "64 patterns"),
        (with("ApproverSig:", "Only: a\n"), "64 patterns"),
        (with("*\n", "a "), "4096 bytes"),
        (with("U1NIU0lH", "AAAA"), "signature"),
        (token.repeat(18), "too many"),
    ] {
        std::fs::write("/home/bob/token", text).unwrap();
        capped(&bob, "rsudo --signed token").refused(cause);
    }
    host.write("/home/bob/token", token.repeat(16));
    capped(&bob, "rsudo --signed token").succeeds();
}

#[apply(classic_sudo)]
fn links_and_includes_are_followed_only_so_far(host: &Host) {
    let bob = host.enrolled("bob");
    host.sh("mkdir /opt/links && cd /opt/links && ln -s \"$(realpath /usr/bin/true)\" 1 && \
             for n in $(seq 40); do ln -s $n $((n + 1)); done");
    capped(&bob, "rsudo --ssr /opt/links/40").succeeds();
    capped(&bob, "rsudo --ssr /opt/links/41").refused("Too many levels");

    host.grant("30 --user bob --command /usr/bin/true");
    host.sh("for n in $(seq 15); do echo @include /etc/nested$((n + 1)) >/etc/nested$n; done; \
             touch /etc/nested16 /etc/nested17; echo @include /etc/nested1 >>/etc/sudoers");
    capped(&bob, "sudo true").succeeds();
    host.write("/etc/nested16", "@include /etc/nested17\n");
    capped(&bob, "sudo true").refused("included too deeply");
}
