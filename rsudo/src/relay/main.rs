//! `rsudo-relay`: the host's voice on the network.
//!
//! Root starts it as a user that owns nothing, and speaks to it on standard input and output, in
//! the protocol of [`rsudo_host::relay`]. It lives exactly as long as its input stays open.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod chores;
mod link;

use chores::Chores;
use link::{Link, not_understood, send};
use nix::sys::prctl;
use rsudo::Waited;
use rsudo_client::{Client, Progress, Server, Trust};
use rsudo_core::content::Content;
use rsudo_core::document::Document;
use rsudo_core::panel::Panel;
use rsudo_core::request::Request;
use rsudo_core::ssh_key::PrivateKey;
use rsudo_core::text::number;
use rsudo_core::{Error, Kind, Result};
use rsudo_host::failed;
use rsudo_host::relay::Message;
use std::io::{IsTerminal, Write};
use std::process::ExitCode;

fn main() -> ExitCode {
    if std::env::args_os().len() > 1 || std::io::stdin().is_terminal() {
        let about = "rsudo-relay: pam_rsudo and rsudo-grant start this helper. See rsudo(1).";
        let _ = writeln!(std::io::stderr(), "{about}");
        return ExitCode::from(Kind::Usage as u8);
    }
    match lock_down().and_then(|()| rsudo::block_on(serve())) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            send(&Message::error(&error));
            ExitCode::from(error.kind as u8)
        }
    }
}

/// Done before the host key arrives, so that no other relay can read it out of this one.
fn lock_down() -> Result<()> {
    prctl::set_dumpable(false)
        .and_then(|()| prctl::set_no_new_privs())
        .map_err(failed("lock down", "rsudo-relay"))
}

async fn serve() -> Result<()> {
    let mut link = Link::open()?;
    let (mut greeting, mut chores) = (Greeting::default(), None);
    while let Some(message) = link.next().await? {
        if greeting.note(&message)? {
            continue;
        }
        let chores = match &mut chores {
            Some(chores) => chores,
            None => chores.insert(Chores::new(greeting.client()?)),
        };
        match message.name.as_str() {
            "ask" => ask(&greeting, &Request::parse(text(&message)?)?, &mut link, chores).await?,
            _ => chores.start(message, || greeting.client())?,
        }
    }
    Ok(())
}

async fn ask(
    greeting: &Greeting,
    request: &Request,
    link: &mut Link,
    chores: &mut Chores,
) -> Result<()> {
    let (client, key) = (chores.client().clone(), greeting.key()?);
    let content = Content::parse(request.facts(), &greeting.content)?;
    let document = Document::sign_with(request.clone(), content.attachments(), key)?;
    let hung_up = async {
        while let Ok(Some(message)) = link.next().await {
            // No chore is worth the request.
            let _ = chores.start(message, || greeting.client());
        }
    };
    let report = |progress| {
        if let Progress::Accepted(_) = progress {
            send(&Message::new("waiting", ""));
        }
    };
    if let Waited::Answered(answer) =
        rsudo::ask_panels(&client, &document, &greeting.panels, hung_up, report).await?
    {
        send(&Message::new("answer", answer.without_content().armored()));
    }
    Ok(())
}

/// What root says before it gives a task.
#[derive(Default)]
struct Greeting {
    has_version: bool,
    url: Option<String>,
    key: Option<PrivateKey>,
    trust: Option<Trust>,
    proxy: Option<String>,
    panels: Vec<Panel>,
    content: String,
}

impl Greeting {
    /// Says whether the message was part of this, and not a task.
    fn note(&mut self, message: &Message) -> Result<bool> {
        let body = &message.body;
        match message.name.as_str() {
            "version" if body == b"1" => self.has_version = true,
            "url" => self.url = Some(text(message)?.to_owned()),
            "key" => self.key = Some(rsudo::parse_key(body).map_err(|e| e.at("the host key"))?),
            "ca" => self.trust = Some(Trust::from_pem(body).map_err(|e| e.at("server.ca_cert"))?),
            "proxy" => self.proxy = Some(text(message)?.to_owned()),
            "content" => self.content = text(message)?.to_owned(),
            "quorum" => self.panels.push(Panel::anyone(number(text(message)?)?)),
            "panel" => self.panels.push(Panel::parse(text(message)?)?),
            "ask" | "watch" | "holding" | "fetch" | "events" => return Ok(false),
            _ => return Err(not_understood(message)),
        }
        Ok(true)
    }

    fn key(&self) -> Result<&PrivateKey> {
        self.key.as_ref().filter(|_| self.has_version).ok_or_else(incomplete)
    }

    fn client(&self) -> Result<Client> {
        let (url, key) = (self.url.as_ref().ok_or_else(incomplete)?, self.key()?);
        let trust = self.trust.clone().unwrap_or(Trust::System);
        Ok(Client::new(Server::new(url, trust, self.proxy.as_deref())?, key.clone()))
    }
}

fn incomplete() -> Error {
    Kind::Usage.because("the relay was given no version, server or key")
}

fn text(message: &Message) -> Result<&str> {
    std::str::from_utf8(&message.body).map_err(|_| not_understood(message))
}
