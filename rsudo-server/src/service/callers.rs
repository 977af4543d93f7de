//! Who is calling. People and programs show a token; hosts and requesters sign each call.

use super::Service;
use crate::access::{Caller, Proof};
use crate::config::oidc::Settings;
use crate::problem::{Problem, Result, check_clock};
use crate::secret;
use rsudo_api::proof::Call;
use rsudo_api::{ClientInfo, ClientKind, ClientStatus, Role, Time, now};
use rsudo_core::signature::fingerprint;
use std::fmt::Display;
use std::ops::Deref;

/// Starts the name of whoever an OpenID provider signs in, so that the provider cannot choose an
/// approver's or a token owner's.
pub(super) const PROVIDER_PREFIX: &str = "oidc:";

/// What a person or a program has shown.
pub enum Credential<'a> {
    Nothing,
    AdminToken(&'a str),
    Token(&'a str),
}

/// Declares a proof that only this file can make.
macro_rules! proofs {
    ($($(#[$doc:meta])* $name:ident($inner:ty);)+) => {$(
        $(#[$doc])*
        pub struct $name($inner);

        impl Deref for $name {
            type Target = $inner;

            fn deref(&self) -> &$inner {
                &self.0
            }
        }
    )+};
}

proofs! {
    /// A caller with any role.
    Reader(Caller);
    Writer(Reader);
    Admin(Reader);
    /// The fingerprint of the key that signed a call, registered or not.
    Signer(String);
    /// A registered client, which may still be waiting to be accepted.
    Registered(ClientInfo);
    /// A client that has been accepted.
    Client(ClientInfo);
    /// A client that is a host's own key.
    Host(ClientInfo);
}

impl Reader {
    pub fn writer(self) -> Result<Writer> {
        self.require(Role::Writer).map(|()| Writer(self))
    }

    pub fn admin(self) -> Result<Admin> {
        self.require(Role::Admin).map(|()| Admin(self))
    }
}

impl Admin {
    /// For the command line: whoever can open the database is the local administrator.
    pub fn operator() -> Self {
        Self(Reader(Caller::local("command-line", Proof::None)))
    }
}

impl Signer {
    /// `credentials` is what [`Call::sign`] gave, after the scheme.
    pub fn of(call: &Call, credentials: &str) -> Result<Self> {
        let (signature, time) =
            call.verify(credentials).map_err(|e| Problem::unauthorized(e.cause.clone()))?;
        check_clock(time, now())?;
        Ok(Self(fingerprint(signature.public_key())))
    }

    pub(super) fn of_document(document: &rsudo_core::document::Document) -> Self {
        Self(fingerprint(document.requester_key()))
    }
}

impl Registered {
    pub fn accepted(self) -> Result<Client> {
        if self.status == ClientStatus::Active {
            return Ok(Client(self.0));
        }
        Err(Problem::forbidden("this key's registration is not yet accepted")
            .remedy(format!("An administrator can run: rsudo-server client accept {}", self.id)))
    }

    pub fn host(self) -> Result<Host> {
        match self.kind {
            ClientKind::Host => self.accepted().map(|client| Host(client.0)),
            ClientKind::User => Err(Problem::forbidden("only the host's own key may do this")),
        }
    }
}

pub fn no_credential() -> Problem {
    Problem::unauthorized("this route needs credentials")
        .remedy("Log in with rsudo-approve login, or send a token")
}

impl Service {
    pub async fn authenticate(&self, credential: Credential<'_>) -> Result<Reader> {
        let caller = match credential {
            Credential::Nothing if self.no_auth => Caller::local("anonymous", Proof::None),
            Credential::Nothing => return Err(no_credential()),
            Credential::AdminToken(token) => self.local_admin(&secret::hash(token))?,
            Credential::Token(token) => {
                let id = secret::token_id(token)
                    .ok_or_else(|| Problem::unauthorized("expected: Bearer rsudo_<id>.<secret>"))?;
                self.bearer(id, &secret::hash(token)).await?
            }
        };
        tracing::debug!(credential = %caller.fingerprint(), "signed in");
        Ok(Reader(caller))
    }

    /// Refuses a caller whose credential has ended since it was shown.
    pub(super) async fn check_again(&self, caller: &Caller) -> Result<()> {
        match &caller.proof {
            Proof::None => Ok(()),
            Proof::AdminToken { hash } => self.local_admin(hash).map(drop),
            Proof::Token { id, hash, .. } => self.bearer(id, hash).await.map(drop),
        }
    }

    fn local_admin(&self, hash: &str) -> Result<Caller> {
        if secret::same_hash(hash, &secret::admin_token_hash(self.config())?) {
            return Ok(Caller::local("local-admin", Proof::AdminToken { hash: hash.into() }));
        }
        Err(Problem::unauthorized("the admin token is wrong")
            .remedy("Read it again: it changes each time the server starts"))
    }

    async fn bearer(&self, id: &str, hash: &str) -> Result<Caller> {
        let refusal = |cause: &str| {
            Problem::unauthorized(format!("the token {} {cause}", secret::fingerprint(hash)))
                .remedy("Log in again, or get a new token")
        };
        let stored = self.store.token(id).await?;
        let stored = stored.filter(|stored| secret::same_hash(&stored.hash, hash));
        let crate::store::tokens::Token { info, hash, approver, horizon, depth } =
            stored.ok_or_else(|| refusal("is not known"))?;
        if info.disabled {
            return Err(refusal("is disabled"));
        }
        if info.expires.is_some_and(|Time(expires)| expires <= now()) {
            return Err(refusal("has expired"));
        }
        let admitted_under = match info.owner.starts_with(PROVIDER_PREFIX) {
            true => self.store.provider_settings_of(id).await?,
            false => None,
        };
        let by_provider = admitted_under.is_some();
        if by_provider && admitted_under != self.config().oidc.as_ref().map(Settings::digest) {
            return Err(refusal("was made under other settings for OpenID Connect"));
        }
        let proof = Proof::Token { id: info.id, hash, approver, horizon, depth, by_provider };
        Ok(Caller { name: info.owner, role: info.role, scope: info.scope.parse()?, proof })
    }

    pub async fn registered(&self, signer: &Signer) -> Result<Registered> {
        self.store.client_with(signer).await?.map(Registered).ok_or_else(|| {
            Problem::unauthorized(format!("the key {} is not registered with the server", signer.0))
                .remedy("Register it with: rsudo register INVITE")
        })
    }

    /// A transport reports each refused credential, and gives this refusal instead if there is one.
    /// Only failures are held back, so nobody can lock out a neighbour who has good credentials.
    pub fn count_failed_sign_in(&self, from: impl Display) -> Result<()> {
        self.allowances.count_failed_sign_in(from.to_string())
    }

    pub fn count_read(&self, reader: &Reader) -> Result<()> {
        self.allowances.count_read(reader.fingerprint())
    }
}
