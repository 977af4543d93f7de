//! Who is calling, and how far their rights reach.

use crate::problem::{Problem, Result};
use rsudo_api::{Identity, Role};
use rsudo_core::panel::Panel;
use rsudo_core::signature::fingerprint;
use rsudo_core::ssh_key::public::KeyData;
use std::fmt;
use std::str::FromStr;

pub const DEFAULT_PROJECT: &str = "default/default";

/// `*`, `ORG/*` or `ORG/PROJECT`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scope {
    /// What `PROJECT/` starts with, for each project within.
    prefix: String,
}

impl Scope {
    pub const ALL: Self = Self { prefix: String::new() };

    /// Whether a project, or all of another scope as it is written, lies within this one.
    pub fn covers(&self, inner: &str) -> bool {
        inner.starts_with(&self.prefix) || self.prefix.strip_suffix('/') == Some(inner)
    }

    /// Whether one of the two lies within the other.
    pub fn overlaps(&self, other: &str) -> bool {
        self.covers(other) || other.parse::<Self>().is_ok_and(|it| it.covers(&self.to_string()))
    }

    pub fn prefix(&self) -> &str {
        &self.prefix
    }

    fn is_project(&self) -> bool {
        self.prefix.matches('/').count() == 2
    }
}

impl FromStr for Scope {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self> {
        let is_name = |name: &str| {
            let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
            (1..=64).contains(&name.len()) && name.bytes().all(is_allowed)
        };
        let prefix = match text.split_once('/') {
            None if text == "*" => String::new(),
            Some(("*", "*")) => String::new(),
            Some((org, "*")) if is_name(org) => format!("{org}/"),
            Some((org, project)) if is_name(org) && is_name(project) => format!("{text}/"),
            _ => {
                return Err(Problem::invalid("the scope or project is malformed")
                    .remedy("Write it like acme/web; a scope may also be acme/* or *"));
            }
        };
        Ok(Self { prefix })
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.is_project() {
            true => f.write_str(self.prefix.trim_end_matches('/')),
            false => write!(f, "{}*", self.prefix),
        }
    }
}

/// How a caller proved who they are.
#[derive(Clone)]
pub enum Proof {
    /// The command line, or anyone under `--no-auth`.
    None,
    AdminToken {
        hash: String,
    },
    Token {
        id: String,
        hash: String,
        approver: String,
        horizon: u64,
        /// How many tokens lie between this one and a login, a link or the local administrator.
        depth: u64,
        /// Whether it is a session that an OpenID provider has vouched for.
        by_provider: bool,
    },
}

/// A person, or a program with a token. Hosts and requesters are clients instead.
#[derive(Clone)]
pub struct Caller {
    pub name: String,
    pub role: Role,
    pub scope: Scope,
    pub proof: Proof,
}

impl Caller {
    pub fn local(name: &str, proof: Proof) -> Self {
        Self { name: name.into(), role: Role::Admin, scope: Scope::ALL, proof }
    }

    /// Whether this is whoever runs the server, to whom everyone's tokens are visible.
    pub fn is_local(&self) -> bool {
        !matches!(self.proof, Proof::Token { .. })
    }

    /// Names the credential in logs and limits, without giving it away.
    pub fn fingerprint(&self) -> String {
        match &self.proof {
            Proof::None => "none".into(),
            Proof::AdminToken { hash } | Proof::Token { hash, .. } => {
                crate::secret::fingerprint(hash)
            }
        }
    }

    pub fn identity(&self) -> Identity {
        let token = if let Proof::Token { id, .. } = &self.proof { Some(id.clone()) } else { None };
        Identity { name: self.name.clone(), role: self.role, scope: self.scope.to_string(), token }
    }

    pub fn require(&self, role: Role) -> Result<()> {
        let refusal = || format!("this takes the role {role}, and yours is {}", self.role);
        (self.role >= role).then_some(()).ok_or_else(|| Problem::forbidden(refusal()))
    }

    pub fn is_by_provider(&self) -> bool {
        matches!(self.proof, Proof::Token { by_provider: true, .. })
    }

    /// For making a key or a credential. It would outlast the membership of a group, and a key would
    /// be offered to hosts.
    pub fn require_own_credential(&self) -> Result<()> {
        match self.is_by_provider() {
            true => Err(Problem::forbidden("an OpenID session makes no key, link or token")
                .remedy("Sign in with your own key or a token, or use the command line")),
            false => Ok(()),
        }
    }

    /// The scope that the caller asks to hand on, or else their own.
    pub fn delegate(&self, asked: Option<&str>) -> Result<Scope> {
        let scope = asked.map_or(Ok(self.scope.clone()), str::parse)?;
        match self.scope.covers(&scope.to_string()) {
            true => Ok(scope),
            false => {
                Err(Problem::forbidden(format!("{scope} is outside your scope {}", self.scope)))
            }
        }
    }

    /// The project that the caller names, or else their only one, or else the default.
    pub fn project(&self, asked: Option<&str>) -> Result<String> {
        let default = (!self.scope.is_project()).then_some(DEFAULT_PROJECT);
        let scope = self.delegate(asked.or(default))?;
        let refusal = || Problem::invalid("a client belongs to one project, like acme/web");
        scope.is_project().then(|| scope.to_string()).ok_or_else(refusal)
    }
}

/// Whether the host would count the key or certificate of `name` on this panel.
pub fn is_seated(panel: &Panel, name: &str, key: &KeyData) -> bool {
    // A submitter that names people but no keys leaves only the server's own names to go by.
    match panel.keys.is_empty() && !panel.names.is_empty() {
        true => panel.has(&[name]) && !panel.except_keys.contains(&fingerprint(key)),
        false => panel.seats(key),
    }
}

/// Someone with the keys and certificates by which they may decide.
pub struct Person {
    pub name: String,
    pub keys: Vec<(KeyData, Scope)>,
}

impl Person {
    /// Whether a request in `project` with these panels is theirs to hear of.
    pub fn is_asked(&self, panels: &[Panel], project: &str) -> bool {
        let sits = |key| panels.iter().any(|panel| is_seated(panel, &self.name, key));
        panels.is_empty() || self.keys.iter().any(|(key, scope)| scope.covers(project) && sits(key))
    }
}

/// Refuses a name that could not be shown or stored as it is.
pub fn check_name(field: &str, name: &str) -> Result<()> {
    let is_plain = (1..=256).contains(&name.len()) && !name.contains(char::is_control);
    let refusal = || format!("{field} takes 1 to 256 bytes, with no control characters");
    is_plain.then_some(()).ok_or_else(|| Problem::invalid(refusal()))
}

pub fn check_hostname(name: &str) -> Result<()> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    if !(1..=256).contains(&name.len()) || !name.bytes().all(is_allowed) {
        return Err(Problem::invalid("a hostname takes 1 to 256 letters, digits and ._-"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scope_covers_whole_names_only() {
        let inner = ["*", "a/*", "a/b", "a/bc", "ab/b"];
        let covered = |scope: &str| inner.map(|i| scope.parse::<Scope>().unwrap().covers(i));
        assert_eq!(covered("*"), [true; 5]);
        assert_eq!(covered("a/*"), [false, true, true, true, false]);
        assert_eq!(covered("a/b"), [false, false, true, false, false]);
        for bad in ["", "a", "*/b", "a/b/c", "a/", "a/%", "a/b*"] {
            assert!(bad.parse::<Scope>().is_err(), "{bad}");
        }
    }
}
