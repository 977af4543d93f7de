//! The facts of this sudo call, read from the kernel rather than from anything sudo exports.

use rsudo_core::decision::Call;
use rsudo_core::sudo_args::{Action, SudoArgs};
use rsudo_core::text::{Bytes, excerpt, quote_words};
use rsudo_core::{Kind, Result, grant};
use rsudo_host::accounts::Account;
use rsudo_host::audit::Record;
use rsudo_host::handoff::{self, Errand, Handoff};
use rsudo_host::process::{self, Environment, Process};
use rsudo_host::resolve::{Context, resolve};
use rsudo_host::{standing, sudoers};

pub struct SudoCall {
    pub process: Process,
    pub call: Call,
    /// The defaults, if the command line was not understood.
    pub args: SudoArgs,
    /// The caller's own claim. It is recorded and shown, and decides nothing.
    pub reason: Option<String>,
    /// What `rsudo` wants done, if it started this sudo.
    pub errand: Option<Errand>,
    argv: Vec<Bytes>,
}

impl SudoCall {
    /// Also fills in `handoff`, so that `rsudo` can be told of any later failure.
    pub fn gather(account: &Account, handoff: &mut Option<Handoff>) -> Result<Self> {
        let (argv, environment) = (process::arguments()?, Environment::of("self")?);
        let variable = |name| environment.values(name).next().filter(|value| !value.is_empty());
        let errand;
        (*handoff, errand) = variable(handoff::VARIABLE).map(Handoff::receive).transpose()?.unzip();
        let shells = environment.values("SHELL").collect();
        let context =
            Context { account, shells, search_path: &|| search_path(account, &environment) };
        let args = SudoArgs::parse(&argv);
        let call = match &args {
            Ok(SudoArgs { action: Action::List, .. }) => Call::List,
            Ok(SudoArgs { action: Action::Validate, .. }) => Call::Validate,
            Ok(args) => resolve(args, &context).map_or_else(Call::Unknown, Call::Run),
            Err(error) => Call::Unknown(error.clone()),
        };
        let reason =
            variable("RSUDO_REASON").map(|text| String::from_utf8_lossy(text).into_owned());
        Ok(Self {
            process: Process::current()?,
            call,
            args: args.unwrap_or_default(),
            reason,
            errand,
            argv,
        })
    }

    /// The command if it is known exactly, and otherwise sudo's whole command line.
    pub fn line(&self) -> String {
        match &self.call {
            Call::Run(resolved) => resolved.command.line(),
            _ => quote_words(&self.argv),
        }
    }

    pub fn describe(&self, record: Record) -> Record {
        let reason = self.reason.as_ref().map(|text| excerpt(text, grant::MAX_REASON_BYTES));
        let record = record.maybe("reason", reason);
        match &self.call {
            Call::Run(resolved) => record.command(&resolved.command),
            _ => record.with("command", self.line()),
        }
    }

    pub fn is_quiet(&self) -> bool {
        self.errand.as_ref().is_some_and(|errand| errand.quiet)
    }
}

/// The folders that this sudo searched for a bare name.
fn search_path(account: &Account, environment: &Environment) -> Result<String> {
    let path = sudoers::search_path()?;
    // The original sudo shows the path that it used here, and sudo-rs the one that it falls back on.
    let is_the_same_anyway = || {
        environment.values("PATH").count() <= 1
            && std::env::var_os("PATH").is_some_and(|used| *used == *path.folders)
    };
    if path.is_pinned && !is_the_same_anyway() && !standing::is_surely_in_alias(account)? {
        return Err(Kind::Refused
            .because("sudo may have searched your own PATH for this program")
            .remedy("Give the program's full path"));
    }
    Ok(path.folders)
}
