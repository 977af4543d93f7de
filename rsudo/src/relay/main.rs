//! `rsudo-relay`: the host's voice on the network.
//!
//! Root starts it as a user that owns nothing, and speaks to it on standard input and output, in
//! the protocol of [`rsudo_host::relay`]. It lives exactly as long as its input stays open.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod link;
mod watch;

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
use rsudo_core::{Kind, Result};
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
    let mut greeting = Greeting::default();
    while let Some(message) = link.next().await? {
        match message.name.as_str() {
            "ask" => return ask(&greeting, &Request::parse(text(&message)?)?, link).await,
            "watch" => return watch::run(&greeting.client()?.0, link).await,
            _ => greeting.note(&message)?,
        }
    }
    Ok(())
}

async fn ask(greeting: &Greeting, request: &Request, mut link: Link) -> Result<()> {
    let (client, key) = greeting.client()?;
    let content = Content::parse(request.facts(), &greeting.content)?;
    let document = Document::sign_with(request.clone(), content.attachments(), key)?;
    let hung_up = async { while let Ok(Some(_)) = link.next().await {} };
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

/// What root says before it gives the task.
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
    fn note(&mut self, message: &Message) -> Result<()> {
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
            _ => return Err(not_understood(message)),
        }
        Ok(())
    }

    fn client(&self) -> Result<(Client, &PrivateKey)> {
        let (true, Some(url), Some(key)) = (self.has_version, &self.url, &self.key) else {
            return Err(Kind::Usage.because("the relay was given no version, server or key"));
        };
        let trust = self.trust.clone().unwrap_or(Trust::System);
        Ok((Client::new(Server::new(url, trust, self.proxy.as_deref())?, key.clone()), key))
    }
}

fn text(message: &Message) -> Result<&str> {
    std::str::from_utf8(&message.body).map_err(|_| not_understood(message))
}
