//! Time and memory at a large size and at ten times that. Neither may grow faster than the input.

use std::time::Duration;

use rsudo_tests::{Host, User};

use crate::measure::{median, report, time};

const RUNS: usize = 7;

/// `prepare` sets the host up for one run at a size, and gives the line of shell to measure.
fn grow(host: &Host, user: &User, what: &str, size: usize, prepare: impl Fn(usize) -> String) {
    let measure = |size| -> (Duration, u64) {
        let run = |_| {
            let line = format!("exec {}", prepare(size));
            let elapsed = time(user, &["/usr/bin/time", "-f", "\n%M", "/bin/bash", "-c", &line]);
            (elapsed, host.read("/tmp/stderr").lines().last().unwrap().parse::<u64>().unwrap())
        };
        let (mut times, peaks): (Vec<_>, Vec<_>) = (0..RUNS).map(run).unzip();
        (median(&mut times), peaks.into_iter().max().unwrap())
    };
    let ((small_time, small_peak), (large_time, large_peak)) = (measure(size), measure(size * 10));
    let factors = [large_time.div_duration_f64(small_time), large_peak as f64 / small_peak as f64];
    let measured = format!(
        "x{:.1} ({} ms), x{:.1} ({} MB)",
        factors[0],
        large_time.as_millis(),
        factors[1],
        large_peak / 1000
    );
    let what = format!("{what}, {size} to {}", size * 10);
    report(host, &what, &measured, "<= x10", factors.iter().all(|factor| *factor <= 10.0));
}

pub fn tenfold(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.approver("dana"));
    let redeem = |arguments: &str| {
        std::fs::write("/tmp/token", dana.sign(&bob.request(arguments))).unwrap();
        "rsudo --signed /tmp/token".to_owned()
    };
    let long = |count| format!("true $(seq -f /%06g {count})");
    grow(host, &bob, "--ssr, arguments", 1500, |n| format!("rsudo --ssr {}", long(n)));
    grow(host, &bob, "--signed, arguments", 1500, |n| redeem(&long(n)));
    grow(host, &host.root, "sign, arguments", 1500, |n| {
        std::fs::write("/tmp/request", bob.request(&long(n))).unwrap();
        format!("rsudo-approve sign /tmp/request --yes --key {}", dana.key)
    });

    let key = host.read(&format!("{}.pub", host.stranger("erin", "ed25519").key));
    grow(host, &bob, "--signed, trusted keys", 1000, |n| {
        host.write("/etc/rsudo/approvers.d/many", lines(n, |n| format!("person{n} {key}")));
        redeem("true")
    });

    host.grant(
        "12h --user bob --command '/usr/bin/true *aaaaaaaaaaaaaaaab' --command /usr/bin/true",
    );
    grow(host, &bob, "sudo, bytes against a wildcard", 12_000, |n| {
        format!("sudo true {}b", "a".repeat(n))
    });
    grow(host, &bob, "sudo, patterns in the policy", 500, |n| {
        let patterns = lines(n, |n| format!("'/usr/bin/tool{n} restart *',\n"));
        host.config(&format!("[policy]\nauto_approve = [\n{patterns}]"));
        "sudo true".into()
    });
    grow(host, &bob, "sudo, mistakes in the policy", 2000, |n| {
        host.config(&lines(n, |n| format!("k{n} = 1\n")));
        "sh -c '! sudo true'".into()
    });
    host.config("");
    grow(host, &bob, "sudo, lines of sudoers", 1000, |n| {
        host.sudoers("many", &lines(n, |n| format!("person{n} ALL=(ALL) /usr/bin/id\n")));
        "sudo true".into()
    });
    host.sudoers("many", "");

    let hold = |count: usize| {
        let held = host.sh(&format!("ls /run/rsudo/grants/{} | grep -c grant$", bob.uid)).text();
        let more = count.saturating_sub(held.parse().unwrap());
        host.sh(&format!("for n in $(seq {more}); do rsudo-grant 12h --user bob --add; done"));
    };
    grow(host, &bob, "sudo, grants of one user", 50, |n| {
        hold(n);
        "sudo true".into()
    });
    grow(host, &host.root, "setup, enrolled users", 500, |n| {
        for uid in 20_000..20_000 + n {
            std::fs::write(format!("/etc/rsudo/enrolled/{uid}"), "").unwrap();
        }
        "rsudo-grant setup".into()
    });
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}
