//! Logging in, and who may make and manage which token.

use super::Service;
use super::approvers::trusting;
use super::callers::Reader;
use super::passkeys::Found;
use crate::access::{Caller, Proof, check_name};
use crate::problem::{Problem, Result, check_clock};
use crate::store::tokens::{Change, Draft, Token};
use crate::tls::Certificates;
use rsudo_api::proof::{LOGIN_NAMESPACE, login_message};
use rsudo_api::{Listing, Login, NewToken, Paging, Role, TokenInfo, now, socket};
use rsudo_core::signature::{self, fingerprint};
use rsudo_core::ssh_key::public::KeyData;
use rsudo_core::text::{excerpt, quote, unhex};
use rsudo_core::time::{Duration, Timestamp};

impl Service {
    /// `url` and `ours` are what this server is known by.
    pub async fn log_in(&self, login: &Login, url: &str, ours: &Certificates) -> Result<TokenInfo> {
        let key = proven_key(login, self.is_meant(login, url, ours))?;
        let token = self.admit(&key, &login.nonce).await?;
        self.keep_certificate(&key, false).await.map(|()| token)
    }

    /// Says whether `login` is worth making, and with which certificate, without spending it.
    pub async fn find_login(&self, login: &Login, url: &str, ours: &Certificates) -> Result<Found> {
        self.find_key(&proven_key(login, self.is_meant(login, url, ours))?).await
    }

    /// The certificate identifies this server under any address, and the URL does behind a proxy with
    /// its own. A proof that another server was given matches neither. A socket takes both its path
    /// and its identity, since another machine can have the one and a link gives the other.
    fn is_meant(&self, login: &Login, url: &str, ours: &Certificates) -> bool {
        let Some(path) = socket::path_in(&login.url) else {
            return ours.shows(&login.certificate) || login.url == url;
        };
        self.config().server.socket_url().is_ok_and(|own| own.as_ref() == Some(&login.url))
            && socket::identity(&path).is_ok_and(|own| own == login.certificate)
    }

    /// Makes a token for whoever has just proved `key`.
    async fn admit(&self, key: &KeyData, nonce: &str) -> Result<TokenInfo> {
        let (now, mut found) = (now(), None);
        let mut fault = format!("the key {} is not an approver here", fingerprint(key));
        for approver in self.entries_for(key, None).await? {
            match trusting(std::slice::from_ref(&approver))?.identify(key, now) {
                Ok(names) => {
                    found = found.or(names.into_iter().next().map(|name| (name, approver)))
                }
                Err(error) => fault = error.cause.replace("this host", "this server"),
            }
        }
        let (name, approver) = found.ok_or_else(|| {
            Problem::unauthorized(fault)
                .remedy("An administrator can run: rsudo-server approver add")
        })?;
        check_name("the certificate's principal", &name)?;
        let certificate = key.certificate().filter(|_| approver.authority);
        let horizon = certificate.map_or(0, |c| c.valid_before().min(now.plus(Duration::MAX).0));
        let draft = Draft {
            owner: Some(&name),
            approver: &approver.id,
            description: &format!("login with {}", fingerprint(key)),
            role: approver.role,
            scope: approver.scope.clone(),
            expires: earlier(now.plus(self.config().auth.login_lifetime).0, horizon),
            horizon,
            depth: 0,
        };
        let token = self.store.add_login(draft, &fingerprint(key), nonce).await?;
        if approver.authority {
            self.store.note_certified(key, &name, &approver.id).await?;
        }
        Ok(token)
    }

    pub async fn create_token(&self, reader: &Reader, new: &NewToken) -> Result<TokenInfo> {
        self.make_token(reader, new).await
    }

