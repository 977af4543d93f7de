//! `rsudo request` and `rsudo release`: asking for a window, and giving it back.

use crate::caller::{self, Caller};
use crate::cli::Request;
use crate::content::Petition;
use crate::invocation::on_some_path;
use crate::live::{self, Route};
use crate::output::{Voice, print_json};
use crate::script::Script;
use crate::settings::Settings;
use crate::sudo::Sudo;
use crate::{Exit, offline, status};
use rsudo_core::command::RunAs;
use rsudo_core::grant::Holder;
use rsudo_core::pattern::Pattern;
use rsudo_core::request::Window;
use rsudo_core::{Kind, Result};
use rsudo_host::accounts::{self, Account};
use rsudo_host::grants::Stored;
use rsudo_host::handoff::{Task, Terms};
use rsudo_host::requests::{self, Ask};
use rsudo_host::{identity, resolve};
use std::os::unix::ffi::OsStringExt;

pub fn request(request: Request, voice: Voice) -> Result<Exit> {
    let Request { duration, commands: patterns, ref asking, exit_status, script } = request;
    let words: Vec<_> = script.into_iter().map(OsStringExt::into_vec).collect();
    let script = Script::of(&words, exit_status)?;
    if !asking.ssr && asking.output.is_some() {
        return Err(Kind::Usage.because("--output goes with --ssr"));
    }
    let (settings, caller) = (Settings::load(voice)?, Caller::current()?);
    let patterns = if patterns.is_empty() { vec![Pattern::any()] } else { patterns };
    let target = asking.user.as_deref().map(accounts::find_user).transpose()?;
    let window = Window {
        duration,
        commands: patterns.iter().map(|p| pin(p, &caller.account)).collect::<Result<_>>()?,
        run_as: target.map(|user| RunAs::user(user.name)),
    };
    let ask = if script.is_some() { Ask::Script(&window, &words) } else { Ask::Window(&window) };
    let terms = &Terms::default();
    let petition = Petition { ask, terms, asking, caller: &caller, settings: &settings, voice };
    if asking.ssr {
        return offline::make(petition);
    }
    caller.check_worth_asking(ask, &settings.config, voice)?;
    let (reason, timeout) = (caller::reason(asking)?, settings.timeout(asking.timeout));
    // A trial run, since a window that is out of bounds deserves a better word than the module's
    // refusal to read its errand.
    requests::make_under(ask, &caller.account, &settings.config, reason.clone(), timeout)?;
    let task = match Route::find(&settings) {
        Route::Host if script.is_some() => Task::Script(window, words.clone()),
        Route::Host => Task::Request(window),
        Route::OwnKey => match live::ask(petition)? {
            live::Answer::Approved(document) => Task::Present(document.armored()),
            live::Answer::Interrupted(signal) => return Ok(Exit::Signal(signal)),
        },
        Route::None => {
            return Err(Kind::Signature
                .because("neither you nor this host is registered with a server")
                .remedy("Add --ssr for a request to be signed, or run: rsudo register INVITE"));
        }
    };
    let sudo = Sudo { timeout: Some(timeout), reason, ..Sudo::new(task, voice) };
    open(sudo, &caller, asking.json, script)
}

pub fn pin(pattern: &Pattern, account: &Account) -> Result<Pattern> {
    match on_some_path(|path| resolve::pin_pattern(pattern.clone(), account, path))? {
        (pinned, false) => Ok(pinned),
        (pinned, true) => Err(Kind::Refused
            .because(format!("you could replace the program in {pinned}, so no scope covers it"))
            .remedy("Ask an administrator to install it where only root can write")),
    }
}

/// Runs an errand that opens a window, and then the script that it is for. The module describes the
/// window, and `json` does so for programs.
pub fn open(sudo: Sudo, before: &Caller, json: bool, script: Option<Script>) -> Result<Exit> {
    let exit = sudo.validate()?;
    if json && exit == Exit::SUCCESS {
        let is_new = |stored: &&Stored| {
            let mut earlier = before.standing.grants.iter();
            stored.grant.request.is_some() && earlier.all(|old| old.grant.id != stored.grant.id)
        };
        let after = Caller::current()?.standing.grants;
        let gone = || Kind::Expired.because("the window was closed as soon as it opened");
        let opened = after.iter().rfind(is_new).ok_or_else(gone)?;
        print_json(status::grant_json(opened, &identity::now()?))?;
    }
    script.filter(|_| exit == Exit::SUCCESS).map_or(Ok(exit), Script::run)
}

pub fn release(voice: Voice) -> Result<Exit> {
    let caller = Caller::current()?;
    // sudo might turn such a user away before the module could say this.
    if caller.standing.live(&identity::now()?).all(|it| it.grant.holder == Holder::Enrolled) {
        voice.tell("you hold no grant of your own");
        return Ok(Exit::SUCCESS);
    }
    caller.check_sudo_can_start()?;
    Sudo::new(Task::Release, voice).validate()
}
