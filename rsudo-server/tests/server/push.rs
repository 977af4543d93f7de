//! Web Push, to a push service that each test starts on loopback. Chromium's side is in
//! dashboard/test/phone.js.

use crate::Database;
use crate::http::{Reply, bearer};
use crate::site::{Machine, NO_LIMITS, PATIENCE, Site, eventually, random};
use base64ct::{Base64UrlUnpadded, Encoding};
use nix::sys::signal::Signal;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;
use web_push_native::p256::SecretKey;

on_both_databases!(only_a_live_subscription_within_scope_is_told, only_a_panels_devices_ring);

const AUTH: [u8; 16] = [7; 16];

/// It also stands for the browsers, which all have one key.
pub struct PushService {
    listener: TcpListener,
    /// Has the certificate.
    holder: Site,
    key: SecretKey,
}

impl PushService {
    pub async fn new() -> Self {
        let (listener, holder) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Site::new(""));
        holder.json(&["init"]);
        Self { listener, holder, key: SecretKey::from_slice(&random::<32>()).unwrap() }
    }

    fn address(&self) -> String {
        self.listener.local_addr().unwrap().to_string()
    }

    pub fn config(&self) -> String {
        let (address, certificate) = (self.address(), self.holder.path("server.crt"));
        format!("{NO_LIMITS}[push]\nown_services = [{address:?}]\nca_cert = {certificate:?}\n")
    }

    pub fn subscription(&self, path: &str) -> Value {
        json!({
            "endpoint": format!("https://{}/{path}", self.address()),
            "p256dh": Base64UrlUnpadded::encode_string(&self.key.public_key().to_sec1_bytes()),
            "auth": Base64UrlUnpadded::encode_string(&AUTH),
        })
    }

    async fn subscribe(&self, site: &Site, headers: &str, path: &str) {
        let reply = site.post("session/push", headers, &self.subscription(path)).await;
        assert_eq!(reply.json()["subscribed"], true, "{reply:?}");
    }

    /// The path of the next message and what it says. `answer` is a status and any headers.
    async fn next(&self, answer: &str) -> (String, Value) {
        let chain = vec![CertificateDer::from_pem_file(self.holder.path("server.crt")).unwrap()];
        let key = PrivateKeyDer::from_pem_file(self.holder.path("server.key")).unwrap();
        let tls = rustls::ServerConfig::builder_with_provider(crate::http::provider());
        let tls = tls.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let tls = TlsAcceptor::from(std::sync::Arc::new(tls.with_single_cert(chain, key).unwrap()));
        let accepted = tokio::time::timeout(PATIENCE, self.listener.accept()).await;
        let stream = tls.accept(accepted.expect("no push came").unwrap().0).await.unwrap();
        let (mut stream, mut head, mut body) = (BufReader::new(stream), String::new(), [0; 1127]);
        while stream.read_line(&mut head).await.unwrap() > 2 {}
        assert!(head.contains("content-length: 1127\r"), "{head}");
        stream.read_exact(&mut body).await.unwrap();
        let reply = format!("HTTP/1.1 {answer}\r\nContent-Length: 0\r\n\r\n");
        stream.write_all(reply.as_bytes()).await.unwrap();
        let text = web_push_native::decrypt(body.into(), &self.key, &AUTH.into()).unwrap();
        (head.split(' ').nth(1).unwrap()[1..].into(), serde_json::from_slice(&text).unwrap())
    }

    /// Makes a request, of which just these paths must hear. One more would upset the next call.
    async fn rings(&self, host: &Machine, paths: &[&str]) -> Vec<Value> {
        let id = host.submit(|_| {}).await.unwrap().request().id();
        let mut heard = std::collections::BTreeMap::new();
        for _ in paths {
            let (path, message) = self.next("201 Created").await;
            assert_eq!(message["id"], id, "{path}");
            heard.insert(path, message);
        }
        assert!(heard.keys().eq(paths), "{heard:?}");
        heard.into_values().collect()
    }

    fn is_left_alone(&self) -> bool {
        futures_util::FutureExt::now_or_never(self.listener.accept()).is_none()
    }
}

async fn logged(site: &Site, words: &str) {
    eventually(words, async || site.read("log").contains(words).then_some(())).await;
}

