//! Browsers' sessions, and the one-time links that lead to them.
//!
//! A session is a token like any other, so it is listed, expires and is revoked like one.

use super::callers::{Admin, Credential, PROVIDER_PREFIX, Reader, Writer};
use super::tokens::{earlier, expiry_after};
use super::{Service, approvers};
use crate::access::{Caller, Proof, Scope, check_name};
use crate::config::dashboard_url;
use crate::oidc::Person;
use crate::problem::{Problem, Result};
use crate::secret;
use crate::store::sessions::Guest;
use crate::store::tokens::Draft;
use rsudo_api::{ApproverInfo, NewApprover, NewToken, Role, Time, TokenInfo, now};
use rsudo_core::text::{excerpt, printable};
use rsudo_core::time::Timestamp;
use serde::{Deserialize, Serialize};

const LINK_PREFIX: &str = "link_";
const LINK_SECONDS: u64 = 3600;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewLink {
    pub name: String,
    pub role: Option<Role>,
    pub scope: Option<String>,
    pub expires_in: Option<u64>,
}

#[derive(Serialize)]
pub struct Link {
    pub id: String,
    pub link: String,
    pub expires: Time,
}

fn token_of(caller: &Caller) -> &str {
    if let Proof::Token { id, .. } = &caller.proof { id } else { "" }
}

impl Service {
    pub async fn create_link(&self, admin: &Admin, new: &NewLink, url: &str) -> Result<Link> {
        admin.require_own_credential()?;
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._@+-".contains(&byte);
        if !(1..=256).contains(&new.name.len()) || !new.name.bytes().all(is_allowed) {
            return Err(Problem::invalid("a name takes up to 256 letters, digits and ._@+-"));
        }
        if url.starts_with(rsudo_api::socket::SCHEME) {
            return Err(Problem::invalid("a browser cannot reach a socket")
                .remedy("Give the server a port too, with --bind"));
        }
        let role = new.role.unwrap_or(Role::Writer);
        let scope = admin.delegate(new.scope.as_deref())?;
        let (approver, horizon) = match &admin.proof {
            Proof::Token { approver, horizon, .. } => (approver.as_str(), *horizon),
            _ => ("", 0),
        };
        let asked = expiry_after(new.expires_in.unwrap_or(LINK_SECONDS))?;
        let expires = Timestamp(earlier(asked.0, horizon));
        let code = format!("{LINK_PREFIX}{}", secret::new_secret::<32>()?);
        let hash = secret::hash(&code);
        let id = secret::fingerprint(&hash);
        let guest = Guest { name: new.name.clone(), role, scope };
        self.store.add_link(admin, &hash, &guest, expires.0, approver).await?;
        // In the fragment, which reaches no log and no link preview.
        let link = dashboard_url(url, &format!("sign-in/{code}"));
        Ok(Link { id, link, expires: Time(expires) })
    }

    /// Trades a token or a link's code for a session.
    pub async fn open_session(&self, shown: &str) -> Result<TokenInfo> {
        let parent = secret::token_id(shown);
        let holder = match parent {
            Some(_) => Caller::clone(&*self.authenticate(Credential::Token(shown)).await?),
            None if shown.starts_with(LINK_PREFIX) => self.spend_link(shown).await?,
            None => return Err(Problem::unauthorized("a token looks like rsudo_<id>.<secret>")),
        };
        let new = NewToken {
            description: "browser session".into(),
            role: Some(holder.role),
            scope: None,
            expires_in: Some(self.config().auth.login_lifetime.0),
            owner: Some(holder.name.clone()),
        };
        let session = self.make_token(&holder, &new).await?;
        let may_add_device = parent.is_none() && holder.role >= Role::Writer;
        self.store.add_session(&session.id, parent.unwrap_or_default(), may_add_device).await?;
        Ok(session)
    }

    /// The session can make no other credential, so all that a group gave ends when it does.
    pub async fn open_provider_session(&self, person: &Person<'_>) -> Result<TokenInfo> {
        let Person { name, subject, group, nonce, settings } = person;
        let name = format!("{PROVIDER_PREFIX}{name}");
        check_name("the name from the provider", &name)?;
        let expires = now().plus(settings.session_lifetime).0;
        let draft = Draft {
            owner: Some(&name),
            approver: "",
            description: &format!("browser session, through the group {}", group.name),
            role: group.role,
            scope: group.scope.parse::<Scope>()?.to_string(),
            expires,
            horizon: expires,
            depth: 0,
        };
        // The history gets what identifies the person, since a name does not.
        let account = format!("{} {}", settings.issuer, printable(&excerpt(subject, 255)));
        let session = self.store.add_login(draft, &account, nonce).await?;
        self.store.add_provider_session(&session.id, &settings.digest()).await.map(|()| session)
    }

    async fn spend_link(&self, code: &str) -> Result<Caller> {
        let guest = self.store.spend_link(&secret::hash(code)).await?;
        let Guest { name, role, scope } = guest.ok_or_else(|| {
            Problem::unauthorized("this link has been used, or has expired")
                .remedy("An administrator can make another with: rsudo-server link NAME")
        })?;
        Ok(Caller { name, role, scope, proof: Proof::None })
    }

    /// Leaves a token alone that is not a session.
    pub async fn close_session(&self, reader: &Reader) -> Result<()> {
        if self.store.session(token_of(reader)).await?.is_some() {
            self.revoke_token(reader, token_of(reader)).await?;
        }
        Ok(())
    }

    pub async fn may_add_device(&self, reader: &Reader) -> Result<bool> {
        Ok(self.store.session(token_of(reader)).await? == Some(true))
    }

    /// Adds the one approver key that a link is good for. A writer's token alone must not do this:
    /// the key would outlive the token, and be offered to every host that registers.
    pub async fn add_device(&self, writer: &Writer, key: String) -> Result<ApproverInfo> {
        let session = token_of(writer);
        if !self.store.set_may_add_device(session, false).await? {
            return Err(Problem::forbidden("only a sign-in link adds a device, and only one")
                .remedy("An administrator can make one with: rsudo-server link NAME"));
        }
        let (name, role) = (Some(writer.name.clone()), Some(writer.role));
        let new = NewApprover { key, name, role, ..NewApprover::default() };
        let add =
            async { self.store.add_approver(writer, approvers::describe(writer, &new)?).await };
        let added = add.await;
        match &added {
            Ok(approver) => self.store.tie_session(session, &writer.name, &approver.id).await?,
            Err(_) => drop(self.store.set_may_add_device(session, true).await?),
        }
        added
    }
}
