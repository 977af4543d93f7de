//! `backup` and `restore`.

use crate::Database;
use crate::content::{holding, traces};
use crate::retention::whole_history;
use crate::site::{NO_LIMITS, Site};
use crate::windows::{event, ids, window};
use nix::sys::signal::Signal;
use rsudo_client::api::{Status, Submission};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Stdio;

on_both_databases!(
    hosts_and_approvers_carry_on_with_a_restored_server,
    a_backup_of_a_busy_server_is_of_one_moment,
    a_damaged_backup_is_refused_whole_and_nothing_is_overwritten,
    every_table_is_in_a_backup_and_content_is_not,
    a_restore_brings_back_no_sign_in_link,
    the_sample_of_version_1_is_restored,
);

impl Database {
    /// An empty one of the same kind.
    async fn another(&self) -> Self {
        if self.0.is_some() { Self::postgres().await } else { Self(None) }
    }

    fn unused_site(&self) -> Site {
        Site::new(&self.config(NO_LIMITS))
    }
}

impl Site {
    /// Returns the file's path.
    fn back_up(&self, name: &str) -> String {
        let file = self.path(name).to_str().unwrap().to_owned();
        self.json(&["backup", &file]);
        file
    }
}

fn mode(path: impl AsRef<Path>) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

/// The rows of each table, by their columns' names.
fn tables(file: &str) -> BTreeMap<String, BTreeSet<BTreeMap<String, String>>> {
    let (mut tables, mut table) = (BTreeMap::<_, BTreeSet<_>>::new(), Value::Null);
    for line in fs::read_to_string(file).unwrap().lines() {
        let item: Value = serde_json::from_str(line).unwrap();
        table = item.get("table").cloned().unwrap_or(table);
        let Some(name) = table["name"].as_str() else { continue };
        let columns =
            table["columns"].as_array().unwrap().iter().map(|c| c.as_str().unwrap().into());
        let row = item["row"].as_array().map(|row| columns.zip(row.iter().map(Value::to_string)));
        tables.entry(name.into()).or_default().extend(row.map(Iterator::collect));
    }
    tables
}

async fn hosts_and_approvers_carry_on_with_a_restored_server(db: Database) {
    let mut old = db.site().await;
    let (host, alice) = (old.host("web-1").await, old.approver("alice", &[]).await);
    let revoked = alice.approve(&host.submit(window).await.unwrap()).await.unwrap().id;
    alice.session.revoke(&revoked).await.unwrap();
    let events = Vec::from_iter((0..250).map(|_| event("admission", &[("user", "'\u{202e}\\")])));
    host.client.ship(&events).await.unwrap();
    let pending = host.submit(|_| {}).await.unwrap();
    fs::create_dir(old.path("acme")).unwrap();
    fs::write(old.path("acme/account.key"), "a key").unwrap();
    let (history, file) = (whole_history(&old).await, old.back_up("backup"));
    assert!(mode(&file) == 0o600 && old.read("backup").is_ascii());
    assert!(!old.read("backup").contains(&alice.token));
    old.stop(Signal::SIGKILL);

    for db in [Database(None), Database::postgres().await] {
        let mut new = db.unused_site();
        assert_eq!(new.json(&["restore", &file])["tables"]["history"], history.len());
        assert_eq!(tables(&new.back_up("again")), tables(&file));
        assert_eq!([mode(new.path("server.key")), mode(new.path("server.crt"))], [0o600, 0o644]);
        assert_eq!(new.read("acme/account.key"), "a key");
        new.address.clone_from(&old.address);
        new.start(&[]).await;
        assert!(!new.path("first.token").exists());
        assert_eq!(whole_history(&new).await, history);
        // These still have the certificate, the key and the login from before.
        assert_eq!(ids(&host.client.revocations(0).await.unwrap()), [&revoked]);
        assert_eq!(host.client.ship(&events[..1]).await.unwrap().duplicates, 1);
        for document in [&pending, &host.submit(|_| {}).await.unwrap()] {
            assert_eq!(alice.approve(document).await.unwrap().status, Status::Approved);
        }
        assert_eq!(whole_history(&new).await[3..], history);
    }
}

async fn a_backup_of_a_busy_server_is_of_one_moment(db: Database) {
    let site = db.site().await;
    let host = site.host("web-1").await;
    host.client.ship(&Vec::from_iter((0..500).map(|_| event("admission", &[])))).await.unwrap();
    let mut backup = site.command(&["backup", "-"]).stdout(Stdio::piped()).spawn().unwrap();
    // The history is more than a pipe holds, and so the backup waits there, before `requests`.
    let (mut out, mut text) = (backup.stdout.take().unwrap(), vec![0]);
    std::io::Read::read_exact(&mut out, &mut text).unwrap();
    let late = host.submit(|_| {}).await.unwrap().request().id();
    assert!(backup.try_wait().unwrap().is_none());
    std::io::Read::read_to_end(&mut out, &mut text).unwrap();
    assert!(backup.wait().unwrap().success() && !String::from_utf8_lossy(&text).contains(&late));
    assert!(fs::read_to_string(site.back_up("later")).unwrap().contains(&late));

    let new = db.another().await.unused_site();
    let mut restore = new.command(&["restore", "-"]).stdin(Stdio::piped()).spawn().unwrap();
    restore.stdin.take().unwrap().write_all(&text).unwrap();
    assert!(restore.wait().unwrap().success());
    assert_eq!(new.json(&["client", "list"])[0]["hostname"], "web-1");
}

