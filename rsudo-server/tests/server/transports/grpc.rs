//! What only gRPC has.

use super::grpcio::Grpcio;
use super::{bearer, petition, site, with_long_argument};
use crate::Database;
use crate::site::{NO_LIMITS, PATIENCE, Site, eventually};
use h2::RecvStream;
use h2::client::SendRequest;
use hyper::body::Bytes;
use hyper::{Request, Response};
use nix::sys::signal::Signal;
use serde_json::{Value, json};
use std::time::Instant;
use tokio::io::AsyncWriteExt;
use tokio::net::UnixStream;
use tokio::task::JoinHandle;

const CHECK: &str = "grpc.health.v1.Health/Check";

#[track_caller]
fn assert_ends(outcome: Result<Value, Value>, code: &str, words: &str) {
    let end = outcome.unwrap_err();
    assert!(end["code"] == code && end["details"].as_str().unwrap().contains(words), "{end}");
}

async fn until_metric(site: &Site, line: &str) {
    let has_it =
        async || site.get("metrics", &site.admin_header()).await.text.contains(line).then_some(());
    eventually(line, has_it).await;
}

#[tokio::test]
async fn health_is_open_and_reflection_gives_readers_the_published_file() {
    let site = site(NO_LIMITS).await;
    let token = bearer(&site.token(&[]));
    for mut channel in [Grpcio::to(&site), Grpcio::new(&[&site.socket_url()])] {
        for service in ["", "rsudo.v1.Rsudo"] {
            let health = channel.call(CHECK, &[], json!({"service": service})).await;
            assert_eq!(health.unwrap()["status"], "SERVING");
        }
        assert_ends(
            channel.call(CHECK, &[], json!({"service": "x"})).await,
            "NOT_FOUND",
            "service",
        );
        assert_ends(
            channel.call("reflect", &[], Value::Null).await,
            "UNAUTHENTICATED",
            "credentials",
        );
        let services =
            ["grpc.health.v1.Health", "grpc.reflection.v1alpha.ServerReflection", "rsudo.v1.Rsudo"];
        let expected = json!({"services": services, "is_published": true});
        assert_eq!(channel.call("reflect", &token, Value::Null).await.unwrap(), expected);
    }
}

#[tokio::test]
async fn health_follows_the_database() {
    let db = Database::postgres().await;
    let site = db.site().await;
    let mut channel = Grpcio::to(&site);
    channel.start("grpc.health.v1.Health/Watch", &[], &json!({}));
    assert_eq!(channel.next().await.unwrap()["status"], "SERVING");
    let shut = "DO $$ BEGIN
        EXECUTE format('REVOKE CONNECT ON DATABASE %I FROM PUBLIC, rsudo', current_database());
    END $$";
    db.superuser(shut).await;
    let cut = "SELECT COUNT(pg_terminate_backend(pid))::text FROM pg_stat_activity
        WHERE datname = current_database() AND usename = 'rsudo'";
    db.superuser(cut).await;
    assert_eq!(channel.next().await.unwrap()["status"], "NOT_SERVING");
}

