//! Cookie sessions, one-time links, and the dashboard's files.

use crate::Database;
use crate::http::{Reply, bearer};
use crate::site::{NO_LIMITS, Site, eventually, new_key};
use serde_json::json;

on_both_databases!(
    a_cookie_counts_only_from_the_dashboard,
    a_session_ends_with_signing_out_or_with_its_token,
    a_link_signs_in_once_and_adds_one_device,
);

pub const OURS: &str = "Origin: https://x\r\n";

pub fn cookie(reply: &Reply) -> String {
    format!("Cookie: a=b; {}\r\n", reply.header("set-cookie").unwrap().split(';').next().unwrap())
}

pub fn csrf(reply: &Reply) -> String {
    format!("X-Rsudo-CSRF: {}\r\n", reply.json()["csrf"].as_str().unwrap())
}

impl Site {
    async fn sign_in(&self, secret: &str) -> Reply {
        self.post("session", OURS, &json!({"secret": secret})).await
    }

    /// The headers that the dashboard would send after signing in.
    pub async fn browser(&self, secret: &str) -> String {
        let reply = self.sign_in(secret).await;
        cookie(&reply) + &csrf(&reply) + OURS
    }

    pub fn link_code(&self, args: &[&str]) -> String {
        let made = self.json(&[&["link"], args].concat());
        made["link"].as_str().unwrap().split_once("/#/sign-in/").unwrap().1.into()
    }
}

async fn a_cookie_counts_only_from_the_dashboard(db: Database) {
    let site = db.site().await;
    let token = site.token(&[]);
    let reply = site.sign_in(&format!("\u{feff}{token}\r\n")).await;
    let set = reply.header("set-cookie").unwrap();
    assert!(set.starts_with("__Host-") && set.ends_with("Secure; HttpOnly; SameSite=Strict"));
    assert!(!set.contains(&token) && !reply.text.contains("rsudo_"));
    let (cookie, csrf, others) = (cookie(&reply), csrf(&reply), csrf(&site.sign_in(&token).await));
    let public = format!("Origin: {}\r\n", site.url());
    for (rest, expected) in [
        (csrf.clone() + OURS, 200),
        (csrf.clone() + &public, 200),
        (OURS.into(), 403),
        (others + OURS, 401),
        (String::new(), 403),
    ] {
        let headers = cookie.clone() + &rest;
        assert_eq!(site.post("tokens", &headers, &json!({})).await.status, expected, "{rest}");
        assert_eq!(site.get("tokens", &headers).await.status, expected, "{rest}");
    }
    for origin in ["https://other.example", "https://x:1", "http://x", "null"] {
        let origin = format!("Origin: {origin}\r\n");
        let headers = format!("{cookie}{csrf}{origin}");
        assert_eq!(site.post("tokens", &headers, &json!({})).await.status, 403);
        assert_eq!(site.get("events", &headers).await.status, 403);
        assert_eq!(site.get("session", &headers).await.status, 403);
        assert_eq!(site.post("session", &origin, &json!({"secret": token})).await.status, 403);
    }
    assert_eq!(site.get("events", &cookie).await.status, 403);
    assert_eq!(site.get("events", &(cookie.clone() + OURS)).await.status, 403);
    let offer = csrf.replace("X-Rsudo-CSRF:", "Sec-WebSocket-Protocol: rsudo,");
    assert!(
        site.get("events", &(cookie.clone() + OURS + &offer)).await.text.contains("is a WebSocket")
    );
    // Any other port of this name is sent the cookie, and can do nothing with it.
    let value = cookie.trim().rsplit('=').next().unwrap();
    assert_eq!(site.get("me", &bearer(value)).await.status, 401);
    assert_eq!(site.sign_in(value).await.status, 401);
    assert!(site.get("session", &cookie).await.json()["csrf"].is_null());
    // A bad token does not fall back to the cookie.
    assert_eq!(site.get("me", &(cookie + &csrf + &bearer("x"))).await.status, 401);
}

