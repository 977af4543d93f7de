//! An approver's session with the server, which renews itself.

use crate::login::{Address, LOG_IN, Login};
use crate::{Approver, Entry, Key, Prompt, Terms};
use rsudo_client::api::{Search, Status, TokenInfo};
use rsudo_client::{Credential, Server, Session, Trust};
use rsudo_core::text::{excerpt, quote};
use rsudo_core::{Kind, Result};
use std::path::{Path, PathBuf};

/// What to use in place of the saved login.
#[derive(Default)]
pub struct Overrides {
    pub server: Option<Address>,
    pub key: Option<PathBuf>,
    pub bearer: Option<Credential>,
}

/// What to do when the server no longer takes the credential.
enum Renewal {
    /// It is the caller's own, or there is no key.
    None,
    LogIn,
    LogInAndSave,
}

pub struct Connection<P> {
    server: Server,
    session: Session,
    renewal: Renewal,
    key: Option<PathBuf>,
    name: Option<String>,
    /// Opened on first use, so that reading needs no key.
    approver: Option<Approver>,
    prompt: P,
}

impl Address {
    fn server(&self) -> Result<Server> {
        let pem = self.ca_cert.as_ref().map(|pem| Trust::from_pem(pem.as_bytes()));
        Server::new(&self.url, pem.unwrap_or(Ok(Trust::System))?, self.proxy.as_deref())
    }
}

