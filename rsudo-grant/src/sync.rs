//! Catching up with the server once, on a host that does not run `watch`.

use crate::output::{Report, note};
use crate::sender::Sender;
use crate::watch;
use crate::wiring::installation;
use nix::poll::{PollFd, PollFlags, poll};
use rsudo_core::config::Config;
use rsudo_core::{Error, Kind, Result};
use rsudo_host::relay::{self, Message, Relay};
use rsudo_host::roster::{self, Courier, Verdict};
use rsudo_host::shipping::Shipper;
use serde_json::json;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

/// How long `sync` waits for each reply.
const PATIENCE: Duration = Duration::from_secs(60);
/// The most that sending adds to a command that changes something.
const MOMENT: Duration = Duration::from_secs(1);

pub fn run(config: &Config) -> Result<Report> {
    let mut relay = Relay::start(&installation::prefix(), config)?;
    // The roster comes first, since it may take access away. Whatever becomes of it, records go.
    let fetched = fetch(&mut relay, config);
    let mut sender = Sender::open(config)?;
    let sent = (|| {
        sender.send_next(&relay)?;
        while sender.shipper.is_waiting() {
            expect(&mut relay, "shipped", Instant::now() + PATIENCE)?;
            sender.acknowledge()?;
            sender.send_next(&relay)?;
        }
        Ok::<_, Error>(())
    })();
    let changed = fetched.as_ref() == Ok(&true);
    let sent = sent.map(|()| sender.shipper.shipped)?;
    let serial = roster::current()?.map_or(0, |following| following.serial());
    let mut lines = vec![format!("Sent {sent} record(s).")];
    lines.extend(changed.then(|| format!("Applied roster {serial}.")));
    let json = json!({ "sent": sent, "serial": serial, "changed": changed });
    let is_success = fetched.inspect_err(|error| note(error)).is_ok();
    Ok(Report { is_success, ..Report::new(lines, json) })
}

/// Says whether a newer roster was applied. The last call tells the server so.
fn fetch(relay: &mut Relay, config: &Config) -> Result<bool> {
    let (mut courier, mut changed) = (Courier::default(), false);
    while courier.fetch(relay)? {
        match Courier::take(&expect(relay, "roster", Instant::now() + PATIENCE)?.body, config)? {
            Verdict::New => changed = true,
            Verdict::Held => break,
            Verdict::Refused(error) => {
                roster::record_refusal(&error, "server", config);
                return Err(error);
            }
        }
    }
    Ok(changed)
}

/// Sends what can be sent in a moment. The rest waits in the outbox, so a failure is no news.
pub fn in_passing(config: &Config) {
    let deadline = Instant::now() + MOMENT;
    let send = || -> Result<()> {
        let mut relay = Relay::start(&installation::prefix(), config)?;
        let mut shipper = Shipper::open()?;
        shipper.send_next(&relay)?;
        while shipper.is_waiting() {
            expect(&mut relay, "shipped", deadline)?;
            shipper.acknowledge()?;
            shipper.send_next(&relay)?;
        }
        Ok(())
    };
    if relay::is_registered(config) && watch::is_running() == Ok(false) {
        let _ = send();
    }
}

/// Waits for the one reply that is due, and gives up at the first trouble.
fn expect(relay: &mut Relay, name: &str, deadline: Instant) -> Result<Message> {
    while let Some(left) = deadline.checked_duration_since(Instant::now()) {
        let mut fds = [PollFd::new(relay.as_fd(), PollFlags::POLLIN)];
        if poll(&mut fds, u16::try_from(left.as_millis()).unwrap_or(u16::MAX)) != Ok(1) {
            continue;
        }
        for message in relay.receive()? {
            match message.name.as_str() {
                "trouble" | "unfetched" | "error" => return Err(message.to_error()),
                other if other == name => return Ok(message),
                _ => {}
            }
        }
    }
    Err(Kind::Network.because("the server did not answer in time").remedy("Try again"))
}
