//! What the holder of one token can do about its owner's others.

use crate::Database;
use crate::http::{Reply, bearer};
use crate::login::proof_for;
use crate::site::{Site, eventually};
use rsudo_client::now;
use serde_json::{Value, json};

on_both_databases!(
    a_token_cannot_enable_the_one_that_made_it,
    tokens_are_bounded_and_a_login_is_never_refused,
);

struct Token {
    id: String,
    secret: String,
}

fn token(reply: Reply) -> Token {
    assert_eq!(reply.status, 200, "{reply:?}");
    let [id, secret] = ["id", "token"].map(|key| reply.json()[key].as_str().unwrap().to_owned());
    Token { id, secret }
}

async fn make(site: &Site, with: &str, new: Value) -> Reply {
    site.post("tokens", &bearer(with), &new).await
}

async fn set_disabled(site: &Site, with: &str, which: &Token, disabled: bool) -> u16 {
    let (target, body) = (format!("/api/v1/tokens/{}", which.id), json!({"disabled": disabled}));
    site.http("PATCH", &target, &bearer(with), &body.to_string()).await.status
}

async fn works(site: &Site, token: &Token) -> bool {
    site.get("me", &bearer(&token.secret)).await.status == 200
}

async fn a_token_cannot_enable_the_one_that_made_it(db: Database) {
    let site = db.site().await;
    let login = site.approver("alice", &[]).await.token;
    let child_of = async |parent: &str| token(make(&site, parent, json!({})).await);
    let (stolen, sibling) = (child_of(&login).await, child_of(&login).await);
    let child = child_of(&stolen.secret).await;
    let grandchild = child_of(&child.secret).await;
    assert_eq!(set_disabled(&site, &login, &stolen, true).await, 200);
    assert_eq!(set_disabled(&site, &child.secret, &stolen, false).await, 403);
    // Not even once the link between them is gone.
    site.json(&["token", "revoke", &child.id]);
    for other in [&grandchild, &sibling] {
        assert_eq!(set_disabled(&site, &other.secret, &stolen, false).await, 403);
    }
    assert!(!works(&site, &stolen).await);
    assert_eq!(set_disabled(&site, &login, &stolen, false).await, 200);
    for disabled in [true, false] {
        assert_eq!(set_disabled(&site, &stolen.secret, &grandchild, disabled).await, 200);
        assert_eq!(works(&site, &grandchild).await, !disabled);
    }
}

async fn tokens_are_bounded_and_a_login_is_never_refused(db: Database) {
    let site = db.site_with("[limits]\ntokens_per_owner = 2\nreads_per_minute = 0\nfailed_sign_ins_per_minute = 0\n").await;
    let (alice, carol) = (site.approver("alice", &[]).await, site.approver("carol", &[]).await);
    let kept = token(make(&site, &alice.token, json!({})).await);
    let brief = token(make(&site, &kept.secret, json!({"expires_in": 1})).await);
    eventually("the token to expire", async || (!works(&site, &brief).await).then_some(())).await;
    let second = token(make(&site, &kept.secret, json!({})).await);
    let as_session = site.post("session", "", &json!({"secret": kept.secret})).await;
    for refusal in [make(&site, &kept.secret, json!({})).await, as_session] {
        assert!(
            refusal.status == 409 && refusal.text.contains("2 tokens per owner"),
            "{refusal:?}"
        );
    }
    token(make(&site, &carol.token, json!({})).await);

    let log_in = async || {
        token(site.post("login", "", &proof_for(&alice.key, &site.url(), "", now())).await)
    };
    let (older, newer) = (log_in().await, log_in().await);
    assert!(works(&site, &older).await && works(&site, &newer).await);
    assert_eq!(site.get("me", &bearer(&alice.token)).await.status, 401);
    assert!(works(&site, &kept).await && carol.session.identity().await.is_ok());
    site.json(&["token", "revoke", &second.id]);
    token(make(&site, &newer.secret, json!({})).await);
}
