//! Carries out one order of the MCP server, as far as the start of sudo.

use super::launch::{self, Launch};
use super::withhold;
use crate::caller::Caller;
use crate::cli::{Asking, Run};
use crate::content::{self, Petition};
use crate::invocation::Invocation;
use crate::live::{self, Route};
use crate::output::Voice;
use crate::settings::Settings;
use crate::{Exit, offline, status, sys, window};
use nix::sys::signal::{SigSet, Signal};
use rsudo::slip::{Note, Order, Slip};
use rsudo::write_options;
use rsudo_core::command::Command;
use rsudo_core::document::Document;
use rsudo_core::grant::check_reason;
use rsudo_core::pattern::Pattern;
use rsudo_core::request::{Subject, Window};
use rsudo_core::text::{excerpt, quote};
use rsudo_core::{Kind, Result};
use rsudo_host::binding::{Use, input};
use rsudo_host::handoff::{Errand, Task, Terms};
use rsudo_host::requests::{self, Ask};
use rsudo_host::{failed, identity};
use std::ffi::{OsStr, OsString};
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// Progress would mix with the command's own standard error.
const VOICE: Voice = Voice { verbose: false, quiet: true };

enum Next {
    Sudo(Box<Launch>),
    Stop(Note),
}

struct Worker<'a> {
    slip: &'a Slip,
    caller: Caller,
    settings: Settings,
}

pub fn run(helpers: &Path) -> Result<Exit> {
    let (slip, order) = Slip::receive().map_err(|error| {
        Kind::Usage.because(format!("cannot read the order: {error}")).remedy("Restart rsudo mcp")
    })?;
    let work = || {
        detach().map_err(failed("detach", "the worker"))?;
        input::replace(order.input().as_bytes())?;
        let (caller, settings) = (Caller::current()?, Settings::load(VOICE)?);
        let worker = Worker { slip: &slip, caller, settings };
        match worker.prepare(order, helpers)? {
            Next::Sudo(launch) => match launch.become_sudo(&slip, &worker.caller)? {},
            Next::Stop(note) => Result::Ok(note),
        }
    };
    let note = work().unwrap_or_else(|error| Note::Failed {
        code: error.kind as u8,
        message: error.to_string(),
    });
    slip.write(&note).map(|()| Exit::SUCCESS).map_err(failed("answer", "the MCP server"))
}

/// Leaves the terminal of the agent's host program, through which a command could get input that
/// nobody was shown. From the start of sudo it is the module that notices when the server has gone.
fn detach() -> nix::Result<()> {
    [Signal::SIGTERM, Signal::SIGCHLD].into_iter().for_each(sys::restore_default);
    SigSet::empty().thread_set_mask()?;
    nix::sys::prctl::set_pdeathsig(Signal::SIGTERM)?;
    nix::unistd::setsid().map(drop)
}

