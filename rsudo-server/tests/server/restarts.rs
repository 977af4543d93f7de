//! Crashes, restarts and replicas.

use crate::site::{Approver, NO_LIMITS, Site};
use crate::windows::{ids, until_one_waits, window};
use crate::{Database, assert_refused, connected, next_event, next_request};
use nix::sys::signal::Signal;
use rsudo_client::api::{Search, Status, Submission};
use rsudo_client::{Client, Event, Progress};
use rsudo_core::Kind;
use std::cell::RefCell;

on_both_databases!(
    waiting_carries_on_after_a_stop_or_a_kill,
    nothing_acknowledged_is_lost_to_a_kill
);

async fn waiting_carries_on_after_a_stop_or_a_kill(db: Database) {
    let mut site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    for signal in [Signal::SIGKILL, Signal::SIGTERM] {
        let mut pushes = alice.session.subscribe();
        connected(&mut pushes).await;
        let (client, document) = (host.client.clone(), host.request(|_| {}));
        let (sender, mut news) = tokio::sync::mpsc::unbounded_channel();
        let asking = tokio::spawn(async move {
            client.ask(&document, 1, None, |progress| sender.send(progress).unwrap()).await
        });
        let request = next_request(&mut pushes).await;
        until_one_waits(&site).await;
        assert_eq!(site.stop(signal).success(), signal == Signal::SIGTERM);
        assert!(matches!(next_event(&mut pushes).await, Event::Disconnected(_)));
        while !matches!(news.recv().await.unwrap(), Progress::Interrupted(_)) {}
        site.start(&[]).await;
        assert_eq!(connected(&mut pushes).await, [&*request.id]);
        let document = request.verified().unwrap();
        alice.approve(&document).await.unwrap();
        assert_eq!(asking.await.unwrap().unwrap().decisions().len(), 1);
        let reuse = host.submit(|r| (r.nonce, r.user) = (document.request().nonce, "eve".into()));
        assert_refused(reuse.await, Kind::Signature, "nonce");
    }
}

async fn nothing_acknowledged_is_lost_to_a_kill(db: Database) {
    let mut site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let (submitted, approved, pid) =
        (RefCell::new(Vec::new()), RefCell::new(Vec::new()), site.pid());
    let work = async |_| {
        while let Ok(document) = host.submit(|_| {}).await {
            submitted.borrow_mut().push(document.request().id());
            let Ok(request) = alice.approve(&document).await else { return };
            approved.borrow_mut().push(request.id);
            if approved.borrow().len() == 40 {
                nix::sys::signal::kill(pid, Signal::SIGKILL).unwrap();
            }
        }
    };
    futures_util::future::join_all((0..8).map(work)).await;
    site.stop(Signal::SIGKILL);
    site.start(&[]).await;
    let (submitted, approved) = (submitted.take(), approved.take());
    assert!(approved.len() >= 40);
    for id in submitted {
        let is_approved = alice.session.get(&id).await.unwrap().status == Status::Approved;
        assert!(is_approved || !approved.contains(&id));
        let history = alice.session.history(&Search { id: Some(id), ..Search::default() }).await;
        assert_eq!(history.unwrap().items.len(), 1 + usize::from(is_approved));
    }
}

/// Two servers that start at the same moment on an empty database.
async fn replicas(db: &Database, config: &str) -> (Site, Site) {
    let (one, two) = tokio::join!(db.site_with(config), db.site_with(config));
    assert_ne!(one.path("first.token").exists(), two.path("first.token").exists());
    (one, two)
}

#[tokio::test]
async fn a_request_made_on_one_replica_is_approved_and_revoked_on_another() {
    let (one, two) = replicas(&Database::postgres().await, NO_LIMITS).await;
    let (host, alice) = (one.host("web-1").await, one.approver("alice", &[]).await);
    let alice = Approver { session: two.session(&alice.token), ..alice };
    let mut pushes = alice.session.subscribe();
    connected(&mut pushes).await;
    let id = host.submit(window).await.unwrap().request().id();
    let approving = async {
        let pushed = next_request(&mut pushes).await.verified().unwrap();
        until_one_waits(&one).await;
        alice.approve(&pushed).await.unwrap();
    };
    // One call, which would end still pending if it were not woken.
    let target = format!("/api/v1/requests/{id}/wait?wait=55");
    let header = crate::http::signed_by(&host, "GET", &target, "");
    let (reply, ()) = tokio::join!(one.http("GET", &target, &header, ""), approving);
    assert!(reply.json()["document"].as_str().unwrap().contains("ApproverSig"));
    let revoking = async {
        until_one_waits(&one).await;
        alice.session.revoke(&id).await.unwrap();
    };
    assert_eq!(ids(&tokio::join!(host.client.revocations(0), revoking).0.unwrap()), [&*id]);
}

#[tokio::test]
async fn replicas_share_one_limit() {
    let (one, two) =
        replicas(&Database::postgres().await, "[limits]\nrequests_per_user = 5\n").await;
    let here = one.host("web-1").await;
    let mut there = here.clone();
    there.client = Client::new(two.server(), here.key.clone());
    let burst = [&here, &there].repeat(6).into_iter().map(|host| host.submit(|_| {}));
    assert_eq!(futures_util::future::join_all(burst).await.into_iter().flatten().count(), 5);
}

#[tokio::test]
async fn a_replica_that_loses_the_database_misses_nothing() {
    let db = Database::postgres().await;
    let site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let mut pushes = alice.session.subscribe();
    connected(&mut pushes).await;
    let cut = "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
        WHERE datname = current_database() AND pid <> pg_backend_pid()";
    db.execute(&site, cut).await;
    let id = host.submit(|_| {}).await.unwrap().request().id();
    loop {
        match next_event(&mut pushes).await {
            Event::Connected(pending) if pending.iter().any(|request| request.id == id) => break,
            Event::Request(request) if request.id == id => break,
            _ => {}
        }
    }
}

#[tokio::test]
async fn a_change_waits_for_another_process_that_is_writing_to_sqlite() {
    let site = Site::running(NO_LIMITS).await;
    let host = site.host("web-1").await;
    let other = rusqlite::Connection::open(site.path("rsudo.db")).unwrap();
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    let submission = Submission::new(&host.request(|_| {}), 1, None).unwrap();
    let releasing = async {
        // The server has threads left for what needs no database.
        for _ in 0..10 {
            assert_eq!(site.get("me", &site.admin_header()).await.status, 200);
        }
        other.execute_batch("COMMIT").unwrap();
    };
    assert_eq!(tokio::join!(site.post("requests", "", &submission), releasing).0.status, 201);
}
