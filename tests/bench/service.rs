//! `rsudo-grant watch`: what it costs at rest, and how soon it closes a window.

use std::time::{Duration, Instant};

use rsudo_tests::{Host, wait_for};

use crate::measure::report;

const IDLE: Duration = Duration::from_secs(20);
const REVOCATIONS: usize = 20;

pub fn watch(host: &Host) {
    let (_server, dana) = host.registered();
    host.enrolled("bob");
    let service = host.root.spawn("exec rsudo-grant watch");
    service.expect("watching");

    let mut slowest = Duration::ZERO;
    for _ in 0..REVOCATIONS {
        let grant = host.grant("30 --user bob");
        wait_for("the server to know the grant", || dana.run("windows").text().contains(&grant.id));
        let started = Instant::now();
        dana.run(&format!("revoke {}", grant.id));
        wait_for("the grant to close", || !host.exists(&grant.key));
        slowest = slowest.max(started.elapsed());
    }
    let measured = format!("{} ms", slowest.as_millis());
    report(host, "rsudo-approve revoke, slowest of 20", &measured, "< 1 s", slowest.as_secs() < 1);

    let pids = host.sh("pgrep -x 'rsudo-(grant|relay)'").text();
    let total = |file: &str, field: &str| -> u64 {
        let files: Vec<_> = pids.lines().map(|pid| format!("/proc/{pid}/{file}")).collect();
        let sum = format!("cat {} | awk '{field} END {{ printf \"%.0f\", n }}'", files.join(" "));
        host.sh(&sum).text().parse().unwrap()
    };
    let cpu_ns = || total("task/*/schedstat", "{ n += $1 }");
    std::thread::sleep(Duration::from_secs(2));
    let before = cpu_ns();
    std::thread::sleep(IDLE);
    let share = cpu_ns().saturating_sub(before) as f64 / IDLE.as_nanos() as f64 * 100.0;
    report(
        host,
        "watch and its relay, idle CPU",
        &format!("{share:.4} %"),
        "< 0.01 %",
        share < 0.01,
    );
    let kb = total("status", "/^VmRSS/ { n += $2 }");
    report(host, "watch and its relay, resident", &format!("{kb} kB"), "< 20 MB", kb < 20_000);
}
