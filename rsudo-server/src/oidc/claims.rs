//! Reading a name and groups from what the provider says of a person.

use crate::config::oidc::{Group, Settings};
use crate::problem::{Problem, Result};
use rsudo_core::text::{excerpt, quote};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// Every claim that the standard does not name.
#[derive(Debug, Deserialize, Serialize)]
pub struct Others(Map<String, Value>);

impl openidconnect::AdditionalClaims for Others {}

/// The claims of the ID token, and then those of the UserInfo endpoint if it was asked.
#[derive(Default)]
pub struct Claims(Vec<Value>);

impl Claims {
    pub fn add(&mut self, verified: &impl Serialize) {
        self.0.extend(serde_json::to_value(verified));
    }

    /// A claim's own name may have dots. Failing that, they lead into nested objects.
    fn find(&self, name: &str) -> Option<&Value> {
        self.0.iter().find_map(|set| {
            set.get(name).or_else(|| name.split('.').try_fold(set, |inner, key| inner.get(key)))
        })
    }

    pub fn suffice_for(&self, settings: &Settings) -> bool {
        self.find(&settings.name_claim).and(self.find(&settings.groups_claim)).is_some()
    }

    /// `None` if there is none, or it is an address that the provider has not confirmed.
    pub fn name(&self, settings: &Settings) -> Option<&str> {
        let is_unconfirmed = settings.name_claim == "email"
            && self.find("email_verified") == Some(&Value::Bool(false));
        self.find(&settings.name_claim)?.as_str().filter(|name| !name.is_empty() && !is_unconfirmed)
    }

    /// The first of the configured groups that the person is in.
    pub fn group<'a>(&self, settings: &'a Settings, name: &str) -> Result<&'a Group> {
        let (name, claim) = (quote(excerpt(name, 100)), quote(&settings.groups_claim));
        let theirs = match self.find(&settings.groups_claim) {
            Some(Value::Array(list)) => &list[..],
            Some(single) => std::slice::from_ref(single),
            None => {
                return Err(Problem::forbidden(format!(
                    "the provider names no {claim} for {name}"
                ))
                .remedy("An administrator can check scopes and groups_claim under [oidc]"));
            }
        };
        let found = settings.groups.iter().find(|ours| theirs.iter().any(|one| *one == ours.name));
        found.ok_or_else(|| {
            Problem::forbidden(format!("{name} is in no group that may use this server"))
                .remedy("Ask an administrator to add you to one")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn groups_are_a_list_or_one_name_under_a_plain_or_nested_claim() {
        let is_admitted = |claim: &str, said: Value| {
            let ops = Group { name: "ops".into(), role: rsudo_api::Role::Admin, scope: "*".into() };
            let settings =
                Settings { groups_claim: claim.into(), groups: vec![ops], ..Settings::default() };
            Claims(vec![said]).group(&settings, "alice").is_ok()
        };
        assert!(is_admitted("groups", json!({"groups": "ops"})));
        assert!(is_admitted("realm.roles", json!({"realm": {"roles": [1, "ops"]}})));
        assert!(is_admitted("https://a.example/g", json!({"https://a.example/g": ["ops"]})));
        for said in [json!("devops"), json!(["Ops", ["ops"]]), json!({"ops": true}), json!(null)] {
            assert!(!is_admitted("groups", json!({"groups": said})));
        }
    }

    #[test]
    fn an_unconfirmed_address_is_no_name() {
        let settings = Settings { name_claim: "email".into(), ..Settings::default() };
        let said = |is| Claims(vec![json!({"email": "a@example.com", "email_verified": is})]);
        assert_eq!(said(true).name(&settings), Some("a@example.com"));
        assert_eq!(said(false).name(&settings), None);
    }
}
