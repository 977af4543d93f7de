//! Tokens, scopes, the local admin token and `--no-auth`.

use crate::http::bearer;
use crate::site::{Approver, NO_LIMITS, Site, eventually, new_key};
use crate::windows::window;
use crate::{Database, assert_refused, connected, next_event, next_request};
use nix::sys::signal::Signal;
use rsudo_client::Event;
use rsudo_client::api::Search;
use rsudo_core::Kind;
use serde_json::json;
use std::fs;
use std::os::unix::fs::PermissionsExt;

on_both_databases!(
    a_token_is_shown_once_and_can_expire_or_be_disabled,
    nobody_makes_a_token_stronger_than_their_own,
    nothing_outside_the_scope_is_seen_pushed_or_changed,
    a_revoked_token_is_pushed_nothing_more,
    the_local_admin_token_rotates_unless_it_is_read_only,
    no_auth_is_loud_local_and_no_way_around_signatures,
);

async fn a_token_is_shown_once_and_can_expire_or_be_disabled(db: Database) {
    let site = db.site_with(&format!("[server]\nlog_level = \"trace\"\n{NO_LIMITS}")).await;
    let made =
        site.post("tokens", &site.admin_header(), &json!({"description": "ci"})).await.json();
    let [id, token, fingerprint] =
        ["id", "token", "fingerprint"].map(|key| made[key].as_str().unwrap());
    let secret = token.strip_prefix(&format!("rsudo_{id}.")).unwrap();
    let status = async |token: &str| site.get("me", &bearer(token)).await.status;
    assert_eq!(status(token).await, 200);
    for (command, expected) in [("disable", 401), ("enable", 200)] {
        site.json(&["token", command, id]);
        assert_eq!(status(token).await, expected);
    }
    for wrong in ["", "rsudo_.", &format!("rsudo_{id}."), &token[..token.len() - 1], secret] {
        assert_eq!(status(wrong).await, 401, "{wrong}");
    }
    assert_eq!(site.get("me", &(bearer("x") + &site.admin_header())).await.status, 401);
    assert!(!site.json(&["token", "list"]).to_string().contains(secret));
    assert!(site.read("log").contains(fingerprint));
    for file in fs::read_dir(site.dir.path()).unwrap() {
        assert!(
            !String::from_utf8_lossy(&fs::read(file.unwrap().path()).unwrap()).contains(secret)
        );
    }
    assert!(!site.read("log").contains(site.read("admin.token").trim()));
    let brief = site.token(&["--expires", "1s"]);
    eventually("the token to expire", async || (status(&brief).await == 401).then_some(())).await;
}

async fn nobody_makes_a_token_stronger_than_their_own(db: Database) {
    let site = db.site().await;
    let args = ["--role", "writer", "--scope", "acme/*", "--owner", "wes", "--expires", "1h"];
    let own = site.json(&[&["token", "create"], &args[..]].concat());
    let header = bearer(own["token"].as_str().unwrap());
    for body in [
        json!({"role": "admin"}),
        json!({"scope": "*"}),
        json!({"scope": "acme2/x"}),
        json!({"owner": "x"}),
    ] {
        assert_eq!(site.post("tokens", &header, &body).await.status, 403, "{body}");
    }
    let weaker = site
        .post("tokens", &header, &json!({"scope": "acme/web", "expires_in": 86_400}))
        .await
        .json();
    assert_eq!((&weaker["owner"], &weaker["expires"]), (&own["owner"], &own["expires"]));
    assert_eq!(site.get("tokens", &header).await.json().as_array().unwrap().len(), 2);
    let target = format!("/api/v1/tokens/{}", own["id"].as_str().unwrap());
    for other in [weaker["token"].as_str().unwrap(), &site.token(&["--role", "admin"])] {
        assert_eq!(site.http("DELETE", &target, &bearer(other), "").await.status, 404);
    }
    assert_eq!(site.http("DELETE", &target, &header, "").await.status, 200);
}

