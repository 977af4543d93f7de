//! Asking the server with the user's own key, on a host that is not registered itself.

use crate::child::{INTERRUPTS, Signals};
use crate::content::Petition;
use crate::output::{Voice, say};
use crate::settings::Settings;
use nix::sys::signal::Signal;
use nix::sys::signalfd::SfdFlags;
use rsudo::Waited;
use rsudo_client::{Client, Progress};
use rsudo_core::document::Document;
use rsudo_core::request::Request;
use rsudo_core::ssh_key::PrivateKey;
use rsudo_core::text::{excerpt, quote, quote_words};
use rsudo_core::{Kind, Result};
use rsudo_host::binding::Use;
use rsudo_host::demands::Asker;
use rsudo_host::requests::{self, Ask};
use rsudo_host::{failed, relay};

/// Who puts a request to the server.
pub enum Route {
    /// The module, through its relay.
    Host,
    OwnKey,
    None,
}

impl Route {
    pub fn find(settings: &Settings) -> Self {
        match settings.config.server.url {
            Some(_) if settings.system_names_server && relay::is_registered(&settings.config) => {
                Self::Host
            }
            Some(_) => Self::OwnKey,
            None => Self::None,
        }
    }
}

pub enum Answer {
    /// The signed request, which has passed the first phase.
    Approved(Box<Document>),
    Interrupted(Signal),
}

pub fn ask(petition: Petition) -> Result<Answer> {
    let lifetime = petition.settings.timeout(petition.asking.timeout);
    let (document, key) = petition.sign(lifetime, Use::Now)?;
    submit(petition, &document, key)
}

pub fn submit(petition: Petition, document: &Document, key: PrivateKey) -> Result<Answer> {
    let Petition { ask, caller, settings, voice, .. } = petition;
    let asker = Asker::new(&caller.account, &settings.config);
    let command = if let Ask::Command(resolved) = ask { Some(resolved) } else { None };
    let panels = requests::panels(document.request(), command, asker)?;
    let server = settings.server()?;
    voice.detail(|| format!("asking {} with your own key", server.url()));
    let client = Client::new(server, key);
    let waited = rsudo::block_on(async {
        let signals = Signals::hold(INTERRUPTS, SfdFlags::SFD_NONBLOCK);
        let signals = signals.map_err(failed("watch for", "signals"))?;
        let report = |progress| report(progress, document.request(), voice);
        rsudo::ask_panels(&client, document, &panels, signals.wait(), report).await
    })?;
    let mut answer = match waited {
        Waited::Answered(answer) => answer,
        Waited::Stopped(stop, withdrawn) => {
            match withdrawn {
                Ok(()) => say("interrupted, so the request is withdrawn"),
                Err(error) => say(error.at("interrupted, and the request is left to expire")),
            }
            return Ok(Answer::Interrupted(stop.map_err(failed("read", "a signal"))?));
        }
    };
    if answer.request() != document.request() {
        return Err(Kind::Signature.because("the server's answer is for another request"));
    }
    let approval = requests::verify_under(&answer, command, asker)?;
    voice.tell(format_args!("approved by {}", quote_words(approval.approvers())));
    answer.attach(document.content()?.attachments())?;
    Ok(Answer::Approved(answer))
}

fn report(progress: Progress, request: &Request, voice: Voice) {
    voice.tell(match progress {
        Progress::Accepted(receipt) => format!(
            "waiting for approval of request {} on {}, {} left (Ctrl-C to withdraw): {}",
            request.id(),
            quote(&request.host.name),
            request.expires.min(receipt.deadline.0).since(rsudo_client::now()),
            excerpt(&request.summary(), 300),
        ),
        Progress::Approvals(receipt) => {
            format!("{} of {} approvals so far", receipt.approvals, receipt.quorum)
        }
        Progress::Interrupted(error) => format!("still waiting: {}", error.cause),
    });
}
