//! The two calls that nearly everyone makes cost no more system calls than they do today.

use rsudo_tests::*;

use super::sweep::{all_calls_inside_sudo, traced};
use crate::support::*;

/// Those that pass through rsudo's libraries and can fail, with the C library's own among them.
fn at_most(host: &Host, user: &str, most: usize) {
    let run = |options: &str| host.sh(&traced(user, options, "sudo true"));
    let calls = all_calls_inside_sudo(host, run);
    let lines: Vec<_> = calls.iter().map(|call| format!("{:.150}", call.line)).collect();
    assert!(calls.len() <= most, "{} calls, over {most}:\n{}", calls.len(), lines.join("\n"));
}

#[apply(each_sudo)]
fn for_a_user_who_is_not_gated_and_under_a_grant(host: &Host) {
    host.enrolled("bob");
    host.grant("30 --user bob");
    give_nopasswd(host, &host.user("carol"));
    // The original sudo also asks about the netgroup.
    at_most(host, "carol", if host.sudo == Sudo::Classic { 35 } else { 31 });
    // From 2.41 on, glibc takes four of these to set up its random numbers.
    at_most(host, "bob", 164);
}
