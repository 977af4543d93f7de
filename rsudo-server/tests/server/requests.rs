//! From asking to the answer.

use crate::site::{NO_LIMITS, eventually};
use crate::{Database, assert_refused, connected, next_request};
use rsudo_client::api::{Status, Submission};
use rsudo_client::proof::key_line;
use rsudo_client::{Progress, now};
use rsudo_core::Kind;
use rsudo_core::approval::Approval;
use rsudo_core::approvers::Approvers;
use rsudo_core::request::{Request, Subject};
use rsudo_core::time::{Duration, Timestamp};
use serde_json::json;

on_both_databases!(
    a_request_is_pushed_approved_and_handed_back,
    a_retry_is_no_second_request_and_a_nonce_is_used_once,
    fields_must_agree_with_the_signed_text,
    clock_skew_is_named,
    max_timeout_caps_the_wait,
    only_its_own_client_withdraws_a_request,
    the_longest_and_oddest_command_arrives_intact,
);

async fn a_request_is_pushed_approved_and_handed_back(db: Database) {
    let site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let mut pushes = alice.session.subscribe();
    assert!(connected(&mut pushes).await.is_empty());
    let (document, mut news) = (host.request(|_| {}), Vec::new());
    let approving = async {
        let pushed = next_request(&mut pushes).await.verified().unwrap();
        assert_eq!(pushed, document);
        alice.approve(&pushed).await.unwrap();
        assert_eq!(next_request(&mut pushes).await.status, Status::Approved);
    };
    let (signed, ()) =
        tokio::join!(host.client.ask(&document, 1, None, |n| news.push(n)), approving);
    assert!(
        matches!(&news[..], [Progress::Accepted(r)] if r.deadline.0 == document.request().expires)
    );
    let mut trusted = Approvers::default();
    trusted.add_file("", format!("alice {}", key_line(alice.key.public_key()).unwrap()).as_bytes());
    assert_eq!(
        Approval::verify(&signed.unwrap(), &trusted, 1, now()).unwrap().approvers(),
        ["alice"]
    );
    assert!(alice.session.pending().await.unwrap().is_empty());
}

async fn a_retry_is_no_second_request_and_a_nonce_is_used_once(db: Database) {
    let site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let document = host.request(|_| {});
    let submission = Submission::new(&document, 1, None).unwrap();
    let tries =
        futures_util::future::join_all((0..8).map(|_| site.post("requests", "", &submission)));
    let mut statuses: Vec<_> = tries.await.iter().map(|reply| reply.status).collect();
    statuses.sort();
    assert_eq!(statuses, [200, 200, 200, 200, 200, 200, 200, 201]);
    assert_eq!(alice.session.pending().await.unwrap().len(), 1);
    alice.approve(&document).await.unwrap();
    let late = host.client.submit(&submission).await.unwrap();
    assert_eq!((late.status, late.document), (Status::Approved, None));
    let reuse = |r: &mut Request| (r.nonce, r.user) = (document.request().nonce, "eve".into());
    assert_refused(host.submit(reuse).await, Kind::Signature, "nonce has been used");
}

async fn fields_must_agree_with_the_signed_text(db: Database) {
    let site = db.site().await;
    let document = site.host("web-1").await.request(|_| {});
    let honest = json!(Submission::new(&document, 1, None).unwrap());
    for (field, value, status) in [
        ("request_id", json!("00"), 400),
        ("command", json!("/bin/true"), 400),
        ("arguments", json!(["restart nginx"]), 400),
        ("hostname", json!("web-2"), 400),
        ("username", json!("alice"), 400),
        ("timestamp", json!("2020-01-01T00:00:00Z"), 400),
        ("expires_at", json!("2020-01-01T00:00:00Z"), 400),
        ("nonce", json!("00"), 400),
        ("client_signature", json!(""), 400),
        ("quorum", json!(0), 400),
        ("quorum", json!(17), 400),
        ("session", json!("a\nb"), 400),
        ("document", json!(document.armored().replace("nginx", "sshd")), 401),
    ] {
        let mut body = honest.clone();
        body[field] = value;
        let reply = site.post("requests", "", &body).await;
        assert!(
            reply.status == status && (status == 401 || reply.text.contains(field)),
            "{reply:?}"
        );
    }
    assert_eq!(site.post("requests", "", &honest).await.status, 201);
}

