//! Starting the server, its files and its command line.

use crate::Database;
use crate::site::{Site, new_key};
use nix::sys::signal::Signal;
use std::fs;
use std::os::unix::fs::PermissionsExt;

on_both_databases!(
    the_first_start_makes_one_admin_token,
    every_list_is_an_array_with_ids,
    a_database_from_a_newer_server_is_refused,
    metrics_count_what_happens,
);

async fn the_first_start_makes_one_admin_token(db: Database) {
    let mut site = db.site().await;
    let first = site.session(site.read("first.token").trim());
    assert!(!(site.read("stdout") + &site.read("log")).contains("rsudo_"));
    let file = site.path("first.token");
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
    fs::remove_file(&file).unwrap();
    assert_eq!(first.identity().await.unwrap().role.as_str(), "admin");
    first.logout().await.unwrap();
    assert!(site.stop(Signal::SIGINT).success());
    assert!(site.json(&["init"])["token"].is_null());
    site.start(&[]).await;
    assert!(!file.exists());
    assert_eq!(site.json(&["token", "list"]), serde_json::json!([]));
}

async fn every_list_is_an_array_with_ids(db: Database) {
    let site = db.site().await;
    site.host("web-1").await;
    site.approver("alice", &[]).await;
    site.invite(&[]);
    for kind in ["approver", "client", "token", "invite"] {
        let id = site.json(&[kind, "list"])[0]["id"].as_str().unwrap().to_owned();
        assert!(String::from_utf8(site.run(&[kind, "list"]).stdout).unwrap().contains(&id));
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert!(site.command(&[kind, "list"]).stdout(writer).status().unwrap().success());
    }
}

async fn a_database_from_a_newer_server_is_refused(db: Database) {
    let site = Site::new(&db.config(""));
    site.json(&["init"]);
    db.execute(&site, "INSERT INTO migrations VALUES (99)").await;
    assert!(site.refusal(&["token", "list"]).contains("newer rsudo-server"));
}

async fn metrics_count_what_happens(db: Database) {
    let site = db.site().await;
    site.host("web-1").await.submit(|_| {}).await.unwrap();
    site.get("a-caller's-own-words", "").await;
    let metrics = site.get("metrics", &site.admin_header()).await.text;
    for line in [
        "rsudo_pending_requests 1",
        "rsudo_events_total{event=\"request\"} 1",
        "rsudo_responses_total{route=\"/api/v1/requests\",status=\"201\"} 1",
        "rsudo_responses_total{route=\"\",status=\"404\"} 1",
    ] {
        assert!(metrics.lines().any(|found| found == line), "{line} is not in {metrics}");
    }
}

#[test]
fn init_needs_no_configuration_and_keeps_secrets_private() {
    let site = Site::new("");
    fs::remove_file(site.path("config.toml")).unwrap();
    assert!(site.refusal(&["invite"]).contains("rsudo-server init"));
    assert!(site.json(&["init"])["token"].is_string());
    assert_eq!(site.invite(&[]).url, "https://127.0.0.1:8443");
    for file in fs::read_dir(site.dir.path()).unwrap().flatten() {
        let expected = if file.file_name() == "server.crt" { 0o644 } else { 0o600 };
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, expected, "{file:?}");
    }
}

#[tokio::test]
async fn a_second_server_on_sqlite_leaves_the_first_alone() {
    let mut site = Site::new("");
    site.start(&["--public-url", "https://RSUDO.example:443/"]).await;
    let admin = site.admin();
    assert!(site.refusal(&["serve", "--bind", "127.0.0.1:0"]).contains("another server"));
    admin.identity().await.unwrap();
    assert_eq!(site.invite(&[]).url, "https://rsudo.example");
}

#[test]
fn a_bad_configuration_is_refused_with_its_cause() {
    for (config, words) in [
        ("[server]\nbind = \"everywhere\"", "config.toml: line 2"),
        ("[server]\npublic_url = \"http://a\"", "https://"),
        ("[limit]", "unknown field"),
        ("[requests]\nmax_timeout = 0", "no time at all"),
        ("[tls]\ncert = \"a\"", "both cert and key"),
        ("[tls]\ncert = \"missing.crt\"\nkey = \"b\"", "missing.crt"),
        ("[database]\nurl = \"mysql://a:hunter2@b\"", "postgres://"),
        (
            "[database]\nurl = \"postgres://a:hunter2@localhost/c?host=/nonexistent\"",
            "cannot connect",
        ),
    ] {
        let refusal = Site::new(config).refusal(&["init"]);
        assert!(refusal.contains(words) && !refusal.contains("hunter2"), "{refusal}");
    }
}

#[test]
fn files_read_the_same_in_utf16() {
    let site = Site::new("");
    let save = |name: &str, text: &str| {
        let units = "\u{feff}".encode_utf16().chain(text.encode_utf16());
        fs::write(site.path(name), units.flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
        site.path(name)
    };
    save("config.toml", "[server]\r\npublic_url = \"https://a.example\"\r\n");
    site.json(&["init"]);
    assert_eq!(site.invite(&[]).url, "https://a.example");
    let key =
        save("key.pub", &format!("{} alice\r\n", new_key().public_key().to_openssh().unwrap()));
    let add = ["approver", "add", key.to_str().unwrap()];
    let added = site.json(&add);
    assert_eq!((&added["name"], &site.json(&add)), (&"alice".into(), &added));
    assert!(site.refusal(&[&add[..], &["--role", "admin"]].concat()).contains("Remove it first"));
    assert!(site.refusal(&[&add[..], &["--name", "a b"]].concat()).contains("malformed name"));
    rsudo_client::Trust::from_file(Some(&save(
        "ca",
        &site.read("server.crt").replace('\n', "\r\n"),
    )))
    .unwrap();
    rsudo_client::Credential::from_bearer_file(&save("token", &(site.token(&[]) + "\r\n")))
        .unwrap();
}

#[tokio::test]
async fn a_handshake_uses_the_key_that_the_client_sent() {
    use rustls::NamedGroup::{X25519, secp256r1};
    let site = Site::running("").await;
    for first in [X25519, secp256r1] {
        let mut provider = (*crate::http::provider()).clone();
        provider.kx_groups.sort_by_key(|group| group.name() != first);
        let stream = site.connect_with(provider.into()).await.unwrap();
        let tls = stream.get_ref().1;
        assert_eq!(tls.negotiated_key_exchange_group().unwrap().name(), first);
        assert_eq!(tls.handshake_kind(), Some(rustls::HandshakeKind::Full));
    }
}

#[test]
fn root_has_only_the_owners_rights_in_the_services_folder() {
    let script = r#"
        set -e
        cd "$(mktemp -d)"
        trap 'rm -rf "$PWD"' EXIT
        chmod 755 .
        mkdir -m 700 data private
        chown 54321:54321 data
        printf '%s\n' "$1" >private/alice.pub
        "$0" --data-dir data init >/dev/null 2>&1
        "$0" --data-dir data approver add private/alice.pub --name alice | cut -d ' ' -f 1
        stat -c %u:%g data/* | sort -u
        printf '[audit]\nlog_file = "../private/planted"\n' >data/config.toml
        "$0" --data-dir data invite 2>&1 | grep -o 'Permission denied'
        ls private
    "#;
    let key = new_key().public_key().to_openssh().unwrap();
    let mut command =
        std::process::Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/as-root"));
    command.args(["sh", "-c", script, env!("CARGO_BIN_EXE_rsudo-server"), &key]);
    let output = command.output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout);
    assert_eq!(said, "added\n54321:54321\nPermission denied\nalice.pub\n", "{output:?}");
}
