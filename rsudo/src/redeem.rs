//! `--signed`: running a request that came back as text.

use crate::caller::Caller;
use crate::cli::{Asking, Run};
use crate::invocation::Invocation;
use crate::output::Voice;
use crate::script::Script;
use crate::sudo::{self, Sudo};
use crate::{Exit, content, token, window};
use rsudo_core::document::Document;
use rsudo_core::facts::Binding;
use rsudo_core::request::Subject;
use rsudo_core::text::quote_words;
use rsudo_core::{Kind, Result};
use rsudo_host::binding::input;
use rsudo_host::demands::Asker;
use rsudo_host::handoff::Task;
use rsudo_host::requests;
use std::ffi::OsStr;

/// This path is timed against plain sudo. It starts only the one process, and reads no user file
/// unless content is hidden.
pub fn run(token: &OsStr, asking: &Asking, run: &Run, voice: Voice) -> Result<Exit> {
    let document = Document::parse(&token::read(token)?)?;
    let (request, loaded) = (document.request(), rsudo_host::config::load());
    let (caller, config) = (Caller::current()?, loaded.sound()?);
    let account = &caller.account;
    // Another host's program or run-as user may not exist here, which is not the thing to report.
    request.check_origin(&sudo::host()?, account.name())?;
    let resolved = match &request.subject {
        Subject::Command(_) | Subject::Detailed(..) if asking.json => {
            return Err(Kind::Usage.because("--json is for a window, and this is a command"));
        }
        Subject::Command(command) | Subject::Detailed(command, _) => {
            Some(Invocation::exactly(command).with_typed(asking, run).resolve(account)?)
        }
        Subject::Window(_) | Subject::Script(..)
            if run.words.is_empty() && !run.login && !run.shell =>
        {
            None
        }
        Subject::Window(_) | Subject::Script(..) => {
            return Err(Kind::Signature
                .because("this approval opens a window and runs no command")
                .remedy("Give it to rsudo --signed alone, then use sudo"));
        }
    };
    let approval =
        requests::verify_under(&document, resolved.as_ref(), Asker::new(account, config))?;
    caller.check_may_be_approved(resolved.as_ref(), config)?;
    voice.detail(|| {
        format!("request {} is approved by {}", request.id(), quote_words(approval.approvers()))
    });
    let input = request.facts().map(|facts| facts.input);
    let has_no_input = resolved.is_some() && input.flatten().is_none();
    if let Some(demands) = approval.demands().filter(|_| has_no_input && input::is_offered()) {
        demands.check_may_be_unseen("the input")?;
    }
    if matches!(input, Some(None | Some(Binding::Shown { .. }))) && input::is_offered() {
        voice
            .tell("the command gets the input that was approved, and none of what is piped in now");
    }
    let terms = content::terms_to_present(request, voice)?;
    let sudo = Sudo { terms, ..Sudo::new(Task::Present(document.armored()), voice) };
    match resolved {
        Some(resolved) => sudo.run(&resolved.command, run.exit_status),
        None => {
            let script = Script::of(request.script().unwrap_or_default(), run.exit_status)?;
            window::open(sudo, &caller, asking.json, script)
        }
    }
}
