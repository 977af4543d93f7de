//! Replacing replicas one at a time, while a later release moves the schema on.

use crate::Database;
use crate::content::with_password;
use crate::panels::panel;
use crate::rosters::roster;
use crate::site::{Approver, Machine, NO_LIMITS, Site, eventually, new_key, random};
use crate::windows::{event, ids, window};
use futures_util::future::join_all;
use nix::sys::signal::Signal;
use rsudo_client::api::{HeldRoster, Search, Status};
use rsudo_client::{Client, Event, Server, Session, Trust};
use rsudo_core::Kind;
use rsudo_core::text::hex;
use serde_json::{Value, json};
use sqlx_core::connection::Connection;
use sqlx_core::executor::Executor;
use sqlx_core::row::Row;
use sqlx_postgres::PgConnection;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use tokio::net::{TcpListener, TcpStream};

on_both_databases!(
    a_server_works_on_and_restarts_after_a_later_migration,
    a_server_stops_and_says_why_after_an_incompatible_one,
);

fn next_version() -> usize {
    let file = |version: usize| format!("{}/migrations/{version}.sql", env!("CARGO_MANIFEST_DIR"));
    (1..).find(|version| !std::path::Path::new(&file(*version)).exists()).unwrap()
}

/// What a later release might do: a column for every table, a table, and news of an unknown kind.
async fn migrate(db: &Database, site: &Site, is_compatible: bool) {
    let (next, mut sql) = (next_version(), "CREATE TABLE later (id TEXT PRIMARY KEY);".to_owned());
    let oldest = if is_compatible { next - 1 } else { next };
    let widen =
        |table: String| format!("ALTER TABLE {table} ADD COLUMN later TEXT NOT NULL DEFAULT '';");
    sql += &format!(
        "INSERT INTO migrations (version) VALUES ({next});
        INSERT INTO settings (name, value) VALUES ('oldest_for_schema_{next}', '{oldest}');"
    );
    let Some(url) = &db.0 else {
        let file = rusqlite::Connection::open(site.path("rsudo.db")).unwrap();
        let mut tables =
            file.prepare("SELECT name FROM sqlite_schema WHERE type = 'table'").unwrap();
        sql.extend(
            tables.query_map([], |row| row.get(0)).unwrap().map(|name| widen(name.unwrap())),
        );
        return file.execute_batch(&format!("BEGIN IMMEDIATE; {sql} COMMIT")).unwrap();
    };
    let mut db = PgConnection::connect(url).await.unwrap();
    let tables = db.fetch_all("SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'");
    sql.extend(tables.await.unwrap().iter().map(|row| widen(row.get(0))));
    sql += "CREATE FUNCTION later() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            PERFORM pg_notify('rsudo', 'later ' || NEW.id), pg_notify('rsudo', 'request of a kind');
            RETURN NULL;
        END $$;
        CREATE TRIGGER later AFTER INSERT ON history FOR EACH ROW EXECUTE FUNCTION later();
        NOTIFY rsudo, 'schema'";
    // It gives way as the server's own migrations do.
    let sql = format!("SET LOCAL lock_timeout = '100ms'; {sql}");
    eventually("the migration", async || match db.execute(&*sql).await {
        Err(error) if error.to_string().contains("lock timeout") => None,
        outcome => Some(outcome.unwrap()),
    })
    .await;
}

/// Adds, reads and removes a row of every kind.
async fn use_everything(site: &Site) {
    let (name, admin) = (hex(&random::<4>()), site.admin());
    let (host, alice) = (site.host(&name).await, site.approver(&name, &[]).await);
    let document = with_password(&host);
    let approving = async {
        let id = document.request().id();
        let fetched = eventually("the request", async || alice.session.get(&id).await.ok()).await;
        assert_eq!(fetched.verified().unwrap(), document);
        alice.approve(&document).await.unwrap();
    };
    let panels = [panel(1, &[&alice])];
    tokio::join!(host.client.ask_panels(&document, &panels, None, |_| {}), approving).0.unwrap();
    alice.approve(&host.submit(window).await.unwrap()).await.unwrap();
    host.client.ship(&[event("grant", &[("id", &name)])]).await.unwrap();
    admin.revoke(&name).await.unwrap();
    assert_eq!(ids(&host.client.revocations(0).await.unwrap()), [&name]);
    admin.publish_roster(&roster("*", 1, &[("x", &new_key())], &[])).await.unwrap();
    assert!(host.client.roster(&HeldRoster::new("*", 0)).await.unwrap().is_some());
    admin.withdraw_roster("*").await.unwrap();
    let link: Value = admin.write("POST", "links", &json!({"name": "x"})).await.unwrap();
    let browser = site.browser(link["link"].as_str().unwrap().rsplit('/').next().unwrap()).await;
    for route in ["session", "session/push", "requests", "history", "windows", "rosters/hosts"] {
        assert_eq!(site.get(route, &browser).await.status, 200, "{route}");
    }
    admin.write::<Value>("POST", "invites", &json!({})).await.unwrap();
    for kind in ["invites", "tokens", "approvers", "clients"] {
        let all: Vec<Value> = admin.list(kind, &[]).await.unwrap();
        let route = format!("{kind}/{}", all[0]["id"].as_str().unwrap());
        admin.write::<Value>("DELETE", &route, &json!({})).await.unwrap();
    }
    assert!(!site.read("log").contains("ERROR"));
}

