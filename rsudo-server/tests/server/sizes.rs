//! The fixed limits on sizes and counts, each at its boundary.

use crate::http::signed_by;
use crate::site::{Site, eventually};
use crate::windows::event;
use crate::{Database, connected};
use futures_util::future::join;
use rsudo_client::api::Submission;
use rsudo_core::request::{Request, Subject};
use rsudo_core::text::hex;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

on_both_databases!(
    names_numbers_and_lifetimes_are_bounded,
    revocations_come_five_hundred_at_a_time
);

pub fn with_argument(bytes: usize) -> impl Fn(&mut Request) {
    move |request| {
        let Subject::Command(command) = &mut request.subject else { unreachable!() };
        command.arguments = vec![vec![b'x'; bytes]];
    }
}

async fn names_numbers_and_lifetimes_are_bounded(db: Database) {
    let site = db.site().await;
    let (host, year) = (site.host("web-1").await, 366 * 86_400);
    let long = |bytes: usize| json!("x".repeat(bytes));
    let scope = |bytes: usize| json!(format!("a/{}", "x".repeat(bytes)));
    for (route, field, most, too_much, words) in [
        ("tokens", "description", long(256), long(257), "256 bytes"),
        ("tokens", "owner", long(256), long(257), "256 bytes"),
        ("tokens", "scope", scope(64), scope(65), "scope or project is malformed"),
        ("tokens", "expires_in", json!(year), json!(year + 1), "longer than a year"),
        ("invites", "expires_in", json!(year), json!(year + 1), "longer than a year"),
        ("invites", "uses", json!(1_000_000), json!(1_000_001), "1 to 1000000"),
        ("links", "name", long(256), long(257), "up to 256"),
        ("requests", "session", long(256), long(257), "256 bytes"),
        ("requests", "quorum", json!(16), json!(17), "1 to 16"),
        ("register", "hostname", long(256), long(257), "1 to 256"),
        ("register", "username", long(256), long(257), "256 bytes"),
    ] {
        let call = async |value| {
            let mut body = match route {
                "requests" => json!(Submission::new(&host.request(|_| {}), 1, None).unwrap()),
                "register" => json!({"hostname": "new", "host_id": hex(&[0; 16])}),
                _ => json!({}),
            };
            body[field] = value;
            let headers = match route {
                "register" => {
                    signed_by(&site.stranger("new"), "POST", "/api/v1/register", &body.to_string())
                }
                _ => site.admin_header(),
            };
            site.post(route, &headers, &body).await
        };
        let (accepted, refused) = join(call(most), call(too_much)).await;
        assert!(accepted.status < 300, "{route} {field}: {accepted:?}");
        assert!(refused.status == 400 && refused.text.contains(words), "{field}: {refused:?}");
    }
}

async fn revocations_come_five_hundred_at_a_time(db: Database) {
    let site = db.site().await;
    let host = site.host("web-1").await;
    let rows: Vec<_> = (1..=501).map(|n| format!("('web-1', {n}, '{n}', 'a/b', 'x', 1)")).collect();
    db.execute(&site, &format!("INSERT INTO revocations VALUES {}", rows.join(", "))).await;
    let first = host.client.revocations(0).await.unwrap();
    let rest = host.client.revocations(first.cursor).await.unwrap();
    assert_eq!((first.revocations.len(), rest.revocations.len()), (500, 1));
}

#[tokio::test]
async fn a_batch_takes_five_hundred_events() {
    let site = Site::running("").await;
    let host = site.host("web-1").await;
    for (count, words) in [(500, "\"stored\":500"), (501, "at most 500 events")] {
        let body = json!({"events": Vec::from_iter((0..count).map(|_| event("admission", &[])))});
        let header = signed_by(&host, "POST", "/api/v1/host/events", &body.to_string());
        let reply = site.post("host/events", &header, &body).await;
        assert!(reply.text.contains(words), "{reply:?}");
    }
}

#[test]
fn a_file_is_read_up_to_a_mebibyte() {
    let site = Site::new(&"#".repeat(1 << 20));
    site.json(&["init"]);
    assert!(site.refusal(&["approver", "add", "/dev/zero"]).contains("larger than 1 MiB"));
    std::fs::write(site.path("config.toml"), "#".repeat((1 << 20) + 1)).unwrap();
    assert!(site.refusal(&["init"]).contains("larger than 1 MiB"));
}

#[tokio::test]
async fn a_subscriber_that_sends_more_than_a_kibibyte_is_cut_off() {
    let site = Site::running("[server]\nlog_level = \"debug\"\n").await;
    let upgrade = "Connection: upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n\
        Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==";
    let call = format!("GET /api/v1/events HTTP/1.1\r\n{}{upgrade}\r\n\r\n", site.admin_header());
    let mut stream = site.connect().await.unwrap();
    stream.write_all(call.as_bytes()).await.unwrap();
    assert_eq!(stream.read_u8().await.unwrap(), b'H');
    for size in [1024u16, 1025] {
        // A masked binary frame, whose mask is zero.
        let frame = [&[0x82, 0xfe], &size.to_be_bytes()[..], &vec![0; 4 + usize::from(size)]];
        stream.write_all(&frame.concat()).await.unwrap();
    }
    let _ = stream.read_to_end(&mut Vec::new()).await;
    let logged = async || site.read("log").contains("1025 > 1024").then_some(());
    eventually("the cause to be logged", logged).await;
    connected(&mut site.admin().subscribe()).await;
}
