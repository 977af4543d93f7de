//! Approvers who come and go by a steward's signature, and by nobody else's word.

mod delivery;
mod keeping;
mod refusals;

use rsudo_core::roster::{Roster, SignedRoster};
use rsudo_core::signature::fingerprint;
use rsudo_tests::*;
use serde_json::Value;

use crate::approval::read_key;

/// The project that a host joins unless its invite names another.
const SCOPE: &str = "default/default";

/// A new steward of this host.
#[track_caller]
fn steward(host: &Host, name: &str) -> Approver {
    let steward = host.stranger(name, "ed25519");
    host.sh(&format!("rsudo-grant steward add {name} {}.pub --scope {SCOPE}", steward.key));
    steward
}

fn print(person: &Approver) -> String {
    fingerprint(read_key(&person.key).public_key().key_data())
}

fn roster(serial: u64, approvers: &[&Approver], revoked: &[&Approver]) -> Roster {
    let line = |person: &&Approver| {
        let key = std::fs::read_to_string(format!("{}.pub", person.key)).unwrap();
        format!("{} {}", person.name, key.trim())
    };
    Roster {
        scope: SCOPE.into(),
        serial,
        issued: rsudo_client::now(),
        expires: None,
        approvers: approvers.iter().map(line).collect(),
        revoked: revoked.iter().copied().map(print).collect(),
    }
}

fn signed(by: &Approver, roster: Roster) -> String {
    SignedRoster::sign(roster, &read_key(&by.key)).unwrap().armored()
}

#[track_caller]
fn apply_text(host: &Host, text: &str) -> Outcome {
    host.root.command("rsudo-grant roster apply - --json").input(text).run()
}

#[track_caller]
fn shown(host: &Host) -> Value {
    host.sh("rsudo-grant roster show --json").json()
}

/// Has `approver` sign a request of `user`'s offline, and runs it.
#[track_caller]
fn run_by_leave_of(approver: &Approver, user: &User) -> Outcome {
    user.redeem(&approver.sign(&user.request("id -u")))
}

fn records(host: &Host, event: &str) -> Vec<Record> {
    host.audit().into_iter().filter(|record| record["event"] == event).collect()
}

/// A server that this host is registered with, and sam, who is a steward of both.
#[track_caller]
fn fleet(host: &Host) -> (Server, Approver) {
    let (server, sam) = (host.server(), steward(host, "sam"));
    server.run(&format!("approver add {}.pub --name sam --role admin", sam.key));
    log_in(&sam);
    host.sh(&format!("rsudo register {}", server.invite()));
    (server, sam)
}

#[track_caller]
fn log_in(person: &Approver) {
    let (url, key, certificate) = (Server::URL, &person.key, Server::CERTIFICATE);
    person.run(&format!("login {url} --key {key} --ca-cert {certificate}"));
}

/// A new person, whom `steward` puts on the roster through the server.
#[track_caller]
fn hire(host: &Host, steward: &Approver, name: &str) -> Approver {
    let person = host.stranger(name, "ed25519");
    steward.run(&format!("roster add {name} {}.pub --scope {SCOPE} --yes", person.key));
    log_in(&person);
    person
}
