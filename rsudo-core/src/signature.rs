//! OpenSSH signatures (SSHSIG) and the key types that rsudo accepts.

use crate::{Kind, Result, webauthn};
use ssh_key::encoding::base64::{Base64, Encoding};
use ssh_key::encoding::{Decode, Decoder, Encode};
use ssh_key::public::KeyData;
use ssh_key::{Algorithm, HashAlg, PublicKey, SshSig};

/// The namespace of the requester's signature.
pub const REQUEST_NAMESPACE: &str = "rsudo-request";
/// The namespace of an approver's signature.
pub const APPROVAL_NAMESPACE: &str = "rsudo-approval";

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

pub fn check_key_type(key: &KeyData) -> Result<()> {
    match signing_key(key).algorithm() {
        Algorithm::Ed25519
        | Algorithm::Ecdsa { .. }
        | Algorithm::SkEd25519
        | Algorithm::SkEcdsaSha2NistP256 => Ok(()),
        other => Err(Kind::Signature
            .because(format!("rsudo does not accept {} keys", other.as_str()))
            .remedy("Make a key that it does with: ssh-keygen -t ed25519")),
    }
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
    // `PublicKey::verify` takes no certificate, so give it the certified key in its place.
    let inner = signature.signature().clone();
    let verified = SshSig::new(key.clone(), namespace, signature.hash_alg(), inner)
        .and_then(|plain| PublicKey::from(key.clone()).verify(namespace, message, &plain));
    if verified.is_err() || signature.algorithm() != key.algorithm() {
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
