//! The dashboard in Chromium: its weight, and how soon it shows a request.

use crate::measure::report;
use rsudo_tests::Host;
use serde_json::Value;

pub fn speed(host: &Host) {
    host.server().kill();
    let output = host.browse("speed.js", &[]).text();
    let figures: Value = serde_json::from_str(output.lines().last().unwrap()).unwrap();
    for (name, what, unit, most) in [
        ("bytes", "dashboard: first load", "B", 200_000.0),
        ("push", "dashboard: request to screen", "ms", 200.0),
        ("crowdedPush", "dashboard, 1,000 pending: request to screen", "ms", 200.0),
        ("load", "dashboard, 1,000 pending: load", "ms", 2000.0),
        ("frame", "dashboard, 1,000 pending: p95 frame, scrolling", "ms", 50.0),
    ] {
        let value = figures[name].as_f64().unwrap();
        report(host, what, &format!("{value:.0} {unit}"), &format!("{most} {unit}"), value <= most);
    }
}
