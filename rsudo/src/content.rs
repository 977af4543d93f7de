//! The requester's side of binding input and files: `--pin`, `--hide-input`, and signing.

use crate::caller::{self, Caller};
use crate::cli::{Asking, Run};
use crate::key;
use crate::output::Voice;
use crate::settings::Settings;
use rsudo_core::command::{Command, Resolved};
use rsudo_core::content::sha256;
use rsudo_core::document::Document;
use rsudo_core::facts::{Binding, MAX_ITEMS, Salt};
use rsudo_core::pin::Pin;
use rsudo_core::request::Request;
use rsudo_core::ssh_key::PrivateKey;
use rsudo_core::text::{excerpt, quote};
use rsudo_core::time::Duration;
use rsudo_core::usage::{self, after_equals};
use rsudo_core::{Kind, Result};
use rsudo_host::binding::input::{self, Patience};
use rsudo_host::binding::{self, Passed, Scene, Use, absolute};
use rsudo_host::demands::{self, Asker};
use rsudo_host::handoff::{HIDE_VARIABLE, Terms};
use rsudo_host::identity::random;
use rsudo_host::requests::{self, Ask};
use std::os::unix::ffi::OsStrExt;

/// What is to be asked for, and how.
#[derive(Clone, Copy)]
pub struct Petition<'a> {
    pub ask: Ask<'a>,
    pub terms: &'a Terms,
    pub asking: &'a Asking,
    pub caller: &'a Caller,
    pub settings: &'a Settings,
    pub voice: Voice,
}

/// Reads `--hide-input` and `--pin`, and makes the command name each pinned file's copy.
pub fn terms(run: &Run, resolved: &mut Resolved) -> Result<Terms> {
    if run.pin.len() > MAX_ITEMS {
        return Err(Kind::Usage.because("at most 64 files can be pinned"));
    }
    let mut pins: Vec<Pin> = Vec::new();
    for file in &run.pin {
        let original = absolute(file.as_os_str().as_bytes(), &resolved.command);
        if pins.iter().all(|pin| pin.original != original) {
            let pin = Pin { original, id: random()? };
            name_the_copy(&pin, &mut resolved.command)?;
            pins.push(pin);
        }
    }
    let by_variable = std::env::var_os(HIDE_VARIABLE).is_some();
    Ok(Terms { hide: run.hide_input || by_variable, pins, ..Terms::default() })
}

fn name_the_copy(pin: &Pin, command: &mut Command) -> Result<()> {
    let before = command.clone();
    let names_it = |path: &&[u8]| !path.is_empty() && absolute(path, &before) == pin.original;
    for word in &mut command.arguments {
        let path = [word, after_equals(word)].into_iter().find(names_it);
        if let Some(path) = path {
            *word = [&word[..word.len() - path.len()], &pin.copy()].concat();
        }
    }
    let (why, remedy) = if names_it(&command.program.as_slice()) {
        (
            "sudo looks for the program before there is a copy",
            "Name its interpreter, as in: sh FILE",
        )
    } else if !pin.is_named_by(command) {
        ("no argument names it", "Write it the same way in --pin and in the command")
    } else {
        return Ok(());
    };
    let path = excerpt(&quote(&pin.original), 200);
    Err(Kind::Usage.because(format!("cannot pin {path}: {why}")).remedy(remedy))
}

impl Petition<'_> {
    /// Makes the request with all that it binds, and signs it with the user's own key.
    pub fn sign(&self, lifetime: Duration, when: Use) -> Result<(Document, PrivateKey)> {
        let Self { ask, terms, asking, caller, settings, voice } = *self;
        let (account, config) = (&caller.account, &settings.config);
        caller.check_worth_asking(ask, config, voice)?;
        let demands = demands::of(ask, None, Asker::new(account, config))?;
        let (reason, key) = (caller::reason(asking)?, key::load_or_make(settings, voice)?);
        let make = || requests::make_under(ask, account, config, reason, lifetime);
        let Ask::Command(resolved) = ask else { return Ok((Document::sign(make()?, &key)?, key)) };

        let patience = Patience {
            // With `--ssr`, `--timeout` is how long the request lasts.
            timeout: settings.timeout(asking.timeout.filter(|_| when == Use::Now)),
            allows_silence: when == Use::Later,
            interrupt: None,
            tell: &|text| voice.tell(text),
        };
        let input = input::capture(usage::acts_on_input(&resolved.command).then_some(&patience))?;
        let mut request = make()?;
        let hides =
            terms.hide || settings.config.hide_input || usage::takes_password(&resolved.command);
        let hidden = hides.then(|| salt(&key, &request)).transpose()?;
        let scene = Scene { resolved, account, passed: &Passed::default() };
        // Such a request cannot be left open to later input.
        let when = if demands.must_be_seen_by.is_some() { Use::Now } else { when };
        let content = binding::bind(&mut request, &scene, input, &terms.pins, hidden, when)?;
        demands.check_seen(request.facts())?;
        Ok((Document::sign_with(request, content.attachments(), &key)?, key))
    }
}

/// What the module needs beside an approval in order to check hidden content.
pub fn terms_to_present(request: &Request, voice: Voice) -> Result<Terms> {
    let is_hidden = |binding: &Binding| matches!(binding, Binding::Hidden { .. });
    if !request.facts().is_some_and(|facts| facts.bindings().any(is_hidden)) {
        return Ok(Terms::default());
    }
    let path = Settings::load(voice)?.key_file();
    let key = key::load(&path)?.ok_or_else(|| {
        crate::files::missing(&path).remedy("Hidden input needs the key that made the request")
    })?;
    Ok(Terms { salt: Some(salt(&key, request)?), ..Terms::default() })
}

/// The salt for hidden content. Only the key's holder can work it out, so it need not be stored.
pub fn salt(key: &PrivateKey, request: &Request) -> Result<Salt> {
    let pair = key.key_data().ed25519();
    let pair = pair.ok_or_else(|| Kind::Usage.because("the client key is not an Ed25519 key"))?;
    let digest = sha256(&[&b"rsudo-hidden"[..], pair.private.as_ref(), &request.nonce].concat());
    Ok(std::array::from_fn(|index| digest[index]))
}
