//! Archiving old requests and history before deleting them.

use crate::site::{NO_LIMITS, Site, eventually};
use crate::windows::{event, ids, window};
use crate::{Database, assert_refused};
use nix::sys::signal::Signal;
use rsudo_client::api::{HistoryEntry, Search, Status, Submission};
use rsudo_client::now;
use rsudo_client::proof::sha256_hex;
use rsudo_core::Kind;
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

on_both_databases!(
    what_is_old_and_over_moves_to_the_archive_and_the_rest_stays,
    a_full_disk_or_a_crash_loses_nothing,
);

const DAY: u64 = 86_400;
const DONE: &str = "archived all that is old";
/// More than two batches.
const MANY: usize = 1100;

/// Makes all that is stored so far three days older.
async fn age(db: &Database, site: &Site) {
    let by = 3 * DAY;
    let sql = format!(
        "UPDATE history SET time = time - {by};
        UPDATE requests SET time = time - {by}, received_ms = received_ms - {by}000;
        UPDATE requests SET deadline = deadline - {by} WHERE status <> 'pending'"
    );
    db.execute(site, &sql).await;
}

async fn start(site: &mut Site, db: &Database, retention: &str) {
    let config = db.config(&format!("{NO_LIMITS}[retention]\n{retention}"));
    fs::write(site.path("config.toml"), config).unwrap();
    site.start(&["--log-level", "debug"]).await;
}

async fn until_logged(site: &Site, words: &str) {
    eventually(words, async || site.read("log").contains(words).then_some(())).await;
}

async fn restart(site: &mut Site, db: &Database, retention: &str) {
    site.stop(Signal::SIGTERM);
    start(site, db, retention).await;
    until_logged(site, DONE).await;
}

pub async fn whole_history(site: &Site) -> Vec<HistoryEntry> {
    let (mut search, mut all) = (Search { limit: Some(1000), ..Search::default() }, Vec::new());
    loop {
        let page = site.admin().history(&search).await.unwrap();
        all.extend(page.items);
        search.before = page.next;
        if search.before.is_none() {
            return all;
        }
    }
}

/// The rows in every file of that kind, each of which must be whole and private.
fn archived(folder: &Path, kind: &str) -> Vec<Value> {
    let mut rows = Vec::new();
    for file in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        if !file.file_name().to_str().unwrap().starts_with(kind) {
            continue;
        }
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        let text = fs::read_to_string(file.path()).unwrap();
        assert!(text.is_ascii());
        let mut lines = text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let heading = lines.next().unwrap();
        assert!(heading["format"] == "rsudo-archive" && heading["version"] == 1);
        assert_eq!(heading["count"], lines.clone().count());
        rows.extend(lines);
    }
    rows
}

/// A stopped site with a long, old history, and the ids in that.
async fn with_old_history(db: &Database) -> (Site, Vec<u64>) {
    let mut site = db.site().await;
    let events = Vec::from_iter((0..MANY).map(|_| event("admission", &[])));
    site.host("web-1").await.client.ship(&events).await.unwrap();
    let ids = whole_history(&site).await.iter().rev().filter_map(|entry| entry.id).collect();
    site.stop(Signal::SIGTERM);
    age(db, &site).await;
    (site, ids)
}

fn archived_ids(folder: &Path) -> Vec<u64> {
    let rows = archived(folder, "history");
    let mut ids = Vec::from_iter(rows.iter().map(|row| row["id"].as_u64().unwrap()));
    ids.sort_unstable();
    ids
}

