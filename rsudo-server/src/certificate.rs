//! The server's TLS certificate, and what an invite says about it.

use crate::config::{Config, Proxy, hostname};
use crate::files;
use anyhow::{Context, Result, ensure};
use rsudo_api::invite::{Anchor, MAX_AUTHORITY_BYTES};
use rsudo_api::proof::sha256_hex;
use rsudo_core::text::unhex;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use std::path::Path;

/// Makes a self-signed certificate, unless one is configured or was made before.
pub fn provide(config: &Config) -> Result<()> {
    if config.tls.cert.is_some() || config.certificate_file().exists() {
        return Ok(());
    }
    let url: hyper::Uri = config.public_url()?.parse()?;
    let public = url.host().unwrap_or_default().trim_matches(['[', ']']);
    let mut names =
        [public, &hostname(), "localhost", "127.0.0.1", "::1"].map(String::from).to_vec();
    names.retain(|name| name.is_ascii() && !name.is_empty());
    names.sort();
    names.dedup();
    let mut params = rcgen::CertificateParams::new(names)?;
    params.distinguished_name.push(rcgen::DnType::CommonName, "rsudo-server");
    params.extended_key_usages.push(rcgen::ExtendedKeyUsagePurpose::ServerAuth);
    // Each sudo pays for one handshake, and P-384 would make it ten times as dear.
    let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?;
    files::replace(&config.key_file(), &key.serialize_pem(), 0o600)?;
    files::replace(&config.certificate_file(), &params.self_signed(&key)?.pem(), 0o644)
}

/// How a client that is invited to `address` recognises the server. A socket has its path for that.
pub fn anchor_for(address: &str, config: &Config) -> Result<Anchor> {
    match address.starts_with(rsudo_api::socket::SCHEME) {
        true => Ok(Anchor::System),
        false => Chain::load(config)?.anchor(&config.proxy),
    }
}

pub struct Chain(Vec<CertificateDer<'static>>);

pub fn parse_certificates(pem: &str) -> Result<Vec<CertificateDer<'static>>> {
    let found = CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<Vec<_>, _>>()?;
    ensure!(!found.is_empty(), "found no PEM certificate");
    Ok(found)
}

fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let read = || parse_certificates(&files::read_pem(path)?);
    read().with_context(|| format!("cannot read the certificate {}", path.display()))
}

/// Only roots, since a host that trusted anything below one would be cut off when that is renewed.
fn read_roots(path: &Path) -> Result<Vec<Vec<u8>>> {
    let is_root = |der: &&CertificateDer| {
        webpki::EndEntityCert::try_from(*der).is_ok_and(|read| read.issuer() == read.subject())
    };
    let roots = Vec::from_iter(read_certificates(path)?.iter().filter(is_root).map(|c| c.to_vec()));
    let path = path.display();
    ensure!(
        !roots.is_empty(),
        "{path} holds no root certificate. As [proxy] ca_cert, give the self-signed root of the \
         proxy's authority, or nothing if hosts already trust it"
    );
    ensure!(
        roots.iter().map(Vec::len).sum::<usize>() <= MAX_AUTHORITY_BYTES,
        "the roots in {path} take more than the 5 KiB that fit in an invite. Keep only the proxy's"
    );
    Ok(roots)
}

impl Chain {
    pub fn load(config: &Config) -> Result<Self> {
        read_certificates(&config.certificate_file()).map(Self)
    }

    /// The SHA-256 of the server's own certificate.
    pub fn leaf(&self) -> String {
        self.0.first().map(|leaf| sha256_hex(leaf)).unwrap_or_default()
    }

    /// What an invite pins: as far up the chain that clients see as is known, to outlive renewals.
    pub fn anchor(&self, proxy: &Proxy) -> Result<Anchor> {
        Ok(match &proxy.ca_cert {
            Some(path) => Anchor::Authorities(read_roots(path)?),
            None if proxy.is_in_front() => Anchor::System,
            None => {
                let top = self.0.last().map(|top| sha256_hex(top)).unwrap_or_default();
                Anchor::Fingerprint(unhex(&top)?)
            }
        })
    }
}
