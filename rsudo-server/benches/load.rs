//! Measures the server against its speed targets, on loopback with SQLite, and stops by itself.
//!
//! Hosts, the approver and the server all share this machine, and every signature is real.
//! `cargo bench -p rsudo-server -- WORD` runs only `cycles`, `waiting` or `history`.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/server/site.rs"]
mod site;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::Signal;
use rsudo_client::api::{Search, Status};
use rsudo_client::{Client, Event, Progress, Server};
use site::{Approver, Machine, Site};
use sqlx::{ConnectOptions, Connection, Executor};
use std::collections::HashMap;
use std::process::ExitCode;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

const CONFIG: &str = "[limits]\nrequests_per_session = 1000000000\nrequests_per_user = 1000000000\n\
    reads_per_minute = 1000000\nconnections_per_address = 16000\n";
const REQUESTERS: usize = 16;
const RUN: Duration = Duration::from_secs(10);
const WAITING: usize = 10_000;
const HISTORY: usize = 1_000_000;

#[derive(Default)]
struct Report {
    missed: bool,
}

impl Report {
    fn line(&mut self, what: &str, figure: f64, unit: &str, relation: &str, target: f64) {
        let is_met = if relation == "under" { figure < target } else { figure >= target };
        self.missed |= !is_met;
        let (target, verdict) =
            (format!("{relation} {target}"), if is_met { "met" } else { "MISSED" });
        println!("{what:<62} {figure:>8.1} {unit:<3} target {target:<14} {verdict}");
    }
}

/// When each request in flight was handed to the client, and how long each push then took.
#[derive(Default)]
struct Pushes {
    sent: HashMap<String, Instant>,
    delays: Vec<Duration>,
}

/// Approves whatever is pushed, at once.
async fn approve_all(approver: Approver, pushes: Arc<Mutex<Pushes>>) {
    let (mut subscription, approver) = (approver.session.subscribe(), Arc::new(approver));
    loop {
        let requests = match subscription.next().await.unwrap() {
            Event::Connected(requests) => requests,
            Event::Request(request) if request.status == Status::Pending => vec![*request],
            Event::Disconnected(error) => panic!("{error}"),
            _ => continue,
        };
        for request in requests {
            let mut pushes = pushes.lock().unwrap();
            let sent = pushes.sent.remove(&request.id).unwrap();
            pushes.delays.push(sent.elapsed());
            let approver = approver.clone();
            tokio::spawn(
                async move { approver.approve(&request.verified().unwrap()).await.unwrap() },
            );
        }
    }
}

/// Requesters ask one request after another. `reconnect` gives each request a new TLS connection,
/// as sudo does.
async fn cycles(site: &Site, host: &Machine, approver: &Approver, reconnect: bool) -> (f64, f64) {
    let pushes = Arc::new(Mutex::new(Pushes::default()));
    let approving = tokio::spawn(approve_all(approver.clone(), pushes.clone()));
    let (mut requesters, start) = (JoinSet::new(), Instant::now());
    for index in 0..REQUESTERS {
        let (mut host, pushes, url, trust) =
            (host.clone(), pushes.clone(), site.url(), site.trust());
        requesters.spawn(async move {
            while start.elapsed() < RUN {
                if reconnect {
                    let server = Server::new(&url, trust.clone(), None).unwrap();
                    host.client = Client::new(server, host.key.clone());
                }
                let document = host.request(|request| request.user = format!("user{index}"));
                pushes.lock().unwrap().sent.insert(document.request().id(), Instant::now());
                let signed = host.client.ask(&document, 1, Some("1"), |_| {}).await.unwrap();
                assert_eq!(signed.decisions().len(), 1);
            }
        });
    }
    requesters.join_all().await;
    let elapsed = start.elapsed();
    approving.abort();
    let mut delays = std::mem::take(&mut pushes.lock().unwrap().delays);
    delays.sort();
    let p99 = delays[delays.len() * 99 / 100];
    (delays.len() as f64 / elapsed.as_secs_f64(), p99.as_secs_f64() * 1000.0)
}

async fn measure_cycles(
    site: &Site,
    host: &Machine,
    approver: &Approver,
    with: &str,
    report: &mut Report,
) {
    for (reconnect, how) in [(false, "kept connections"), (true, "a new connection each")] {
        let (rate, p99) = cycles(site, host, approver, reconnect).await;
        report.line(&format!("cycles, {how}{with}"), rate, "/s", "at least", 1000.0);
        report.line(&format!("push p99, {how}{with}"), p99, "ms", "under", 50.0);
    }
}

