//! Who is asking, what they hold, and whether an approval could do them any good.

use crate::cli::Asking;
use crate::output::Voice;
use crate::sudo;
use rsudo_core::command::Resolved;
use rsudo_core::config::Config;
use rsudo_core::decision::{Call, Facts, Verdict, check_ceiling, decide_by};
use rsudo_core::grant::{Grant, check_reason};
use rsudo_core::text::{quote, shell_quote};
use rsudo_core::{Kind, Result};
use rsudo_host::accounts::Account;
use rsudo_host::grants::Trust;
use rsudo_host::identity;
use rsudo_host::process::Process;
use rsudo_host::requests::Ask;
use rsudo_host::standing::Standing;

pub struct Caller {
    pub account: Account,
    pub standing: Standing,
}

impl Caller {
    pub fn current() -> Result<Self> {
        let account = Account::caller()?;
        let standing = Standing::of(&account, identity::boot_ms, Trust::Peek)?;
        Ok(Self { account, standing })
    }

    pub fn is_root(&self) -> bool {
        self.account.user.uid.is_root()
    }

    /// Without the windows of scripts that this process is no part of.
    pub fn live_grants(&self) -> Result<Vec<Grant>> {
        let (now, process) = (identity::now()?, Process::current()?);
        let grants = self.standing.live(&now).map(|stored| stored.grant.clone());
        Ok(grants.filter(|grant| process.is_within(&grant.holder)).collect())
    }

    /// Whether a command is neither covered already nor beyond what a person may approve.
    pub fn needs_approval(&self, resolved: &Resolved, config: &Config) -> Result<bool> {
        let facts = Facts {
            user: self.account.name(),
            enrolled: self.standing.enrolled,
            has_terminal: has_terminal()?,
            call: &Call::Run(resolved.clone()),
            grants: &self.live_grants()?,
            lapsed: None,
        };
        let rules = config.rules.for_call(&self.account, Some(resolved), true)?;
        Ok(matches!(decide_by(&facts, &config.policy, &rules), Verdict::NeedsApproval(_)))
    }

    pub fn check_sudo_can_start(&self) -> Result<()> {
        if !self.is_root() && nix::sys::prctl::get_no_new_privs() == Ok(true) {
            return Err(Kind::Refused
                .because("no_new_privs is set for this process, so sudo cannot become root")
                .remedy("Run it outside the sandbox or container that sets this flag. An agent can use rsudo mcp"));
        }
        Ok(())
    }

    pub fn check_enrolled(&self) -> Result<()> {
        if self.is_root() {
            return Err(Kind::Usage
                .because("root needs no approval")
                .remedy("Run the command directly, or run rsudo as the user who asks"));
        }
        if !self.standing.enrolled {
            // On a host that is not set up, enrolling is not the next step.
            sudo::host()?;
            let name = self.account.name();
            return Err(Kind::Refused.because(format!("{} is not enrolled", quote(name))).remedy(
                format!("Ask an administrator to run: rsudo-grant enroll {}", shell_quote(name)),
            ));
        }
        Ok(())
    }

    /// What must hold for an approval to be redeemed, sudoers aside.
    pub fn check_may_be_approved(&self, ask: Option<&Resolved>, config: &Config) -> Result<()> {
        self.check_sudo_can_start()?;
        self.check_enrolled()?;
        let call = ask.cloned().map_or(Call::Validate, Call::Run);
        check_ceiling(&call, config.policy.require_tty && has_terminal()?, &config.policy)
    }

    /// Everything that can be known before an approver is troubled.
    pub fn check_worth_asking(&self, ask: Ask, config: &Config, voice: Voice) -> Result<()> {
        let Ask::Command(resolved) = ask else { return self.check_may_be_approved(None, config) };
        self.check_may_be_approved(Some(resolved), config)?;
        sudo::check_sudoers(&resolved.command)?;
        // No sudo can be asked about variables beforehand.
        if !resolved.command.variables.is_empty() && config.policy.sudoers_rule.contains("NOSETENV")
        {
            voice.tell(
                "sudoers will refuse any variable that is not in env_keep or env_check. \
                 To pass another, ask for: env NAME=value COMMAND",
            );
        }
        Ok(())
    }
}

fn has_terminal() -> Result<bool> {
    Ok(Process::current()?.terminal.is_some())
}

/// The requester's reason: `--reason`, or else `RSUDO_REASON`.
pub fn reason(asking: &Asking) -> Result<Option<String>> {
    let inherited = || Some(std::env::var_os("RSUDO_REASON")?.to_string_lossy().into_owned());
    let reason = asking.reason.clone().or_else(inherited).filter(|reason| !reason.is_empty());
    reason.as_deref().map_or(Ok(()), check_reason).map(|()| reason)
}
