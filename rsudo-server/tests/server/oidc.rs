//! Signing in through `oidc-provider`, with curl as the browser that visits it.

use crate::Database;
use crate::browser::{OURS, cookie, csrf};
use crate::http::{Reply, bearer};
use crate::network::authority;
use crate::site::{NO_LIMITS, Site, eventually, new_key};
use nix::sys::signal::Signal;
use rcgen::{CertificateParams, KeyPair};
use rsudo_core::Kind;
use serde_json::{Value, json};
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use tempfile::TempDir;

on_both_databases!(a_group_gives_its_role_and_scope_and_nothing_that_lasts);

/// Nothing is sent there: the browser stops as soon as it is led back.
const PUBLIC: &str = "https://rsudo.example.com/sudo";
const GROUPS: &str = "groups = [
    {name = 'ops', role = 'admin', scope = '*'},
    {name = 'web', role = 'writer', scope = 'acme/web'},
]\n";

pub struct Provider {
    dir: TempDir,
    issuer: String,
    process: Option<(Child, BufReader<ChildStdout>)>,
}

impl Provider {
    /// Running, under a private authority.
    pub fn new() -> Self {
        let (dir, ca, key) =
            (tempfile::tempdir().unwrap(), authority(), KeyPair::generate().unwrap());
        let leaf = CertificateParams::new(["127.0.0.1".into()]).unwrap().signed_by(&key, &ca);
        let secret = "\u{feff}provider-secret\r\n".into();
        let files = [ca.pem(), leaf.unwrap().pem(), key.serialize_pem(), secret];
        for (name, text) in ["ca.pem", "leaf.pem", "key.pem", "secret"].into_iter().zip(files) {
            fs::write(dir.path().join(name), text).unwrap();
        }
        let mut provider = Self { dir, issuer: ":0".into(), process: None };
        provider.start();
        provider
    }

    fn start(&mut self) {
        let mut child = Command::new("node")
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/peers/provider.js"))
            .args(["leaf.pem", "key.pem", &format!("{PUBLIC}/")])
            .args(self.issuer.rsplit(':').next())
            .current_dir(&self.dir)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .expect("Node is installed");
        let (mut out, mut line) = (BufReader::new(child.stdout.take().unwrap()), String::new());
        out.read_line(&mut line).unwrap();
        self.process = Some((child, out));
        assert!(line.starts_with("https://"), "the provider did not start. Run: make peers-stage");
        self.issuer = line.trim().into();
    }

    fn stop(&mut self) {
        if let Some((mut child, _)) = self.process.take() {
            child.wait().unwrap();
        }
    }

    fn spoil_tokens(&mut self, how: &Value) {
        let (child, out) = self.process.as_mut().unwrap();
        writeln!(child.stdin.as_ref().unwrap(), "{how}").unwrap();
        assert!(out.read_line(&mut String::new()).unwrap() > 0);
    }

    fn config(&self) -> String {
        let (issuer, dir) = (&self.issuer, self.dir.path().display());
        format!(
            "{NO_LIMITS}[server]\npublic_url = '{PUBLIC}'\n[oidc]\nname = 'Example'\n\
             issuer = '{issuer}'\nclient_id = 'rsudo'\nclient_secret_file = '{dir}/secret'\n\
             ca_cert = '{dir}/ca.pem'\n{GROUPS}"
        )
    }

    /// Follows a departure, and returns the query with which the browser is sent back.
    fn visit(&self, url: &str, login: &str) -> String {
        let mut url = url.to_owned();
        let _ = fs::remove_file(self.dir.path().join("jar"));
        while url.starts_with(&self.issuer) {
            let mut curl = Command::new("curl");
            curl.args("-sS --noproxy * --cacert ca.pem -b jar -c jar -o page".split(' '));
            curl.args(["-w", "%{redirect_url}", &url]).current_dir(&self.dir);
            if url.contains("/interaction/") {
                curl.args(["--data-urlencode", &format!("login={login}")]);
            }
            url = String::from_utf8(curl.output().unwrap().stdout).unwrap();
        }
        url.strip_prefix(&format!("{PUBLIC}/")).unwrap_or_else(|| panic!("led to {url:?}")).into()
    }

