//! A passkey's signature, in the form that OpenSSH's PROTOCOL.u2f gives it.
//!
//! A browser does not let a page sign bytes of its choosing. It signs JSON that holds those bytes as
//! the challenge, beside the origin of the page that asked.

use ssh_key::encoding::base64::{Base64, Encoding};
use ssh_key::public::KeyData;
use ssh_key::{Algorithm, Signature, SshSig};
use verifier::Verifier;

pub const ALGORITHM: &str = "webauthn-sk-ecdsa-sha2-nistp256@openssh.com";

const USER_PRESENT: u8 = 0x01;
/// Attested data or extensions follow. rsudo asks for neither.
const MORE_DATA: u8 = 0xc0;

/// Takes one length-prefixed string off the front.
fn take<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (string, rest) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
    *bytes = rest;
    Some(string)
}

fn string(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes(), bytes].concat()
}

/// `ssh-key` keeps an algorithm that it does not know as a name and one string, where this one has
/// several fields. So they are nested in one string on the way in, and taken out on the way out.
/// `None` for any other kind of signature.
pub fn reframe(sshsig: &[u8], nest: bool) -> Option<Vec<u8>> {
    // The magic and the version, then the key, namespace, reserved and hash fields.
    let mut rest = sshsig.get(10..)?;
    for _ in 0..4 {
        take(&mut rest)?;
    }
    let before = sshsig.get(..sshsig.len() - rest.len())?;
    let mut fields = take(&mut rest)?;
    let name = take(&mut fields).filter(|name| *name == ALGORITHM.as_bytes())?;
    let fields = if nest { string(fields) } else { take(&mut fields)?.to_vec() };
    Some([before, &string(&[&*string(name), &fields].concat())].concat())
}

/// Says what is wrong, unless a person had `key` sign `message` on a page of the key's own site.
pub fn verify(key: &KeyData, signature: &SshSig, message: &[u8]) -> Result<(), &'static str> {
    const MISMATCH: &str = "the signature does not match the text";
    let site = key.sk_ecdsa_p256().ok_or(MISMATCH)?.application();
    let assertion = Assertion::read(signature.signature_bytes()).ok_or(MISMATCH)?;
    let Assertion { flags, origin, client_data, .. } = assertion;
    key.verify(client_data, &assertion.signature).map_err(|_| MISMATCH)?;

    // WebAuthn fixes the order and spelling of the first members, so that no JSON parser is needed.
    let challenge = SshSig::signed_data(signature.namespace(), signature.hash_alg(), message);
    let mut challenge = Base64::encode_string(&challenge.map_err(|_| MISMATCH)?).into_bytes();
    challenge.retain_mut(|digit| {
        *digit = match *digit {
            b'+' => b'-',
            b'/' => b'_',
            other => other,
        };
        *digit != b'='
    });
    let start =
        [br#"{"type":"webauthn.get","challenge":""#, &*challenge, br#"","origin":""#, origin];
    let rest = client_data.strip_prefix(&*start.concat()).ok_or(MISMATCH)?;
    // Some browsers leave crossOrigin out when it is false.
    let is_top_level = rest == br#""}"# || rest.starts_with(br#"","crossOrigin":false"#);
    if !is_top_level || !is_origin_of(origin, site) {
        return Err("the passkey signed for a page that is not its own site's");
    }
    match flags & (USER_PRESENT | MORE_DATA) {
        USER_PRESENT => Ok(()),
        0 => Err("the passkey signed with nobody present"),
        _ => Err(MISMATCH),
    }
}

struct Assertion<'a> {
    /// With its flags and counter it is a security key's signature over the client data.
    signature: Signature,
    flags: u8,
    origin: &'a [u8],
    client_data: &'a [u8],
}

impl<'a> Assertion<'a> {
    fn read(mut fields: &'a [u8]) -> Option<Self> {
        let ecdsa = take(&mut fields)?;
        let (trailer @ [flags, ..], mut fields) = fields.split_first_chunk::<5>()?;
        let (origin, client_data) = (take(&mut fields)?, take(&mut fields)?);
        let signature = Signature::new(Algorithm::SkEcdsaSha2NistP256, [ecdsa, trailer].concat());
        let has_no_extensions = fields == [0; 4];
        let signature = signature.ok().filter(|_| has_no_extensions)?;
        Some(Self { signature, flags: *flags, origin, client_data })
    }
}

/// Browsers also let a subdomain use a site's passkeys. Here only the site itself may, on any port.
fn is_origin_of(origin: &[u8], site: &str) -> bool {
    let host = origin.strip_prefix(b"https://");
    match host.and_then(|host| host.strip_prefix(site.as_bytes())) {
        Some([]) => true,
        Some([b':', port @ ..]) => port.iter().all(u8::is_ascii_digit),
        _ => false,
    }
}