impl Worker<'_> {
    fn prepare(&self, order: Order, helpers: &Path) -> Result<Next> {
        match order {
            Order::Run { command, reason, directory, run_as, pin, .. } => {
                directory.map_or(Ok(()), |path| enter(path.as_ref()))?;
                let words = command.into_iter().map(OsString::from).collect();
                let pin = pin.into_iter().map(PathBuf::from).collect();
                let asking = Asking { user: run_as, ..asking(reason)? };
                self.command(&asking, &Run { words, pin, ..Run::default() })
            }
            Order::Write { path, reason, mode, owner, .. } => {
                mode.as_deref().map(write_options::mode).transpose()?;
                owner.as_deref().map(write_options::owner).transpose()?;
                let mut words = vec![helpers.join("rsudo-write").into_os_string()];
                for (option, value) in [("--mode", mode), ("--owner", owner)] {
                    words.extend(value.into_iter().flat_map(|value| [option.into(), value.into()]));
                }
                words.push(real_place(write_options::path(path.into())?)?.into());
                enter("/".as_ref())?;
                self.command(&asking(reason)?, &Run { words, ..Run::default() })
            }
            Order::Window { duration, reason, commands } => {
                self.window(&duration, &commands, &asking(reason)?)
            }
            Order::Present { id, signed, .. } => {
                let document = Document::parse(signed.as_bytes())?;
                if document.request().id() != id {
                    let other = document.request().id();
                    return Err(Kind::Signature.because(format!("this text is request {other}")));
                }
                self.present(&document)
            }
            Order::Status => status::show(true, VOICE).map(|()| Next::Stop(Note::Finished)),
            Order::Release => match window::release(Voice { quiet: false, ..VOICE })? {
                Exit::SUCCESS => Ok(Next::Stop(Note::Finished)),
                _ => Err(Kind::Refused.because("sudo refused to release the grants")),
            },
        }
    }

    fn command(&self, asking: &Asking, run: &Run) -> Result<Next> {
        let Self { caller, settings, .. } = self;
        launch::check_caller(caller)?;
        if run.words.iter().any(|word| word.as_bytes().contains(&0)) {
            return Err(Kind::Usage.because("a command's words cannot hold a NUL"));
        }
        let mut resolved =
            Invocation::default().with_typed(asking, run).resolve(&caller.account)?;
        launch::check_command(&resolved.command, caller)?;
        let mut terms = content::terms(run, &mut resolved)?;
        // A pattern for /run would otherwise reach any file of the user's, by way of its copy.
        let is_unlimited = caller.live_grants()?.iter().any(|grant| grant.scope.is_unlimited());
        terms.must_be_seen = !is_unlimited && !terms.pins.is_empty();
        let is_covered =
            !terms.must_be_seen && !caller.needs_approval(&resolved, &settings.config)?;
        if is_covered || matches!(Route::find(settings), Route::Host) {
            return Ok(self.launch(Some(resolved.command), Task::Run, terms, Some(asking)));
        }
        self.ask_with_own_key(Ask::Command(&resolved), &terms, asking)
    }

    fn window(&self, duration: &str, patterns: &[String], asking: &Asking) -> Result<Next> {
        let Self { caller, settings, .. } = self;
        launch::check_caller(caller)?;
        let pin = |text: &String| window::pin(&text.parse()?, &caller.account);
        let mut commands = patterns.iter().map(pin).collect::<Result<Vec<_>>>()?;
        commands.extend(patterns.is_empty().then(Pattern::any));
        let window = Window { duration: duration.parse()?, commands, run_as: None };
        let ask = Ask::Window(&window);
        let Route::Host = Route::find(settings) else {
            return self.ask_with_own_key(ask, &Terms::default(), asking);
        };
        // A window that is out of bounds deserves a better word than an unreadable errand gets.
        requests::make_under(ask, &caller.account, &settings.config, None, settings.timeout(None))?;
        Ok(self.launch(None, Task::Request(window), Terms::default(), Some(asking)))
    }

    fn ask_with_own_key(&self, ask: Ask, terms: &Terms, asking: &Asking) -> Result<Next> {
        let Self { caller, settings, slip } = self;
        let petition = Petition { ask, terms, asking, caller, settings, voice: VOICE };
        let is_offline = matches!(Route::find(settings), Route::None);
        let lifetime = if is_offline { offline::LIFETIME } else { settings.timeout(None) };
        // Unlike `rsudo --signed`, nothing here can be given other input later.
        let (whole, key) = petition.sign(lifetime, Use::Now)?;
        let document = withhold::files(&whole, &key)?;
        let id = document.request().id();
        if is_offline {
            return Ok(Next::Stop(Note::ToSign { id, text: document.armored() }));
        }
        slip.write(&Note::Asked(id)).map_err(failed("answer", "the MCP server"))?;
        match live::submit(petition, &document, key)? {
            live::Answer::Approved(approved) => self.present(&approved),
            live::Answer::Interrupted(_) => Err(Kind::Refused.because("the request is withdrawn")),
        }
    }

    fn present(&self, document: &Document) -> Result<Next> {
        let (request, account) = (document.request(), &self.caller.account);
        request.check_origin(&identity::host()?, account.name())?;
        let command = match &request.subject {
            Subject::Command(command) | Subject::Detailed(command, _) => Some(command.clone()),
            Subject::Window(_) => None,
            Subject::Script(..) => {
                return Err(Kind::Usage.because("this approval is for a script's window"));
            }
        };
        command.iter().try_for_each(|it| enter(OsStr::from_bytes(&it.directory).as_ref()))?;
        let terms = content::terms_to_present(request, VOICE)?;
        Ok(self.launch(command, Task::Present(document.armored()), terms, None))
    }

    fn launch(
        &self,
        command: Option<Command>,
        task: Task,
        terms: Terms,
        asking: Option<&Asking>,
    ) -> Next {
        // What the module says of a window is the result.
        let errand =
            Errand { task, timeout: Some(self.settings.timeout(None)), quiet: command.is_some() };
        let reason = asking.and_then(|asking| asking.reason.clone());
        Next::Sudo(Box::new(Launch { command, errand, terms, reason }))
    }
}

fn asking(reason: String) -> Result<Asking> {
    if reason.trim().is_empty() || reason.contains('\0') {
        return Err(Kind::Usage.because("the approver needs a reason, in plain text"));
    }
    check_reason(&reason).map(|()| Asking { reason: Some(reason), ..Asking::default() })
}

fn enter(directory: &Path) -> Result<()> {
    std::env::set_current_dir(directory)
        .map_err(|error| Kind::Usage.because(format!("cannot enter {}: {error}", name(directory))))
}

/// Where a path leads, as far as the user can see, so that the approver reads the real place.
fn real_place(path: PathBuf) -> Result<PathBuf> {
    let fault = |why| Kind::Usage.because(format!("cannot write {}: {why}", name(&path)));
    if let Ok(real) = path.canonicalize() {
        return if real.is_file() { Ok(real) } else { Err(fault("it is not a plain file")) };
    }
    match path.parent().map(Path::canonicalize).zip(path.file_name()) {
        Some((Ok(folder), name)) => Ok(folder.join(name)),
        Some((Err(error), _)) if error.kind() == ErrorKind::NotFound => {
            Err(fault("its folder is missing").remedy("Make the folder first"))
        }
        _ => Ok(path),
    }
}

fn name(path: &Path) -> String {
    excerpt(&quote(path.as_os_str().as_bytes()), 200)
}
