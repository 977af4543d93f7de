//! The one history: what goes in, and finding it again.

use crate::Database;
use crate::windows::event;
use nix::sys::signal::Signal;
use rsudo_client::api::{HistoryEntry, Search, Shipped, Status, Time};
use rsudo_core::time::Duration;
use serde_json::json;

on_both_databases!(
    a_decision_is_recorded_with_who_and_what,
    searching_takes_text_as_text,
    host_events_are_neither_lost_nor_doubled,
    a_page_of_large_entries_ends_early,
);

fn find(text: &str) -> Search {
    Search { q: Some(text.into()), ..Search::default() }
}

async fn a_decision_is_recorded_with_who_and_what(db: Database) {
    let site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let request = alice.approve(&host.submit(|_| {}).await.unwrap()).await.unwrap();
    // A writer is not shown who made which token.
    let entries = alice.session.history(&Search::default()).await.unwrap().items;
    let [approval, asking] = &entries[..] else { panic!("{entries:?}") };
    assert_eq!([&approval.event, &asking.event], ["approve", "request"]);
    let HistoryEntry { subject, command, client, actor, host, user, .. } = approval;
    let expected = [
        &*request.id,
        "/usr/bin/systemctl restart nginx",
        &request.client,
        "alice",
        "web-1",
        "bob",
    ];
    assert_eq!([subject, command, client, actor, host, user], expected);
    let logged: Vec<HistoryEntry> =
        site.read("audit.log").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let all = site.admin().history(&Search::default()).await.unwrap().items;
    assert!(
        logged
            .into_iter()
            .eq(all.into_iter().rev().map(|entry| HistoryEntry { id: None, ..entry }))
    );
}

async fn searching_takes_text_as_text(db: Database) {
    let site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let mut documents = Vec::new();
    for reason in ["100% Sure", "a_b", "axb", "it's \u{e9}t\u{e9}!", "back\\slash\0"] {
        documents.push(host.submit(|request| request.reason = Some(reason.into())).await.unwrap());
    }
    let id = alice.approve(&documents[0]).await.unwrap().id;
    let later = Some(Time(rsudo_client::now().plus(Duration(60))));
    let all = Search::default;
    for (search, count) in [
        (find("%"), 1),
        (find("sURE"), 1),
        (find("a_b"), 1),
        (find("'s \u{e9}t\u{e9}!"), 1),
        (find("\\slash\0"), 1),
        (find("' OR 1=1 --"), 0),
        (find("alice"), 1),
        (find("restart nginx"), 5),
        (Search { id: Some(id[..10].into()), ..all() }, 1),
        (Search { status: Some(Status::Pending), user: Some("bob".into()), ..all() }, 4),
        (Search { host: Some("web\0".into()), ..all() }, 0),
        (Search { since: later, ..all() }, 0),
        (Search { until: later, ..all() }, 5),
    ] {
        assert_eq!(alice.session.requests(&search).await.unwrap().items.len(), count, "{search:?}");
    }
    for (text, count) in [
        ("bin/systemctl RESTART nginx", 6),
        ("nginx restart", 0),
        ("restartZnginx", 0),
        ("binQsystemctl", 0),
        ("0% s", 2),
    ] {
        assert_eq!(alice.session.history(&find(text)).await.unwrap().items.len(), count, "{text}");
    }
    let approvals = Search { event: Some("approve".into()), until: later, ..find("sure") };
    assert_eq!(alice.session.history(&approvals).await.unwrap().items.len(), 1);
    for (query, status) in [
        ("limit=1000", 200),
        ("limit=1001", 400),
        ("limit=0", 400),
        ("hots=a", 400),
        ("since=x", 400),
    ] {
        assert_eq!(
            site.get(&format!("history?{query}"), &site.admin_header()).await.status,
            status
        );
    }
}

async fn host_events_are_neither_lost_nor_doubled(db: Database) {
    let mut site = db.site().await;
    let host = site.host("web-1").await;
    let events: Vec<_> = (0..1100)
        .map(|n| {
            event("something-new", &[("n", &n.to_string()), ("host", "another"), ("user", "a\0")])
        })
        .collect();
    assert_eq!(host.client.ship(&events[..600]).await.unwrap().stored, 600);
    site.stop(Signal::SIGKILL);
    assert!(host.client.ship(&events).await.is_err());
    site.start(&[]).await;
    let (one, two) =
        tokio::try_join!(host.client.ship(&events), host.client.ship(&events)).unwrap();
    assert_eq!((one.stored + two.stored, one.duplicates + two.duplicates), (500, 1700));

    let (mut search, mut found) =
        (Search { host: Some("web-1".into()), ..find("something-new") }, Vec::new());
    loop {
        let page = site.admin().history(&search).await.unwrap();
        assert_eq!(page.items.len(), 100);
        found.extend(page.items.into_iter().map(|entry| json!(entry.details)));
        let Some(next) = page.next else { break };
        search.before = Some(next);
    }
    assert!(found.iter().rev().eq(&events));

    let mixed = [json!(1), json!({"event": "grant"}), event("", &[]), event("end", &[])];
    let Shipped { stored, refused, .. } = host.client.ship(&mixed).await.unwrap();
    assert_eq!((stored, refused.len()), (1, 3));
}

async fn a_page_of_large_entries_ends_early(db: Database) {
    let site = db.site().await;
    let (host, text) = (site.host("web-1").await, "x".repeat(1_000_000));
    let mut events: Vec<_> = (0..6).map(|_| event("admission", &[("reason", &text)])).collect();
    events.push(event("admission", &[("reason", &text), ("command", &text)]));
    let shipped = host.client.ship(&events).await.unwrap();
    assert!(shipped.stored == 6 && shipped.refused[0].contains("1 MiB"));
    let search = Search { event: Some("admission".into()), ..Search::default() };
    let first = site.admin().history(&search).await.unwrap();
    let second = site.admin().history(&Search { before: first.next, ..search }).await.unwrap();
    assert_eq!((first.items.len(), second.items.len(), second.next), (5, 1, None));
}
