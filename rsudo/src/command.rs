//! `rsudo COMMAND`: finds the shortest route by which a command may run.

use crate::caller::{self, Caller};
use crate::cli::{Asking, Run};
use crate::content::{self, Petition};
use crate::invocation::Invocation;
use crate::live::{self, Route};
use crate::output::Voice;
use crate::settings::Settings;
use crate::sudo::Sudo;
use crate::{Exit, offline};
use rsudo_core::command::Mode;
use rsudo_core::{Kind, Result};
use rsudo_host::handoff::{Task, Terms};
use rsudo_host::requests::Ask;

pub fn run(asking: &Asking, run: &Run, voice: Voice) -> Result<Exit> {
    if !asking.ssr && (asking.output.is_some() || asking.json) {
        return Err(Kind::Usage.because("--output and --json go with --ssr"));
    }
    let (settings, caller) = (Settings::load(voice)?, Caller::current()?);
    let mut resolved = Invocation::default().with_typed(asking, run).resolve(&caller.account)?;
    // The module takes no part in root's calls, so nothing would make a copy.
    let terms =
        if caller.is_root() { Terms::default() } else { content::terms(run, &mut resolved)? };
    let (ask, command) = (Ask::Command(&resolved), &resolved.command);
    let petition =
        Petition { ask, terms: &terms, asking, caller: &caller, settings: &settings, voice };
    if asking.ssr {
        return offline::make(petition);
    }
    caller.check_sudo_can_start()?;
    if !caller.is_root() && caller.live_grants()?.is_empty() {
        caller.check_enrolled()?;
    }
    let mut sudo = Sudo {
        timeout: Some(settings.timeout(asking.timeout)),
        reason: caller::reason(asking)?,
        terms: terms.clone(),
        ..Sudo::new(Task::Run, voice)
    };
    // In every other case the module has the answer at hand, and will record it.
    if caller.needs_approval(&resolved, &settings.config)? {
        match Route::find(&settings) {
            Route::OwnKey => match live::ask(petition)? {
                live::Answer::Approved(document) => {
                    sudo.terms = content::terms_to_present(document.request(), voice)?;
                    sudo.task = Task::Present(document.armored());
                }
                live::Answer::Interrupted(signal) => return Ok(Exit::Signal(signal)),
            },
            // The module consults sudoers itself, but only about a plain command.
            Route::Host if command.mode != Mode::Direct || !command.variables.is_empty() => {
                caller.check_worth_asking(ask, &settings.config, voice)?;
            }
            Route::Host | Route::None => {}
        }
    }
    sudo.run(command, run.exit_status)
}