async fn a_session_ends_with_signing_out_or_with_its_token(db: Database) {
    let site = db.site().await;
    let made = site.json(&["token", "create", "--role", "writer", "--scope", "acme/*"]);
    let [id, token] = ["id", "token"].map(|key| made[key].as_str().unwrap());
    let (first, second) = (site.browser(token).await, site.browser(token).await);
    let me = site.get("me", &first).await.json();
    assert_eq!([&me["role"], &me["scope"]], ["writer", "acme/*"]);
    assert_eq!(site.http("DELETE", "/api/v1/session", &first, "").await.status, 200);
    assert_eq!(site.get("me", &first).await.status, 401);
    assert!(site.get("session", &first).await.json()["identity"].is_null());
    assert_eq!(site.get("me", &second).await.status, 200);
    site.json(&["token", "disable", id]);
    assert_eq!(site.get("me", &second).await.status, 401);
    for wrong in [token, "", "link_x", "hunter2"] {
        assert_eq!(site.sign_in(wrong).await.status, 401);
    }
}

async fn a_link_signs_in_once_and_adds_one_device(db: Database) {
    let site = db.site().await;
    let code = site.link_code(&["dana", "--scope", "acme/web"]);
    let dana = site.browser(&code).await;
    assert_eq!(site.sign_in(&code).await.status, 401);
    assert!(!(site.read("log") + &site.read("audit.log")).contains(&code));
    let early =
        bearer(site.post("tokens", &dana, &json!({})).await.json()["token"].as_str().unwrap());
    let device = || json!({"key": new_key().public_key().to_openssh().unwrap()});
    assert_eq!(site.post("session/device", &dana, &json!({"key": "x"})).await.status, 400);
    let added = site.post("session/device", &dana, &device()).await.json();
    assert_eq!([&added["name"], &added["role"], &added["scope"]], ["dana", "writer", "acme/web"]);
    let writer = site.browser(&site.token(&["--role", "writer"])).await;
    let reader = site.browser(&site.link_code(&["rae", "--role", "reader"])).await;
    for headers in [&dana, &writer, &reader] {
        assert_eq!(site.post("session/device", headers, &device()).await.status, 403);
    }
    assert_eq!(site.get("me", &early).await.status, 200);
    site.json(&["approver", "remove", "dana"]);
    assert_eq!(site.get("me", &dana).await.status, 401);
    assert_eq!(site.get("me", &early).await.status, 401);

    // A link goes with the administrator who made it.
    let erin = site.browser(&site.link_code(&["erin", "--role", "admin"])).await;
    assert_eq!(site.post("session/device", &erin, &device()).await.status, 200);
    let made = site.post("links", &erin, &json!({"name": "spare"})).await.json();
    site.json(&["approver", "remove", "erin"]);
    let spare = made["link"].as_str().unwrap().rsplit('/').next().unwrap();
    assert_eq!(site.sign_in(spare).await.status, 401);

    let scoped = bearer(&site.token(&["--role", "admin", "--scope", "acme/*"]));
    assert_eq!(site.post("links", &scoped, &json!({"name": "a", "scope": "*"})).await.status, 403);
    assert!(site.refusal(&["link", "a b"]).contains("a name takes"));
    let brief = site.link_code(&["late", "--expires", "1s"]);
    let made = rsudo_client::now();
    eventually("the link to expire", async || (rsudo_client::now() > made).then_some(())).await;
    assert_eq!(site.sign_in(&brief).await.status, 401);
}

#[tokio::test]
async fn the_dashboard_is_served_whole_small_and_under_a_strict_policy() {
    let site = Site::running(NO_LIMITS).await;
    let source = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("dashboard/src");
    let mut bytes = 0;
    for folder in ["", "pages"] {
        let files = source.join(folder).read_dir().unwrap().map(|file| file.unwrap().path());
        for file in files.filter(|file| file.is_file()) {
            let name = file.strip_prefix(&source).unwrap().to_str().unwrap();
            let reply =
                site.http("GET", &format!("/{name}").replace("index.html", ""), "", "").await;
            assert_eq!(
                reply.text,
                String::from_utf8_lossy(&std::fs::read(&file).unwrap()),
                "{name}"
            );
            let policy = reply.header("content-security-policy").unwrap();
            assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"));
            assert!(policy.contains("frame-ancestors 'none'"), "{policy}");
            bytes += reply.text.len();
        }
    }
    assert!((10_000..200_000).contains(&bytes), "{bytes}");
}
