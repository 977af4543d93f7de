//! Windows: asking, listing and revoking.

use crate::site::{PATIENCE, Site, eventually, random};
use crate::{Database, assert_refused, connected, next_event};
use nix::sys::signal::Signal;
use rsudo_client::api::{Revocations, WindowInfo};
use rsudo_client::{Event, now};
use rsudo_core::Kind;
use rsudo_core::request::{Request, Subject, Window};
use rsudo_core::time::Duration;
use serde_json::{Value, json};

on_both_databases!(
    a_window_can_be_shortened_and_narrowed_but_not_stretched,
    a_command_can_be_approved_for_a_while,
    a_revocation_wakes_its_host_and_no_other,
    a_revocation_waits_for_an_absent_host_and_its_unreported_grant,
);

pub fn window(request: &mut Request) {
    let commands = vec!["/usr/bin/systemctl restart *".parse().unwrap()];
    request.subject = Subject::Window(Window { duration: Duration(1800), commands, run_as: None });
}

pub fn event(name: &str, fields: &[(&str, &str)]) -> Value {
    let mut event = json!({
        "version": 1,
        "record": rsudo_core::text::hex(&random::<16>()),
        "time": now().to_string(),
        "host": "web-1",
        "event": name,
        "user": "bob",
        "expires": now().plus(Duration(1800)).to_string(),
    });
    fields.iter().for_each(|(key, value)| event[key] = json!(value));
    event
}

pub fn ids(found: &Revocations) -> Vec<&str> {
    found.revocations.iter().map(|revocation| &*revocation.id).collect()
}

pub async fn until_one_waits(site: &Site) {
    eventually("a call to wait", async || {
        let metrics = site.get("metrics", &site.admin_header()).await.text;
        metrics.contains("\nrsudo_waiting 1\n").then_some(())
    })
    .await;
}

async fn a_window_can_be_shortened_and_narrowed_but_not_stretched(db: Database) {
    let site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let document = host.submit(window).await.unwrap();
    assert_refused(alice.session.revoke(&document.request().id()).await, Kind::Usage, "Reject it");
    let longer = alice.decide(&document, |decision| decision.duration = Some(Duration(1801)));
    assert_refused(longer.await, Kind::Usage, "longer than");
    let wider = alice.decide(&document, |decision| decision.commands = vec!["*".parse().unwrap()]);
    assert_refused(wider.await, Kind::Usage, "more than was asked");
    let less = alice.decide(&document, |decision| {
        decision.duration = Some(Duration(600));
        decision.commands = vec!["/usr/bin/systemctl restart nginx".parse().unwrap()];
    });
    less.await.unwrap();
    let signed = host.client.ask(&document, 1, None, |_| {}).await.unwrap();
    let [open] = &alice.session.windows().await.unwrap()[..] else { panic!() };
    assert_eq!(open.expires.0, signed.decisions()[0].decision.decided.plus(Duration(600)));
    assert!(open.id == document.request().id() && !open.reported);
}

async fn a_command_can_be_approved_for_a_while(db: Database) {
    let site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let once = alice.approve(&host.submit(|_| {}).await.unwrap()).await.unwrap();
    assert_refused(alice.session.revoke(&once.id).await, Kind::Usage, "opened no window");
    let document = host.submit(|_| {}).await.unwrap();
    let mut pushes = alice.session.subscribe();
    connected(&mut pushes).await;
    let id = alice.decide(&document, |d| d.duration = Some(Duration(900))).await.unwrap().id;
    while !matches!(next_event(&mut pushes).await, Event::Windows) {}
    let open = async || {
        alice.session.windows().await.unwrap().into_iter().map(|w| w.id).collect::<Vec<_>>()
    };
    assert_eq!(open().await, [&*id]);
    let past = event("grant", &[("id", "0ld"), ("expires", "2020-01-01T00:00:00Z")]);
    host.client.ship(&[event("grant", &[("id", "a1"), ("request", &id)]), past]).await.unwrap();
    assert_eq!(open().await, ["a1"]);
    let backwards = [event("expiry", &[("id", "b2")]), event("grant", &[("id", "b2")])];
    host.client.ship(&backwards).await.unwrap();
    host.client.ship(&[event("expiry", &[("id", "a1")])]).await.unwrap();
    assert!(open().await.is_empty());
}

async fn a_revocation_wakes_its_host_and_no_other(db: Database) {
    let site = db.site().await;
    let (host, other) = (site.host("web-1").await, site.host("web-2").await);
    let alice = site.approver("alice", &[]).await;
    host.client.ship(&[event("grant", &[("id", "a1")])]).await.unwrap();
    // Its record says web-1, but its key says otherwise.
    other
        .client
        .ship(&[event("revoke", &[("id", "a1")]), event("grant", &[("id", "b2")])])
        .await
        .unwrap();
    assert_refused(alice.session.revoke("ff").await, Kind::Usage, "no such window");
    assert_eq!(site.post("revoke", &site.admin_header(), &json!({"id": ""})).await.status, 400);
    let revoking = async {
        until_one_waits(&site).await;
        assert!(alice.session.revoke("b2").await.unwrap().host_registered);
    };
    // A wait that is not woken ends empty-handed.
    let heard = tokio::join!(other.client.revocations(0), revoking).0.unwrap();
    assert_eq!((ids(&heard), &*heard.revocations[0].by), (vec!["b2"], "alice"));
    let states = async || {
        let mut open = alice.session.windows().await.unwrap();
        open.sort_by_key(|window| window.id.clone());
        open.into_iter()
            .map(|WindowInfo { id, revoked, .. }| format!("{id} {revoked}"))
            .collect::<Vec<_>>()
    };
    assert_eq!(states().await, ["a1 false", "b2 true"]);
    other.client.ship(&[event("revoke", &[("id", "b2")])]).await.unwrap();
    assert_eq!(states().await, ["a1 false"]);
    alice.session.revoke("a1").await.unwrap();
    assert_eq!(ids(&host.client.revocations(0).await.unwrap()), ["a1"]);
}

async fn a_revocation_waits_for_an_absent_host_and_its_unreported_grant(db: Database) {
    let mut site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let document = host.submit(window).await.unwrap();
    let id = alice.approve(&document).await.unwrap().id;
    alice.session.revoke(&id).await.unwrap();
    site.stop(Signal::SIGKILL);
    site.start(&[]).await;
    assert!(alice.session.windows().await.unwrap().is_empty());
    assert_refused(host.client.ask(&document, 1, None, |_| {}).await, Kind::Rejected, "revoked");
    let first = host.client.revocations(0).await.unwrap();
    assert_eq!(ids(&first), [&*id]);
    // The host had the approval already, and made its grant only after hearing that.
    host.client.ship(&[event("grant", &[("id", "a1"), ("request", &id)])]).await.unwrap();
    let second = tokio::time::timeout(PATIENCE, host.client.revocations(first.cursor)).await;
    assert_eq!(ids(&second.unwrap().unwrap()), ["a1"]);
}