async fn measure_waiting(report: &mut Report) {
    let site = Site::running(CONFIG).await;
    let host = site.host("web-1").await;
    let (mut waiters, gate) = (JoinSet::new(), Arc::new(Semaphore::new(REQUESTERS)));
    for index in 0..WAITING {
        let mut turn = gate.clone().acquire_owned().await.ok();
        let document = host.request(|request| request.user = format!("user{index}"));
        let client = Client::new(site.server(), host.key.clone());
        waiters.spawn(async move {
            let on_progress = |progress| match progress {
                Progress::Interrupted(error) => panic!("{error}"),
                _ => drop(turn.take()),
            };
            client.ask(&document, 1, None, on_progress).await
        });
    }
    drop(gate.acquire_many(REQUESTERS as u32).await);
    let pending = site.admin().pending().await.unwrap().len();
    // Long enough for the last of them to have begun their wait.
    tokio::time::sleep(Duration::from_secs(2)).await;
    let sockets = std::fs::read_dir(format!("/proc/{}/fd", site.pid())).unwrap().count();
    assert!(pending == WAITING && sockets > WAITING && waiters.try_join_next().is_none());
    let status = std::fs::read_to_string(format!("/proc/{}/status", site.pid())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    let megabytes = peak.trim_end_matches("kB").trim().parse::<f64>().unwrap() * 1024.0 / 1e6;
    report.line(
        "peak memory, 10,000 waiting on a connection each",
        megabytes,
        "MB",
        "under",
        300.0,
    );
    waiters.shutdown().await;
}

/// Copies one approved request a million times, each with an id and a nonce of its own.
async fn fill_history(site: &Site) {
    let options = sqlx::sqlite::SqliteConnectOptions::new().filename(site.path("rsudo.db"));
    let mut db = options
        .pragma("journal_mode", "OFF")
        .pragma("cache_size", "-500000")
        .connect()
        .await
        .unwrap();
    let sql = format!(
        "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < {HISTORY})
        INSERT INTO requests SELECT NULL, LOWER(HEX(RANDOMBLOB(LENGTH(id) / 2))), LOWER(HEX(RANDOMBLOB(16))),
            status, revision, client, client_kind, project, 'old-' || (i % 1000), username, session,
            i / 1000, i / 1000, received_ms, deadline, quorum, approvals, window_until, command,
            document, time, event, search, entry
        FROM (SELECT * FROM requests LIMIT 1) CROSS JOIN n"
    );
    assert_eq!(db.execute(&*sql).await.unwrap().rows_affected(), HISTORY as u64);
    db.close().await.unwrap();
}

async fn measure_history(report: &mut Report) {
    let mut site = Site::running(CONFIG).await;
    let (host, approver) = (site.host("web-1").await, site.approver("alice", &[]).await);
    approver.approve(&host.submit(|_| {}).await.unwrap()).await.unwrap();
    site.stop(Signal::SIGTERM);
    fill_history(&site).await;
    site.start(&[]).await;
    measure_cycles(&site, &host, &approver, ", a million in history", report).await;
    let (search, start) =
        (Search { q: Some("nowhere".into()), ..Search::default() }, Instant::now());
    assert!(approver.session.history(&search).await.unwrap().items.is_empty());
    let (what, elapsed) = ("a search that reads all of that history", start.elapsed());
    println!("{what:<62} {:>8.1} ms  no target", elapsed.as_secs_f64() * 1000.0);
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    assert!(most > WAITING as u64 + 200, "raise the hard limit on open files: ulimit -Hn 20000");
    setrlimit(Resource::RLIMIT_NOFILE, most, most).unwrap();
    let words: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    let wants = |name: &str| words.is_empty() || words.iter().any(|word| word == name);
    let mut report = Report::default();
    let run = async {
        if wants("cycles") {
            let site = Site::running(CONFIG).await;
            let (host, approver) = (site.host("web-1").await, site.approver("alice", &[]).await);
            measure_cycles(&site, &host, &approver, "", &mut report).await;
        }
        if wants("waiting") {
            measure_waiting(&mut report).await;
        }
        if wants("history") {
            measure_history(&mut report).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(600), run).await.expect("ten minutes were not enough");
    ExitCode::from(u8::from(report.missed))
}
