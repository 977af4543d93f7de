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
use rsudo_core::{Error, Kind, Result};
use rsudo_gate::gate::{Denial, Ruling};
use rsudo_host::relay::{Message, Relay};
use rsudo_host::roster::{self, Courier, Verdict};
use rsudo_host::running::{Entry, State};
use rsudo_host::shipping::Shipper;
use rsudo_host::{failed, identity};
use std::os::fd::AsFd;

/// How long the password prompt waits for the line that announces the request.
const PROMPT_DELAY_MS: u64 = 900;
const HURRY: std::time::Duration = std::time::Duration::from_secs(1);

/// Returns whatever the relay gives as the answer. The caller must verify it.
pub fn wait_for_answer(case: &Hearing, own: &Own, signals: &Signals) -> Ruling<Document> {
    let request = &own.request;
    let mut talk = Talk {
        case,
        own,
        relay: Relay::start(&case.options.prefix, &case.config)?,
        courier: Courier::default(),
        shipper: None,
        may_ship: false,
        stage: Stage::Preparing,
        has_refused_a_roster: false,
    };
    if !talk.courier.fetch(&talk.relay)? {
        talk.submit()?;
    }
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
    let answer = wait(talk, signals);
    let _ = entry.remove();
    answer
}

/// What has passed between this sudo and its relay.
struct Talk<'a> {
    case: &'a Hearing<'a>,
    own: &'a Own,
    relay: Relay,
    courier: Courier,
    /// Uses the time that a person takes to answer.
    shipper: Option<Shipper>,
    may_ship: bool,
    stage: Stage,
    has_refused_a_roster: bool,
}

/// A host with a steward looks for a newer roster twice: before it says whom to ask, and again
/// before it believes them.
enum Stage {
    Preparing,
    Submitted,
    Announced,
    Answered(Box<Document>),
}

impl Talk<'_> {
    fn submit(&mut self) -> Result<()> {
        for panel in self.case.panels(&self.own.request)? {
            self.relay.send(&Message::new("panel", panel.text()))?;
        }
        self.relay.send(&Message::new("content", self.own.content.text()))?;
        self.stage = Stage::Submitted;
        self.relay.send(&Message::new("ask", self.own.request.text()))
    }

    /// Gives the answer, once nothing more is to be waited for.
    fn hear(&mut self, message: &Message) -> Result<Option<Document>> {
        match (message.name.as_str(), &self.stage) {
            ("waiting", Stage::Submitted) => {
                self.stage = Stage::Announced;
                announce(self.case, &self.own.request)?;
                self.case.race.tend();
                self.shipper = Shipper::open().ok();
                self.may_ship = true;
            }
            ("shipped", _) => self.may_ship = true,
            ("answer", Stage::Submitted | Stage::Announced) => {
                let answer = Document::parse(&message.body)?;
                if !self.courier.fetch(&self.relay)? {
                    return Ok(Some(answer));
                }
                self.stage = Stage::Answered(answer.into());
            }
            ("roster", Stage::Preparing | Stage::Answered(_)) => {
                // Asking once more tells the server that this host has caught up.
                if self.take_roster(&message.body)? && self.courier.fetch(&self.relay)? {
                    return Ok(None);
                }
                return self.go_on();
            }
            ("unfetched", Stage::Preparing | Stage::Answered(_)) => {
                let error = message.to_error().at("cannot learn of a newer roster");
                self.record_once(&error);
                // A server that will not serve this host's scope leaves its rosters to files.
                if matches!(self.stage, Stage::Answered(_)) && error.kind != Kind::Signature {
                    return Err(error);
                }
                return self.go_on();
            }
            ("error", _) => return Err(message.to_error()),
            _ => {}
        }
        Ok(None)
    }

    fn go_on(&mut self) -> Result<Option<Document>> {
        match &self.stage {
            Stage::Answered(answer) => Ok(Some(Document::clone(answer))),
            _ => self.submit().map(|()| None),
        }
    }

    fn record_once(&mut self, error: &Error) {
        if !std::mem::replace(&mut self.has_refused_a_roster, true) {
            roster::record_refusal(error, "server", &self.case.config);
        }
    }

    /// Says whether it was new. One that is good and cannot be kept ends the request, since the
    /// caller may have seen to that for the sake of an approver whom it removes.
    fn take_roster(&mut self, body: &[u8]) -> Result<bool> {
        let verdict = Courier::take(body, &self.case.config)?;
        if let Verdict::Refused(error) = &verdict {
            self.record_once(error);
        }
        Ok(matches!(verdict, Verdict::New))
    }

    /// Sends one batch at most, so that the relay cannot keep sudo from its deadline and signals.
    /// What is not sent stays in the outbox, so a failure only ends the sending.
    fn ship(&mut self) {
        if std::mem::take(&mut self.may_ship) {
            let relay = &self.relay;
            self.shipper.take_if(|it| it.acknowledge().and_then(|()| it.send_next(relay)).is_err());
        }
    }
}

fn wait(mut talk: Talk, signals: &Signals) -> Ruling<Document> {
    let (case, request) = (talk.case, &talk.own.request);
    let timeout = request.expires.since(request.created);
    let deadline_ms = identity::boot_ms()? + timeout.millis();
    let prompt_ms = identity::boot_ms()? + PROMPT_DELAY_MS;
    loop {
        let left_ms = deadline_ms.saturating_sub(identity::boot_ms()?);
        if left_ms == 0 {
            return Err(Kind::Expired
                .because(format!("timed out: no answer came within {timeout}"))
                .remedy("Ask again, or get a signed approval with: rsudo --ssr COMMAND")
                .into());
        }
        let mut fds =
            [talk.relay.as_fd(), signals.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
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
        let is_announced = matches!(talk.stage, Stage::Announced | Stage::Answered(_));
        let may_prompt = !has_news && (is_announced || identity::boot_ms()? >= prompt_ms);
        if let Some(is_final) = stop.or_else(|| (may_prompt && case.race.tend()).then_some(false)) {
            // A server that has not even taken the request must not hold up the password.
            let is_in_a_hurry = case.race.is_on() && !is_announced;
            if is_in_a_hurry {
                talk.relay.withdraw_within(HURRY)
            } else {
                talk.relay.withdraw()
            }
            let error = Kind::Refused
                .because("interrupted, so the request is withdrawn")
                .remedy("Run it again to ask again");
            return Err(Denial { is_final, ..error.into() });
        }
        for message in if has_news { talk.relay.receive()? } else { Vec::new() } {
            if let Some(answer) = talk.hear(&message)? {
                return Ok(answer);
            }
        }
        talk.ship();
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
