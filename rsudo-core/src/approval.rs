//! Deciding whether a signed request is an approval on this host.

use crate::approvers::Approvers;
use crate::demands::Demands;
use crate::document::{Answer, Decision, Document};
use crate::panel::Panel;
use crate::pattern::Pattern;
use crate::request::{Request, Subject, Window};
use crate::signature::{fingerprint, signing_key};
use crate::text::quote;
use crate::time::{MAX_SKEW, Timestamp};
use crate::{Error, Kind, Result};
use ssh_key::public::KeyData;

/// A request that enough trusted people have approved. Only [`Approval::verify`] makes one.
#[derive(Debug)]
pub struct Approval {
    request: Request,
    approvers: Vec<String>,
    keys: Vec<String>,
    people: Vec<Person>,
    demands: Option<Demands>,
}

/// One person: all the names and keys that signatures have tied together, and what they decided.
#[derive(Debug)]
struct Person {
    names: Vec<String>,
    keys: Vec<KeyData>,
    decisions: Vec<Decision>,
}

impl Approval {
    pub fn verify(
        document: &Document,
        trusted: &Approvers,
        quorum: usize,
        now: Timestamp,
    ) -> Result<Self> {
        Self::verify_panels(document, trusted, &[Panel::anyone(quorum)], now)
    }

    /// Meets the panels of `demands`, and keeps the rest of them for whoever spends it.
    pub fn verify_demands(
        document: &Document,
        trusted: &Approvers,
        demands: Demands,
        now: Timestamp,
    ) -> Result<Self> {
        let approval = Self::verify_panels(document, trusted, &demands.panels, now)?;
        Ok(Self { demands: Some(demands), ..approval })
    }

    /// Each panel must be met. Someone who is on none of them has no say but to reject.
    pub fn verify_panels(
        document: &Document,
        trusted: &Approvers,
        panels: &[Panel],
        now: Timestamp,
    ) -> Result<Self> {
        let request = document.request();
        let mut people: Vec<Person> = Vec::new();
        let mut untrusted = None;
        for signed in document.decisions() {
            let key = signed.signature.public_key();
            let names = trusted.identify_signer(&signed.signature, now);
            if signed.decision.answer == Answer::Reject {
                return Err(rejection(&signed.decision, names.ok()));
            }
            match names {
                Err(error) => untrusted = untrusted.or(Some(error)),
                Ok(_) if signing_key(key) == document.requester_key() => {
                    untrusted =
                        Some(Kind::Signature.because("a request's own key cannot approve it"));
                }
                Ok(names) => {
                    let decisions = vec![signed.decision.clone()];
                    join(&mut people, Person { names, keys: vec![key.clone()], decisions });
                }
            }
        }
        check_time(request, now)?;
        for panel in panels {
            let count = people.iter().filter(|person| panel.has(&person.names)).count();
            if count < panel.quorum.max(1) {
                return Err(untrusted.unwrap_or_else(|| shortfall(count, panel)));
            }
        }
        people.retain(|person| panels.iter().any(|panel| panel.has(&person.names)));
        if people.is_empty() {
            return Err(shortfall(0, &Panel::anyone(1)));
        }
        Ok(Self {
            request: request.clone(),
            approvers: people.iter().filter_map(|person| person.names.first().cloned()).collect(),
            keys: people.iter().flat_map(|person| &person.keys).map(fingerprint).collect(),
            people,
            demands: None,
        })
    }

    pub fn request(&self) -> &Request {
        &self.request
    }

    /// What the host's rules demand, if it was verified against those.
    pub fn demands(&self) -> Option<&Demands> {
        self.demands.as_ref()
    }

    /// Whether the command may get nothing that its approvers did not read.
    pub fn must_be_seen(&self) -> bool {
        self.demands.as_ref().is_some_and(|demands| demands.must_be_seen_by.is_some())
    }

    /// The approvers, by this host's names for them.
    pub fn approvers(&self) -> &[String] {
        &self.approvers
    }

    /// The fingerprints of the keys that counted.
    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    /// How many of the approvers a server takes to be on `panel`.
    pub fn seated_on(&self, panel: &Panel) -> usize {
        self.people.iter().filter(|person| person.keys.iter().any(|key| panel.seats(key))).count()
    }

