//! Calls made with a token, by approvers and administrators.

use super::pages::{all_requests, whole_list};
use super::server::{Exchange, Outcome, Server, checked_id, with_query};
use crate::api::{
    ADMIN_TOKEN_HEADER, ApproverInfo, ClientInfo, HistoryEntry, Identity, Login, NewRoster, Page,
    Published, RequestInfo, Revoke, Revoked, RosterHost, RosterInfo, RoutedRequest, Search, Status,
    Time, TokenInfo, Verdict, WindowInfo, Withdrawn,
};
use crate::proof::{LOGIN_NAMESPACE, login_message};
use rsudo_core::document::Decision;
use rsudo_core::ssh_key::SshSig;
use rsudo_core::{Kind, Result, signature, text};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::path::Path;

const MAX_TOKEN_BYTES: usize = 512;
const MAX_TOKEN_FILE_BYTES: usize = 8 << 10;

#[derive(Clone)]
pub enum Credential {
    /// For a server run with `--no-auth`.
    None,
    /// An API token, or the token from a login.
    Bearer(String),
    /// The server's local admin token.
    Admin(String),
}

impl Credential {
    /// Reads `--bearer-file`.
    pub fn from_bearer_file(path: &Path) -> Result<Self> {
        std::fs::File::open(path)
            .and_then(|file| rsudo_core::read_at_most(file, MAX_TOKEN_FILE_BYTES))
            .and_then(|read| read.ok_or_else(|| std::io::Error::other("it is larger than 8 KiB")))
            .map_err(|error| Kind::Usage.because(format!("cannot read the token: {error}")))
            .and_then(|bytes| Self::bearer(&text::decode(&bytes)))
            .map_err(|error| error.at(path.display()))
    }

    pub fn bearer(token: &str) -> Result<Self> {
        let token = token.trim();
        let is_word = token.len() <= MAX_TOKEN_BYTES && token.bytes().all(|b| b.is_ascii_graphic());
        if !is_word || !token.starts_with("rsudo_") || !token.contains('.') {
            return Err(Kind::Usage
                .because("expected one token of up to 512 bytes, like rsudo_<id>.<secret>"));
        }
        Ok(Self::Bearer(token.to_owned()))
    }

    pub(super) fn header(&self) -> Option<(&'static str, String)> {
        match self {
            Self::None => None,
            Self::Bearer(token) => Some(("authorization", format!("Bearer {token}"))),
            Self::Admin(token) => Some((ADMIN_TOKEN_HEADER, token.clone())),
        }
    }
}

#[derive(Clone)]
pub struct Session {
    pub(super) server: Server,
    pub(super) credential: Credential,
}

impl Session {
    pub fn new(server: Server, credential: Credential) -> Self {
        Self { server, credential }
    }

    /// Proves an approver's key. `sign` is given an SSHSIG namespace and the message. The reply's
    /// `token` is always there and well formed: save it for [`Credential::bearer`].
    pub async fn login(
        server: Server,
        sign: impl FnOnce(&str, &[u8]) -> Result<SshSig>,
    ) -> Result<(Self, TokenInfo)> {
        let mut nonce = [0; 16];
        getrandom::fill(&mut nonce)
            .map_err(|error| Kind::Signature.because(format!("no random numbers: {error}")))?;
        let mut login = Login {
            url: server.url().to_owned(),
            certificate: server.certificate().await?,
            timestamp: Time(crate::now()),
            nonce: text::hex(&nonce),
            signature: String::new(),
        };
        let signed = sign(LOGIN_NAMESPACE, login_message(&login).as_bytes())?;
        login.signature = signature::encode(&signed)?;
        let info: TokenInfo = server.send(&Exchange::new("POST", "login").json(&login)?).await?;
        let credential = Credential::bearer(info.token.as_deref().unwrap_or_default())
            .map_err(|error| error.into_kind(Kind::Network).at("the server's reply"))?;
        Ok((Self { server, credential }, info))
    }

    /// Ends the token in use.
    pub async fn logout(&self) -> Result<()> {
        if let Some(id) = self.identity().await?.token {
            self.send::<TokenInfo>(Exchange::new(
                "DELETE",
                &format!("tokens/{}", checked_id(&id)?),
            ))
            .await?;
        }
        Ok(())
    }

    async fn send<T: DeserializeOwned>(&self, call: Exchange<'_>) -> Result<T> {
        Ok(self.server.send(&Exchange { header: self.credential.header(), ..call }).await?)
    }

    /// Reads any route under `/api/v1/`.
    pub async fn read<T: DeserializeOwned>(&self, route: &str) -> Result<T> {
        self.send(Exchange::new("GET", route)).await
    }

    /// Reads every page of a route that lists, such as `tokens`. `filter` is the rest of the query.
    pub async fn list<T: Serialize + DeserializeOwned>(
        &self,
        route: &str,
        filter: &[(&str, &str)],
    ) -> Result<Vec<T>> {
        whole_list(|paging| async move {
            let page = with_query(route, paging)?;
            self.read(&(page + &with_query("", filter)?.replacen('?', "&", 1))).await
        })
        .await
    }

