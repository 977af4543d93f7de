//! A request's input and files: who gets them, and that nothing of them stays behind.

use crate::http::{bearer, signed_by};
use crate::network::stand_in;
use crate::site::{Machine, NO_LIMITS, Site, eventually, random};
use crate::webhooks::Receiver;
use crate::windows::until_one_waits;
use crate::{Database, assert_refused, connected, next_event, next_request};
use nix::sys::signal::Signal;
use rsudo_client::Event;
use rsudo_client::api::{Status, Submission};
use rsudo_core::Kind;
use rsudo_core::content::{Attachment, sha256};
use rsudo_core::document::{Answer, Document};
use rsudo_core::facts::{Facts, MAX_SHOWN_BYTES, NamedFile};
use rsudo_core::request::{Request, Subject};
use rsudo_core::text::hex;
use serde_json::json;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

on_both_databases!(
    content_reaches_those_who_decide_and_nobody_else,
    content_leaves_the_disk_however_its_request_ends,
    content_outlives_a_restart_and_is_sent_again_if_it_is_lost,
    the_most_content_that_the_format_allows_comes_through,
    a_client_has_only_so_much_content_pending,
);

const PASSWORD: &str = "bob:hunter2\n";

/// A request whose input is the first text, and which names a file for each of the others.
fn showing(host: &Machine, texts: &[&str], change: impl FnOnce(&mut Request)) -> Document {
    let attachments: Vec<_> = texts.iter().map(|text| Attachment::text(random(), *text)).collect();
    let file = |attachment: &Attachment| NamedFile {
        path: b"/home/bob/file".into(),
        content: attachment.binding(),
        pinned_as: None,
    };
    let (input, files) = (Some(attachments[0].binding()), attachments[1..].iter().map(file));
    let facts = Facts { input, files: files.collect(), ..Facts::default() };
    let mut request = host.request(change).request().clone();
    request.subject = Subject::Detailed(request.command().unwrap().clone(), facts);
    Document::sign_with(request, &attachments, &host.key).unwrap()
}

pub fn with_password(host: &Machine) -> Document {
    showing(host, &[PASSWORD], |_| {})
}

async fn submit(host: &Machine, document: Document) -> rsudo_core::Result<Document> {
    host.client.submit(&Submission::new(&document, 1, None)?).await.map(|_| document)
}

/// Whatever would give the password away, or let a guess at it be tested.
pub fn traces(document: &Document) -> Vec<String> {
    let lines = document.content().unwrap().text();
    let salt_and_data = lines.lines().map(|line| line.split_once(": ").unwrap().1.to_owned());
    salt_and_data.chain(["hunter2".into(), hex(&sha256(PASSWORD.as_bytes()))]).collect()
}

/// The files in `places` that hold any of `words`, even in a freed page.
pub fn holding(places: &[PathBuf], words: &[String]) -> String {
    let mut grep = Command::new("grep");
    grep.env("LC_ALL", "C").args(["-rlsF", &words.join("\n")]).args(places);
    String::from_utf8(grep.output().unwrap().stdout).unwrap()
}

async fn content_reaches_those_who_decide_and_nobody_else(db: Database) {
    let receiver = Receiver::new().await;
    let hook = receiver.table("/in", "secret_file = 'server.key'");
    let site = db.site_with(&format!("{hook}{NO_LIMITS}[server]\nlog_level = 'trace'\n")).await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let (reader, mut pushes) = (site.token(&["--role", "reader"]), alice.session.subscribe());
    connected(&mut pushes).await;
    let document = with_password(&host);
    let (id, mut seen) = (document.request().id(), String::new());
    let whole = format!("requests/{id}?content=true");
    let approving = async {
        assert_eq!(next_request(&mut pushes).await.verified().unwrap(), document);
        assert_eq!(alice.session.get(&id).await.unwrap().verified().unwrap(), document);
        let late = next_event(&mut alice.session.subscribe()).await;
        assert!(matches!(late, Event::Connected(all) if all[0].document == document.armored()));

        let outsider = site.token(&["--role", "admin", "--scope", "other/*"]);
        assert_eq!(site.get(&whole, &bearer(&outsider)).await.status, 404);
        let own = "/api/v1/client/requests";
        for reply in [
            site.get(&whole, &bearer(&reader)).await,
            site.get("requests", &bearer(&alice.token)).await,
            site.get(&format!("requests/{id}"), &bearer(&alice.token)).await,
            site.http("GET", own, &signed_by(&host, "GET", own, ""), "").await,
        ] {
            assert!(reply.text.contains("Input: shown"), "{reply:?}");
            seen += &reply.text;
        }
        seen += &receiver.next().await.json().to_string();
        seen += &alice.approve(&document).await.unwrap().document;
    };
    let (answer, ()) = tokio::join!(host.client.ask(&document, 1, None, |_| {}), approving);
    let mut answer = answer.unwrap();
    seen += &answer.armored();
    answer.attach(document.content().unwrap().attachments()).unwrap();
    assert_eq!(answer.decisions().len(), 1);

    for route in [&*whole, "history"] {
        seen += &site.get(route, &site.admin_header()).await.text;
    }
    seen += &(site.read("log") + &site.read("audit.log"));
    for trace in traces(&document) {
        assert!(!seen.contains(&trace), "{trace} is in {seen}");
    }
}