    /// The body with which a page would finish signing in.
    async fn answer(&self, site: &Site, login: &str) -> Value {
        let departure = begin(site).await.json();
        let url = departure["url"].as_str().unwrap_or_else(|| panic!("{departure}"));
        assert!(url.contains("code_challenge_method=S256") && url.contains("&nonce="), "{url}");
        json!({"ticket": departure["ticket"], "answer": self.visit(url, login)})
    }

    async fn sign_in(&self, site: &Site, login: &str) -> Reply {
        finish(site, &self.answer(site, login).await).await
    }
}

impl Drop for Provider {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Running, with a certificate that names its own address and not only the public one.
async fn site(config: &str) -> Site {
    let mut site = Site::new(config);
    let own = format!("https://{}", site.address.trim_end_matches(":0"));
    site.json(&["init", "--public-url", &own]);
    site.start(&[]).await;
    site
}

async fn begin(site: &Site) -> Reply {
    site.http("POST", "/api/v1/session/oidc", OURS, "").await
}

async fn finish(site: &Site, body: &Value) -> Reply {
    site.post("session/oidc/finish", OURS, body).await
}

#[track_caller]
fn headers(reply: &Reply) -> String {
    assert_eq!(reply.status, 200, "{reply:?}");
    cookie(reply) + &csrf(reply) + OURS
}

#[track_caller]
fn assert_says(reply: Reply, status: u16, words: &str) {
    assert!(reply.status == status && reply.text.contains(words), "{words}: {reply:?}");
    assert!(reply.header("set-cookie").is_none());
}

async fn a_group_gives_its_role_and_scope_and_nothing_that_lasts(db: Database) {
    let provider = Provider::new();
    let site = site(&db.config(&provider.config())).await;
    assert_eq!(site.get("session", OURS).await.json()["provider"], "Example");
    for (login, expected) in [
        ("wes+other+web", ["oidc:wes", "writer", "acme/web"]),
        ("dana+web+ops", ["oidc:dana", "admin", "*"]),
    ] {
        let me = site.get("me", &headers(&provider.sign_in(&site, login).await)).await.json();
        assert_eq!([&me["name"], &me["role"], &me["scope"]], expected);
    }
    assert_says(provider.sign_in(&site, "eve+OPS+devops").await, 403, "in no group");
    assert_says(provider.sign_in(&site, "a\u{1b}[2J+ops").await, 400, "control characters");
    assert!(site.read("audit.log").contains(&format!("{} wes+other+web", provider.issuer)));

    // Neither the approver dana nor the owner of this token is the provider's dana.
    let mut dana = site.approver("dana", &[]).await;
    let namesake = site.json(&["token", "create", "--owner", "oidc:dana"]);
    let reply = provider.sign_in(&site, "dana+ops").await;
    let (admin, session) = (headers(&reply), reply.json());
    assert!(session["by_provider"] == true && session["may_add_device"] == false);
    let listed = site.get("tokens", &admin).await.json();
    assert!(listed[0]["id"] == session["identity"]["token"] && listed[1].is_null(), "{listed}");
    let login = dana.session.identity().await.unwrap().token.unwrap();
    for id in [&login, namesake["id"].as_str().unwrap()] {
        assert_eq!(
            site.http("DELETE", &format!("/api/v1/tokens/{id}"), &admin, "").await.status,
            404
        );
    }
    let namesake = bearer(namesake["token"].as_str().unwrap());
    assert_eq!(site.post("tokens", &namesake, &json!({})).await.status, 200);

    // The person can read their own cookie, and so has the whole token.
    let first_half = cookie(&reply).trim().rsplit('=').next().unwrap().to_owned();
    let whole = first_half + session["csrf"].as_str().unwrap();
    let key = new_key().public_key().to_openssh().unwrap();
    for (route, body) in [
        ("tokens", json!({})),
        ("session", json!({"secret": whole})),
        ("links", json!({"name": "dana"})),
        ("approvers", json!({"key": key, "name": "dana"})),
    ] {
        for shown in [&admin, &bearer(&whole)] {
            assert_says(site.post(route, shown, &body).await, 403, "OpenID");
        }
    }
    assert_says(site.post("session/device", &admin, &json!({"key": key})).await, 403, "link");
    let roster = crate::rosters::roster("*", 1, &[("dana", &new_key())], &[]);
    let published = site.post("rosters", &admin, &json!({"document": roster})).await.json();
    assert!(published["added"] == json!([]) && published["notes"].to_string().contains("OpenID"));
    assert_eq!(site.post("invites", &admin, &json!({})).await.status, 200);

    // It carries an approver's signature, and is no substitute for one.
    let document = site.host("a").await.submit(|_| {}).await.unwrap();
    dana.session = site.session(&whole);
    let stranger = crate::site::Approver { key: new_key(), ..dana.clone() };
    crate::assert_refused(stranger.approve(&document).await, Kind::Signature, "may not decide");
    assert_eq!(dana.approve(&document).await.unwrap().approvals, 1);

    assert_eq!(site.http("DELETE", "/api/v1/session", &admin, "").await.status, 200);
    assert_eq!(site.get("me", &admin).await.status, 401);
}

#[tokio::test]
async fn an_answer_counts_once_and_only_in_the_tab_that_asked_on_any_replica() {
    let (provider, db) = (Provider::new(), Database::postgres().await);
    let config = db.config(&provider.config());
    let (one, other) = (site(&config).await, site(&config).await);
    let (mine, theirs) =
        (provider.answer(&one, "a+ops").await, provider.answer(&one, "b+ops").await);
    let [answer, their_answer] = [&mine, &theirs].map(|body| body["answer"].as_str().unwrap());
    let code = |answer: &str| answer.split('&').find(|f| f.contains("code=")).unwrap().to_owned();
    for (ticket, answer, words) in [
        (&json!(""), answer.into(), "not begun in this tab"),
        (&mine["ticket"], their_answer.into(), "not begun in this tab"),
        (&mine["ticket"], answer.replace("iss=https", "iss=other"), "another provider"),
        // A stolen code under the thief's own state, which PKCE stops.
        (&mine["ticket"], answer.replace(&code(answer), &code(their_answer)), "invalid_grant"),
    ] {
        assert_says(finish(&other, &json!({"ticket": ticket, "answer": answer})).await, 401, words);
    }
    for route in ["session/oidc", "session/oidc/finish"] {
        assert_says(other.post(route, "Origin: https://a.example\r\n", &mine).await, 403, "origin");
    }
    assert_eq!(one.get("me", &headers(&finish(&other, &mine).await)).await.status, 200);
    assert_says(finish(&one, &mine).await, 401, "invalid_grant");
    assert_says(provider.sign_in(&one, "").await, 401, "access_denied");

    let departure = begin(&one).await.json();
    for expected in [200, 401] {
        let answer = provider.visit(departure["url"].as_str().unwrap(), "a+ops");
        let reply = finish(&one, &json!({"ticket": departure["ticket"], "answer": answer})).await;
        assert_eq!(reply.status, expected, "{reply:?}");
    }
}

#[tokio::test]
async fn an_id_token_must_be_the_providers_and_for_this_sign_in() {
    let mut provider = Provider::new();
    let site = site(&provider.config()).await;
    for (how, status, words) in [
        (json!({"key": "stranger"}), 401, "Signature verification failed"),
        (json!({"key": "secret", "header": {"alg": "HS256"}}), 401, "HS256"),
        (json!({"header": {"alg": "none"}}), 401, "Signature verification failed"),
        (json!({"claims": {"nonce": "other"}}), 401, "nonce"),
        (json!({"claims": {"aud": "other"}}), 401, "audiences"),
        (json!({"claims": {"iss": "https://other.example"}}), 401, "issuer"),
        (json!({"claims": {"exp": 1000}}), 401, "expired"),
        // The UserInfo endpoint then speaks of someone else.
        (json!({"claims": {"sub": "other"}}), 503, "cannot use"),
    ] {
        provider.spoil_tokens(&how);
        assert_says(provider.sign_in(&site, "a+ops").await, status, words);
    }
    provider.spoil_tokens(&json!({"claims": {"groups": ["web"], "preferred_username": "b"}}));
    let me = site.get("me", &headers(&provider.sign_in(&site, "a+ops").await)).await.json();
    assert_eq!([&me["name"], &me["role"]], ["oidc:b", "writer"]);
}

#[tokio::test]
async fn the_provider_may_be_down_at_the_start_and_change_its_key() {
    let mut provider = Provider::new();
    provider.stop();
    let site = site(&provider.config()).await;
    assert_says(begin(&site).await, 503, "cannot use the sign-in provider");
    assert!(site.read("log").contains("Connection refused"));
    for _ in 0..2 {
        provider.start();
        let (session, late) = (
            headers(&provider.sign_in(&site, "a+ops").await),
            provider.answer(&site, "a+ops").await,
        );
        provider.stop();
        assert_says(finish(&site, &late).await, 503, "cannot use");
        assert_eq!(site.get("me", &session).await.status, 200);
    }
}

#[tokio::test]
async fn a_session_ends_on_time_or_when_the_groups_are_mapped_anew() {
    let provider = Provider::new();
    let config = provider.config();
    let mut site = site(&config).await;
    let session = headers(&provider.sign_in(&site, "a+ops").await);
    let mut restart = async |config: String| {
        site.stop(Signal::SIGTERM);
        fs::write(site.path("config.toml"), config).unwrap();
        site.start(&[]).await;
        site.get("me", &session).await.status
    };
    assert_eq!(restart(config.replace("Example", "Renamed")).await, 200);
    assert_eq!(restart(NO_LIMITS.into()).await, 401);
    assert_eq!(restart(config.replace("admin", "reader") + "session_lifetime = 3").await, 401);
    let brief = headers(&provider.sign_in(&site, "a+ops").await);
    let has_ended = async || site.get("me", &brief).await.text.contains("expired").then_some(());
    eventually("the session to end", has_ended).await;
}

#[tokio::test]
async fn the_secret_and_the_authority_must_be_right() {
    let provider = Provider::new();
    let (config, secret) = (provider.config(), provider.dir.path().join("secret"));
    let public = config.replace("'rsudo'\nclient_secret_file", "'public'\n#");
    assert_eq!(provider.sign_in(&site(&public).await, "a+ops").await.status, 200);
    let own = site(&config).await;
    for (text, expected) in [("wrong", 401), ("provider-secret", 200)] {
        fs::write(&secret, text).unwrap();
        assert_eq!(provider.sign_in(&own, "a+ops").await.status, expected);
    }
    fs::write(provider.dir.path().join("other.pem"), authority().pem()).unwrap();
    let misled = site(&config.replace("ca.pem", "other.pem")).await;
    assert_says(begin(&misled).await, 503, "cannot use");
    assert!(misled.read("log").contains("invalid peer certificate"));
    assert_says(begin(&site(NO_LIMITS).await).await, 404, "no such sign-in provider");

    for (config, cause) in [
        (config.replace("issuer = 'https", "issuer = 'http"), "https://"),
        (config.replace("client_id", "#"), "client_id"),
        (config.replace(GROUPS, ""), "admits nobody"),
        (config.replace("acme/web", "acme"), "scope or project is malformed"),
        (config.replace("/secret", "/absent"), "absent"),
        (config.replace("/secret", "/key.pem"), "on one line"),
        (config.clone() + "session_lifetime = '25h'", "over a day"),
    ] {
        let refusal = Site::new(&config).refusal(&["serve", "--bind", "127.0.0.1:0"]);
        assert!(refusal.contains(cause), "{refusal}");
    }
}
