//! Every list in pages, and whole for whoever asks for none.

use crate::http::signed_by;
use crate::network::replying;
use crate::windows::{event, window};
use crate::{Database, assert_refused};
use rsudo_client::{Credential, Session};
use rsudo_core::Kind;
use serde_json::{Value, json};

on_both_databases!(
    every_list_comes_whole_or_in_pages,
    a_change_between_pages_hides_nothing,
    the_client_reads_a_fleet_that_no_one_reply_could_hold,
);

/// The items of all pages. `fetch` is given the cursor.
async fn in_twos(fetch: impl AsyncFn(Option<&str>) -> Value) -> Value {
    let (mut all, mut after) = (Vec::new(), None::<String>);
    loop {
        let Value::Array(mut page) = fetch(after.as_deref()).await else { panic!("no array") };
        let next = page.last_mut().unwrap().as_object_mut().unwrap().remove("next");
        assert!(page.len() == 2 || (page.len() == 1 && next.is_none()), "{page:?}");
        all.extend(page);
        let Some(next) = next else { return all.into() };
        after = Some(next.as_str().unwrap().into());
    }
}

async fn every_list_comes_whole_or_in_pages(db: Database) {
    let site = db.site().await;
    let (host, alice) = (site.host("web").await, site.approver("alice", &[]).await);
    for index in 0..4 {
        site.host(&format!("web-{index}")).await;
        site.approver("alice", &[]).await;
        site.invite(&[]);
        let roster = crate::rosters::roster(&format!("a/{index}"), 1, &[], &[]);
        site.admin().publish_roster(&roster).await.unwrap();
        host.client.ship(&[event("grant", &[("id", &index.to_string())])]).await.unwrap();
        host.submit(|_| {}).await.unwrap();
    }
    alice.approve(&host.submit(window).await.unwrap()).await.unwrap();
    let get = async |route: &str| {
        let headers = match route.starts_with("client/") {
            true => signed_by(&host, "GET", &format!("/api/v1/{route}"), ""),
            false => site.admin_header(),
        };
        site.get(route, &headers).await
    };
    for (route, count) in [
        ("clients", 5),
        ("approvers", 5),
        ("client/approvers", 5),
        ("tokens", 6),
        ("invites", 4),
        ("windows", 5),
        ("rosters", 4),
        ("rosters/hosts", 5),
    ] {
        let whole = get(route).await.json();
        assert_eq!(whole.as_array().unwrap().len(), count, "{route}");
        let paged = in_twos(async |after| {
            let after = after.map(|after| format!("&after={after}")).unwrap_or_default();
            get(&format!("{route}?limit=2{after}")).await.json()
        });
        assert_eq!(paged.await, whole, "{route}");
        assert_eq!(get(&format!("{route}?limit=10000")).await.json(), whole);
        for bad in ["limit=0", "limit=10001", "limit=x", "after=", "after=W10", "after=W251bGxd"] {
            assert_eq!(get(&format!("{route}?{bad}")).await.status, 400, "{route}?{bad}");
        }
    }
    for kind in ["client", "approver", "token", "invite"] {
        let paged = in_twos(async |after| {
            let after = Vec::from_iter(after.into_iter().flat_map(|after| ["--after", after]));
            site.json(&[&[kind, "list", "--limit", "2"], &after[..]].concat())
        });
        assert_eq!(paged.await, site.json(&[kind, "list"]));
    }
    let table = site.run(&["client", "list", "--limit", "2"]);
    assert_eq!(String::from_utf8(table.stdout).unwrap().lines().count(), 3);
    assert!(String::from_utf8(table.stderr).unwrap().contains("next page, add: --after "));

    let first = get("client/requests?limit=3").await.json();
    let rest = get(&format!("client/requests?before={}", first["next"])).await.json();
    assert_eq!([&first, &rest].map(|page| page["items"].as_array().unwrap().len()), [3, 1]);
}

async fn a_change_between_pages_hides_nothing(db: Database) {
    let site = db.site().await;
    for (project, name) in [("a/b", "B_1"), ("a/b", "b-2"), ("a/bc", "c"), ("A/b", "d")] {
        site.host_in(project, name).await;
    }
    let waiting = site.stranger("e");
    waiting.client.register(&waiting.host, None, None).await.unwrap();
    let names = async |session: &Session, filter: &[(&str, &str)]| {
        let all: Vec<Value> = session.list("clients", filter).await.unwrap();
        Vec::from_iter(all.iter().map(|it| it["hostname"].as_str().unwrap())).join(" ")
    };
    assert_eq!(names(&site.admin(), &[("q", "b_")]).await, "B_1");
    assert_eq!(names(&site.admin(), &[("status", "pending")]).await, "e");
    for (scope, visible) in [("a/*", "B_1 b-2 c"), ("a/b", "B_1 b-2"), ("_/*", "")] {
        assert_eq!(names(&site.session(&site.token(&["--scope", scope])), &[]).await, visible);
    }
    let first = site.json(&["client", "list", "--limit", "2"]);
    site.json(&["client", "remove", "b-2"]);
    site.json(&["client", "remove", "B_1"]);
    let rest = site.json(&["client", "list", "--after", first[1]["next"].as_str().unwrap()]);
    assert_eq!([&rest[0]["hostname"], &rest[2]["hostname"]], ["c", "e"]);
}

async fn the_client_reads_a_fleet_that_no_one_reply_could_hold(db: Database) {
    // With the usual limit on reads. Long names make up for a larger fleet.
    let site = db.site_with("").await;
    let long = "x".repeat(250);
    let sql = format!(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 27000)
        INSERT INTO clients (id, fingerprint, status, hostname, host_id, username, project, created)
        SELECT 'id' || i, 'key' || i, 'active', i || '{long}', '', '{long}', 'a/b', 1 FROM n"
    );
    db.execute(&site, &sql).await;
    assert_refused(site.admin().read::<Value>("clients").await, Kind::Network, "16 MiB");
    let clients = site.admin().clients().await.unwrap();
    assert_eq!(clients.len(), 27_000);
    assert!(clients.is_sorted_by(|a, b| a.hostname < b.hostname));
}

#[tokio::test]
async fn the_client_takes_an_older_servers_whole_list_and_no_endless_one() {
    let (server, calls) = replying([(200, r#"[{"id":"1"},{"id":"2"}]"#.to_owned())]).await;
    let whole = Session::new(server, Credential::None).list::<Value>("tokens", &[]).await;
    assert_eq!((whole.unwrap().len(), calls.lock().unwrap().len()), (2, 1));

    let page = json!([{"id": "x".repeat(4 << 20), "next": "more"}]).to_string();
    let (server, _) = replying(std::iter::repeat((200, page))).await;
    let endless = Session::new(server, Credential::None).list::<Value>("tokens", &[]).await;
    assert_refused(endless, Kind::Network, "more than can be held");
}
