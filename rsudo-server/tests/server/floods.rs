//! Input that is made to cost the server memory, and callers that stop half way.

use crate::http::signed_by;
use crate::site::{PATIENCE, Site};
use futures_util::future::join_all;
use rsudo_client::api::Submission;
use serde_json::json;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

/// A quarter of the usual cap, which a list of tiny items would pass if it were simply read as JSON.
const TIGHT_CAP: u64 = 64 << 20;

/// `item` again and again, as a JSON array of about this many bytes.
fn list(item: &str, bytes: usize) -> String {
    format!("[{}{item}]", format!("{item},").repeat(bytes / (item.len() + 1)))
}

async fn tight_site() -> Site {
    let mut site = Site::new("");
    site.memory_cap = TIGHT_CAP;
    site.start(&[]).await;
    site
}

/// Otherwise the tests that run under the cap would show nothing.
#[tokio::test]
async fn the_memory_cap_is_set_and_this_kernel_enforces_it() {
    let site = tight_site().await;
    let limits = std::fs::read_to_string(format!("/proc/{}/limits", site.pid())).unwrap();
    let line = limits.lines().find(|line| line.starts_with("Max data size")).unwrap();
    assert!(line.contains(&format!(" {TIGHT_CAP} ")), "{line}");
    let can_take = |bytes: u64| {
        let mut dd = std::process::Command::new("prlimit");
        dd.args([&format!("--data={TIGHT_CAP}"), "dd", &format!("bs={bytes}"), "count=1"]);
        dd.args(["if=/dev/zero", "of=/dev/null"]).output().unwrap().status.success()
    };
    assert!(can_take(TIGHT_CAP / 2) && !can_take(TIGHT_CAP));
}

#[tokio::test]
async fn a_body_of_tiny_items_is_refused_before_it_is_read() {
    let site = tight_site().await;
    let host = site.host("web-1").await;
    let nests = format!("{{\"a\":{}}}", list("{\"a\":0}", 1_000_000));
    for (route, field, value, words) in [
        ("requests", "arguments", list("\"a\"", 4_000_000), "at most 135168 arguments"),
        ("approve", "commands", list("\"a\"", 4_000_000), "at most 64 commands"),
        ("host/events", "events", list("{\"a\":0}", 4_000_000), "at most 500 events"),
        ("host/events", "events", format!("[{nests}]"), "its values are nested"),
        (
            "host/events",
            "events",
            format!("[{}]", "[".repeat(1 << 19) + &"]".repeat(1 << 19)),
            "not an object",
        ),
    ] {
        let (target, body) = (format!("/api/v1/{route}"), format!("{{\"{field}\":{value}}}"));
        let header = match route {
            "host/events" => signed_by(&host, "POST", &target, &body),
            _ => site.admin_header(),
        };
        let reply = site.http("POST", &target, &header, &body).await;
        assert!(reply.text.contains(words), "{route}: {reply:?}");
    }
    host.submit(|_| {}).await.unwrap();
}

#[tokio::test]
async fn a_document_takes_a_mebibyte() {
    let site = tight_site().await;
    let host = site.host("web-1").await;
    let mut submission = Submission::new(&host.request(|_| {}), 1, None).unwrap();
    submission.document += &"\n".repeat((1 << 20) - submission.document.len());
    assert_eq!(site.post("requests", "", &submission).await.status, 201);
    submission.document.push('\n');
    let refusal = site.post("requests", "", &submission).await;
    assert!(refusal.text.contains("larger than the limit of 1 MiB"), "{refusal:?}");
}

#[tokio::test]
async fn large_bodies_take_turns() {
    let site = tight_site().await;
    let (body, header) = (format!("{}{}", json!({}), " ".repeat(1 << 20)), site.admin_header());
    let flood = (0..80).map(|_| site.http("POST", "/api/v1/invites", &header, &body));
    for reply in join_all(flood).await {
        assert_eq!(reply.status, 200, "{reply:?}");
    }
}

async fn until_closed(mut stream: impl AsyncRead + Unpin) -> String {
    let mut heard = Vec::new();
    let reading = tokio::time::timeout(PATIENCE, stream.read_to_end(&mut heard));
    let _ = reading.await.expect("the connection stayed open");
    String::from_utf8_lossy(&heard).into()
}

#[tokio::test]
async fn a_caller_that_falls_silent_is_cut_off() {
    let site = tight_site().await;
    let after = async |text: &str| {
        let mut stream = site.connect().await.unwrap();
        stream.write_all(text.as_bytes()).await.unwrap();
        until_closed(stream).await
    };
    let (before_tls, in_headers, in_body) = tokio::join!(
        until_closed(TcpStream::connect(&site.address).await.unwrap()),
        after("GET /health HTTP/1.1\r\n"),
        after("POST /api/v1/login HTTP/1.1\r\nContent-Length: 2\r\n\r\n{"),
    );
    assert!(before_tls.is_empty() && in_headers.is_empty(), "{before_tls}{in_headers}");
    assert!(in_body.starts_with("HTTP/1.1 408"), "{in_body}");
    assert_eq!(site.get("health", "").await.status, 200);
}
