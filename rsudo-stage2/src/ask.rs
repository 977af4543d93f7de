//! Waits for a person to answer a request, by way of the relay.

use crate::content::Own;
use crate::hearing::Hearing;
use crate::signals::Signals;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, poll};
use nix::unistd::getppid;
use rsudo_core::document::Document;
use rsudo_core::request::Request;
use rsudo_core::text::{excerpt, quote};
use rsudo_core::{Kind, Result};
use rsudo_gate::gate::{Denial, Ruling};
use rsudo_host::relay::{Message, Relay};
use rsudo_host::running::{Entry, State};
use rsudo_host::{failed, identity};
use std::os::fd::AsFd;

/// How long the password prompt waits for the line that announces the request.
const PROMPT_DELAY_MS: u64 = 900;
const HURRY: std::time::Duration = std::time::Duration::from_secs(1);

/// Returns whatever the relay gives as the answer. The caller must verify it.
pub fn wait_for_answer(case: &Hearing, own: &Own, signals: &Signals) -> Ruling<Document> {
    let request = &own.request;
    let relay = Relay::start(&case.options.prefix, &case.config)?;
    for panel in case.panels(request)? {
        relay.send(&Message::new("panel", panel.text()))?;
    }
    relay.send(&Message::new("content", own.content.text()))?;
    relay.send(&Message::new("ask", request.text()))?;
    let (id, summary) = (request.id(), request.summary());
    let entry = Entry::new(
        State::Pending,
        &case.sudo.process,
        case.account.uid(),
        &id,
        &summary,
        request.expires,
    );
    // Only `rsudo status` reads these. A caller who kills their sudos must not fill /run with them.
    let earlier = Entry::all(State::Pending).unwrap_or_default();
    let is_left_over = |other: &&Entry| other.uid == entry.uid && other.sudo().is_none();
    earlier.iter().filter(is_left_over).for_each(|other| drop(other.remove()));
    let _ = entry.add();
    let answer = wait(case, request, relay, signals);
    let _ = entry.remove();
    answer
}

fn wait(
    case: &Hearing,
    request: &Request,
    mut relay: Relay,
    signals: &Signals,
) -> Ruling<Document> {
    let timeout = request.expires.since(request.created);
    let deadline_ms = identity::boot_ms()? + timeout.millis();
    let (mut is_announced, prompt_ms) = (false, identity::boot_ms()? + PROMPT_DELAY_MS);
    loop {
        let left_ms = deadline_ms.saturating_sub(identity::boot_ms()?);
        if left_ms == 0 {
            return Err(Kind::Expired
                .because(format!("timed out: no answer came within {timeout}"))
                .remedy("Ask again, or get a signed approval with: rsudo --ssr COMMAND")
                .into());
        }
        let mut fds = [relay.as_fd(), signals.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        // Short naps, because poll's own clock stands still during a suspend.
        match poll(&mut fds, left_ms.min(1000) as u16) {
            Ok(_) | Err(Errno::EINTR) => {}
            Err(error) => return Err(failed("wait for", "the relay")(error).into()),
        }
        let has_news = fds[0].any().unwrap_or(true);
        // `rsudo` cannot pass on a SIGKILL, and a command must not run for a requester who is gone.
        let needs_parent = case.errand.is_some() || request.script().is_some();
        let is_orphan = needs_parent && getppid().as_raw() != case.sudo.process.parent;
        let stop = signals.take_is_final().or(is_orphan.then_some(true));
        let may_prompt = !has_news && (is_announced || identity::boot_ms()? >= prompt_ms);
        if let Some(is_final) = stop.or_else(|| (may_prompt && case.race.tend()).then_some(false)) {
            // A server that has not even taken the request must not hold up the password.
            let is_in_a_hurry = case.race.is_on() && !is_announced;
            if is_in_a_hurry {
                relay.withdraw_within(HURRY)
            } else {
                relay.withdraw()
            }
            let error = Kind::Refused
                .because("interrupted, so the request is withdrawn")
                .remedy("Run it again to ask again");
            return Err(Denial { is_final, ..error.into() });
        }
        for message in if has_news { relay.receive()? } else { Vec::new() } {
            match message.name.as_str() {
                "waiting" if !std::mem::replace(&mut is_announced, true) => {
                    announce(case, request)?;
                    case.race.tend();
                }
                "answer" => return Ok(Document::parse(&message.body)?),
                "error" => return Err(message.to_error().into()),
                _ => {}
            }
        }
    }
}

fn announce(case: &Hearing, request: &Request) -> Result<()> {
    let (id, host) = (request.id(), quote(&request.host.name));
    let (summary, left) =
        (excerpt(&request.summary(), 300), request.expires.since(identity::wall_time()?));
    let can_use_password =
        case.errand.is_none() && case.account.is_in_any(&case.config.policy.password_groups);
    let way_out = match can_use_password {
        true if case.race.is_on() => "or type your password",
        true => "Ctrl-C for the password prompt",
        false => "Ctrl-C to withdraw",
    };
    case.tell(format_args!(
        "waiting for approval of request {id} on {host}, {left} left ({way_out}): {summary}"
    ));
    Ok(())
}
