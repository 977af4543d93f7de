//! Telling only those who can approve a request, and waiting for the right ones.

use crate::content::with_password;
use crate::http::{Reply, bearer};
use crate::site::{Approver, Machine, NO_LIMITS, Site, new_key};
use crate::webhooks::{Receiver, site_with};
use crate::{Database, assert_refused, connected, next_request};
use rsudo_client::api::{Petition, Search, Status, Submission};
use rsudo_client::{Progress, RoutedEvent, Session, now};
use rsudo_core::Kind;
use rsudo_core::document::{Answer, Decision, Document};
use rsudo_core::panel::{Panel, quorum_of};
use rsudo_core::signature::{APPROVAL_NAMESPACE, fingerprint};
use rsudo_core::ssh_key::PrivateKey;
use serde_json::json;

on_both_databases!(
    only_those_on_a_panel_are_told,
    a_request_waits_until_every_panel_is_met,
    a_queue_is_paged_past_other_peoples_requests,
    a_certificate_sits_by_any_of_its_names,
);

fn print(key: &PrivateKey) -> String {
    fingerprint(key.public_key().key_data())
}

/// The host's names for them differ from the server's.
pub fn panel(quorum: usize, people: &[&Approver]) -> Panel {
    let names = people.iter().map(|person| person.name.to_uppercase()).collect();
    let keys = people.iter().map(|person| print(&person.key)).collect();
    Panel { quorum, names, keys, ..Panel::default() }
}

async fn offer(site: &Site, document: &Document, panels: &[Panel]) -> Reply {
    let submission = Submission::new(document, quorum_of(panels), None).unwrap();
    let panels = panels.iter().cloned().map(Into::into).collect();
    site.post("requests", "", &Petition { submission, panels }).await
}

pub async fn submit(site: &Site, host: &Machine, panels: &[Panel]) -> Document {
    let document = host.request(|_| {});
    let reply = offer(site, &document, panels).await;
    assert_eq!(reply.status, 201, "{reply:?}");
    document
}

async fn queue(session: &Session) -> Vec<String> {
    let listed = Vec::from_iter(session.pending().await.unwrap().into_iter().map(|it| it.id));
    assert_eq!(connected(&mut session.subscribe()).await, listed);
    listed
}

async fn only_those_on_a_panel_are_told(db: Database) {
    let site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let phone = site.approver("alice", &[]).await;
    let dave = site.approver("dave", &["--role", "admin"]).await;
    // A key that may not decide here seats nobody, whatever else its owner may do.
    let elsewhere = site.approver("dave", &["--scope", "acme/*"]).await;
    let (mut hers, mut his) = (alice.session.subscribe(), dave.session.subscribe());
    tokio::join!(connected(&mut hers), connected(&mut his));

    let secret = with_password(&host);
    assert_eq!(offer(&site, &secret, &[panel(1, &[&phone, &elsewhere])]).await.status, 201);
    let (id, open) = (secret.request().id(), submit(&site, &host, &[]).await.request().id());
    let RoutedEvent::Request(told) = hers.next_routed().await.unwrap() else {
        panic!("no request")
    };
    assert_eq!(told.verified().unwrap(), secret);
    assert_eq!(told.waiting_for, ["1 of ALICE, DAVE"]);
    assert_eq!(next_request(&mut his).await.id, open);
    assert_eq!(queue(&alice.session).await, [&*id, &open]);
    for other in [&dave.session, &site.admin(), &site.session(&site.token(&[]))] {
        assert_eq!(queue(other).await, [&*open]);
        assert!(other.get(&id).await.unwrap().verified().unwrap().content().is_err());
        assert_eq!(other.requests(&Search::default()).await.unwrap().items.len(), 2);
        let history = other.history(&Search { id: Some(id.clone()), ..Search::default() }).await;
        assert_eq!(history.unwrap().items[0].details["needs"], "1 of ALICE, DAVE");
    }
    let all = site.get("requests?status=pending&everyone=true", &bearer(&dave.token)).await.json();
    assert_eq!(all["items"][1]["waiting_for"], json!(["1 of ALICE, DAVE"]));
    assert!(all["items"][0].get("waiting_for").is_none());

    // Anyone may say no.
    dave.decide(&secret, |decision| decision.answer = Answer::Reject).await.unwrap();
    host.client.withdraw(&open).await.unwrap();
    assert_eq!(next_request(&mut his).await.id, open);
    assert!(alice.session.get_routed(&id).await.unwrap().waiting_for.is_empty());
}

