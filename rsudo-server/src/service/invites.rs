//! Making and managing invites.

use super::Service;
use super::callers::Admin;
use super::tokens::expiry_after;
use crate::access::{check_hostname, check_name};
use crate::certificate;
use crate::problem::{Problem, Result};
use crate::secret;
use crate::store::DAY;
use rsudo_api::invite::AnyInvite;
use rsudo_api::{ClientKind, InviteInfo, Listing, NamedInvite, NewNamedInvite, Paging};
use rsudo_core::text::hex;

const MAX_USES: u32 = 1_000_000;

impl Service {
    pub async fn create_invite(
        &self,
        admin: &Admin,
        NewNamedInvite { invite: new, names }: NewNamedInvite,
        url: &str,
    ) -> Result<NamedInvite> {
        names.hostname.as_deref().map_or(Ok(()), check_hostname)?;
        names.username.as_deref().map_or(Ok(()), |user| check_name("username", user))?;
        let kind = match (&names.username, new.kind) {
            (None, kind) => kind,
            (Some(_), Some(ClientKind::Host)) => {
                return Err(Problem::invalid("an invite for a host cannot name a user"));
            }
            (Some(_), _) => Some(ClientKind::User),
        };
        let uses = new.uses.unwrap_or(1);
        if !(1..=MAX_USES).contains(&uses) {
            return Err(Problem::invalid(format!("uses takes a number from 1 to {MAX_USES}")));
        }
        let anchor = certificate::anchor_for(url, self.config())?;
        let invite = AnyInvite { url: url.into(), anchor, secret: secret::random()? };
        let info = InviteInfo {
            id: secret::new_id()?,
            project: admin.project(new.project.as_deref())?,
            kind,
            uses_left: uses,
            expires: rsudo_api::Time(expiry_after(new.expires_in.unwrap_or(DAY))?),
            invite: Some(invite.to_string()),
        };
        let made = NamedInvite { info, names };
        self.store.add_invite(admin, &made, &hex(&invite.secret)).await.map(|()| made)
    }

    pub async fn invites(&self, admin: &Admin, paging: &Paging) -> Result<Listing<NamedInvite>> {
        self.count_read(admin)?;
        self.store.invites(&admin.scope, paging).await
    }

    pub async fn revoke_invite(&self, admin: &Admin, id: &str) -> Result<NamedInvite> {
        self.store.revoke_invite(admin, id).await
    }
}
