//! Who may approve: OpenSSH's `allowed_signers` format, and the list of revoked keys.

use crate::krl::{self, Krl};
use crate::signature::{
    self, APPROVAL_NAMESPACE, check_key_type, fingerprint, passkey_site, signing_key,
};
use crate::text::{self, excerpt, quote};
use crate::time::Timestamp;
use crate::{Error, Kind, Result, webauthn};
use ssh_key::certificate::CertType;
use ssh_key::public::KeyData;
use ssh_key::{Certificate, Fingerprint, PublicKey, SshSig};

/// In the comment after a passkey, this starts the one origin that it may sign at. As an option it
/// would make ssh-keygen refuse the line.
pub const ORIGIN_PREFIX: &str = "origin=";
/// The same in a passkey's certificate, as an extension.
pub const ORIGIN_EXTENSION: &str = "origin@rsudo";

/// One line of an approvers file.
#[derive(Clone, Debug)]
pub struct Entry {
    /// Comma-separated names; for an authority, patterns for the names it may certify.
    pub principals: String,
    pub key: KeyData,
    pub is_authority: bool,
    pub valid_after: Option<Timestamp>,
    pub valid_before: Option<Timestamp>,
    /// A time was written without `Z`. It is read as UTC, since the caller chooses sudo's `TZ`.
    pub has_zoneless_time: bool,
    namespaces: Option<String>,
    origin: Option<String>,
}

impl Entry {
    /// Reads one line; `None` for a blank line or a comment.
    pub fn parse(line: &str) -> Result<Option<Self>> {
        let line = line.trim();
        if line.is_empty() || line.starts_with('#') {
            return Ok(None);
        }
        let words = split_outside_quotes(line, |c| c == ' ' || c == '\t');
        let key_at = |index| {
            let text = words.get(index..index + 2)?.join(" ");
            let certificate = |_| Ok(KeyData::from(Certificate::from_openssh(&text)?).into());
            PublicKey::from_openssh(&text).or_else::<ssh_key::Error, _>(certificate).ok()
        };
        let (options, key, comment) = match (key_at(1), key_at(2)) {
            (Some(key), _) => ("", key, &words[3..]),
            (None, Some(key)) => (words[1], key, &words[4..]),
            (None, None) => return Err(bad("expected NAME [OPTIONS] KEY-TYPE KEY")),
        };
        check_key_type(key.key_data())?;
        if key.key_data().is_certificate() {
            return Err(bad("this is a certificate: list its authority with cert-authority"));
        }
        let mut entry = Self {
            principals: words[0].trim_matches('"').to_owned(),
            key: key.key_data().clone(),
            is_authority: false,
            valid_after: None,
            valid_before: None,
            has_zoneless_time: false,
            namespaces: None,
            origin: pinned_origin(key.key_data(), &comment.join(" "))?,
        };
        for option in split_outside_quotes(options, |c| c == ',') {
            entry.set_option(option)?;
        }
        Ok(Some(entry))
    }

    /// The one origin that this line lets a passkey sign at. With none, any port of its site will do.
    pub fn origin(&self) -> Option<&str> {
        self.origin.as_deref()
    }

    /// Refuses a signature that was not made at the origin that the line or the certificate pins.
    pub fn check_origin(&self, signature: &SshSig) -> Result<()> {
        let key = signature.public_key();
        let Some(site) = passkey_site(key) else { return Ok(()) };
        let certified = key.certificate().and_then(|c| c.extensions().get(ORIGIN_EXTENSION));
        let used = webauthn::origin(signature).unwrap_or_else(|| "no page".into());
        let port = |origin| webauthn::port_of(origin, site);
        match self
            .origin
            .iter()
            .chain(certified)
            .find(|pin| port(pin).is_none() || port(pin) != port(&used))
        {
            Some(pin) => Err(bad(&format!("is trusted at {pin} only, and signed at {used}"))),
            None => Ok(()),
        }
    }