    /// Calls any route under `/api/v1/` with a body.
    pub async fn write<T: DeserializeOwned>(
        &self,
        method: &str,
        route: &str,
        body: &impl Serialize,
    ) -> Result<T> {
        self.send(Exchange::new(method, route).json(body)?).await
    }

    pub async fn identity(&self) -> Result<Identity> {
        self.read("me").await
    }

    /// Every pending request that the caller is told of, oldest first.
    pub async fn pending(&self) -> Result<Vec<RequestInfo>> {
        Ok(self.pending_routed().await?.into_iter().map(|request| request.info).collect())
    }

    /// [`Session::pending`], with whom each waits for.
    pub async fn pending_routed(&self) -> Result<Vec<RoutedRequest>> {
        let (status, limit) = (Some(Status::Pending), Some(1000));
        let page = |before| async move {
            let search = Search { status, limit, before, ..Search::default() };
            self.read(&with_query("requests", search)?).await
        };
        Ok(all_requests(page).await?.into_iter().rev().collect())
    }

    pub async fn requests(&self, search: &Search) -> Result<Page<RequestInfo>> {
        self.read(&with_query("requests", search)?).await
    }

    /// One request, by its whole id. [`Search::id`] finds one by the start of its id. Unlike a list,
    /// it comes with its content for as long as it is pending, if the caller may decide.
    pub async fn get(&self, id: &str) -> Result<RequestInfo> {
        Ok(self.fetch(id).await?.info)
    }

    /// [`Session::get`], with whom it waits for.
    pub async fn get_routed(&self, id: &str) -> Result<RoutedRequest> {
        Ok(self.fetch(id).await?)
    }

    pub(super) async fn fetch(&self, id: &str) -> Outcome<RoutedRequest> {
        let call = Exchange::new("GET", &format!("requests/{}?content=true", checked_id(id)?));
        let call = Exchange { header: self.credential.header(), ..call };
        let info: RoutedRequest = self.server.send(&call).await?;
        if info.id != id {
            return Err(Kind::Signature
                .because("the server answered with a different request")
                .into());
        }
        Ok(info)
    }

    /// Hands in a decision with its signature over `Document::message`. Repeating it does no harm.
    pub async fn decide(&self, id: &str, decision: &Decision, by: &SshSig) -> Result<RequestInfo> {
        Ok(self.decide_routed(id, decision, by).await?.info)
    }

    /// [`Session::decide`], with whom the request still waits for.
    pub async fn decide_routed(
        &self,
        id: &str,
        decision: &Decision,
        by: &SshSig,
    ) -> Result<RoutedRequest> {
        self.write("POST", "approve", &Verdict::new(id, decision, by)?).await
    }

    pub async fn windows(&self) -> Result<Vec<WindowInfo>> {
        self.list("windows", &[]).await
    }

    /// Closes the window with this request id or grant id.
    pub async fn revoke(&self, id: &str) -> Result<Revoked> {
        self.write("POST", "revoke", &Revoke { id: checked_id(id)?.to_owned() }).await
    }

    pub async fn history(&self, search: &Search) -> Result<Page<HistoryEntry>> {
        self.read(&with_query("history", search)?).await
    }

    pub async fn clients(&self) -> Result<Vec<ClientInfo>> {
        self.list("clients", &[]).await
    }

    pub async fn approvers(&self) -> Result<Vec<ApproverInfo>> {
        self.list("approvers", &[]).await
    }

    /// Hands an armored roster to the hosts of its scope, and brings the server's approvers in step
    /// with it. Repeating it does no harm.
    pub async fn publish_roster(&self, document: &str) -> Result<Published> {
        self.write("POST", "rosters", &NewRoster { document: document.to_owned() }).await
    }

    /// Takes back the latest roster of `scope`. Hosts that have applied it keep it.
    pub async fn withdraw_roster(&self, scope: &str) -> Result<Withdrawn> {
        self.send(Exchange::new("DELETE", &with_query("rosters", [("scope", scope)])?)).await
    }

    /// The latest roster of each scope that overlaps the caller's.
    pub async fn rosters(&self) -> Result<Vec<RosterInfo>> {
        self.list("rosters", &[]).await
    }

    /// The latest roster of exactly this scope.
    pub async fn roster(&self, scope: &str) -> Result<Option<RosterInfo>> {
        Ok(self.list("rosters", &[("scope", scope)]).await?.pop())
    }

    /// The hosts that follow `scope`, and those within it that have not said what they follow.
    pub async fn roster_hosts(
        &self,
        scope: Option<&str>,
        only_lagging: bool,
    ) -> Result<Vec<RosterHost>> {
        let filter = [scope.map(|it| ("scope", it)), only_lagging.then_some(("lagging", "true"))];
        self.list("rosters/hosts", &Vec::from_iter(filter.into_iter().flatten())).await
    }
}