async fn clock_skew_is_named(db: Database) {
    let site = db.site().await;
    let host = site.host("web-1").await;
    let dated = |offset: i64, lifetime| {
        move |request: &mut Request| {
            request.created = Timestamp(now().0.saturating_add_signed(offset));
            request.expires = request.created.plus(Duration(lifetime));
        }
    };
    host.submit(dated(300, 900)).await.unwrap();
    host.submit(dated(-200, 900)).await.unwrap();
    for (offset, lifetime) in [(-301, 900), (400, 900), (-200, 60)] {
        assert_refused(host.submit(dated(offset, lifetime)).await, Kind::Expired, "clock skew");
    }
}

async fn max_timeout_caps_the_wait(db: Database) {
    let site = db
        .site_with(&format!("[requests]\nmax_timeout = 2\ndefault_timeout = 1\n{NO_LIMITS}"))
        .await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let document = host.request(|_| {});
    assert_refused(host.client.ask(&document, 1, None, |_| {}).await, Kind::Expired, "timed out");
    assert_refused(alice.approve(&document).await, Kind::Expired, "has expired");
    let capped = alice.session.get(&document.request().id()).await.unwrap();
    assert_eq!(capped.deadline.0.since(capped.received.0), Duration(2));

    let open_ended = Submission::new(&host.request(|_| {}), 1, None).unwrap();
    let id = host.client.submit(&Submission { expires_at: None, ..open_ended }).await.unwrap().id;
    let expired = eventually("expiry with nobody waiting", async || {
        alice.session.get(&id).await.ok().filter(|request| request.status == Status::Expired)
    });
    let expired = expired.await;
    assert_eq!(expired.deadline.0.since(expired.received.0), Duration(1));
}

async fn only_its_own_client_withdraws_a_request(db: Database) {
    let site = db.site().await;
    let (host, other) = (site.host("web-1").await, site.host("web-2").await);
    let alice = site.approver("alice", &[]).await;
    let document = host.submit(|_| {}).await.unwrap();
    host.submit(|request| request.user = "carol".into()).await.unwrap();
    let id = document.request().id();
    assert_eq!(host.client.pending(None).await.unwrap().len(), 2);
    assert_eq!(host.client.pending(Some("bob")).await.unwrap()[0].id, id);
    assert!(other.client.pending(None).await.unwrap().is_empty());
    assert_refused(other.client.withdraw(&id).await, Kind::Usage, "no such request");
    let mut pushes = alice.session.subscribe();
    assert_eq!(connected(&mut pushes).await[0], id);
    assert_eq!(host.client.withdraw(&id).await.unwrap().status, Status::Withdrawn);
    assert_eq!(next_request(&mut pushes).await.status, Status::Withdrawn);
    assert_refused(alice.approve(&document).await, Kind::Usage, "already withdrawn");
    assert_refused(host.client.ask(&document, 1, None, |_| {}).await, Kind::Rejected, "withdrawn");
}

async fn the_longest_and_oddest_command_arrives_intact(db: Database) {
    let site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let document = host.submit(|request| {
        let Subject::Command(command) = &mut request.subject else { unreachable!() };
        command.arguments =
            vec![vec![1; 128 << 10], b"\xff\x1b[2J'; DROP TABLE requests; --".into()];
        request.reason = Some("\0\x1b]0;x\x07\nforged \u{202e}\u{9b}".into());
        request.user = "b\u{f6}b \u{202e}".into();
    });
    let document = document.await.unwrap();
    assert_eq!(alice.session.pending().await.unwrap()[0].verified().unwrap(), document);
    alice.approve(&document).await.unwrap();
    let signed = host.client.ask(&document, 1, None, |_| {}).await.unwrap();
    assert_eq!(signed.request(), document.request());
    for file in ["log", "audit.log"].map(|name| site.read(name)) {
        assert!(file.chars().all(|c| matches!(c, ' '..='~' | '\n')) && !file.contains("\nforged"));
    }
}
