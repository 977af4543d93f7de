//! Calls made with a host's or a user's key.

use super::pages::{all_requests, whole_list};
use super::server::{Exchange, Outcome, Server, checked_id, with_query};
use crate::api::{
    ApproverInfo, Batch, ClientInfo, ClientStatus, HeldRoster, HostNews, MAX_BATCH_EVENTS, Page,
    Receipt, Registration, RequestInfo, Revocations, RosterOffer, Shipped,
};
use crate::invite::{AnyInvite, Invite};
use crate::proof::Call;
use rsudo_core::request::Host;
use rsudo_core::ssh_key::PrivateKey;
use rsudo_core::text::hex;
use rsudo_core::{Kind, Result};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::sync::Arc;
use std::time::Duration;

/// With one more record of under 1 MiB, a batch stays within the server's limit on bodies.
const BATCH_BYTES: usize = 1 << 20;
/// Short, so that a host notices soon when its connection has silently died.
const REVOCATION_HOLD: Duration = Duration::from_secs(25);

#[derive(Clone)]
pub struct Client {
    pub(super) server: Server,
    key: Arc<PrivateKey>,
}

impl Client {
    /// `key` is the Ed25519 key that also signs this client's requests.
    pub fn new(server: Server, key: PrivateKey) -> Self {
        Self { server, key: Arc::new(key) }
    }

    pub(super) async fn signed<T: DeserializeOwned>(&self, mut call: Exchange<'_>) -> Outcome<T> {
        let proof = Call { method: call.method, target: &call.target, body: &call.body };
        call.header = Some(("authorization", proof.sign(&self.key, crate::now())?));
        self.server.send(&call).await
    }

    /// [`Client::join`], with an invite of version 1.
    pub async fn register(
        &self,
        host: &Host,
        user: Option<&str>,
        invite: Option<&Invite>,
    ) -> Result<ClientInfo> {
        self.join(host, user, invite.map(AnyInvite::from).as_ref()).await
    }

    /// Registers the key for `user` on `host`, or with no user for the host itself. Repeating it
    /// does no harm. If the status is pending, see [`Client::wait_until_accepted`].
    pub async fn join(
        &self,
        host: &Host,
        user: Option<&str>,
        invite: Option<&AnyInvite>,
    ) -> Result<ClientInfo> {
        let registration = Registration {
            hostname: host.name.clone(),
            host_id: hex(&host.id),
            username: user.map(str::to_owned),
            invite: invite.map(|invite| hex(&invite.secret)),
        };
        Ok(self.signed(Exchange::new("POST", "register").json(&registration)?).await?)
    }

    /// How the server knows this key.
    pub async fn registration(&self) -> Result<ClientInfo> {
        Ok(self.signed(Exchange::new("GET", "client")).await?)
    }

    /// Waits, through outages, until an administrator accepts or removes the registration. The
    /// caller bounds the wait.
    pub async fn wait_until_accepted(&self) -> Result<ClientInfo> {
        loop {
            match self.signed::<ClientInfo>(Exchange::new("GET", "client")).await {
                Ok(client) if client.status == ClientStatus::Active => return Ok(client),
                Err(failure) if failure.status == Some(401) => {
                    return Err(failure.error.at("the registration was not accepted"));
                }
                Err(failure) if !failure.is_transient => return Err(failure.error),
                _ => tokio::time::sleep(Duration::from_millis(500)).await,
            }
        }
    }

    /// Those who may decide for this client's project. See [`ApproverInfo::allowed_signer`].
    pub async fn approvers(&self) -> Result<Vec<ApproverInfo>> {
        whole_list(|paging| async move {
            Ok(self.signed(Exchange::new("GET", &with_query("client/approvers", paging)?)).await?)
        })
        .await
    }

    /// Takes back a pending request. One that is already over stays as it is.
    pub async fn withdraw(&self, id: &str) -> Result<Receipt> {
        let route = format!("requests/{}/withdraw", checked_id(id)?);
        Ok(self.signed(Exchange::new("POST", &route)).await?)
    }

    /// This client's pending requests, newest first: those of `user`, or all.
    pub async fn pending(&self, user: Option<&str>) -> Result<Vec<RequestInfo>> {
        let page = |before: Option<u64>| async move {
            let cursor = before.map(|before| before.to_string());
            let query = [("user", user), ("before", cursor.as_deref())];
            let route = with_query("client/requests", query)?;
            let page: Page<_> = self.signed(Exchange::new("GET", &route)).await?;
            // An older server ignores `before` here, and sends the first page again.
            let is_repeat = before.is_some() && page.next == before;
            Ok(if is_repeat { Page { items: Vec::new(), next: None } } else { page })
        };
        Ok(all_requests(page).await?.into_iter().map(|request| request.info).collect())
    }

    /// Sends audit records to the history, in as many batches as it takes. After an error, send
    /// them all again: the server keeps each `record` once.
    pub async fn ship(&self, events: &[Value]) -> Result<Shipped> {
        let mut total = Shipped::default();
        let mut events = events.iter().peekable();
        while events.peek().is_some() {
            let (mut batch, mut size) = (Batch { events: Vec::new() }, 0);
            while size < BATCH_BYTES && batch.events.len() < MAX_BATCH_EVENTS {
                let Some(event) = events.next() else { break };
                size += event.to_string().len();
                batch.events.push(event.clone());
            }
            let call = Exchange::new("POST", "host/events").json(&batch)?;
            let shipped: Shipped = self.signed(call).await?;
            let counts = [shipped.stored, shipped.duplicates, shipped.refused.len()];
            if counts.into_iter().fold(0, usize::saturating_add) != batch.events.len() {
                return Err(Kind::Network.because("the server did not account for every event"));
            }
            total.stored += shipped.stored;
            total.duplicates += shipped.duplicates;
            total.refused.extend(shipped.refused);
        }
        Ok(total)
    }

    /// Returns as soon as there are revocations after `cursor` (0 at first), or with none after
    /// 25 seconds. Applying one twice must be harmless.
    pub async fn revocations(&self, cursor: u64) -> Result<Revocations> {
        Ok(self.news(cursor, None).await?.revocations)
    }

    /// As [`Client::revocations`], and also returns as soon as there is a later roster than `held`.
    /// After one that does not apply, call [`HeldRoster::refuse`].
    pub async fn news(&self, cursor: u64, held: Option<&HeldRoster>) -> Result<HostNews> {
        let query = [
            ("cursor", Some(cursor.to_string())),
            ("wait", Some(REVOCATION_HOLD.as_secs().to_string())),
            ("roster_scope", held.map(|held| held.scope.clone())),
            ("roster_serial", held.map(|held| held.serial.to_string())),
            ("roster_refused", held.and_then(|held| held.refused.clone())),
        ];
        let route = with_query("host/revocations", query)?;
        Ok(self.signed(Exchange { hold: REVOCATION_HOLD, ..Exchange::new("GET", &route) }).await?)
    }

    /// Reports the roster that this host holds, and returns the text of a later one, unchecked. A
    /// server too old to carry rosters has none.
    pub async fn roster(&self, held: &HeldRoster) -> Result<Option<String>> {
        match self.signed(Exchange::new("GET", &with_query("host/roster", held)?)).await {
            Ok(RosterOffer { roster }) => Ok(roster),
            Err(failure) if failure.status == Some(404) => Ok(None),
            Err(failure) => Err(failure.error),
        }
    }
}
