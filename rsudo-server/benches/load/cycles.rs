//! Whole cycles: a request is submitted, pushed, approved, and handed back to its waiting host.

use crate::database::Database;
use crate::meter::{self, Cpu};
use crate::report::Report;
use crate::site::{Approver, Machine, Site};
use rsudo_client::api::Status;
use rsudo_client::{Client, Event, Server, Subscription};
use rsudo_core::document::Document;
use rsudo_core::request::Subject;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::task::JoinSet;

const REQUESTERS: usize = 16;

#[derive(Clone, Copy)]
struct Load {
    seconds: u64,
    /// Each request gets a new TLS connection, as under sudo.
    reconnect: bool,
    /// The length of one more argument.
    padding: usize,
}

struct Outcome {
    per_second: f64,
    /// From handing a request to the client until the approver has it, shortest first.
    delays: Vec<Duration>,
    cpu: Cpu,
}

#[derive(Default)]
struct Pushes {
    sent: HashMap<String, (Instant, Document)>,
    delays: Vec<Duration>,
}

/// Approves whatever is pushed, at once. It compares the text with what was sent, which is cheaper
/// than checking the signature, and leaves more of the machine to the server.
async fn approve_all(approver: Approver, mut feed: Subscription, pushes: Arc<Mutex<Pushes>>) {
    let approver = Arc::new(approver);
    loop {
        let request = match feed.next().await.unwrap() {
            Event::Request(request) if request.status == Status::Pending => request,
            Event::Disconnected(error) => panic!("{error}"),
            _ => continue,
        };
        let mut pushes = pushes.lock().unwrap();
        let Some((sent, document)) = pushes.sent.remove(&request.id) else { continue };
        pushes.delays.push(sent.elapsed());
        assert_eq!(request.document, document.armored());
        let approver = approver.clone();
        tokio::spawn(async move { approver.approve(&document).await.unwrap() });
    }
}

pub struct Office {
    pub host: Machine,
    pub approver: Approver,
}

impl Office {
    pub async fn open(site: &Site) -> Self {
        Self { host: site.host("web-1").await, approver: site.approver("alice", &[]).await }
    }

    /// Each requester asks again as soon as it has its answer.
    async fn run(&self, db: &Database, site: &Site, load: Load) -> Outcome {
        let (pushes, mut feed) = (Arc::<Mutex<_>>::default(), self.approver.session.subscribe());
        assert!(matches!(feed.next().await.unwrap(), Event::Connected(_)));
        let approving = tokio::spawn(approve_all(self.approver.clone(), feed, pushes.clone()));
        let (mut requesters, cpu, start) = (JoinSet::new(), Cpu::now(db, site), Instant::now());
        for index in 0..REQUESTERS {
            let (mut host, pushes) = (self.host.clone(), pushes.clone());
            let (url, trust) = (site.url(), site.trust());
            requesters.spawn(async move {
                while start.elapsed().as_secs() < load.seconds {
                    if load.reconnect {
                        let server = Server::new(&url, trust.clone(), None).unwrap();
                        host.client = Client::new(server, host.key.clone());
                    }
                    let document = host.request(|request| {
                        request.user = format!("user{index}");
                        if let (Subject::Command(command), 1..) =
                            (&mut request.subject, load.padding)
                        {
                            command.arguments.push(vec![b'x'; load.padding]);
                        }
                    });
                    let sent = (Instant::now(), document.clone());
                    pushes.lock().unwrap().sent.insert(document.request().id(), sent);
                    let signed = host.client.ask(&document, 1, Some("1"), |_| {}).await.unwrap();
                    assert_eq!(signed.decisions().len(), 1);
                }
            });
        }
        requesters.join_all().await;
        let elapsed = start.elapsed().as_secs_f64();
        approving.abort();
        let mut delays = std::mem::take(&mut pushes.lock().unwrap().delays);
        delays.sort();
        let cpu = cpu.each(db, site, delays.len());
        Outcome { per_second: delays.len() as f64 / elapsed, delays, cpu }
    }

    pub async fn measure(&self, db: &Database, site: &Site, with: &str, report: &mut Report) {
        for (reconnect, how) in [(false, "kept connections"), (true, "a new connection each")] {
            let Outcome { per_second, delays, cpu } =
                self.run(db, site, Load { seconds: 6, reconnect, padding: 0 }).await;
            let at =
                |percent: usize| delays[(delays.len() - 1) * percent / 100].as_secs_f64() * 1e3;
            report.at_least(&format!("cycles, {how}{with}"), per_second, "/s", 1000.0);
            report.note(format_args!("processor time for each: {cpu}"));
            report.under(&format!("push p99, {how}{with}"), at(99), "ms", 50.0);
            report.note(format_args!("median {:.1} ms, slowest {:.1} ms", at(50), at(100)));
        }
    }
}

pub async fn measure_sizes(db: &Database, mut site: Site, report: &mut Report) {
    let (office, mut costs) = (Office::open(&site).await, Vec::new());
    for kilobytes in [1, 10, 100] {
        meter::restart(&mut site).await;
        let load = Load { seconds: 2, reconnect: false, padding: kilobytes * 1000 };
        let cpu = office.run(db, &site, load).await.cpu.serving();
        costs.push((kilobytes, cpu, meter::peak_megabytes(&site)));
    }
    for (before, after) in costs.iter().zip(&costs[1..]) {
        let what = format!("commands of {} to {} kB", before.0, after.0);
        report.growth(&format!("{what}, time for a cycle"), before.1, after.1, "ms");
        report.growth(&format!("{what}, peak memory"), before.2, after.2, "MB");
    }
}
