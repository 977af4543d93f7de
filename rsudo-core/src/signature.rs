//! OpenSSH signatures (SSHSIG) and the key types that rsudo accepts.

use crate::{Kind, Result, rsa, webauthn};
use ssh_key::encoding::base64::{Base64, Encoding};
use ssh_key::encoding::{Decode, Decoder, Encode};
use ssh_key::public::KeyData;
use ssh_key::{Algorithm, Certificate, HashAlg, Signature, SshSig};
use verifier::Verifier;

/// The namespace of the requester's signature.
pub const REQUEST_NAMESPACE: &str = "rsudo-request";
/// The namespace of an approver's signature.
pub const APPROVAL_NAMESPACE: &str = "rsudo-approval";
/// The namespace of a steward's signature.
pub const ROSTER_NAMESPACE: &str = "rsudo-roster";

const MAX_SIGNATURE_BYTES: usize = 16 * 1024;
/// The FIDO2 flag that says a person touched the token.
const USER_PRESENT: u8 = 1;

/// The key that signs: for a certificate, the key that it certifies.
pub fn signing_key(key: &KeyData) -> &KeyData {
    key.certificate().map_or(key, |certificate| certificate.public_key())
}

/// `SHA256:...`, as `ssh-keygen -l` prints it.
pub fn fingerprint(key: &KeyData) -> String {
    signing_key(key).fingerprint(HashAlg::Sha256).to_string()
}

/// The name of the site that `key` belongs to, if it is a passkey. OpenSSH's own security keys have
/// the same type, and a name that starts with `ssh:`.
pub fn passkey_site(key: &KeyData) -> Option<&str> {
    Some(signing_key(key).sk_ecdsa_p256()?.application()).filter(|site| !site.starts_with("ssh:"))
}

pub fn check_key_type(key: &KeyData) -> Result<()> {
    let checked = match signing_key(key) {
        KeyData::Ed25519(_)
        | KeyData::Ecdsa(_)
        | KeyData::SkEd25519(_)
        | KeyData::SkEcdsaSha2NistP256(_) => Ok(()),
        KeyData::Rsa(key) => rsa::check_key(key),
        other => Err(format!("rsudo does not accept {} keys", other.algorithm().as_str())),
    };
    checked.map_err(|cause| {
        Kind::Signature
            .because(cause)
            .remedy("Make a key that it accepts with: ssh-keygen -t ed25519")
    })
}

/// Checks that the key inside `signature` signed `message`. It says nothing of who holds that key.
pub fn verify(signature: &SshSig, namespace: &str, message: &[u8]) -> Result<()> {
    let key = signing_key(signature.public_key());
    check_key_type(key)?;
    if signature.namespace() != namespace {
        return Err(Kind::Signature
            .because(format!("the signature was not made in the namespace {namespace}")));
    }
    if signature.algorithm().as_str() == webauthn::ALGORITHM {
        return webauthn::verify(key, signature, message)
            .map_err(|why| Kind::Signature.because(why));
    }
    if uses_sha1(signature.signature()) {
        return Err(Kind::Signature
            .because("the RSA signature was made with SHA-1")
            .remedy("Sign with OpenSSH 8.1 or later, or an agent that knows rsa-sha2-512"));
    }
    let data = SshSig::signed_data(namespace, signature.hash_alg(), message);
    if !data.is_ok_and(|data| has_signed(key, &data, signature.signature())) {
        return Err(Kind::Signature.because("the signature does not match the text"));
    }
    // A token's signature ends in a flags byte and a four-byte counter, both of them signed.
    let flags = signature.signature_bytes().iter().nth_back(4).copied().unwrap_or_default();
    if (key.is_sk_ed25519() || key.is_sk_ecdsa_p256()) && flags & USER_PRESENT == 0 {
        return Err(Kind::Signature
            .because("the security key signed without being touched")
            .remedy("Use a key made without no-touch-required"));
    }
    Ok(())
}

/// Whether the authority that `certificate` names did sign it.
pub(crate) fn is_genuine(certificate: &Certificate) -> bool {
    let (signature, whole) = (certificate.signature(), certificate.to_bytes().unwrap_or_default());
    let signed = signature.encoded_len_prefixed().ok().and_then(|end| whole.len().checked_sub(end));
    signed
        .is_some_and(|length| has_signed(certificate.signature_key(), &whole[..length], signature))
}

pub(crate) fn uses_sha1(signature: &Signature) -> bool {
    signature.algorithm() == Algorithm::Rsa { hash: None }
}

fn has_signed(key: &KeyData, data: &[u8], signature: &Signature) -> bool {
    match key {
        KeyData::Rsa(key) => rsa::verify(key, data, signature),
        _ => signature.algorithm() == key.algorithm() && key.verify(data, signature).is_ok(),
    }
}

/// The body of an `SSH SIGNATURE` block, on one line.
pub fn encode(signature: &SshSig) -> Result<String> {
    let bytes = signature.encode_vec();
    let bytes =
        bytes.map_err(|error| Kind::Signature.because(format!("bad signature: {error}")))?;
    Ok(Base64::encode_string(&webauthn::reframe(&bytes, false).unwrap_or(bytes)))
}

pub fn decode(text: &str) -> Result<SshSig> {
    Some(text)
        .filter(|text| text.len() <= MAX_SIGNATURE_BYTES)
        .and_then(|text| Base64::decode_vec(text).ok())
        .map(|bytes| webauthn::reframe(&bytes, true).unwrap_or(bytes))
        .and_then(|bytes| SshSig::decode(&mut Decoder::from_bytes(&bytes).ok()?).ok())
        .filter(|signature| encode(signature).is_ok_and(|again| again == text))
        .ok_or_else(|| Kind::Signature.because("this is not a whole SSH signature"))
}