async fn nothing_outside_the_scope_is_seen_pushed_or_changed(db: Database) {
    let site = db.site().await;
    let (inside, outside) =
        (site.host_in("acme/web", "in").await, site.host_in("acme/web2", "out").await);
    let everywhere = site.approver("root", &[]).await;
    let alice = site.approver("alice", &["--scope", "acme/web", "--role", "admin"]).await;
    let hidden = outside.submit(window).await.unwrap();
    let hidden_id = hidden.request().id();
    let mut pushes = alice.session.subscribe();
    assert!(connected(&mut pushes).await.is_empty());
    let borrowed = Approver { key: everywhere.key.clone(), ..alice.clone() };
    assert_refused(borrowed.approve(&hidden).await, Kind::Usage, "no such request");
    everywhere.approve(&hidden).await.unwrap();
    outside.submit(|_| {}).await.unwrap();
    let seen = inside.submit(|_| {}).await.unwrap().request().id();
    assert_eq!(next_request(&mut pushes).await.id, seen);
    assert_eq!(alice.session.pending().await.unwrap().len(), 1);
    assert_refused(alice.session.get(&hidden_id).await, Kind::Usage, "no such request");
    assert_refused(alice.session.revoke(&hidden_id).await, Kind::Usage, "no such window");
    assert!(alice.session.windows().await.unwrap().is_empty());
    let history = alice.session.history(&Search::default()).await.unwrap().items;
    assert!(history.len() > 1 && history.iter().all(|entry| entry.project == "acme/web"));

    let header = bearer(&alice.token);
    let foreign = [
        ("clients", outside.client.registration().await.unwrap().id),
        ("invites", site.json(&["invite"])["id"].as_str().unwrap().into()),
        ("approvers", site.json(&["approver", "list"])[1]["id"].as_str().unwrap().into()),
    ];
    for (collection, id) in foreign {
        let reply = site.http("DELETE", &format!("/api/v1/{collection}/{id}"), &header, "").await;
        assert_eq!(reply.status, 404);
        assert!(site.get(collection, &site.admin_header()).await.text.contains(&id));
        // Those who may decide in her project are hers to see, though not to remove.
        assert_eq!(
            site.get(collection, &header).await.text.contains(&id),
            collection == "approvers"
        );
    }
    let wider = json!({"key": new_key().public_key().to_openssh().unwrap(), "name": "x", "scope": "acme/*"});
    assert_eq!(site.post("approvers", &header, &wider).await.status, 403);
    assert_eq!(site.post("invites", &header, &json!({"project": "acme/web2"})).await.status, 403);
    assert_eq!(site.post("invites", &header, &json!({})).await.json()["project"], "acme/web");
    assert_eq!(site.get("metrics", &header).await.status, 403);
}

async fn a_revoked_token_is_pushed_nothing_more(db: Database) {
    let site = db.site().await;
    let (host, alice) = (site.host("web-1").await, site.approver("alice", &[]).await);
    let mut pushes = alice.session.subscribe();
    connected(&mut pushes).await;
    alice.session.logout().await.unwrap();
    host.submit(|_| {}).await.unwrap();
    assert!(matches!(next_event(&mut pushes).await, Event::Disconnected(_)));
    assert_eq!(pushes.next().await.unwrap_err().kind, Kind::Signature);
}

async fn the_local_admin_token_rotates_unless_it_is_read_only(db: Database) {
    let mut site = Site::new(&db.config(""));
    site.json(&["init", "--bind", &site.address]);
    let (path, first) = (site.path("admin.token"), site.admin_header());
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(site.read("admin.token").trim().len(), 64);
    site.json(&["init"]);
    assert_eq!(site.admin_header(), first);
    site.start(&[]).await;
    let second = site.admin_header();
    assert_eq!(
        (site.get("me", &first).await.status, site.get("me", &second).await.status),
        (401, 200)
    );
    site.json(&["init", "--regenerate-token"]);
    assert_eq!(site.get("me", &second).await.status, 401);
    fs::remove_file(&path).unwrap();
    assert_eq!(site.get("me", &second).await.status, 500);
    fs::write(&path, " \n").unwrap();
    assert_eq!(site.get("me", "X-Rsudo-Admin-Token: \r\n").await.status, 500);

    site.stop(Signal::SIGTERM);
    fs::write(site.path("secret"), "\u{feff} from-the-secret-store\r\n").unwrap();
    let config = db.config("[auth]\nadmin_token_file = \"secret\"\nadmin_token_read_only = true\n");
    fs::write(site.path("config.toml"), config).unwrap();
    assert!(site.refusal(&["init", "--regenerate-token"]).contains("read-only"));
    site.start(&[]).await;
    assert_eq!(site.get("me", "X-Rsudo-Admin-Token: from-the-secret-store\r\n").await.status, 200);
}

async fn no_auth_is_loud_local_and_no_way_around_signatures(db: Database) {
    let mut site = Site::new(&db.config(""));
    // An address for documentation, which could not be bound even if the check let it through.
    assert!(
        site.refusal(&["serve", "--no-auth", "--bind", "192.0.2.1:0"]).contains("only on loopback")
    );
    site.start(&["--no-auth", "--log-level", "error"]).await;
    assert!(site.read("log").contains("WARNING"));
    assert_eq!(site.get("me", "").await.json()["role"], "admin");
    for headers in
        [&*bearer("rsudo_a.b"), "X-Rsudo-Admin-Token: x\r\n", "Origin: https://a.example\r\n"]
    {
        assert_eq!(site.get("me", headers).await.status, 401, "{headers}");
    }
    assert_refused(site.stranger("web-1").submit(|_| {}).await, Kind::Signature, "not registered");
}
