//! The keys that may log in and decide.

use super::Service;
use super::callers::{Admin, Client, Reader};
use crate::access::Caller;
use crate::problem::{Problem, Result};
use rsudo_api::proof::key_line;
use rsudo_api::{ApproverInfo, Listing, NewApprover, Paging, Role};
use rsudo_core::approvers::Approvers;
use rsudo_core::signature::{check_key_type, fingerprint};
use rsudo_core::ssh_key::public::KeyData;
use rsudo_core::ssh_key::{Certificate, PublicKey};

impl Service {
    pub async fn add_approver(&self, admin: &Admin, new: &NewApprover) -> Result<ApproverInfo> {
        self.store.add_approver(admin, describe(admin, new)?).await
    }

    pub async fn remove_approver(&self, admin: &Admin, id: &str) -> Result<ApproverInfo> {
        self.store.remove_approver(admin, id).await
    }

    pub async fn approvers(
        &self,
        reader: &Reader,
        paging: &Paging,
    ) -> Result<Listing<ApproverInfo>> {
        self.count_read(reader)?;
        self.store.approvers(&reader.scope, false, paging).await
    }

    /// The entries by which `key` counts in `project`, or in any. A certified key has no entry of its
    /// own that a roster could remove, so its revocation is looked up.
    pub(super) async fn entries_for(
        &self,
        key: &KeyData,
        project: Option<&str>,
    ) -> Result<Vec<ApproverInfo>> {
        let mut entries = Vec::new();
        for entry in self.store.approvers_for(key).await? {
            let scope = project.unwrap_or(&entry.scope);
            if !entry.authority || !self.store.is_revoked_in(scope, &fingerprint(key)).await? {
                entries.push(entry);
            }
        }
        Ok(entries)
    }

    /// Those who may decide this client's requests.
    pub async fn approvers_of(
        &self,
        client: &Client,
        paging: &Paging,
    ) -> Result<Listing<ApproverInfo>> {
        self.allowances.count_read(client.id.clone())?;
        self.store.approvers(&client.project.parse()?, true, paging).await
    }
}

/// The approver that `caller` asks for, within the caller's scope.
pub fn describe(caller: &Caller, new: &NewApprover) -> Result<ApproverInfo> {
    caller.require_own_credential()?;
    let key = read_key(&new.key)?;
    let comment = if new.authority { "*" } else { key.comment().as_str_lossy() };
    let approver = ApproverInfo {
        id: crate::secret::new_id()?,
        name: new.name.as_deref().unwrap_or(comment).to_owned(),
        key: key_line(&key)?,
        fingerprint: fingerprint(key.key_data()),
        authority: new.authority,
        role: new.role.unwrap_or(Role::Writer),
        scope: caller.delegate(new.scope.as_deref())?.to_string(),
    };
    approver.allowed_signer().map_err(|error| match new.name {
        Some(_) => error,
        None => error.remedy("The key's comment will not do as a name, so give one with --name"),
    })?;
    Ok(approver)
}

/// The same judge of keys and certificates that a host uses.
pub fn trusting(approvers: &[ApproverInfo]) -> Result<Approvers> {
    let mut trusted = Approvers::default();
    for approver in approvers {
        trusted.entries.push(approver.allowed_signer()?.1);
    }
    Ok(trusted)
}

fn read_key(text: &str) -> Result<PublicKey> {
    let mut lines = text.lines().map(str::trim).filter(|l| !l.is_empty() && !l.starts_with('#'));
    let only_line = lines.next().filter(|_| lines.next().is_none());
    if only_line.is_some_and(|line| Certificate::from_openssh(line).is_ok()) {
        return Err(Problem::invalid("this is a certificate")
            .remedy("Add the key of its authority, with --authority"));
    }
    let key = only_line.and_then(|line| PublicKey::from_openssh(line).ok()).ok_or_else(|| {
        Problem::invalid("this is not one SSH public key").remedy("Give the key's .pub file")
    })?;
    check_key_type(key.key_data())?;
    Ok(key)
}
