//! Whose approvals a request needs.

use crate::Result;
use crate::approvers::Approvers;
use crate::fields::{Reader, Writer};
use crate::pattern::glob_matches;
use crate::signature::fingerprint;
use crate::text::{number, quote, unquote_str};
use ssh_key::public::KeyData;
use std::fmt;

/// The most panels on one request.
pub const MAX_PANELS: usize = 64;

/// So many people out of a set. A request can have several panels, and each must be met.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Panel {
    pub quorum: usize,
    /// Patterns for the host's names of those who count. None means every approver.
    pub names: Vec<String>,
    /// The requester, if their own approval does not count.
    pub except: Option<String>,
    /// For the server, which may have other names for people: the fingerprints of the keys that the
    /// host knows by `names`, and of its certificate authorities. The host never goes by these.
    pub keys: Vec<String>,
    /// The same for `except`.
    pub except_keys: Vec<String>,
}

impl Panel {
    pub fn anyone(quorum: usize) -> Self {
        Self { quorum, ..Self::default() }
    }

    pub fn is_anyone(&self) -> bool {
        self.names.is_empty() && self.except.is_none()
    }

    /// Whether the person whom the host knows by these names counts.
    pub fn has(&self, names: &[impl AsRef<str>]) -> bool {
        let names = || names.iter().map(AsRef::as_ref);
        (self.names.is_empty() || names().any(|name| self.lists(name)))
            && !names().any(|name| self.excepts(name))
    }

    fn lists(&self, name: &str) -> bool {
        self.names.iter().any(|pattern| glob_matches(pattern, name))
    }

    /// `bob`, `Bob` and `bob@example.com` are taken for one person.
    fn excepts(&self, name: &str) -> bool {
        let local = |name: &str| name.split('@').next().unwrap_or(name).to_lowercase();
        self.except.as_deref().is_some_and(|user| local(user) == local(name))
    }

    /// Fills in the keys from those that a host trusts.
    pub fn with_keys(mut self, trusted: &Approvers) -> Self {
        for entry in trusted.entries.iter().filter(|entry| !trusted.is_revoked(&entry.key)) {
            let is_listed = entry.is_authority || entry.names().any(|name| self.lists(name));
            if is_listed && !self.names.is_empty() {
                self.keys.push(fingerprint(&entry.key));
            }
            if !entry.is_authority && entry.names().any(|name| self.excepts(name)) {
                self.except_keys.push(fingerprint(&entry.key));
            }
        }
        self
    }

    /// Whether the host would count this key or certificate, as far as a server can tell.
    pub fn seats(&self, key: &KeyData) -> bool {
        let is_known = |key| self.names.is_empty() || self.keys.contains(&fingerprint(key));
        let principals = key.certificate().map_or(&[][..], |it| it.valid_principals());
        let is_certified = key.certificate().is_some_and(|it| is_known(it.signature_key()));
        (is_known(key) || (is_certified && self.has(principals)))
            && !principals.iter().any(|name| self.excepts(name))
            && !self.except_keys.contains(&fingerprint(key))
    }

    /// As it goes to the relay.
    pub fn text(&self) -> String {
        let mut fields = Writer::versioned(1);
        fields.field("Quorum", self.quorum);
        fields.each("Name", self.names.iter().map(quote));
        fields.each("Except", self.except.iter().map(quote));
        fields.each("Key", self.keys.iter().map(quote));
        fields.each("Except-Key", self.except_keys.iter().map(quote));
        fields.finish()
    }

    pub fn parse(text: &str) -> Result<Self> {
        let mut fields = Reader::versioned(text, 1)?;
        let panel = Self {
            quorum: fields.required("Quorum", number)?,
            names: fields.repeated("Name", unquote_str)?,
            except: fields.optional("Except", unquote_str)?,
            keys: fields.repeated("Key", unquote_str)?,
            except_keys: fields.repeated("Except-Key", unquote_str)?,
        };
        fields.finish().map(|()| panel)
    }
}

/// The one number that stands for all the panels, for a server that knows of none.
pub fn quorum_of(panels: &[Panel]) -> usize {
    panels.iter().map(|panel| panel.quorum).max().unwrap_or(1)
}

/// Such as `2 of alice, "*@ops.example.com"`, or `1 approver other than bob`.
impl fmt::Display for Panel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.names.iter().map(quote).collect();
        match (self.quorum, names.is_empty()) {
            (1, true) => write!(f, "1 approver")?,
            (quorum, true) => write!(f, "{quorum} approvers")?,
            (quorum, false) => write!(f, "{quorum} of {}", names.join(", "))?,
        }
        self.except.iter().try_for_each(|user| write!(f, " other than {}", quote(user)))
    }
}
