//! The indexes that PostgreSQL gets in the background.

use crate::Database;
use crate::site::{Site, eventually};
use nix::sys::signal::Signal;
use rsudo_client::api::Search;
use sqlx_core::connection::Connection;
use sqlx_core::executor::Executor;
use sqlx_postgres::PgConnection;

async fn built(site: &Site, count: usize) {
    let words = format!("built {count} indexes");
    eventually(&words, async || site.read("log").contains(&words).then_some(())).await;
}

async fn finds_by_text(site: &Site, hostname: &str) {
    site.host(hostname).await.submit(|it| it.reason = Some("Needle".into())).await.unwrap();
    let search =
        Search { q: Some("needle".into()), host: Some(hostname.into()), ..Search::default() };
    assert_eq!(site.admin().history(&search).await.unwrap().items.len(), 1);
}

#[tokio::test]
async fn a_build_holds_up_no_writer_and_a_broken_one_is_done_again() {
    let db = Database::postgres().await;
    let mut site = db.site().await;
    built(&site, 13).await;
    site.stop(Signal::SIGTERM);
    db.superuser(
        "UPDATE pg_index SET indisvalid = false WHERE indexrelid = 'history_text'::regclass",
    )
    .await;
    // A build waits for this to end.
    let mut writer = PgConnection::connect(db.0.as_ref().unwrap()).await.unwrap();
    writer.execute("BEGIN; LOCK history IN ROW EXCLUSIVE MODE").await.unwrap();
    site.start(&[]).await;
    let waiting = "SELECT query FROM pg_stat_activity WHERE datname = current_database()
        AND wait_event_type = 'Lock' AND query LIKE '%history_text%'";
    eventually("the build to start", async || db.superuser(waiting).await).await;
    finds_by_text(&site, "web-1").await;
    writer.execute("COMMIT").await.unwrap();
    built(&site, 1).await;
    finds_by_text(&site, "web-2").await;
    let sampled = "SELECT attname::text FROM pg_stats WHERE tablename = 'history_text'";
    assert!(db.superuser(sampled).await.is_some());
    assert!(!site.read("log").contains("ERROR"));
}

#[tokio::test]
async fn text_is_found_without_the_extension() {
    let db = Database::postgres().await;
    let sql = "DO $$ BEGIN
        EXECUTE format('REVOKE CREATE ON DATABASE %I FROM rsudo', current_database()); END $$";
    db.superuser(sql).await;
    let site = db.site().await;
    built(&site, 12).await;
    finds_by_text(&site, "web-1").await;
    let log = site.read("log");
    assert!(log.contains("slow without pg_trgm") && !log.contains("ERROR"), "{log}");
}