async fn a_request_waits_until_every_panel_is_met(db: Database) {
    let site = db.site().await;
    let host = site.host("web-1").await;
    let mut people = Vec::new();
    for name in ["al", "al", "bo", "cy", "di", "ed"] {
        people.push(site.approver(name, &[]).await);
    }
    let [al, phone, bo, cy, di, ed] = &people[..] else { unreachable!() };
    let two = Panel { names: vec!["ops-*".into()], ..panel(2, &[al, phone, bo, cy]) };
    let (panels, document) = ([two, panel(1, &[di])], host.request(|_| {}));
    let id = document.request().id();
    let (sender, mut news) = tokio::sync::mpsc::unbounded_channel();
    let approving = async {
        assert!(matches!(news.recv().await, Some(Progress::Accepted(r)) if r.quorum == 2));
        let refusal = r#"waits for 2 of "ops-*", and 1 of DI"#;
        assert_refused(ed.approve(&document).await, Kind::Signature, refusal);
        al.approve(&document).await.unwrap();
        let left = al.session.get_routed(&id).await.unwrap().waiting_for;
        assert_eq!(left, [r#"1 more of "ops-*""#, "1 of DI"]);
        assert!(matches!(news.recv().await, Some(Progress::Approvals(r)) if r.approvals == 1));
        assert_refused(phone.approve(&document).await, Kind::Usage, "needs another person");
        let request = bo.approve(&document).await.unwrap();
        assert_eq!((request.status, request.approvals, request.quorum), (Status::Pending, 2, 3));
        assert!(matches!(news.recv().await, Some(Progress::Approvals(r)) if r.quorum == 3));
        assert_refused(cy.approve(&document).await, Kind::Usage, "waits for 1 of DI");
        assert_eq!(di.approve(&document).await.unwrap().status, Status::Approved);
    };
    let asking = host.client.ask_panels(&document, &panels, None, |it| sender.send(it).unwrap());
    assert_eq!(tokio::join!(asking, approving).0.unwrap().decisions().len(), 3);

    // One person can meet two panels, and the requester none that leaves them out.
    let other =
        Panel { except: Some("bob".into()), except_keys: vec![print(&bo.key)], ..Panel::anyone(1) };
    let by_name = Panel { names: vec!["c*".into()], ..Panel::anyone(1) };
    let document = submit(&site, &host, &[other, by_name]).await;
    assert_refused(bo.approve(&document).await, Kind::Signature, "1 approver other than bob");
    assert!(queue(&bo.session).await.is_empty() && queue(&ed.session).await.len() == 1);
    assert_eq!(cy.approve(&document).await.unwrap().status, Status::Approved);
}

async fn a_queue_is_paged_past_other_peoples_requests(db: Database) {
    let site = db.site().await;
    let host = site.host("web-1").await;
    let (alice, dave) = (site.approver("alice", &[]).await, site.approver("dave", &[]).await);
    let mut hers = Vec::new();
    for index in 0..16 {
        let whose = if index % 5 == 2 { &alice } else { &dave };
        let id = submit(&site, &host, &[panel(1, &[whose])]).await.request().id();
        hers.extend((index % 5 == 2).then_some(id));
    }
    let mut search = Search { status: Some(Status::Pending), limit: Some(1), ..Search::default() };
    while let Some(expected) = hers.pop() {
        let page = alice.session.requests(&search).await.unwrap();
        assert_eq!((&page.items[0].id, page.next.is_none()), (&expected, hers.is_empty()));
        search.before = page.next;
    }
}

async fn a_certificate_sits_by_any_of_its_names(db: Database) {
    use crate::login::{log_in, sign, ssh_keygen};
    let site = db.site().await;
    ssh_keygen(&site, "-t ed25519 -N '' -f ca");
    let file = site.path("ca.pub");
    let authority = site.json(&["approver", "add", file.to_str().unwrap(), "--authority"]);
    let keys = vec![authority["fingerprint"].as_str().unwrap().into()];
    let ops = Panel { names: vec!["ops".into()], keys, ..Panel::anyone(1) };
    let document = submit(&site, &site.host("web-1").await, &[ops]).await;
    for (name, principals, is_asked) in [("di", "di,dev", false), ("cy", "cy,ops", true)] {
        ssh_keygen(&site, &format!("-t ed25519 -N '' -f {name}"));
        ssh_keygen(&site, &format!("-s ca -I id -n {principals} {name}.pub"));
        let key = format!("{name}-cert.pub");
        let session = log_in(&site, &key).await.unwrap().0;
        assert_eq!(queue(&session).await.len(), usize::from(is_asked));
        let decision = Decision::new(name, Answer::Approve, now());
        let signed = sign(&site, &key, APPROVAL_NAMESPACE, document.message(&decision).as_bytes());
        let outcome = session.decide(&document.request().id(), &decision, &signed).await;
        assert_eq!(outcome.map(|it| it.status).ok(), is_asked.then_some(Status::Approved));
    }
}

#[tokio::test]
async fn panels_are_checked_and_bounded() {
    let site = Site::running(NO_LIMITS).await;
    let (host, key) = (site.host("web-1").await, print(&new_key()));
    let named = |name: &str| vec![Panel { names: vec![name.into()], ..Panel::anyone(1) }];
    let with_keys =
        |key: &str, count| vec![Panel { keys: vec![key.into(); count], ..Panel::anyone(1) }];
    for good in [vec![Panel::anyone(16); 64], named(&"n".repeat(256)), with_keys(&key, 19_000)] {
        submit(&site, &host, &good).await;
    }
    for (bad, words) in [
        (vec![Panel::anyone(1); 65], "at most 64 panels"),
        (vec![Panel::anyone(1), Panel::anyone(0)], "panel's quorum takes a number from 1 to 16"),
        (named(&"n".repeat(257)), "1 to 256 bytes"),
        (named("a\nb"), "no control characters"),
        (with_keys("MD5:00", 1), "not a SHA256: fingerprint"),
        (with_keys(&key, 20_000), "at most 1 MiB"),
    ] {
        let reply = offer(&site, &host.request(|_| {}), &bad).await;
        assert!(reply.status >= 400 && reply.text.contains(words), "{reply:?}");
    }
    let mut body = json!(Submission::new(&host.request(|_| {}), 2, None).unwrap());
    body["panels"] = json!([{"quorum": 1}]);
    assert!(
        site.post("requests", "", &body).await.text.contains("higher than that of every panel")
    );
    assert_eq!(site.admin().requests(&Search::default()).await.unwrap().items.len(), 3);
}

#[tokio::test]
async fn a_webhook_says_whom_a_request_waits_for() {
    let (program, chat) = (Receiver::new().await, Receiver::new().await);
    let hooks = program.table("/", "secret_file = 'secret'") + &chat.table("/", "format = 'slack'");
    let site = site_with(&hooks).await;
    let names = vec!["alice".into(), "<!here>@ops".into()];
    submit(&site, &site.host("web-1").await, &[Panel { names, ..Panel::anyone(2) }]).await;
    let told = program.next().await.json();
    assert_eq!(told["request"]["waiting_for"], json!([r#"2 of alice, "<!here>@ops""#]));
    let told = chat.next().await.json();
    let last = &told["blocks"].as_array().unwrap().last().unwrap()["text"]["text"];
    assert_eq!(last, r#"Waits for 2 of alice, "&lt;!here&gt;[@]ops""#);
}