async fn what_is_old_and_over_moves_to_the_archive_and_the_rest_stays(db: Database) {
    let mut site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let approved = async |change: fn(&mut _)| {
        alice.approve(&host.submit(change).await.unwrap()).await.unwrap().id
    };
    let over = approved(|request| request.reason = Some("caf\u{e9}".into())).await;
    let (open, reported, revoked) =
        (approved(window).await, approved(window).await, approved(window).await);
    let pending = host.submit(|_| {}).await.unwrap().request().id();
    let grant = event("grant", &[("id", "abc"), ("request", &reported)]);
    host.client.ship(&[grant, event("admission", &[("user", "\u{202e}")])]).await.unwrap();
    alice.session.revoke(&revoked).await.unwrap();
    age(&db, &site).await;
    let sql =
        format!("UPDATE requests SET window_until = 1 WHERE id IN ('{reported}', '{revoked}')");
    db.execute(&site, &sql).await;
    let recent = host.submit(|_| {}).await.unwrap();
    alice.approve(&recent).await.unwrap();
    let late = event("admission", &[("id", "late"), ("time", "2001-01-01T00:00:00Z")]);
    host.client.ship(&[late]).await.unwrap();
    let before = whole_history(&site).await;
    let gone =
        [alice.session.get(&over).await.unwrap(), alice.session.get(&revoked).await.unwrap()];

    site.stop(Signal::SIGTERM);
    start(&mut site, &db, "").await;
    assert!(whole_history(&site).await == before && !site.path("archive").exists());
    restart(&mut site, &db, "days = 4").await;
    assert_eq!(whole_history(&site).await, before);
    restart(&mut site, &db, "days = 2").await;

    let (folder, recent_id) = (site.path("archive"), recent.request().id());
    assert_eq!(json!(archived(&folder, "requests")), json!(gone));
    assert_refused(alice.session.get(&over).await, Kind::Usage, "no such request");
    let staying = [&open, &reported, &pending, &recent_id, "abc", "late"];
    let (stays, goes): (Vec<_>, Vec<_>) =
        before.into_iter().partition(|entry| staying.contains(&&*entry.subject));
    let (notes, rest): (Vec<_>, Vec<_>) =
        whole_history(&site).await.into_iter().partition(|entry| entry.event == "archive");
    assert_eq!(rest, stays);
    assert_eq!(json!(archived(&folder, "history")), json!(Vec::from_iter(goes.iter().rev())));
    assert_eq!(notes.len(), 2);
    for note in notes {
        assert_eq!(
            note.details["sha256"],
            sha256_hex(&fs::read(folder.join(&note.subject)).unwrap())
        );
    }
    assert_eq!(alice.session.get(&pending).await.unwrap().status, Status::Pending);
    assert_eq!(alice.session.windows().await.unwrap().len(), 2);
    assert_eq!(ids(&host.client.revocations(0).await.unwrap()), [&revoked]);

    let same_nonce = host.submit(|request| {
        (request.nonce, request.user) = (recent.request().nonce, "eve".into());
    });
    assert_refused(same_nonce.await, Kind::Signature, "used before");
    let as_old_as_the_archived = host.request(|request| request.created.0 = now().0 - DAY);
    let replay = Submission::new(&as_old_as_the_archived, 1, None).unwrap();
    assert_refused(host.client.submit(&replay).await, Kind::Expired, "clock skew");
}

async fn a_full_disk_or_a_crash_loses_nothing(db: Database) {
    let (mut site, ids) = with_old_history(&db).await;
    let folder = site.path("archive");
    fs::create_dir(&folder).unwrap();
    // The folder's flush is the last step before the rows are deleted.
    let with_fault = |fault: &str| {
        let line = format!("strace -DDfqq -o /dev/null -e trace=fsync -e inject=fsync:{fault} -P");
        line.split(' ').chain(folder.to_str()).map(String::from).collect()
    };
    site.wrapper = with_fault("error=ENOSPC");
    start(&mut site, &db, "days = 1").await;
    until_logged(&site, "No space left").await;
    assert_eq!(
        (whole_history(&site).await.len(), folder.read_dir().unwrap().count()),
        (ids.len(), 0)
    );
    site.stop(Signal::SIGTERM);

    site.wrapper = with_fault("signal=KILL");
    assert!(!site.run(&["serve", "--bind", &site.address]).status.success());
    site.wrapper.clear();
    assert_eq!(archived_ids(&folder), ids[..500]);
    let (stale, fresh) = (folder.join(".partial-stale"), folder.join(".partial-fresh"));
    fs::File::create(&stale).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    fs::write(&fresh, "").unwrap();

    start(&mut site, &db, "days = 1").await;
    until_logged(&site, DONE).await;
    assert!(!stale.exists() && fresh.exists());
    assert!(BTreeSet::from_iter(archived_ids(&folder)).iter().eq(&ids));
    let left = whole_history(&site).await;
    assert!(left.iter().all(|entry| entry.event == "archive" && entry.id > ids.last().copied()));
}

#[tokio::test]
async fn replicas_that_take_the_same_rows_archive_them_once() {
    use sqlx_core::{connection::Connection, executor::Executor};
    let db = Database::postgres().await;
    let ((mut one, ids), mut other) = (with_old_history(&db).await, Site::new(""));
    let folder = one.path("shared");
    let mut holder = sqlx_postgres::PgConnection::connect(db.0.as_ref().unwrap()).await.unwrap();
    holder.execute("SELECT pg_advisory_lock(hashtextextended('archive', 0))").await.unwrap();
    for site in [&mut one, &mut other] {
        start(site, &db, &format!("days = 1\nfolder = {folder:?}")).await;
    }
    let both_wrote = async || (archived_ids(&folder).len() == 1000).then_some(());
    eventually("both to write the first batch", both_wrote).await;
    holder.close().await.unwrap();
    let is_settled = async || {
        let logs = one.read("log") + &other.read("log");
        (logs.contains(DONE) && logs.contains("to another replica")).then_some(())
    };
    eventually("one to finish and one to give way", is_settled).await;
    assert_eq!(archived_ids(&folder), ids);
}

#[test]
fn a_folder_that_cannot_be_made_stops_the_start() {
    let site = Site::new("[retention]\ndays = 1\nfolder = 'unmounted/archive'");
    let refusal = site.refusal(&["serve", "--bind", &site.address]);
    assert!(refusal.contains("cannot use the archive folder"), "{refusal}");
}
