//! Lists and searches on PostgreSQL, with 100,000 hosts and a million entries in the history.

use crate::cycles::Office;
use crate::database::Database;
use crate::report::Report;
use crate::site::{Site, new_key};
use nix::sys::signal::Signal;
use rsudo_client::{Session, now};
use rsudo_core::roster::{Roster, SignedRoster};
use rsudo_core::time::Timestamp;
use serde_json::Value;
use std::time::{Duration, Instant};

const TARGET_MS: f64 = 100.0;
const ROUNDS: usize = 7;
const DAY: u64 = 86_400;
/// The request of `fleet.sql` whose reason is the zeppelin.
const REQUEST: &str = "81b3e81e49198de95142daa6fe3f26a0";

/// The server builds them again, as it does for a database that it has just migrated.
const DROP_INDEXES: &str = "DO $$ DECLARE name text; BEGIN
    FOR name IN SELECT indexname FROM pg_indexes
        WHERE indexname ~ '^(history_(host|user|id|event|project|time|text)$|requests_by_)'
    LOOP EXECUTE 'DROP INDEX ' || name; END LOOP; END $$";

async fn until_indexed(site: &Site) {
    while !site.read("log").contains("indexes for searching") {
        assert!(!site.read("log").contains("ERROR"));
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}

async fn publish(admin: &Session, serial: u64) {
    for scope in (0..20).map(|org| format!("org{org}/*")) {
        let (approvers, revoked) = Default::default();
        let roster = Roster { scope, serial, issued: now(), expires: None, approvers, revoked };
        let signed = SignedRoster::sign(roster, &new_key()).unwrap();
        admin.publish_roster(&signed.armored()).await.unwrap();
    }
}

/// The median time of a call, which must find `count` items, as its caller waits for it.
async fn time(session: &Session, route: &str, count: usize) -> f64 {
    let (mut times, limit) = (Vec::new(), if route.contains('?') { "&" } else { "?" });
    let route = format!("{route}{limit}limit=100").replace(' ', "+");
    for _ in 0..ROUNDS {
        let start = Instant::now();
        let page: Value = session.read(&route).await.unwrap();
        times.push(start.elapsed());
        assert_eq!(page.get("items").unwrap_or(&page).as_array().unwrap().len(), count, "{route}");
    }
    times.sort();
    times[ROUNDS / 2].as_secs_f64() * 1e3
}

async fn measure_lists(site: &Site, report: &mut Report) {
    let admin = site.admin();
    publish(&admin, 1).await;
    for list in ["clients", "approvers", "tokens", "invites", "windows", "rosters/hosts"] {
        let long: Vec<Value> = admin.read(&format!("{list}?limit=9000")).await.unwrap();
        let later = format!("{list}?after={}", long[8999]["next"].as_str().unwrap());
        let slower = time(&admin, list, 100).await.max(time(&admin, &later, 100).await);
        report.under(&format!("{list}, the slower of two pages"), slower, "ms", TARGET_MS);
    }
    for (route, count) in [
        ("clients?status=pending", 0),
        ("clients?q=nowhere", 0),
        ("rosters", 20),
        ("rosters/hosts?lagging=true", 0),
        ("requests", 100),
        ("requests?status=pending", 0),
        ("requests?status=rejected", 33),
        ("requests?user=user5", 100),
        (&format!("requests?id={REQUEST:.8}"), 1),
    ] {
        report.under(route, time(&admin, route, count).await, "ms", TARGET_MS);
    }
    publish(&admin, 2).await;
    let lagging = time(&admin, "rosters/hosts?lagging=true", 100).await;
    report.under("rosters/hosts?lagging=true, when all lag", lagging, "ms", TARGET_MS);
    for (scope, count) in [("org3/*", 100), ("org3/project1", 100), ("none/none", 0)] {
        let (reader, mut slowest) = (site.session(&site.token(&["--scope", scope])), 0f64);
        for list in ["clients", "approvers", "windows", "rosters/hosts", "requests", "history"] {
            slowest = slowest.max(time(&reader, list, count).await);
        }
        report.under(&format!("the slowest list within {scope}"), slowest, "ms", TARGET_MS);
    }
    let start = Instant::now();
    assert_eq!(admin.clients().await.unwrap().len(), 100_000);
    report.note(format_args!("all the clients through rsudo-client: {:.1?}", start.elapsed()));
}

async fn measure_searches(admin: &Session, report: &mut Report) {
    let ago = |days: u64| Timestamp(now().0 - days * DAY);
    for (what, query, count) in [
        ("the newest", "before=9999999".into(), 100),
        ("far back", "before=5000".into(), 100),
        ("a host", "host=web-0".into(), 9),
        ("a user", "user=user5".into(), 100),
        ("an unknown user", "user=nobody".into(), 0),
        ("the start of an id", format!("id={REQUEST:.8}"), 3),
        ("a rare event", "event=reject".into(), 33),
        ("until half a year ago", format!("until={}", ago(180)), 100),
        ("a day long ago", format!("since={}&until={}", ago(351), ago(350)), 100),
        ("a time before all", format!("until={}", ago(400)), 0),
        ("a user and a time", format!("user=user5&until={}", ago(180)), 100),
        ("text in a quarter", "q=nginx".into(), 100),
        ("text in 1 of 150", "q=approver17".into(), 100),
        ("text in 1 of 600", "q=incident".into(), 100),
        ("text in 1 of 5,000", "q=package1233".into(), 100),
        ("text in one entry", "q=zeppelin".into(), 1),
        ("an id as text", format!("q={REQUEST}"), 3),
        ("absent text", "q=nowhere".into(), 0),
        ("absent text of common words", "q=nginx restart".into(), 0),
        ("common text and a time", format!("q=nginx&until={}", ago(350)), 100),
    ] {
        let took = time(admin, &format!("history?{query}"), count).await;
        report.under(&format!("history, {what}"), took, "ms", TARGET_MS);
    }
    for route in ["history?q=~", "requests?q=nowhere"] {
        let took = time(admin, route, 0).await;
        report.note(format_args!("with no index to help, {route}: {took:.0} ms"));
    }
}

pub async fn measure(db: &Database, mut site: Site, report: &mut Report) {
    until_indexed(&site).await;
    site.stop(Signal::SIGTERM);
    // A database that took a year to grow is not busy digesting it.
    for sql in [DROP_INDEXES, include_str!("fleet.sql"), "VACUUM ANALYZE"] {
        db.superuser(sql).await;
    }
    let start = Instant::now();
    site.start(&[]).await;
    until_indexed(&site).await;
    report.note(format_args!("building the indexes, while serving: {:.0?}", start.elapsed()));
    db.superuser("CHECKPOINT").await;
    measure_lists(&site, report).await;
    measure_searches(&site.admin(), report).await;
    Office::open(&site).await.measure(db, &site, ", a million in history", report).await;
}