    fn set_option(&mut self, option: &str) -> Result<()> {
        let (name, value) = option.split_once('=').unwrap_or((option, ""));
        let value = value.trim_matches('"');
        let mut time = || {
            let digits = value.trim_end_matches(['Z', 'z']).trim_end_matches("UTC");
            self.has_zoneless_time |= digits == value;
            Some(digits)
                .filter(|digits| matches!(digits.len(), 8 | 12 | 14))
                .and_then(|digits| Timestamp::from_digits(&format!("{digits:0<14}")))
                .ok_or_else(|| bad(&format!("{name} takes a time like \"20270131Z\"")))
        };
        let is_new = match name.to_ascii_lowercase().as_str() {
            "cert-authority" if name == option => !std::mem::replace(&mut self.is_authority, true),
            "namespaces" => self.namespaces.replace(value.to_owned()).is_none(),
            "valid-after" => self.valid_after.replace(time()?).is_none(),
            "valid-before" => self.valid_before.replace(time()?).is_none(),
            _ => return Err(bad(&format!("unknown option {}", quote(excerpt(option, 40))))),
        };
        is_new.then_some(()).ok_or_else(|| bad(&format!("{name} is given twice")))
    }

    /// The names by which this line knows the holder of `key`; `None` if it is about another key.
    fn names_for(&self, key: &KeyData, now: Timestamp) -> Option<Result<Vec<String>>> {
        let certificate = key.certificate().filter(|_| self.is_authority);
        let concerns = certificate.map_or(signing_key(key), Certificate::signature_key);
        let in_namespace = self.namespaces.as_ref().is_none_or(|l| in_list(l, APPROVAL_NAMESPACE));
        if *concerns != self.key || self.is_authority != certificate.is_some() || !in_namespace {
            return None;
        }
        Some(match (self.valid_after, self.valid_before, certificate) {
            (Some(start), _, _) if now < start => Err(bad(&format!("is not valid until {start}"))),
            (_, Some(end), _) if now > end => Err(bad(&format!("expired at {end}"))),
            (_, _, Some(certificate)) => self.certified_names(certificate, now),
            (_, _, None) => Ok(self.names().map(str::to_owned).collect()),
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.principals.split(',').filter(|name| !name.is_empty() && !name.starts_with('!'))
    }

    /// Whether this is the line of a name, or of the key with a `SHA256:` fingerprint.
    pub fn goes_by(&self, name: &str) -> bool {
        self.principals == name
            || self.names().any(|other| other == name)
            || fingerprint(&self.key) == name
    }

    fn certified_names(&self, certificate: &Certificate, now: Timestamp) -> Result<Vec<String>> {
        if !(certificate.valid_after()..certificate.valid_before()).contains(&now.0) {
            return Err(bad("has a certificate that has expired or is not yet valid"));
        }
        if signature::uses_sha1(certificate.signature()) {
            return Err(bad(
                "has a certificate signed with SHA-1, and needs ssh-keygen -t rsa-sha2-512",
            ));
        }
        if !signature::is_genuine(certificate) {
            return Err(bad("has a certificate that its authority did not sign"));
        }
        if certificate.cert_type() != CertType::User || !certificate.critical_options().is_empty() {
            return Err(bad("needs a user certificate with no critical options"));
        }
        let principals = certificate.valid_principals().iter();
        Ok(principals.filter(|name| in_list(&self.principals, name)).cloned().collect())
    }
}

#[derive(Clone, Debug, Default)]
pub struct Approvers {
    pub entries: Vec<Entry>,
    /// Lines that were passed over. Leaving one out can only make fewer keys count.
    pub problems: Vec<Error>,
    revoked: Vec<String>,
    krls: Vec<Krl>,
}

impl Approvers {
    pub fn add_file(&mut self, path: &str, contents: &[u8]) {
        for (index, line) in text::decode(contents).lines().enumerate() {
            match Entry::parse(line) {
                Ok(entry) => self.entries.extend(entry),
                Err(error) => self.problems.push(error.at(format_args!("{path}:{}", index + 1))),
            }
        }
    }

    /// Reads an OpenSSH KRL, or public keys, certificates or `SHA256:` fingerprints, one a line.
    /// A part that cannot be read is an error, because it may be the one that matters.
    pub fn add_revoked(&mut self, path: &str, contents: &[u8]) -> Result<()> {
        if contents.starts_with(krl::MAGIC) {
            self.krls.push(Krl::parse(contents).ok_or_else(|| {
                bad(&format!("{path}: this KRL is damaged, or has a part that rsudo does not know"))
                    .remedy("Make it again with ssh-keygen -k, and add to it only with -k -u")
            })?);
            return Ok(());
        }
        for (index, line) in text::decode(contents).lines().enumerate() {
            let words: Vec<_> = line.split_whitespace().take(2).collect();
            let Some(first) = words.first().filter(|word| !word.starts_with('#')) else { continue };
            let key = words.join(" ");
            let revoked = (first.parse::<Fingerprint>().ok().filter(|print| print.is_sha256()))
                .map(|print| print.to_string())
                .or_else(|| Some(fingerprint(Certificate::from_openssh(&key).ok()?.public_key())))
                .or_else(|| Some(fingerprint(PublicKey::from_openssh(&key).ok()?.key_data())));
            self.revoked.push(revoked.ok_or_else(|| {
                Kind::Usage
                    .because(format!("{path}:{}: expected a public key or fingerprint", index + 1))
                    .remedy("List one on each line, or use a KRL just as ssh-keygen -k wrote it")
            })?);
        }
        Ok(())
    }

    /// Revokes keys by their `SHA256:` fingerprints.
    pub fn revoke(&mut self, fingerprints: &[String]) {
        self.revoked.extend_from_slice(fingerprints);
    }

    pub fn is_revoked(&self, key: &KeyData) -> bool {
        let authority = key.certificate().map(Certificate::signature_key);
        authority.into_iter().chain([key]).any(|key| self.revoked.contains(&fingerprint(key)))
            || self.krls.iter().any(|krl| krl.revokes(key))
    }

    /// Every name that this host has for the holder of `key`: at least one.
    pub fn identify(&self, key: &KeyData, now: Timestamp) -> Result<Vec<String>> {
        self.identify_if(key, now, |_| Ok(()))
    }

    /// The same for whoever made `signature`, which also holds a passkey to its pinned origin.
    pub fn identify_signer(&self, signature: &SshSig, now: Timestamp) -> Result<Vec<String>> {
        self.identify_if(signature.public_key(), now, |entry| entry.check_origin(signature))
    }

    fn identify_if(
        &self,
        key: &KeyData,
        now: Timestamp,
        check: impl Fn(&Entry) -> Result<()>,
    ) -> Result<Vec<String>> {
        let mut names = Vec::new();
        let mut fault = "is not trusted on this host".to_owned();
        for entry in &self.entries {
            match entry.names_for(key, now).map(|found| check(entry).and(found)) {
                Some(Ok(found)) => names.extend(found),
                Some(Err(error)) => fault.clone_from(&error.cause),
                None => {}
            }
        }
        if self.is_revoked(key) {
            fault = "is revoked".to_owned();
        } else if !names.is_empty() {
            return Ok(names);
        }
        let skipped = self.problems.first().map(|problem| format!(" (skipped {})", problem.cause));
        Err(Kind::Signature
            .because(format!("the key {} {fault}{}", fingerprint(key), skipped.unwrap_or_default()))
            .remedy("Ask another approver, or have root run: rsudo-grant trust NAME KEY.pub"))
    }
}

/// What a line says of its key, beside the name.
#[derive(Clone, Copy, Default)]
pub struct Conditions<'a> {
    pub is_authority: bool,
    /// Times in UTC as people type them, such as `20270131` or `2027-01-31T12:00`.
    pub valid_after: Option<&'a str>,
    pub valid_before: Option<&'a str>,
    pub origin: Option<&'a str>,
}

/// The line of an approvers file that trusts `key` as `name`.
pub fn line_for(name: &str, key: &KeyData, conditions: Conditions) -> Result<String> {
    let Conditions { is_authority, valid_after, valid_before, origin } = conditions;
    // An authority's name is a list of patterns. A person's must stand for that person alone.
    let reserved = if is_authority { "\"#" } else { "\"#,*?!" };
    let is_reserved = |c: char| c.is_control() || reserved.contains(c);
    if name.is_empty() || name.len() > 256 || name.contains(is_reserved) {
        return Err(bad(&format!(
            "a name takes 1 to 256 bytes, with no control character and none of {reserved}"
        )));
    }
    let mut options = Vec::from_iter(is_authority.then(|| "cert-authority".to_owned()));
    for (option, time) in [("valid-after", valid_after), ("valid-before", valid_before)] {
        let digits = time.map(|time| time.replace(['-', ':', 'T', 'Z'], ""));
        if digits.as_ref().is_some_and(|digits| !digits.bytes().all(|byte| byte.is_ascii_digit())) {
            return Err(bad(&format!("--{option} takes a time like 20270131")));
        }
        options.extend(digits.map(|digits| format!("{option}=\"{digits}Z\"")));
    }
    let name = if name.contains(char::is_whitespace) { format!("\"{name}\"") } else { name.into() };
    let key = PublicKey::from(key.clone()).to_openssh();
    let key = key.map_err(|error| bad(&format!("bad key: {error}")))?;
    let origin = origin.map(|origin| format!("{ORIGIN_PREFIX}{origin}")).unwrap_or_default();
    let mut words = vec![name, options.join(","), key, origin];
    words.retain(|word| !word.is_empty());
    let line = words.join(" ");
    Entry::parse(&line).map(|_| line)
}

/// Removes the chosen entries from the lines of an approvers file.
pub fn drop_lines(lines: &mut Vec<String>, is_chosen: impl Fn(&Entry) -> bool) {
    lines.retain(|line| !matches!(Entry::parse(line), Ok(Some(entry)) if is_chosen(&entry)));
}

/// The key in a `.pub` file, and the origin that its comment names.
pub fn parse_public_key(contents: &[u8]) -> Result<(KeyData, Option<String>)> {
    let text = text::decode(contents);
    let fault = |cause| Err(bad(cause).remedy("Give the .pub file that ssh-keygen made"));
    let is_content = |line: &&str| !line.is_empty() && !line.starts_with('#');
    let lines: Vec<_> = text.lines().map(str::trim).filter(is_content).collect();
    let words: Vec<_> = lines.iter().flat_map(|line| line.split_whitespace()).take(2).collect();
    match PublicKey::from_openssh(&words.join(" ")) {
        _ if text.contains("PRIVATE KEY") => fault("this is a private key"),
        _ if text.contains("-cert-v01@") => {
            Err(bad("this is a certificate")
                .remedy("Trust its authority's key with --cert-authority"))
        }
        Ok(key) if lines.len() == 1 => {
            check_key_type(key.key_data())?;
            pinned_origin(key.key_data(), lines[0]).map(|origin| (key.into(), origin))
        }
        _ => fault("expected one OpenSSH public key, on one line"),
    }
}

/// The origin that `comment` pins `key` to, if that is a passkey.
pub fn pinned_origin(key: &KeyData, comment: &str) -> Result<Option<String>> {
    let mut pins = comment.split_whitespace().filter_map(|word| word.strip_prefix(ORIGIN_PREFIX));
    let (Some(site), Some(pin)) = (passkey_site(key), pins.next()) else { return Ok(None) };
    match webauthn::port_of(pin, site).filter(|_| pins.next().is_none()) {
        Some(_) => Ok(Some(pin.to_owned())),
        None => Err(bad(&format!("this passkey takes one origin: https://{site} and any :PORT"))),
    }
}

fn bad(cause: &str) -> Error {
    Kind::Usage.because(cause)
}

fn split_outside_quotes(text: &str, is_separator: impl Fn(char) -> bool) -> Vec<&str> {
    let mut quoted = false;
    let parts = text.split(|c| {
        quoted ^= c == '"';
        !quoted && is_separator(c)
    });
    parts.filter(|part| !part.is_empty()).collect()
}

/// OpenSSH's pattern list: some pattern matches, and none that starts with `!`.
fn in_list(list: &str, name: &str) -> bool {
    let matches = |pattern: &str| crate::pattern::glob_matches(pattern, name);
    list.split(',').any(|pattern| !pattern.starts_with('!') && matches(pattern))
        && !list.split(',').filter_map(|pattern| pattern.strip_prefix('!')).any(matches)
}