/// `text` with a checksum that fits it.
fn resealed(text: &str) -> String {
    let body = &text[..text.rfind("{\"sha256\"").unwrap()];
    format!("{body}{{\"sha256\":\"{}\"}}\n", rsudo_client::proof::sha256_hex(body.as_bytes()))
}

async fn a_damaged_backup_is_refused_whole_and_nothing_is_overwritten(db: Database) {
    let live = db.site().await;
    live.host("web-1").await;
    let (file, new) = (live.back_up("backup"), db.another().await.unused_site());
    let (text, bad) = (live.read("backup"), live.path("bad"));
    let (bad, last_line) = (bad.to_str().unwrap(), text.rfind("{\"sha256\"").unwrap());
    for (damaged, cause) in [
        (String::new(), "does not start as a backup"),
        (text[..text.len() / 2].into(), "cut off"),
        (text[..last_line].into(), "cut off"),
        (text.replace("web-1", "web-2"), "checksum"),
        (text.replace('\n', "\r\n"), "checksum"),
        (text.repeat(2), "more follows"),
        (text.replacen("\"version\":1", "\"version\":2", 1), "newer"),
        (resealed(&text.replacen("\"schema\":", "\"schema\":9", 1)), "newer"),
        (resealed(&text.replace("server.key", "../elsewhere")), "no server makes"),
    ] {
        fs::write(bad, damaged).unwrap();
        for arguments in [&["restore", bad][..], &["restore", "--check", bad]] {
            let refusal = new.refusal(arguments);
            assert!(refusal.contains(cause), "{cause}: {refusal}");
        }
    }
    new.json(&["restore", "--check", &file]);
    assert_eq!(new.dir.path().read_dir().unwrap().count(), 1);
    // This one fails only in its last table.
    fs::write(bad, resealed(&text.replace("\"horizon\"", "\"unknown\""))).unwrap();
    assert!(new.refusal(&["restore", bad]).contains("unknown") && !new.path("server.key").exists());

    live.host("web-2").await;
    assert!(live.refusal(&["restore", &file]).contains("never overwritten"));
    assert!(live.refusal(&["backup", &file]).contains("exists") && live.read("backup") == text);
    assert_eq!(live.json(&["client", "list"]).as_array().unwrap().len(), 2);
    fs::write(new.path("server.key"), "another's").unwrap();
    assert!(new.refusal(&["restore", &file]).contains("server.key differs"));
    fs::remove_file(new.path("server.key")).unwrap();
    let nothing = new.path("nothing");
    assert!(
        new.refusal(&["backup", nothing.to_str().unwrap()]).contains("is empty")
            && !nothing.exists()
    );
    new.json(&["restore", &file]);

    let full = fs::File::options().write(true).open("/dev/full").unwrap();
    let output = live.command(&["backup", "-"]).stdout(full).output().unwrap();
    assert!(
        !output.status.success() && String::from_utf8_lossy(&output.stderr).contains("No space")
    );
}

async fn every_table_is_in_a_backup_and_content_is_not(db: Database) {
    let site = db.site().await;
    let host = site.host("web-1").await;
    let secret = crate::content::with_password(&host);
    host.client.submit(&Submission::new(&secret, 1, None).unwrap()).await.unwrap();
    db.execute(&site, "CREATE TABLE later (a TEXT, b BIGINT); INSERT INTO later VALUES ('x', -1)")
        .await;
    let file = site.back_up("backup");
    assert_eq!(holding(&[file.clone().into()], &traces(&secret)), "");
    let mut expected = BTreeSet::from(["later".to_owned()]);
    for migration in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/migrations")).unwrap() {
        let sql = fs::read_to_string(migration.unwrap().path()).unwrap();
        let names = sql.split("CREATE TABLE ").skip(1).filter_map(|rest| rest.split(' ').next());
        expected.extend(names.map(String::from));
    }
    assert!(tables(&file).keys().eq(&expected), "{:?}", tables(&file).keys());
    let output = db.another().await.unused_site().run(&["restore", &file]);
    assert!(
        output.status.success() && String::from_utf8_lossy(&output.stderr).contains("table later")
    );

    db.execute(&site, "INSERT INTO later VALUES (NULL, 1)").await;
    let refusal = site.refusal(&["backup", site.path("second").to_str().unwrap()]);
    assert!(refusal.contains("table later") && !site.path("second").exists(), "{refusal}");
}

async fn a_restore_brings_back_no_sign_in_link(db: Database) {
    let mut old = db.site().await;
    let (code, session) = (old.link_code(&["dana"]), old.browser(&old.link_code(&["erin"])).await);
    let file = old.back_up("backup");
    let mut new = db.another().await.unused_site();
    new.json(&["restore", &file]);
    for is_restored in [false, true] {
        if is_restored {
            old.stop(Signal::SIGKILL);
            new.address.clone_from(&old.address);
            new.start(&[]).await;
        }
        let signed_in = old.post("session", "", &serde_json::json!({"secret": code})).await;
        assert_eq!(signed_in.status, if is_restored { 401 } else { 200 });
        let state = old.get("session", &session).await.json();
        assert!(state["identity"]["name"] == "erin" && state["may_add_device"] == !is_restored);
    }
}

async fn the_sample_of_version_1_is_restored(db: Database) {
    let mut site = db.unused_site();
    site.json(&["restore", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/backup-1.jsonl")]);
    site.start(&[]).await;
    let kept = include_str!("../fixtures/4.sqlite.log");
    assert_eq!(whole_history(&site).await.len(), kept.lines().count());
    assert_eq!(site.json(&["approver", "list"])[0]["name"], "alice");
}
