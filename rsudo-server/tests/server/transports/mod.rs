//! One suite for HTTPS, the Unix socket and gRPC. What each gives is compared with what HTTPS does.

mod door;
mod grpc;
mod grpcio;

use crate::content::with_password;
use crate::site::{Approver, NO_LIMITS, Site};
use crate::windows::{until_one_waits, window};
use door::{Door, Outcome, Transport};
use rsudo_client::api::{PanelInfo, Petition, Submission, Verdict};
use rsudo_client::now;
use rsudo_core::document::{Answer, Decision, Document};
use rsudo_core::request::{Request, Subject};
use rsudo_core::time::Duration;
use serde_json::{Value, json};

macro_rules! on_every_transport {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            on_every_transport!(@ $test: https Https, socket Socket, grpc Grpc);
        }
    )+};
    (@ $test:ident: $($name:ident $transport:ident),+) => {$(
        #[tokio::test]
        async fn $name() {
            super::$test(super::Transport::$transport).await;
        }
    )+};
}

on_every_transport!(
    a_request_is_submitted_watched_decided_collected_and_revoked,
    lists_are_filtered_and_paged_and_panels_route,
    credentials_roles_and_scopes_hold,
    the_limits_hold,
);

async fn site(limits: &str) -> Site {
    Site::running(&format!("{limits}[server]\nsocket = 'api.sock'")).await
}

