//! From a steward's one command to a host: at a request, under `watch`, by `sync` and as a file.

use super::*;

#[track_caller]
fn lagging(steward: &Approver) -> usize {
    steward.run("roster hosts --lagging --json").json().as_array().unwrap().len()
}

#[apply(each_sudo)]
fn a_request_fetches_the_roster_before_it_asks_and_before_it_believes(host: &Host) {
    let (bob, (server, sam)) = (host.enrolled("bob"), fleet(host));
    let (erin, fred) = (hire(host, &sam, "erin"), hire(host, &sam, "fred"));
    assert_eq!((shown(host)["serial"].clone(), lagging(&sam)), (0.into(), 1));

    let sudo = bob.spawn("umask 777; prlimit --fsize=300: sudo id -u");
    erin.approve(&sudo.request_id());
    sudo.wait().prints("0");
    assert_eq!(lagging(&sam), 0);
    let [applied] = records(host, "roster").try_into().unwrap();
    applied.has("serial", "2").has("via", "server").has("allowed_by", "sam");
    applied.mentions("added", &format!("erin {}", print(&erin)));
    // `rsudo` reads what that sudo wrote, whatever its umask was.
    run_by_leave_of(&fred, &bob).prints("0");

    // Erin has answered, and is removed before the host has looked at the answer.
    let sudo = bob.spawn("exec sudo id -u");
    let id = sudo.request_id();
    sudo.signal(Signal::SIGSTOP);
    erin.approve(&id);
    sam.run("roster remove erin --yes");
    sudo.signal(Signal::SIGCONT);
    sudo.wait().refused_after_waiting("is revoked");
    records(host, "roster")[1].has("revoked", print(&erin)).mentions("removed", "erin");
    assert_eq!(lagging(&sam), 0);

    // The server can make anyone its own approver, and that is all.
    let mallory = host.stranger("mallory", "ed25519");
    server.run(&format!("approver add {}.pub --name mallory --role admin", mallory.key));
    log_in(&mallory);
    sam.run("roster show");
    mallory.run(&format!("roster trust sam {}.pub --scope {SCOPE}", sam.key));
    mallory.run(&format!("roster add mallory {}.pub --yes", mallory.key));
    let sudo = bob.spawn("sudo id -u");
    fred.approve(&sudo.request_id());
    sudo.wait().prints("0");
    let [refused] = records(host, "bad-roster").try_into().unwrap();
    refused.mentions("cause", "not a steward of this host");
    run_by_leave_of(&mallory, &bob).exits(6).says("not trusted");
    assert_eq!(lagging(&sam), 1);
}

#[apply(classic_sudo)]
fn a_failed_fetch_is_recorded_and_after_the_answer_refuses(host: &Host) {
    let (bob, (mut server, sam)) = (host.enrolled("bob"), fleet(host));
    let erin = hire(host, &sam, "erin");
    let sudo = bob.spawn("exec sudo id -u");
    let id = sudo.request_id();
    sudo.signal(Signal::SIGSTOP);
    erin.approve(&id);
    // The relay has the answer once it waits in the line to the stopped sudo.
    wait_for("the answer", || {
        let queues = host.sh("ss -xpH").text();
        let is_long = |line: &str| line.split_whitespace().nth(2).unwrap().len() > 2;
        queues.lines().any(|line| line.contains("\"sudo\"") && is_long(line))
    });
    server.kill();
    sudo.signal(Signal::SIGCONT);
    sudo.wait().refused_after_waiting("cannot learn of a newer roster");

    // A scope that the server does not serve to this host costs a record, and no request.
    server.start();
    host.sh(&format!(
        "rsudo-grant roster forget && rsudo-grant trust erin {}.pub && \
         rsudo-grant steward add sam {}.pub --scope other/web",
        erin.key, sam.key
    ));
    let sudo = bob.spawn("sudo id -u");
    erin.approve(&sudo.request_id());
    sudo.wait().prints("0");
    assert_eq!(records(host, "bad-roster").len(), 2);
}

#[apply(classic_sudo)]
fn watch_applies_each_roster_and_a_refused_one_once_its_steward_is_added(host: &Host) {
    let (bob, (server, sam)) = (host.enrolled("bob"), fleet(host));
    let service = host.root.spawn("exec rsudo-grant watch");
    service.expect("watching");
    let holds = |serial: u64| wait_for("the roster", || shown(host)["serial"] == serial);
    let erin = hire(host, &sam, "erin");
    holds(1);
    run_by_leave_of(&erin, &bob).prints("0");
    wait_for("the server to hear of it", || lagging(&sam) == 0);

    let tess = host.stranger("tess", "ecdsa");
    server.run(&format!("approver add {}.pub --name tess --role admin", tess.key));
    log_in(&tess);
    tess.run(&format!("roster trust sam {}.pub --scope {SCOPE}", sam.key));
    tess.run("roster remove erin --yes");
    service.expect("not a steward of this host");
    assert_eq!(shown(host)["serial"], 1);

    host.sh(&format!("rsudo-grant steward add tess {}.pub --scope {SCOPE}", tess.key));
    holds(2);
    run_by_leave_of(&erin, &bob).exits(6).says("is revoked");
    assert_eq!(records(host, "bad-roster").len(), 1);
}

#[apply(classic_sudo)]
fn sync_fetches_once_and_says_what_stops_it(host: &Host) {
    host.root.run("rsudo-grant sync").exits(1).says("not registered");
    let (mut server, sam) = fleet(host);
    host.sh("rsudo-grant check").says("has no roster yet");
    hire(host, &sam, "erin");
    let synced = host.sh("rsudo-grant sync --json").json();
    assert_eq!((&synced["serial"], &synced["changed"]), (&1.into(), &true.into()));
    assert_eq!(lagging(&sam), 0);
    assert_eq!(host.sh("rsudo-grant sync --json").json()["changed"], false);
    sam.run("history --event roster").says("sam");
    server.kill();
    host.root.run("rsudo-grant sync").exits(1).says("cannot reach");
}

#[apply(each_sudo)]
fn a_file_adds_and_removes_a_person_with_no_server(host: &Host) {
    let (bob, sam) = (host.enrolled("bob"), steward(host, "sam"));
    let erin = host.stranger("erin", "ed25519");
    let on_file = format!("--file /root/roster --scope {SCOPE} --key {} --yes", sam.key);
    sam.run(&format!("roster add erin {}.pub {on_file}", erin.key));
    let apply =
        |options| host.sh(&format!("rsudo-grant roster apply /root/roster --json {options}"));
    assert_eq!(apply("--dry-run").json()["changed"], true);
    run_by_leave_of(&erin, &bob).exits(6).says("not trusted");

    assert_eq!(
        [apply("").json()["changed"] == true, apply("").json()["changed"] == false],
        [true; 2]
    );
    host.sh("rsudo-grant roster show").says("signed by sam").says(&print(&erin));
    run_by_leave_of(&erin, &bob).prints("0");
    run_by_leave_of(&sam, &bob).exits(6).says("not trusted");
    host.root.run("rsudo-grant untrust erin").exits(1).says("is on this host's roster");

    // Removing her also ends a trust that this host gave her itself.
    let trust = format!("rsudo-grant trust erin {}.pub", erin.key);
    host.sh(&trust.replace("trust erin", "trust ops"));
    host.sh("rsudo-grant check").says("erin is trusted here as ops");
    sam.run(&format!("roster remove erin {on_file}"));
    apply("");
    run_by_leave_of(&erin, &bob).exits(6).says("is revoked");
    host.root.run(&trust).exits(1).says("revoked by this host's roster");
}
