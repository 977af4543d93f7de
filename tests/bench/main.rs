//! `make bench`: rsudo's speed against its targets, under each sudo, in throwaway hosts.
//! `make bench T=WORD` runs the benchmarks whose name or sudo contains WORD.

mod approvals;
mod dashboard;
mod grants;
mod growth;
mod measure;
mod peers;
mod service;

use std::process::ExitCode;

use rsudo_tests::launch::{self, Start};
use rsudo_tests::{Host, Sudo};

struct Benchmark {
    name: &'static str,
    /// Each of these gets a host of its own.
    sudos: &'static [Sudo],
    run: fn(&Host),
}

const BENCHMARKS: &[Benchmark] = &[
    Benchmark { name: "size", sudos: &[Sudo::Classic], run: grants::size },
    Benchmark { name: "one-grant", sudos: &Sudo::ALL, run: grants::one_grant },
    Benchmark { name: "many-grants", sudos: &Sudo::ALL, run: grants::many_grants },
    Benchmark { name: "rules", sudos: &Sudo::ALL, run: grants::many_rules },
    Benchmark { name: "watch", sudos: &[Sudo::Classic], run: service::watch },
    Benchmark { name: "signed", sudos: &Sudo::ALL, run: approvals::signed },
    Benchmark { name: "live", sudos: &Sudo::ALL, run: approvals::live },
    Benchmark { name: "peers", sudos: &Sudo::ALL, run: peers::peers },
    Benchmark { name: "growth", sudos: &[Sudo::Classic], run: growth::tenfold },
    Benchmark { name: "dashboard", sudos: &[Sudo::Classic], run: dashboard::speed },
];

fn main() -> ExitCode {
    let word = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    if let Some(sudo) = launch::inside() {
        let benchmark = BENCHMARKS.iter().find(|benchmark| benchmark.name == word).unwrap();
        let host = Host::start(sudo);
        host.sh("ldconfig");
        let _as_under_systemd = host.with_cgroups();
        (benchmark.run)(&host);
        return ExitCode::SUCCESS;
    }

    measure::print_heading();
    for Benchmark { name, sudos, .. } in BENCHMARKS {
        for sudo in sudos.iter().filter(|sudo| name.contains(&word) || sudo.name().contains(&word))
        {
            // Results come on standard error. Standard output is the transcript of the set-up.
            let mut host = launch::this_binary_in_a_host(*sudo);
            let output = host.arg(name).stderr(std::io::stderr()).output().unwrap();
            if !output.status.success() {
                eprintln!("{}{name} failed", String::from_utf8_lossy(&output.stdout));
                return ExitCode::FAILURE;
            }
        }
    }
    ExitCode::SUCCESS
}