fn bearer(token: &str) -> [(&'static str, String); 1] {
    [("authorization", format!("Bearer {token}"))]
}

fn petition(document: &Document) -> Petition {
    Petition { submission: Submission::new(document, 1, Some("tty1")).unwrap(), panels: Vec::new() }
}

fn verdict(
    approver: &Approver,
    document: &Document,
    change: impl FnOnce(&mut Decision),
) -> Verdict {
    let mut decision = Decision::new(&approver.name, Answer::Approve, now());
    change(&mut decision);
    Verdict::new(&document.request().id(), &decision, &approver.sign(document, &decision)).unwrap()
}

/// Larger than a window of HTTP/2.
fn with_long_argument(request: &mut Request) {
    let Subject::Command(command) = &mut request.subject else { panic!() };
    command.arguments.push(vec![b'x'; 100_000]);
}

/// The request as a list over HTTPS has it.
async fn stored(site: &Site, id: &str) -> Value {
    site.get(&format!("requests?id={id}"), &site.admin_header()).await.json()["items"][0].take()
}

#[track_caller]
fn assert_refused(outcome: Outcome, code: &str, words: &str) {
    let refusal = outcome.unwrap_err();
    assert!(refusal.0 == code && refusal.1.contains(words), "{refusal:?}");
}

async fn a_request_is_submitted_watched_decided_collected_and_revoked(transport: Transport) {
    let site = site(NO_LIMITS).await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let ([mut door, mut other], hers) =
        ([(); 2].map(|()| Door::new(&site, transport)), bearer(&alice.token));
    let earlier = host.submit(|_| {}).await.unwrap();
    let mut changes = door.watch(&hers).await;
    let change =
        async |id: &str| Some(json!({"type": "request", "request": stored(&site, id).await}));
    assert_eq!(changes.next().await, change(&earlier.request().id()).await);
    assert_eq!(changes.next().await.unwrap()["type"], "synced");

    let document = host.request(window);
    let (id, receipt) = (document.request().id(), door.submit(&petition(&document)).await.unwrap());
    let deadline = document.request().expires.to_string();
    let pending =
        json!({"id": id, "status": "pending", "deadline": deadline, "quorum": 1, "approvals": 0});
    assert!(
        receipt == pending && door.submit(&petition(&document)).await.unwrap() == pending,
        "{receipt}"
    );
    assert_eq!(changes.next().await, change(&id).await);
    assert_eq!(door.wait(&host, &id, 0).await.unwrap(), pending);

    let narrowed = verdict(&alice, &document, |decision| {
        (decision.duration, decision.comment) = (Some(Duration(600)), Some("caf\u{e9}".into()));
        decision.commands = vec!["/usr/bin/systemctl restart nginx".parse().unwrap()];
    });
    let (collected, decided) = tokio::join!(door.wait(&host, &id, 55), async {
        until_one_waits(&site).await;
        other.decide(&hers, &narrowed).await.unwrap()
    });
    assert!(decided["status"] == "approved" && decided == stored(&site, &id).await, "{decided}");
    assert_eq!(collected.unwrap()["document"], decided["document"]);
    assert_eq!(changes.next().await, change(&id).await);
    assert_eq!(changes.next().await.unwrap()["type"], "windows");
    let late = verdict(&alice, &document, |decision| decision.answer = Answer::Reject);
    assert_refused(door.decide(&hers, &late).await, "decided", "already approved");

    let revoked = json!({"id": id, "hostname": "web-1", "host_registered": true});
    assert_eq!(door.revoke(&hers, &id).await.unwrap(), revoked);
    assert_eq!(door.wait(&host, &id, 0).await.unwrap()["status"], "revoked");
    assert_eq!(host.client.revocations(0).await.unwrap().revocations[0].by, "alice");
    assert_refused(door.revoke(&hers, &earlier.request().id()).await, "no_window", "pending");
}

async fn lists_are_filtered_and_paged_and_panels_route(transport: Transport) {
    let site = site(NO_LIMITS).await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let (mut door, hers) = (Door::new(&site, transport), bearer(&alice.token));
    let long = host.request(with_long_argument);
    let carols = host.request(|request| request.user = "eve".into());
    let panels = vec![PanelInfo { quorum: 1, names: vec!["carol".into()], ..PanelInfo::default() }];
    door.submit(&petition(&long)).await.unwrap();
    door.submit(&Petition { panels, ..petition(&carols) }).await.unwrap();
    let (long, carols) =
        (stored(&site, &long.request().id()).await, stored(&site, &carols.request().id()).await);
    assert_eq!(carols["waiting_for"].as_array().unwrap().len(), 1);

    let first = door.list(&hers, json!({"limit": 1})).await.unwrap();
    assert_eq!(first["items"], json!([carols]));
    for (search, expected) in [
        (json!({"before": first["next"]}), json!([long])),
        (json!({"user": "eve"}), json!([carols])),
        (json!({"q": "XXX"}), json!([long])),
        (json!({"id": carols["id"]}), json!([carols])),
        (json!({"host": "web-2"}), json!([])),
        (json!({"since": "2200-01-01T00:00:00Z"}), json!([])),
        (json!({"until": "2001-01-01T00:00:00Z"}), json!([])),
        (json!({"status": "approved"}), json!([])),
        (json!({"status": "pending"}), json!([long])),
        (json!({"status": "pending", "everyone": true}), json!([carols, long])),
    ] {
        assert!(door.list(&hers, search.clone()).await.unwrap()["items"] == expected, "{search}");
    }
    assert_refused(door.list(&hers, json!({"limit": 1001})).await, "invalid", "limit");
}

async fn credentials_roles_and_scopes_hold(transport: Transport) {
    let site = site(NO_LIMITS).await;
    let (host, neighbour) = (site.host_in("acme/web", "web-1").await, site.host("web-2").await);
    let (alice, stranger) = (site.approver("alice", &[]).await, site.stranger("web-1"));
    let (mut door, document) = (Door::new(&site, transport), with_password(&host));
    let (id, approval) = (document.request().id(), verdict(&alice, &document, |_| {}));
    door.submit(&petition(&document)).await.unwrap();
    let mut altered = petition(&document);
    altered.submission.document = altered.submission.document.replace("nginx", "sshd");
    assert_refused(door.submit(&altered).await, "unauthorized", "signature");
    assert_refused(
        door.submit(&petition(&stranger.request(|_| {}))).await,
        "unauthorized",
        "not registered",
    );
    assert_refused(door.wait(&stranger, &id, 0).await, "unauthorized", "not registered");
    assert_refused(door.wait(&neighbour, &id, 0).await, "not_found", "request");

    let local = [("x-rsudo-admin-token", site.read("admin.token").trim().to_owned())];
    assert_eq!(door.get(&local, &id).await.unwrap()["id"], id);
    for headers in [
        &[][..],
        &bearer(&(alice.token.clone() + "x")),
        &[local.clone(), bearer(&alice.token)].concat(),
    ] {
        assert_refused(door.list(headers, json!({})).await, "unauthorized", "");
        assert_refused(door.get(headers, &id).await, "unauthorized", "");
        assert_refused(door.decide(headers, &approval).await, "unauthorized", "");
        assert_refused(door.revoke(headers, &id).await, "unauthorized", "");
    }
    assert_eq!(door.watch(&[]).await.next().await, None);

    let (reader, hers) = (bearer(&site.token(&[])), bearer(&alice.token));
    assert_refused(door.decide(&reader, &approval).await, "forbidden", "role writer");
    assert_refused(door.revoke(&reader, &id).await, "forbidden", "role writer");
    assert_eq!(
        door.get(&reader, &id).await.unwrap()["document"],
        document.without_content().armored()
    );
    assert_eq!(door.get(&hers, &id).await.unwrap()["document"], document.armored());

    let made = site.json(&["token", "create", "--role", "writer", "--scope", "default/*"]);
    let outsider = bearer(made["token"].as_str().unwrap());
    assert_eq!(door.list(&outsider, json!({})).await.unwrap()["items"], json!([]));
    assert_refused(door.get(&outsider, &id).await, "not_found", "request");
    assert_refused(door.decide(&outsider, &approval).await, "not_found", "request");
    let mut changes = door.watch(&outsider).await;
    assert_eq!(changes.next().await.unwrap()["type"], "synced");

    let forged = Verdict { comment: Some("added".into()), ..approval.clone() };
    assert_refused(door.decide(&hers, &forged).await, "bad_signature", "");
    assert_eq!(door.decide(&hers, &approval).await.unwrap()["status"], "approved");
    neighbour.submit(|_| {}).await.unwrap();
    assert_eq!(changes.next().await.unwrap()["request"]["hostname"], "web-2");
    site.json(&["token", "revoke", made["id"].as_str().unwrap()]);
    neighbour.submit(|_| {}).await.unwrap();
    assert_eq!(changes.next().await, None);
}

async fn the_limits_hold(transport: Transport) {
    let limits = "[limits]\nreads_per_minute = 2\nfailed_sign_ins_per_minute = 1\n\
        requests_per_session = 1\nbody_bytes = 20000\n";
    let site = site(limits).await;
    let (host, token, mut door) =
        (site.host("web-1").await, site.token(&[]), Door::new(&site, transport));
    door.submit(&petition(&host.request(|_| {}))).await.unwrap();
    assert_refused(
        door.submit(&petition(&host.request(|_| {}))).await,
        "rate_limited",
        "login session",
    );
    assert_refused(
        door.revoke(&bearer(&token), &"x".repeat(20_000)).await,
        "too_large",
        "20000 bytes",
    );
    // One allowance, whichever way it is spent.
    site.session(&token).identity().await.unwrap();
    door.list(&bearer(&token), json!({})).await.unwrap();
    assert_refused(door.list(&bearer(&token), json!({})).await, "rate_limited", "2 reads");
    assert_refused(door.list(&[], json!({})).await, "unauthorized", "needs credentials");
    assert_refused(door.list(&[], json!({})).await, "rate_limited", "1 failed sign-ins");
}
