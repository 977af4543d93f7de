//! A server on SQLite that has a long history behind it.

use crate::cycles::Office;
use crate::database::Database;
use crate::meter::{self, Cpu};
use crate::report::Report;
use crate::site::Site;
use nix::sys::signal::Signal;
use rsudo_client::api::Search;
use std::ops::Range;

const REQUESTS: usize = 1_000_000;
const SEARCHES: usize = 3;

/// Copies the first request. Each copy has a random id and nonce, and a line of history.
async fn fill(db: &Database, site: &mut Site, numbers: Range<usize>) {
    let random = "LOWER(HEX(RANDOMBLOB(16)))";
    let (first, last) = (numbers.start, numbers.end - 1);
    let copied = "status, revision, client, client_kind, project, username, session, received_ms,
        deadline, quorum, approvals, window_until, command, document, time, event, search, entry";
    let sql = format!(
        "PRAGMA journal_mode = OFF; PRAGMA cache_size = -1000000;
        WITH RECURSIVE n(i) AS (SELECT {first} UNION ALL SELECT i + 1 FROM n WHERE i < {last})
        INSERT INTO requests (id, nonce, hostname, user_turn, session_turn, {copied})
        SELECT {random}, {random}, 'old-' || (i / 1000), i % 1000, i % 1000, {copied}
        FROM (SELECT * FROM requests ORDER BY seq LIMIT 1) AS original CROSS JOIN n;"
    );
    site.stop(Signal::SIGTERM);
    db.execute(site, &sql).await;
    assert!(
        std::process::Command::new("sync")
            .arg("-f")
            .arg(site.dir.path())
            .status()
            .unwrap()
            .success()
    );
    site.start(&[]).await;
}

/// The time for a search that finds nothing and so reads everything, and the peak memory.
/// The client gives up first where the database has to come from a slow disk.
async fn search(db: &Database, site: &Site) -> rsudo_core::Result<(f64, f64)> {
    let (search, admin) = (Search { q: Some("nowhere".into()), ..Search::default() }, site.admin());
    let cpu = Cpu::now(db, site);
    for _ in 0..SEARCHES {
        assert!(admin.history(&search).await?.items.is_empty());
    }
    Ok((cpu.each(db, site, SEARCHES).serving(), meter::peak_megabytes(site)))
}

pub async fn measure(db: &Database, mut site: Site, report: &mut Report) {
    let office = Office::open(&site).await;
    office.approver.approve(&office.host.submit(|_| {}).await.unwrap()).await.unwrap();
    fill(db, &mut site, 0..REQUESTS / 10).await;
    let short = search(db, &site).await;
    fill(db, &mut site, REQUESTS / 10..REQUESTS).await;
    let long = search(db, &site).await;
    let newest = site.admin().history(&Search::default()).await.unwrap();
    assert!(newest.items[0].id > Some(REQUESTS as u64));
    let what = "history of 100,000 to 1,000,000, search";
    match (short, long) {
        (Ok(short), Ok(long)) => {
            report.growth(what, short.0, long.0, "ms");
            report.growth("history of 100,000 to 1,000,000, peak memory", short.1, long.1, "MB");
        }
        (Err(error), _) | (_, Err(error)) => {
            report.failed(what, &error);
            meter::restart(&mut site).await;
        }
    }
    office.measure(db, &site, ", a million in history", report).await;
}