async fn only_a_live_subscription_within_scope_is_told(db: Database) {
    let service = PushService::new().await;
    let site = db.site_with(&service.config()).await;
    let host = site.host("web-1").await;
    let mut browsers = Vec::new();
    for (name, scope) in [("ann", "*"), ("bo", "*"), ("cy", "*"), ("di", "*"), ("ed", "acme/*")] {
        let browser = site.browser(&site.approver(name, &["--scope", scope]).await.token).await;
        service.subscribe(&site, &browser, "old").await;
        service.subscribe(&site, &browser, name).await;
        browsers.push(browser);
    }
    let robot = site.token(&["--role", "writer", "--owner", "robot"]);
    service.subscribe(&site, &bearer(&robot), "robot").await;
    let told = service.rings(&host, &["ann", "bo", "cy", "di", "robot"]).await;
    assert_eq!(told[0]["command"], "/usr/bin/systemctl restart nginx");

    site.json(&["approver", "remove", "bo"]);
    site.http("DELETE", "/api/v1/session", &browsers[2], "").await;
    site.http("DELETE", "/api/v1/session/push", &browsers[3], "").await;
    db.execute(&site, "UPDATE tokens SET expires = 1 WHERE owner IN ('ann', 'robot')").await;
    let told = service.rings(&host, &["ann"]).await;
    assert_eq!(told[0], json!({"version": 1, "id": told[0]["id"]}));
    service.rings(&site.host_in("acme/web", "web-2").await, &["ann", "ed"]).await;
    service.rings(&host, &["ann"]).await;
}

async fn only_a_panels_devices_ring(db: Database) {
    let service = PushService::new().await;
    let site = db.site_with(&service.config()).await;
    let (ann, bo) = (site.approver("ann", &[]).await, site.approver("bo", &[]).await);
    let host = site.host("web-1").await;
    for person in [&ann, &bo] {
        service.subscribe(&site, &site.browser(&person.token).await, &person.name).await;
    }
    crate::panels::submit(&site, &host, &[crate::panels::panel(1, &[&bo])]).await;
    assert_eq!(service.next("201 Created").await.0, "bo");
    service.rings(&host, &["ann", "bo"]).await;
}

#[tokio::test]
async fn a_failure_is_tried_again_and_a_gone_subscription_is_dropped() {
    let (service, elsewhere) = (PushService::new().await, PushService::new().await);
    let site = Site::running(&service.config()).await;
    let (host, ann) = (site.host("a").await, bearer(&site.approver("ann", &[]).await.token));
    service.subscribe(&site, &ann, "hush").await;
    host.submit(|_| {}).await.unwrap();
    let first = service.next("429 Wait\r\nRetry-After: 3").await;
    logged(&site, "tried again in 3 s").await;
    let redirect = format!("307 Moved\r\nLocation: https://{}/", elsewhere.address());
    assert_eq!(service.next(&redirect).await, first);
    logged(&site, "given up: the answer was 307").await;
    assert!(elsewhere.is_left_alone());

    for answer in ["404 Not Found", "410 Gone"] {
        service.subscribe(&site, &ann, "hush").await;
        host.submit(|_| {}).await.unwrap();
        service.next(answer).await;
        eventually("the subscription to go", async || {
            (site.get("session/push", &ann).await.json()["subscribed"] == false).then_some(())
        })
        .await;
    }
    assert!(!site.read("log").contains("hush"));
}

#[tokio::test]
async fn replicas_share_a_key_and_ring_once() {
    let service = PushService::new().await;
    let config = Database::postgres().await.config(&service.config());
    let sites = [Site::running(&config).await, Site::running(&config).await];
    let ann = bearer(&sites[0].approver("ann", &[]).await.token);
    service.subscribe(&sites[0], &ann, "ann").await;
    let [one, two] = &sites;
    assert_eq!(one.get("session/push", &ann).await.text, two.get("session/push", &ann).await.text);
    for host in [one.host("a").await, two.host("b").await].iter().cycle().take(6) {
        service.rings(host, &["ann"]).await;
    }
}

#[tokio::test]
async fn an_endpoint_leads_to_no_internal_address_that_is_not_listed() {
    let service = PushService::new().await;
    let mut site = Site::running(&service.config()).await;
    let (host, ann) = (site.host("a").await, bearer(&site.approver("ann", &[]).await.token));
    let offer = async |site: &Site, name: &str, value: String| -> Reply {
        let mut subscription = service.subscription("");
        subscription[name] = value.into();
        site.post("session/push", &ann, &subscription).await
    };
    let port = service.listener.local_addr().unwrap().port();
    for name in ["localhost", "127.1", "2130706433", "[::ffff:127.0.0.1]"] {
        let reply = offer(&site, "endpoint", format!("https://{name}:{port}/")).await;
        assert!(reply.status == 400 && reply.text.contains("no public address"), "{reply:?}");
    }
    for name in ["p256dh", "auth"] {
        assert!(offer(&site, name, "AAAA".into()).await.text.contains("P-256 point and 16 bytes"));
    }

    // The address is judged again for each message.
    service.subscribe(&site, &ann, "ann").await;
    for (config, is_on) in [("", true), ("[push]\nenabled = false", false)] {
        site.stop(Signal::SIGTERM);
        std::fs::write(site.path("config.toml"), config).unwrap();
        site.start(&[]).await;
        assert_eq!(site.get("session/push", &ann).await.json()["key"].is_string(), is_on);
        if is_on {
            host.submit(|_| {}).await.unwrap();
            logged(&site, "no public address").await;
        }
    }
    assert_eq!(site.post("session/push", &ann, &service.subscription("")).await.status, 409);
    assert!(service.is_left_alone());
}