    fn decisions(&self) -> impl Iterator<Item = &Decision> {
        self.people.iter().flat_map(|person| &person.decisions)
    }

    /// The window that every approver agreed to, and when its clock started.
    pub fn window(&self, now: Timestamp) -> Result<Option<(Window, Timestamp)>> {
        let mut window = match &self.request.subject {
            Subject::Window(asked) | Subject::Script(asked, _) => asked.clone(),
            // `None` sorts first, so one approver who offered no window means there is none.
            Subject::Command(command) | Subject::Detailed(command, _) => {
                match self.decisions().map(|d| d.duration).min() {
                    Some(Some(duration)) => Window {
                        duration,
                        commands: vec![Pattern::exactly(command)?],
                        run_as: Some(command.run_as.clone()),
                    },
                    _ => return Ok(None),
                }
            }
        };
        let mut start = Timestamp(0);
        for decision in self.decisions() {
            if decision.decided > now.plus(MAX_SKEW)
                || decision.decided.plus(MAX_SKEW) < self.request.created
            {
                return Err(skew(&format!("the approval is dated {}", decision.decided), now));
            }
            start = start.max(decision.decided.min(now));
            window.duration = window.duration.min(decision.duration.unwrap_or(window.duration));
            if !decision.commands.is_empty() {
                window.commands = common(&window.commands, &decision.commands);
            }
        }
        if window.commands.is_empty() {
            return Err(Kind::Rejected
                .because("the approvers narrowed the window to commands with nothing in common")
                .remedy("Ask again for just what you need"));
        }
        Ok(Some((window, start)))
    }
}

/// Adds a signer, merging everyone who shares a name or a key with them.
fn join(people: &mut Vec<Person>, mut signer: Person) {
    let is_same = |a: &Person, b: &Person| {
        a.names.iter().any(|name| b.names.contains(name))
            || a.keys.iter().any(|key| b.keys.iter().any(|it| signing_key(it) == signing_key(key)))
    };
    while let Some(index) = people.iter().position(|person| is_same(person, &signer)) {
        let known = people.remove(index);
        signer.names.extend(known.names);
        signer.keys.extend(known.keys);
        signer.decisions.extend(known.decisions);
    }
    people.push(signer);
}

/// The patterns of either list that the other list covers.
fn common(a: &[Pattern], b: &[Pattern]) -> Vec<Pattern> {
    let mut both: Vec<Pattern> = Vec::new();
    for (these, those) in [(a, b), (b, a)] {
        for pattern in these.iter().filter(|pattern| those.iter().any(|p| p.covers(pattern))) {
            if !both.contains(pattern) {
                both.push(pattern.clone());
            }
        }
    }
    both
}

fn check_time(request: &Request, now: Timestamp) -> Result<()> {
    if now >= request.expires {
        let cause = format!("the request expired at {}", request.expires);
        return Err(Kind::Expired.because(cause).remedy("Make a new request"));
    }
    if request.created > now.plus(MAX_SKEW) {
        return Err(skew(&format!("the request is dated {}", request.created), now));
    }
    Ok(())
}

fn skew(claim: &str, now: Timestamp) -> Error {
    Kind::Expired
        .because(format!("clock skew: {claim}, but this host's time is {now}"))
        .remedy("Set the clocks right and make a new request")
}

fn rejection(decision: &Decision, names: Option<Vec<String>>) -> Error {
    let by = match names.as_deref() {
        Some([name, ..]) => quote(name),
        _ => format!("{} (whose key this host does not trust)", quote(&decision.approver)),
    };
    let why = decision.comment.as_ref().map(|comment| format!(": {}", quote(comment)));
    Kind::Rejected
        .because(format!("rejected by {by}{}", why.unwrap_or_default()))
        .remedy("Talk to the approver before you ask again")
}

fn shortfall(people: usize, panel: &Panel) -> Error {
    let quorum = panel.quorum;
    let cause = match people {
        _ if !panel.is_anyone() => format!("this needs the approval of {panel}, and has {people}"),
        0 => "nobody has signed this request yet".to_owned(),
        _ => format!("this host's quorum is {quorum} different people, and {people} approved"),
    };
    Kind::Signature.because(cause).remedy("Pass it to an approver for: rsudo-approve sign")
}