#[tokio::test]
async fn a_bad_message_is_refused_with_its_cause() {
    let site = site("[limits]\nreads_per_minute = 1\n").await;
    let (mut channel, token) = (Grpcio::to(&site), bearer(&site.token(&["--role", "writer"])));
    for (method, message, code, words) in [
        ("Other", json!({"raw": ""}), "UNIMPLEMENTED", "no such method"),
        ("List", json!({"raw": "0aff"}), "INTERNAL", "decode"),
        ("List", json!({"status": 99}), "INVALID_ARGUMENT", "status 99"),
        ("List", json!({"since": "1969-01-01T00:00:00Z"}), "INVALID_ARGUMENT", "1970"),
        ("Decide", json!({}), "INVALID_ARGUMENT", "timestamp"),
        ("Wait", json!({"id": "a"}), "UNAUTHENTICATED", "signed"),
        ("Decide", json!({"raw": "4200".repeat(300_000)}), "RESOURCE_EXHAUSTED", "512 KiB"),
        ("Submit", json!({"raw": "1a00".repeat(300_000)}), "RESOURCE_EXHAUSTED", "512 KiB"),
        ("Submit", json!({"document": "x".repeat(5 << 20)}), "UNAUTHENTICATED", ""),
        ("Submit", json!({"document": "x".repeat(8 << 20)}), "RESOURCE_EXHAUSTED", "8388608 bytes"),
    ] {
        assert_ends(channel.call(method, &token, message).await, code, words);
    }
    channel.call("List", &token, json!({})).await.unwrap();
    let end = channel.call("List", &token, json!({})).await.unwrap_err();
    assert!(end["metadata"]["retry-after"].as_str().unwrap().parse::<u8>().unwrap() <= 60, "{end}");
    until_metric(&site, r#"{route="/rsudo.v1.Rsudo/List",status="ResourceExhausted"} 1"#).await;
}

#[tokio::test]
async fn each_call_counts_as_a_connection_until_it_is_cancelled() {
    let site =
        site(&format!("{NO_LIMITS}connections_per_address = 2\n[push]\nenabled = false\n")).await;
    let (mut channel, token) = (Grpcio::new(&[&site.socket_url()]), bearer(&site.token(&[])));
    channel.start("Watch", &token, &json!({}));
    channel.next().await.unwrap();
    let mut other = Grpcio::new(&[&site.socket_url()]);
    assert_ends(other.call(CHECK, &[], json!({})).await, "UNAVAILABLE", "");
    drop(other);
    until_metric(&site, "\nrsudo_subscribers 1\n").await;
    channel.cancel();
    assert_ends(channel.next().await, "CANCELLED", "");
    until_metric(&site, "\nrsudo_subscribers 0\n").await;
    channel.start("Watch", &token, &json!({}));
    channel.next().await.unwrap();
    assert_ends(channel.call(CHECK, &[], json!({})).await, "UNAVAILABLE", "limit of 2 calls");
}

#[tokio::test]
async fn a_request_that_nobody_waits_for_is_withdrawn_and_a_stop_ends_streams() {
    let mut site = site(&format!("{NO_LIMITS}[requests]\nabandon_after = 1\n")).await;
    let (host, mut asking, mut watching) =
        (site.host("a").await, Grpcio::to(&site), Grpcio::to(&site));
    watching.start("Watch", &bearer(&site.token(&[])), &json!({}));
    watching.next().await.unwrap();
    let document = petition(&host.request(|_| {})).submission.document;
    asking.call("Submit", &[], json!({"document": document, "waiting": true})).await.unwrap();
    for status in ["STATUS_PENDING", "STATUS_WITHDRAWN"] {
        assert_eq!(watching.next().await.unwrap()["request"]["status"], status);
    }
    assert!(site.stop(Signal::SIGTERM).success());
    assert_ends(watching.next().await, "UNAVAILABLE", "the server is stopping");
}

#[tokio::test]
async fn a_browser_that_offers_http_2_gets_the_routes() {
    let site = site(NO_LIMITS).await;
    let mut curl = std::process::Command::new("curl");
    curl.args("-s --noproxy * --http2 -w %{http_version} --cacert".split(' '))
        .arg(site.path("server.crt"));
    let reply =
        String::from_utf8(curl.arg(site.url() + "/health").output().unwrap().stdout).unwrap();
    assert!(reply.contains("\"ok\"") && reply.ends_with("1.1"), "{reply}");
}

/// A feature that the server asked of a crate that they share would be built into the host's programs.
#[test]
fn only_the_server_has_grpc_or_http_2() {
    let mut tree = std::process::Command::new(env!("CARGO"));
    tree.args(
        "tree --frozen --workspace -e normal --prefix none -i h2 -i prost -i tonic".split(' '),
    );
    let listed = String::from_utf8(tree.output().unwrap().stdout).unwrap();
    let ours = listed.lines().filter(|line| line.contains(" (/"));
    let ours =
        std::collections::BTreeSet::from_iter(ours.filter_map(|line| line.split(' ').next()));
    assert_eq!(ours, ["rsudo-server"].into(), "{listed}");
}

async fn by_hand(site: &Site) -> (SendRequest<Bytes>, JoinHandle<()>) {
    let stream = UnixStream::connect(site.path("api.sock")).await.unwrap();
    let (calls, connection) = h2::client::handshake(stream).await.unwrap();
    (calls, tokio::spawn(async { drop(connection.await) }))
}

/// Sends `body`, and returns once the reply has begun.
async fn begin(
    calls: &mut SendRequest<Bytes>,
    method: &str,
    token: &str,
    body: &[u8],
) -> Response<RecvStream> {
    let call = Request::post(format!("http://x/rsudo.v1.Rsudo/{method}"));
    let call = call.header("authorization", format!("Bearer {token}")).body(()).unwrap();
    let (reply, mut out) = calls.send_request(call, false).unwrap();
    out.send_data(Bytes::copy_from_slice(body), true).unwrap();
    reply.await.unwrap()
}

#[tokio::test]
async fn a_call_is_one_whole_message_and_an_idle_connection_is_closed() {
    let site = site("[limits]\nidle_timeout = 3\n").await;
    let token = site.token(&[]);
    let (mut calls, connection) = by_hand(&site).await;
    for (body, code) in [(&[0; 5][..], None), (&[0; 4], Some("3")), (&[0; 10], Some("3"))] {
        let reply = begin(&mut calls, "List", &token, body).await;
        assert_eq!(reply.headers().get("grpc-status").map(|code| code.to_str().unwrap()), code);
    }
    tokio::time::timeout(PATIENCE, connection).await.unwrap().unwrap();
}

/// Only the earliest moment is asserted, which load cannot upset.
#[tokio::test]
async fn a_caller_has_30_seconds_to_answer_a_ping_or_to_read() {
    let site = site(&format!("{NO_LIMITS}idle_timeout = 900\n[push]\nenabled = false\n")).await;
    let (host, token, start) = (site.host("a").await, site.token(&[]), Instant::now());
    let deaf = async {
        let mut stream = UnixStream::connect(site.path("api.sock")).await.unwrap();
        stream.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0").await.unwrap();
        crate::patience::until_closed(stream).await;
        start.elapsed()
    };
    let slow = async {
        host.submit(with_long_argument).await.unwrap();
        let (mut calls, _connection) = by_hand(&site).await;
        let _unread = begin(&mut calls, "Watch", &token, &[0; 5]).await;
        until_metric(&site, "\nrsudo_subscribers 1\n").await;
        until_metric(&site, "\nrsudo_subscribers 0\n").await;
        start.elapsed()
    };
    let (deaf, slow) = tokio::join!(deaf, slow);
    assert!(deaf.min(slow).as_secs() >= 30, "{deaf:?} {slow:?}");
}
