//! One throwaway PostgreSQL cluster for this test run, with a database for each test.

use crate::site::eventually;
use nix::unistd::{Uid, User};
use sqlx_core::connection::Connection;
use sqlx_core::executor::Executor;
use sqlx_postgres::PgConnection;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

/// Runs until its standard input closes, which happens however the tests end.
const SCRIPT: &str = r#"
    trap 'rm -rf "$2"' EXIT
    "$1/initdb" --no-sync -A trust -U rsudo -E UTF8 --locale=C "$2/data" >"$2/log" 2>&1 ||
        { cat "$2/log" >&2; exit 1; }
    "$1/postgres" -D "$2/data" -k "$2" -h '' -F -N 300 >>"$2/log" 2>&1 &
    read -r _
    kill -QUIT $!
    wait
"#;

struct Cluster {
    folder: PathBuf,
    _keeper: Child,
}

static CLUSTER: LazyLock<Cluster> = LazyLock::new(|| {
    let debian = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let path = std::env::var_os("PATH").unwrap_or_default();
    let programs = (debian.map(|version| version.path().join("bin")))
        .chain(std::env::split_paths(&path))
        .find(|folder| folder.join("initdb").exists() && folder.join("postgres").exists())
        .expect("these tests need PostgreSQL's initdb and postgres: apt install postgresql");
    // Not under TMPDIR, which may be too long for a socket's path or closed to nobody.
    let folder = tempfile::Builder::new().prefix("rsudo-pg").tempdir_in("/tmp").unwrap().keep();
    let mut keeper = Command::new("sh");
    keeper.args(["-c", SCRIPT, "sh"]).args([&programs, &folder]).current_dir("/");
    // In a group of its own, so that Ctrl-C leaves it to clean up.
    keeper.stdin(Stdio::piped()).stdout(Stdio::null()).process_group(0);
    if Uid::effective().is_root() {
        let nobody = User::from_name("nobody").unwrap().expect("PostgreSQL will not run as root");
        std::os::unix::fs::chown(&folder, Some(nobody.uid.as_raw()), None).unwrap();
        keeper.uid(nobody.uid.as_raw()).gid(nobody.gid.as_raw());
    }
    Cluster { _keeper: keeper.spawn().unwrap(), folder }
});

/// Where the cluster keeps its files.
#[allow(dead_code, reason = "for the benchmark")]
pub fn data_folder() -> PathBuf {
    CLUSTER.folder.join("data")
}

fn url(database: &str) -> String {
    format!("postgres://rsudo@localhost/{database}?host={}&port=5432", CLUSTER.folder.display())
}

/// The URL of a new, empty database.
pub async fn new_database() -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    let name = format!("test{}", COUNT.fetch_add(1, Ordering::Relaxed));
    let mut db = eventually("PostgreSQL to start", async || {
        assert!(CLUSTER.folder.exists(), "initdb failed, as it says above");
        PgConnection::connect(&url("postgres")).await.ok()
    })
    .await;
    db.execute(&*format!("CREATE DATABASE {name}")).await.unwrap();
    url(&name)
}