async fn a_server_works_on_and_restarts_after_a_later_migration(db: Database) {
    let mut site = db.site().await;
    use_everything(&site).await;
    migrate(&db, &site, true).await;
    use_everything(&site).await;
    site.stop(Signal::SIGTERM);
    site.start(&[]).await;
    use_everything(&site).await;
}

async fn a_server_stops_and_says_why_after_an_incompatible_one(db: Database) {
    let mut site = db.site().await;
    migrate(&db, &site, false).await;
    assert_eq!(site.ended().await.code(), Some(1));
    let words = format!("needs a server that knows schema {} or later", next_version());
    assert!(site.read("log").contains(&words));
    assert!(site.refusal(&["serve", "--bind", &site.address]).contains(&words));
}

/// The test above cannot reach every statement.
#[test]
fn every_statement_names_its_columns() {
    let store = concat!(env!("CARGO_MANIFEST_DIR"), "/src/store");
    let mut checked = 0;
    for file in std::fs::read_dir(store).unwrap().map(|entry| entry.unwrap().path()) {
        let text = if file.is_file() { std::fs::read_to_string(&file).unwrap() } else { continue };
        let words: Vec<_> = text.split_whitespace().collect();
        for four in words.windows(4) {
            let reads = four[0].ends_with("SELECT") || four[0] == "RETURNING";
            let writes = four[0].ends_with("INSERT") && four[1] == "INTO";
            let is_vague =
                (reads && four[1].starts_with('*')) || (writes && !four[3].starts_with('('));
            assert!(!is_vague, "{file:?}: {}", four.join(" "));
            checked += usize::from(reads || writes);
        }
    }
    assert!(checked > 50);
}

#[tokio::test]
async fn a_migration_that_must_wait_for_a_table_holds_up_nobody() {
    let db = Database::postgres().await;
    let mut site = Site::new(&db.config(""));
    db.execute(&site, include_str!("../fixtures/4.postgres.sql")).await;
    let connect = async || PgConnection::connect(db.0.as_ref().unwrap()).await.unwrap();
    let (mut backup, mut replica) = (connect().await, connect().await);
    backup.execute("BEGIN; SELECT 1 FROM requests").await.unwrap();
    let meanwhile = async {
        let waiting =
            "SELECT mode FROM pg_locks WHERE relation = 'requests'::regclass AND NOT granted
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
        eventually("the migration to wait", async || db.superuser(waiting).await).await;
        let sql =
            "SET lock_timeout = '30s'; UPDATE clients SET created = 1; SELECT 1 FROM requests";
        replica.execute(sql).await.unwrap();
        backup.execute("COMMIT").await.unwrap();
    };
    tokio::join!(site.start(&[]), meanwhile);
    assert_eq!(site.admin().roster_hosts(None, false).await.unwrap().len(), 1);
}

/// Passes each connection to the next replica that takes it.
async fn balance(listener: TcpListener, replicas: Vec<String>) {
    for turn in 0.. {
        let (mut caller, _) = listener.accept().await.unwrap();
        for address in replicas.iter().cycle().skip(turn % replicas.len()).take(replicas.len()) {
            if let Ok(mut replica) = TcpStream::connect(address).await {
                tokio::spawn(async move {
                    tokio::io::copy_bidirectional(&mut caller, &mut replica).await
                });
                break;
            }
        }
    }
}

