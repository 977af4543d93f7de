//! Many hosts that each hold a connection open: for an answer, or for revocations.

use crate::database::Database;
use crate::meter::{self, Cpu};
use crate::report::Report;
use crate::site::{Machine, Site, eventually, new_key, random};
use futures_util::{StreamExt, stream};
use rsudo_client::{Client, Progress};
use rsudo_core::request::Host;
use serde_json::json;
use std::sync::Arc;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

const HOSTS: usize = 10_000;
/// How many hosts connect at once.
const AT_ONCE: usize = 16;

async fn register(site: &Site) -> Vec<Machine> {
    let (invite, server) = (site.invite(&["--uses", &HOSTS.to_string()]), site.server());
    let join = async |index| {
        let (key, host) = (new_key(), Host { name: format!("web-{index}"), id: random() });
        let client = Client::new(server.clone(), key.clone());
        client.register(&host, None, Some(&invite)).await.unwrap();
        Machine { key, host, client }
    };
    stream::iter(0..HOSTS).map(join).buffer_unordered(AT_ONCE).collect().await
}

fn descriptors(site: &Site) -> usize {
    std::fs::read_dir(format!("/proc/{}/fd", site.pid())).unwrap().count()
}

/// Returns the time that the server took, and its peak memory, with one request from each host.
async fn hold_requests(db: &Database, site: &mut Site, hosts: &[Machine]) -> (f64, f64) {
    meter::restart(site).await;
    let (mut waiters, gate) = (JoinSet::new(), Arc::new(Semaphore::new(AT_ONCE)));
    let (cpu, url, trust) = (Cpu::now(db, site), site.url(), site.trust());
    for host in hosts {
        let mut turn = gate.clone().acquire_owned().await.ok();
        let server = rsudo_client::Server::new(&url, trust.clone(), None).unwrap();
        let (client, document) = (Client::new(server, host.key.clone()), host.request(|_| {}));
        waiters.spawn(async move {
            let on_progress = |progress| match progress {
                Progress::Interrupted(error) => panic!("{error}"),
                _ => drop(turn.take()),
            };
            client.ask(&document, 1, None, on_progress).await
        });
    }
    drop(gate.acquire_many(AT_ONCE as u32).await);
    // Long enough for the last of them to have begun their wait.
    tokio::time::sleep(std::time::Duration::from_millis(500)).await;
    assert!(descriptors(site) > hosts.len() && waiters.try_join_next().is_none());
    let cost = (cpu.each(db, site, 1).serving() / 1000.0, meter::peak_megabytes(site));
    waiters.shutdown().await;
    cost
}

/// Returns the server's peak memory with each host's `rsudo-grant watch` connected.
async fn hold_links(site: &mut Site, hosts: &[Machine]) -> f64 {
    meter::restart(site).await;
    let (mut links, gate) = (JoinSet::new(), Arc::new(Semaphore::new(AT_ONCE)));
    let (url, trust) = (site.url(), site.trust());
    for host in hosts {
        let turn = gate.clone().acquire_owned().await;
        let server = rsudo_client::Server::new(&url, trust.clone(), None).unwrap();
        let client = Client::new(server.clone(), host.key.clone());
        links.spawn(async move {
            server.health().await.unwrap();
            drop(turn);
            while client.revocations(0).await.is_ok() {}
        });
    }
    drop(gate.acquire_many(AT_ONCE as u32).await);
    tokio::time::sleep(std::time::Duration::from_millis(500)).await;
    eventually("every link", async || (descriptors(site) > hosts.len()).then_some(())).await;
    assert!(links.try_join_next().is_none());
    let peak = meter::peak_megabytes(site);
    links.shutdown().await;
    peak
}

/// A link renews its call every 25 seconds. With a revocation to hand out, the call returns at once.
async fn renewal_cost(db: &Database, site: &Site, host: &Machine) -> Cpu {
    const CALLS: usize = 4000;
    let id = rsudo_core::text::hex(&random::<16>());
    host.client.ship(&[json!({"record": id, "id": id, "event": "grant"})]).await.unwrap();
    site.admin().revoke(&id).await.unwrap();
    let cpu = Cpu::now(db, site);
    let renew =
        async |_| assert_eq!(host.client.revocations(0).await.unwrap().revocations.len(), 1);
    stream::iter(0..CALLS).for_each_concurrent(AT_ONCE, renew).await;
    cpu.each(db, site, CALLS)
}

pub async fn measure(db: &Database, mut site: Site, report: &mut Report) {
    let hosts = register(&site).await;
    let few = hold_requests(db, &mut site, &hosts[..HOSTS / 10]).await;
    let all = hold_requests(db, &mut site, &hosts).await;
    report.under("peak memory, 10,000 hosts waiting for an answer", all.1, "MB", 300.0);
    report.growth("1,000 to 10,000 waiting, time to take them in", few.0, all.0, "s");
    report.growth("1,000 to 10,000 waiting, peak memory", few.1, all.1, "MB");
    let links = hold_links(&mut site, &hosts).await;
    report.note(format_args!("10,000 hosts watching for revocations: {links:.1} MB"));
    let renewal = renewal_cost(db, &site, &hosts[0]).await;
    report.note(format_args!("renewing one such call: {renewal}"));
}