async fn content_leaves_the_disk_however_its_request_ends(db: Database) {
    let site = db.site_with(&format!("{NO_LIMITS}[requests]\nabandon_after = 1\n")).await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let mut documents = Vec::new();
    for _ in 0..6 {
        documents.push(submit(&host, with_password(&host)).await.unwrap());
    }
    let [approved, rejected, withdrawn, expired, abandoned, staying] = &documents[..] else {
        unreachable!()
    };
    let id = |document: &Document| document.request().id();
    let replay = showing(&host, &[PASSWORD], |r| r.nonce = approved.request().nonce);
    assert_refused(submit(&host, replay.clone()).await, Kind::Signature, "nonce");

    // What must go is the text itself beside SQLite, and its key in PostgreSQL.
    let (places, mut doomed) = (db.places(&site).await, traces(&replay)[..1].to_vec());
    for document in &documents[..5] {
        let key = format!("SELECT secret FROM content_keys WHERE request = '{}'", id(document));
        doomed.push(db.superuser(&key).await.unwrap_or_else(|| traces(document).remove(0)));
    }
    eventually("it to be on the disk, where time would put it too", async || {
        db.superuser("VACUUM (FULL, ANALYZE) contents, content_keys").await;
        (!holding(&places, &doomed).is_empty()).then_some(())
    })
    .await;
    // A second name keeps the file's blocks in sight.
    if db.0.is_none() {
        fs::hard_link(site.path("rsudo.content").join(id(approved)), site.path("blocks")).unwrap();
    }

    alice.approve(approved).await.unwrap();
    alice.decide(rejected, |decision| decision.answer = Answer::Reject).await.unwrap();
    host.client.withdraw(&id(withdrawn)).await.unwrap();
    for (change, document) in [("deadline = 1", expired), ("attendant = 'gone'", abandoned)] {
        let sql = format!("UPDATE requests SET {change} WHERE id = '{}'", id(document));
        db.execute(&site, &sql).await;
    }
    let is_alone = async || (alice.session.pending().await.unwrap().len() == 1).then_some(());
    eventually("five requests to end", is_alone).await;
    let is_gone = async || holding(&places, &doomed).is_empty().then_some(());
    eventually("their content to go", is_gone).await;
    assert_eq!(alice.session.get(&id(staying)).await.unwrap().verified().unwrap(), *staying);

    host.client.withdraw(&id(staying)).await.unwrap();
    // A late retry must not bring it back.
    submit(&host, approved.clone()).await.unwrap();
    assert_eq!(holding(&places, &Vec::from_iter(documents.iter().flat_map(traces))), "");
}

async fn content_outlives_a_restart_and_is_sent_again_if_it_is_lost(db: Database) {
    let mut site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let has_content = async |document: &Document| {
        let found = alice.session.get(&document.request().id()).await.unwrap();
        found.verified().unwrap().has_content()
    };
    let kept = submit(&host, with_password(&host)).await.unwrap();
    let ended = submit(&host, with_password(&host)).await.unwrap().request().id();
    let (client, lost) = (host.client.clone(), with_password(&host));
    let (id, asked) = (lost.request().id(), lost.clone());
    let asking = tokio::spawn(async move { client.ask(&asked, 1, None, |_| {}).await });
    until_one_waits(&site).await;

    // As if the server had died between ending one request and erasing it, and the other's
    // content had been left out of a backup.
    site.stop(Signal::SIGKILL);
    let sql = format!("UPDATE requests SET status = 'rejected' WHERE id = '{ended}'");
    db.execute(&site, &sql).await;
    for table in ["contents", "content_keys"] {
        db.superuser(&format!("DELETE FROM {table} WHERE request = '{id}'")).await;
    }
    let file = |site: &Site, id: &str| site.path("rsudo.content").join(id);
    if db.0.is_none() {
        fs::remove_file(file(&site, &id)).unwrap();
    }
    site.start(&[]).await;

    assert!(has_content(&kept).await);
    eventually("the content to come again", async || has_content(&lost).await.then_some(())).await;
    eventually("the ended request's content to go", async || {
        let row = format!("SELECT request FROM contents WHERE request = '{ended}'");
        (db.superuser(&row).await.is_none() && !file(&site, &ended).exists()).then_some(())
    })
    .await;
    alice.approve(&lost).await.unwrap();
    assert_eq!(asking.await.unwrap().unwrap().decisions().len(), 1);
}

