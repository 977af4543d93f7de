//! The settings for signing in with OpenID Connect.

use anyhow::{Result, ensure};
use rsudo_api::Role;
use rsudo_api::proof::sha256_hex;
use rsudo_core::time::Duration;
use serde::Deserialize;
use std::path::PathBuf;

/// Groups are read only at sign-in, so this is how long someone who has left one can stay.
const MAX_SESSION: Duration = Duration(86_400);

#[derive(Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub name: String,
    pub issuer: String,
    pub client_id: String,
    pub client_secret_file: Option<PathBuf>,
    pub ca_cert: Option<PathBuf>,
    pub scopes: Vec<String>,
    pub name_claim: String,
    pub groups_claim: String,
    #[serde(deserialize_with = "super::seconds::seconds")]
    pub session_lifetime: Duration,
    pub groups: Vec<Group>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            name: "single sign-on".into(),
            issuer: String::new(),
            client_id: String::new(),
            client_secret_file: None,
            ca_cert: None,
            scopes: vec!["profile".into()],
            name_claim: "preferred_username".into(),
            groups_claim: "groups".into(),
            session_lifetime: Duration(3600),
            groups: Vec::new(),
        }
    }
}

/// An `[[oidc.groups]]` table.
#[derive(Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Group {
    pub name: String,
    pub role: Role,
    pub scope: String,
}

impl Settings {
    pub fn files(&mut self) -> [&mut Option<PathBuf>; 2] {
        [&mut self.client_secret_file, &mut self.ca_cert]
    }

    pub fn check(&self) -> Result<()> {
        ensure!(self.issuer.starts_with("https://"), "[oidc] issuer must be an https:// URL");
        ensure!(!self.client_id.is_empty(), "[oidc] needs a client_id");
        ensure!(self.session_lifetime <= MAX_SESSION, "[oidc] session_lifetime is over a day");
        ensure!(!self.groups.is_empty(), "[oidc] admits nobody without an [[oidc.groups]] table");
        Ok(())
    }

    /// Changes with anything that decides who gets which rights.
    pub fn digest(&self) -> String {
        let groups = Vec::from_iter(self.groups.iter().map(|g| (&g.name, g.role, &g.scope)));
        let rights = (&self.issuer, &self.client_id, &self.groups_claim, groups);
        sha256_hex(serde_json::json!(rights).to_string().as_bytes())
    }
}