    pub(super) async fn make_token(&self, caller: &Caller, new: &NewToken) -> Result<TokenInfo> {
        let role = new.role.unwrap_or(Role::Reader);
        caller.require_own_credential()?;
        caller.require(role)?;
        if !new.description.is_empty() {
            check_name("description", &new.description)?;
        }
        let (owner, approver, horizon, depth) = match (&caller.proof, new.owner.as_deref()) {
            (Proof::Token { .. }, Some(owner)) if owner != caller.name => {
                return Err(Problem::forbidden("you can make tokens only for yourself"));
            }
            (Proof::Token { approver, horizon, depth, .. }, _) => {
                (Some(&*caller.name), &**approver, *horizon, depth + 1)
            }
            (_, owner) => (owner, "", 0, 0),
        };
        owner.map_or(Ok(()), |owner| check_name("owner", owner))?;
        let expires = earlier(new.expires_in.map_or(Ok(Timestamp(0)), expiry_after)?.0, horizon);
        let (description, scope) =
            (&new.description, caller.delegate(new.scope.as_deref())?.to_string());
        let draft =
            Draft { owner, approver, description, role, scope, expires, horizon: expires, depth };
        self.store.add_token(caller, draft).await
    }

    pub async fn tokens(&self, reader: &Reader, paging: &Paging) -> Result<Listing<TokenInfo>> {
        self.count_read(reader)?;
        self.store.tokens(reader, paging).await
    }

    pub async fn revoke_token(&self, reader: &Reader, id: &str) -> Result<TokenInfo> {
        self.change_token(reader, id, Change::Revoke).await
    }

    pub async fn disable_token(
        &self,
        reader: &Reader,
        id: &str,
        disabled: bool,
    ) -> Result<TokenInfo> {
        self.change_token(reader, id, if disabled { Change::Disable } else { Change::Enable }).await
    }

    async fn change_token(&self, caller: &Caller, id: &str, change: Change) -> Result<TokenInfo> {
        let check = |token: &Token| match change {
            _ if !is_managed_by(&token.info, caller) => Err(Problem::no_such("token")),
            Change::Enable => check_may_enable(token.depth, caller),
            Change::Revoke | Change::Disable => Ok(()),
        };
        self.store.change_token(caller, id, change, check).await
    }
}

/// A weaker token must not be able to end, or revive, its owner's stronger one.
fn is_managed_by(token: &TokenInfo, caller: &Caller) -> bool {
    // A provider's names need not be unique.
    if let Proof::Token { id, by_provider: true, .. } = &caller.proof {
        return token.id == *id;
    }
    caller.is_local()
        || (token.owner == caller.name
            && token.role <= caller.role
            && caller.scope.covers(&token.scope))
}

/// Whoever has stolen a token must not be able to revive it with one that they made from it.
fn check_may_enable(its_depth: u64, caller: &Caller) -> Result<()> {
    match caller.proof {
        Proof::Token { depth, .. } if depth > 0 && depth >= its_depth => {
            Err(Problem::forbidden("a token made with another enables only later generations")
                .remedy("Log in with your key, or use: rsudo-server token enable"))
        }
        _ => Ok(()),
    }
}

/// The earlier of two times, where 0 means never.
pub fn earlier(a: u64, b: u64) -> u64 {
    [a, b].into_iter().filter(|time| *time != 0).min().unwrap_or(0)
}

pub fn expiry_after(seconds: u64) -> Result<Timestamp> {
    let lifetime = Duration::parse_seconds(&seconds.to_string());
    Ok(now().plus(lifetime.map_err(|error| error.at("expires_in"))?))
}

fn proven_key(login: &Login, is_for_us: bool) -> Result<KeyData> {
    unhex::<16>(&login.nonce).map_err(|error| error.at("nonce"))?;
    let signed = signature::decode(&login.signature).and_then(|signed| {
        signature::verify(&signed, LOGIN_NAMESPACE, login_message(login).as_bytes())
            .map(|()| signed)
    });
    let signed = signed.map_err(|error| Problem::unauthorized(error.cause.clone()))?;
    if !is_for_us {
        let url = quote(excerpt(&login.url, 100));
        return Err(Problem::unauthorized(format!(
            "this login was made for another server, {url}"
        ))
        .remedy(match login.url.starts_with(socket::SCHEME) {
            true => "Reach the socket under the path that the server has for it",
            false => "Behind a proxy, start the server with that address as --public-url",
        }));
    }
    check_clock(login.timestamp.0, now())?;
    Ok(signed.public_key().clone())
}