async fn the_most_content_that_the_format_allows_comes_through(db: Database) {
    let site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let text = "x".repeat(MAX_SHOWN_BYTES as usize);
    let document = showing(&host, &[&text, &text, &text], |request| {
        let Subject::Command(command) = &mut request.subject else { unreachable!() };
        // These take the most room, both in the document and in JSON.
        command.arguments = vec![vec![1; 128 << 10]];
    });
    let submission = Submission::new(&document, 1, None).unwrap();
    host.client.submit(&submission).await.unwrap();
    assert!(
        alice.session.get(&submission.request_id).await.unwrap().document == submission.document
    );
    // An approver from before version 2 reads the version only of a text that is within its limit.
    let listed = alice.session.pending().await.unwrap().remove(0).document;
    assert!(listed.len() < 1 << 20 && listed.lines().nth(1) == Some("Version: 2"));
    assert_eq!(alice.approve(&document).await.unwrap().status, Status::Approved);
}

async fn a_client_has_only_so_much_content_pending(db: Database) {
    let each = 2 * "Attachment: \nData: \n".len() + 2 * (32 + 16);
    let site = db.site_with(&format!("[limits]\ncontent_bytes_per_client = {each}\n")).await;
    let (host, other) = (site.host("web-1").await, site.host("web-2").await);
    let first = submit(&host, with_password(&host)).await.unwrap();
    submit(&host, with_password(&host)).await.unwrap();
    let third = submit(&host, with_password(&host)).await;
    assert_refused(third, Kind::Rejected, "136 bytes of pending content");
    host.submit(|_| {}).await.unwrap();
    submit(&other, with_password(&other)).await.unwrap();
    host.client.withdraw(&first.request().id()).await.unwrap();
    submit(&host, with_password(&host)).await.unwrap();
}

#[tokio::test]
async fn content_that_is_missing_or_swapped_is_refused() {
    let site = Site::running(NO_LIMITS).await;
    let host = site.host("web-1").await;
    let document = with_password(&host);
    let good = Submission::new(&document, 1, None).unwrap();
    let swapped = good.document.replace(&traces(&document)[1], "Ym9iOmh1bnRlcjMK");
    for (text, words) in
        [(document.without_content().armored(), "is missing"), (swapped, "not what the request")]
    {
        let refusal = host.client.submit(&Submission { document: text, ..good.clone() }).await;
        assert_refused(refusal, Kind::Signature, words);
    }
    host.client.submit(&good).await.unwrap();
}

#[tokio::test]
async fn a_server_from_before_version_2_is_named_as_what_to_upgrade() {
    let site = Site::running("[limits]\nbody_bytes = 1000\n").await;
    let host = site.host("web-1").await;
    let health = json!({"status": "ok", "version": "0.1.0", "time": "2026-12-21T09:30:00Z"});
    for (status, error, message) in [
        (401, "unauthorized", "format version 2 is not one that this rsudo reads"),
        (401, "unauthorized", "the request is larger than the limit of 1 MiB"),
        (413, "too_large", "the body is larger than the server's limit of 4194304 bytes"),
    ] {
        let refusal = json!({"error": error, "message": message}).to_string();
        let replies = vec![(status, refusal), (200, health.to_string())];
        let (host, _) = stand_in(replies, host.clone()).await;
        let outcome = host.client.ask(&with_password(&host), 1, None, |_| {}).await;
        assert_refused(outcome, Kind::Usage, "Have rsudo-server upgraded at https://127.0.0.1");
    }
    let by_this_server = submit(&host, with_password(&host)).await;
    assert_refused(by_this_server, Kind::Usage, "limit of 1000 bytes");
}