/// As a caller does whose replica has hung up. Any other failure is one too many.
async fn again<T>(call: impl AsyncFn() -> rsudo_core::Result<T>) -> T {
    eventually("a replica", async || match call().await {
        Err(error) if error.kind == Kind::Network && error.cause.starts_with("cannot reach") => {
            None
        }
        outcome => Some(outcome.unwrap()),
    })
    .await
}

async fn count_events(admin: &Session) -> BTreeMap<(String, String), usize> {
    let (mut counts, mut search) =
        (BTreeMap::new(), Search { user: Some("bob".into()), ..Search::default() });
    loop {
        let page = admin.history(&search).await.unwrap();
        for entry in page.items {
            *counts.entry((entry.subject, entry.event)).or_default() += 1;
        }
        let Some(next) = page.next else { return counts };
        search.before = Some(next);
    }
}

#[tokio::test]
async fn replicas_are_replaced_one_at_a_time_under_load_and_nothing_is_lost() {
    const CYCLES_A_STEP: usize = 20;
    let (db, front) = (Database::postgres().await, TcpListener::bind("127.0.0.1:0").await.unwrap());
    let url = format!("https://{}", front.local_addr().unwrap());
    let (mut replicas, args) =
        ([(); 2].map(|()| Site::new(&db.config(NO_LIMITS))), ["--public-url", &url]);
    for replica in &mut replicas {
        replica.start(&args).await;
    }
    let first = &replicas[0];
    std::fs::write(first.path("both"), first.read("server.crt") + &replicas[1].read("server.crt"))
        .unwrap();
    let trust = Trust::from_file(Some(&first.path("both"))).unwrap();
    let server = || Server::new(&url, trust.clone(), None).unwrap();
    tokio::spawn(balance(front, replicas.iter().map(|it| it.address.clone()).collect()));
    let (host, alice) = (first.host("web-1").await, first.approver("alice", &[]).await);
    let credential = rsudo_client::Credential::bearer(&alice.token).unwrap();
    let alice = Approver { session: Session::new(server(), credential), ..alice };

    let (answered, is_over) = (RefCell::new(Vec::new()), Cell::new(false));
    let ask = async |index| {
        while !is_over.get() {
            // A new connection each time, as under sudo.
            let host = Machine { client: Client::new(server(), host.key.clone()), ..host.clone() };
            let document = if index == 0 { with_password(&host) } else { host.request(|_| {}) };
            let answer =
                host.client.ask_panels(&document, &[panel(1, &[&alice])], None, |_| {}).await;
            assert_eq!(answer.unwrap().decisions().len(), 1);
            let id = document.request().id();
            let record = [event("admission", &[("id", &id)])];
            again(async || host.client.ship(&record).await).await;
            answered.borrow_mut().push(id);
        }
    };
    // A request that was never pushed would never be answered.
    let approve = async {
        let mut pushes = alice.session.subscribe();
        loop {
            let told = match crate::next_event(&mut pushes).await {
                Event::Connected(pending) => pending,
                Event::Request(request) => vec![*request],
                _ => continue,
            };
            for request in told.iter().filter(|request| request.status == Status::Pending) {
                let (document, at) = (request.verified().unwrap(), request.received.0);
                again(async || alice.decide(&document, |decision| decision.decided = at).await)
                    .await;
            }
        }
    };
    let some_more = async || {
        let target = answered.borrow().len() + CYCLES_A_STEP;
        eventually("more cycles", async || (answered.borrow().len() >= target).then_some(())).await;
    };
    let upgrade = async {
        for (index, signal) in [(0, Signal::SIGTERM), (1, Signal::SIGKILL)] {
            some_more().await;
            assert!(!replicas[index].read("log").contains("ERROR"));
            nix::sys::signal::kill(replicas[index].pid(), signal).unwrap();
            replicas[index].ended().await;
            if index == 0 {
                migrate(&db, &replicas[0], true).await;
            }
            some_more().await;
            replicas[index].start(&args).await;
        }
        some_more().await;
        is_over.set(true);
    };
    tokio::select! {
        _ = async { tokio::join!(join_all((0..6).map(ask)), upgrade) } => {}
        never = approve => never,
    }
    let each =
        |id: String| ["request", "approve", "admission"].map(|it| ((id.clone(), it.into()), 1));
    let expected = BTreeMap::from_iter(answered.take().into_iter().flat_map(each));
    assert_eq!(count_events(&replicas[1].admin()).await, expected);
    assert!(replicas.iter().all(|replica| !replica.read("log").contains("ERROR")));
}