impl<P: Prompt + Clone + Send + Sync + 'static> Connection<P> {
    /// Proves `key` to the server, and saves the login for [`Connection::open`].
    pub async fn login(address: Address, key: &Path, prompt: P) -> Result<TokenInfo> {
        let key = std::path::absolute(key).map_err(|e| Kind::Usage.because(e.to_string()))?;
        let server = address.server()?;
        let url = server.url().to_owned();
        let (_, mut info) = prove(server, &mut Key::open(&key, prompt)?).await?;
        let (name, token) = (info.owner.clone(), info.token.take().unwrap_or_default());
        Login { server: Address { url, ..address }, key, name, token }.save().map(|()| info)
    }

    /// Uses the saved login, unless `overrides` names a server: its token goes to no other.
    pub async fn open(overrides: Overrides, prompt: P) -> Result<Self> {
        let (address, saved) = match overrides.server {
            Some(address) => (address, None),
            None => {
                let absent = || Kind::Signature.because("you are not logged in").remedy(LOG_IN);
                let saved = Login::load()?.ok_or_else(absent)?;
                (saved.server.clone(), Some(saved).filter(|_| overrides.key.is_none()))
            }
        };
        let (credential, renewal) = match (overrides.bearer, &saved, &overrides.key) {
            (Some(bearer), ..) => (bearer, Renewal::None),
            (None, Some(saved), _) => (Credential::bearer(&saved.token)?, Renewal::LogInAndSave),
            (None, None, Some(_)) => (Credential::None, Renewal::LogIn),
            (None, None, None) => (Credential::None, Renewal::None),
        };
        let (key, name) = saved.map(|saved| (saved.key, saved.name)).unzip();
        let (server, key) = (address.server()?, overrides.key.or(key));
        let session = Session::new(server.clone(), credential);
        let mut connection = Self { server, session, renewal, key, name, approver: None, prompt };
        if matches!(connection.renewal, Renewal::LogIn) {
            connection.log_in().await?;
        }
        Ok(connection)
    }

    pub fn url(&self) -> &str {
        self.server.url()
    }

    pub fn session(&self) -> &Session {
        &self.session
    }

    pub fn has_key(&self) -> bool {
        self.key.is_some()
    }

    pub fn approver(&mut self) -> Result<&mut Approver> {
        let approver = match (self.approver.take(), &self.key) {
            (Some(approver), _) => approver,
            (None, Some(key)) => {
                Approver::new(Key::open(key, self.prompt.clone())?, self.name.clone())
            }
            (None, None) => {
                return Err(Kind::Usage.because("deciding takes a key").remedy("Add --key KEY"));
            }
        };
        Ok(self.approver.insert(approver))
    }

    /// Makes a call, and makes it again after logging in if the session had run out.
    pub async fn call<T>(&mut self, call: impl AsyncFn(&Session) -> Result<T>) -> Result<T> {
        match call(&self.session).await {
            Err(error) if error.kind == Kind::Signature && self.renew().await? => {
                call(&self.session).await
            }
            outcome => outcome,
        }
    }

    /// Logs in again if the session has run out, and says whether it did.
    pub(crate) async fn renew(&mut self) -> Result<bool> {
        if matches!(self.renewal, Renewal::None) {
            return Ok(false);
        }
        // A refusal may be about the call and not the session, and logging in can cost a touch.
        match self.session.identity().await {
            Err(error) if error.kind == Kind::Signature => self.log_in().await.map(|()| true),
            outcome => outcome.map(|_| false),
        }
    }

    async fn log_in(&mut self) -> Result<()> {
        let mut saved = None;
        if matches!(self.renewal, Renewal::LogInAndSave) {
            // A program left running must not undo a later logout or login.
            let is_ours =
                |l: &Login| l.server.url == self.url() && Some(&l.key) == self.key.as_ref();
            let gone = || Kind::Signature.because("you were logged out").remedy(LOG_IN);
            saved = Some(Login::load()?.filter(is_ours).ok_or_else(gone)?);
            self.prompt.tell("The session has ended. Logging in again.");
        }
        let server = self.server.clone();
        let approver = self.approver()?;
        let (session, TokenInfo { owner, token, .. }) = prove(server, &mut approver.key).await?;
        approver.name.clone_from(&owner);
        self.session = session;
        let renewed = saved.zip(token).map(|(saved, token)| Login { name: owner, token, ..saved });
        if let Some(Err(error)) = renewed.map(|login| login.save()) {
            self.prompt.tell(&format!("warning: {error}"));
        }
        Ok(())
    }

    /// Finds a request by its id, or by the start of the id of a pending one.
    pub async fn find(&mut self, id: &str) -> Result<Entry> {
        let id = id.trim().to_ascii_lowercase();
        if Entry::is_whole_id(&id) {
            return self.get(&id).await;
        }
        let fault = |cause: &str| {
            let cause = format!("{} {cause}", quote(excerpt(&id, 40)));
            Kind::Usage.because(cause).remedy("See the ids with: rsudo-approve list")
        };
        if !(4..=64).contains(&id.len()) || !id.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Err(fault("is not an id, nor its first 4 or more digits"));
        }
        let (status, limit) = (Some(Status::Pending), Some(2));
        let search = Search { id: Some(id.clone()), status, limit, ..Search::default() };
        let mut found = self.call(async |session| session.requests(&search).await).await?.items;
        match found.pop().filter(|info| info.id.starts_with(&id)) {
            Some(info) if found.is_empty() => match Entry::new(info)? {
                // A search leaves the content out.
                entry if entry.document().content().is_err() => self.get(entry.id()).await,
                entry => Ok(entry),
            },
            Some(_) => Err(fault("starts the ids of several requests")),
            None => Err(fault("starts the id of no pending request")),
        }
    }

    async fn get(&mut self, id: &str) -> Result<Entry> {
        Entry::routed(self.call(async |session| session.get_routed(id).await).await?)
    }

    /// Signs the text of `entry`, which the person must have been shown, and hands the decision in.
    pub async fn decide(&mut self, entry: &Entry, terms: &Terms) -> Result<Entry> {
        entry.check_pending()?;
        let signed = self.approver()?.sign(entry.document(), terms)?;
        let decide = async |session: &Session| {
            session.decide_routed(entry.id(), &signed.decision, &signed.signature).await
        };
        Ok(Entry::routed(self.call(decide).await?)?.keeping_content_of(entry))
    }
}

async fn prove(server: Server, key: &mut Key) -> Result<(Session, TokenInfo)> {
    // The proof is dated, so the passphrase comes first.
    key.unlock()?;
    Session::login(server, |namespace, message| key.sign(namespace, message)).await
}
