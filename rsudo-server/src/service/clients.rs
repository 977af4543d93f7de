//! Registering the keys that may ask, and managing them.

use super::Service;
use super::callers::{Admin, Reader, Registered, Signer};
use crate::access::{check_hostname, check_name};
use crate::problem::Result;
use rsudo_api::{ClientInfo, ClientStatus, Listing, Paging, Registration};
use rsudo_core::text::unhex;

pub use crate::store::clients::ClientSearch;

impl Service {
    pub async fn register(&self, signer: &Signer, asked: &Registration) -> Result<ClientInfo> {
        check_registration(asked)?;
        self.store.register(signer, asked).await
    }

    pub fn registration(&self, client: &Registered) -> Result<ClientInfo> {
        // Until then the client is waiting, which costs no reads.
        if client.status == ClientStatus::Active {
            self.allowances.count_read(client.id.clone())?;
        }
        Ok(ClientInfo::clone(client))
    }

    pub async fn clients(
        &self,
        reader: &Reader,
        search: &ClientSearch,
        paging: &Paging,
    ) -> Result<Listing<ClientInfo>> {
        self.count_read(reader)?;
        self.store.clients(&reader.scope, search, paging).await
    }

    /// Those whose id, fingerprint or hostname this is.
    pub async fn clients_named(&self, admin: &Admin, name: &str) -> Result<Vec<ClientInfo>> {
        self.store.clients_named(&admin.scope, name).await
    }

    pub async fn accept_client(
        &self,
        admin: &Admin,
        id: &str,
        project: Option<&str>,
    ) -> Result<ClientInfo> {
        self.store.accept_client(admin, id, project).await
    }

    pub async fn remove_client(&self, admin: &Admin, id: &str) -> Result<ClientInfo> {
        self.store.remove_client(admin, id).await
    }
}

fn check_registration(asked: &Registration) -> Result<()> {
    check_hostname(&asked.hostname)?;
    unhex::<16>(&asked.host_id).map_err(|error| error.at("host_id"))?;
    asked.username.as_deref().map_or(Ok(()), |user| check_name("username", user))
}
