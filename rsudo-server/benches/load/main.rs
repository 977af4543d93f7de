//! Measures the server against its speed targets, on SQLite and on a PostgreSQL cluster of its own.
//! It stays on loopback, and stops by itself.
//!
//! Hosts, the approver, the server and the database all share this machine, and every signature is
//! real. `cargo bench -p rsudo-server --bench load -- WORD...` runs only `sqlite` or `postgres`, and
//! only `cycles`, `sizes`, `waiting` or `history`.

mod cycles;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/server/database.rs"]
mod database;
mod fleet;
mod history;
mod meter;
#[path = "../../tests/server/postgres.rs"]
mod postgres;
mod report;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/server/site.rs"]
mod site;
mod waiting;

use database::Database;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use report::Report;
use site::Site;
use std::process::ExitCode;
use std::time::{Duration, Instant};

/// The limits on rates are raised and not switched off, so that checking them is paid for.
const CONFIG: &str = "[limits]\nrequests_per_session = 1000000000\nrequests_per_user = 1000000000\n\
    reads_per_minute = 1000000\nconnections_per_address = 16000\n\
    bytes_per_client_per_hour = 1000000000000\n";
const KINDS: [&str; 2] = ["sqlite", "postgres"];
const PARTS: [&str; 4] = ["cycles", "sizes", "waiting", "history"];

async fn measure(kind: &str, part: &str, report: &mut Report) {
    let db = if kind == "postgres" { Database::postgres().await } else { Database(None) };
    let mut site = Site::new(&db.config(CONFIG));
    site.memory_cap = 2 << 30;
    site.start(&[]).await;
    match part {
        "cycles" => cycles::Office::open(&site).await.measure(&db, &site, "", report).await,
        "sizes" => cycles::measure_sizes(&db, site, report).await,
        "waiting" => waiting::measure(&db, site, report).await,
        _ if kind == "postgres" => fleet::measure(&db, site, report).await,
        _ => history::measure(&db, site, report).await,
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    assert!(most > 10_300, "raise the hard limit on open files: ulimit -Hn 20000");
    setrlimit(Resource::RLIMIT_NOFILE, most, most).unwrap();
    let words: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    if let Some(word) = words.iter().find(|w| !KINDS.contains(&&***w) && !PARTS.contains(&&***w)) {
        eprintln!("{word} is none of {KINDS:?} and {PARTS:?}");
        return ExitCode::from(2);
    }
    let chosen = |all: &[&'static str]| {
        let named: Vec<_> = all.iter().copied().filter(|a| words.iter().any(|w| w == a)).collect();
        if named.is_empty() { all.to_vec() } else { named }
    };
    let (mut report, start) = (Report::default(), Instant::now());
    let run = async {
        for kind in chosen(&KINDS) {
            println!("\nThe server on {kind}");
            for part in chosen(&PARTS) {
                measure(kind, part, &mut report).await;
            }
        }
    };
    tokio::time::timeout(Duration::from_secs(900), run).await.expect("15 minutes were not enough");
    println!("\nThat took {} s.", start.elapsed().as_secs());
    ExitCode::from(u8::from(report.missed))
}
