//! Which certificate each caller is shown.
//!
//! The certificate that the server made for itself outlives any that an authority issues. A host that
//! has pinned it says so in its handshake, and so never notices a trusted one arriving or changing.

use crate::certificate::parse_certificates;
use crate::config::Config;
use crate::{files, outbound};
use anyhow::{Context, Result};
use rsudo_api::proof::sha256_hex;
use rsudo_api::tls::{HTTP, pin_protocol};
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;
use tokio_rustls::TlsAcceptor;

/// What an authority offers when it checks a name (RFC 8737).
pub const ACME_PROTOCOL: &[u8] = b"acme-tls/1";
pub const GRPC_PROTOCOL: &[u8] = b"h2";
const RELOAD_PAUSE: Duration = Duration::from_secs(1);

/// A certificate that may change while the server runs.
#[derive(Debug, Default)]
pub struct Slot(RwLock<Option<Arc<CertifiedKey>>>);

impl Slot {
    pub fn get(&self) -> Option<Arc<CertifiedKey>> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn set(&self, certified: Option<CertifiedKey>) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = certified.map(Arc::new);
    }
}

#[derive(Debug, Default)]
pub struct Certificates {
    /// The self-made one, and the protocol by which a caller asks for it.
    own: Option<(Arc<CertifiedKey>, Vec<u8>)>,
    /// From `[tls]` or from ACME.
    pub trusted: Slot,
    pub challenge: Slot,
    acme_name: Option<String>,
}

/// Refuses a key that is not the certificate's.
pub fn certify(chain: &str, key: &str) -> Result<CertifiedKey> {
    let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).context("found no PEM key")?;
    Ok(CertifiedKey::from_der(parse_certificates(chain)?, key, &outbound::provider())?)
}

fn read_pair(chain: &Path, key: &Path) -> Result<CertifiedKey> {
    let read = || certify(&files::read_pem(chain)?, &files::read_pem(key)?);
    read().with_context(|| {
        format!("cannot use the TLS key {} for {}", key.display(), chain.display())
    })
}

fn fingerprint(certified: &CertifiedKey) -> String {
    certified.cert.first().map(|leaf| sha256_hex(leaf)).unwrap_or_default()
}

impl Certificates {
    pub fn load(config: &Config) -> Result<Arc<Self>> {
        let mut loaded = Self { acme_name: config.acme_name()?, ..Self::default() };
        let main = read_pair(&config.certificate_file(), &config.key_file())?;
        let own = match config.tls.cert {
            None => Some(main),
            Some(_) => {
                loaded.trusted.set(Some(main));
                let (chain, key) = config.own_certificate_files();
                let former = chain.exists().then(|| read_pair(&chain, &key)).transpose();
                former.unwrap_or_else(|error| {
                    tracing::warn!(
                        "hosts that pinned the self-made certificate are cut off: {error:#}"
                    );
                    None
                })
            }
        };
        loaded.own = own.and_then(|own| {
            let protocol = pin_protocol(&rsudo_core::content::sha256(own.cert.first()?));
            Some((Arc::new(own), protocol))
        });
        Ok(Arc::new(loaded))
    }

    /// Whether some caller is shown the certificate that has this SHA-256.
    pub fn shows(&self, sha256: &str) -> bool {
        let own = self.own.iter().map(|(own, _)| own.clone());
        own.chain(self.trusted.get()).any(|certified| fingerprint(&certified) == sha256)
    }

    pub fn acceptor(self: &Arc<Self>) -> Result<TlsAcceptor> {
        let mut provider = outbound::provider();
        // rustls would choose it whenever a client supports it, whatever key the client has sent.
        // That costs a round trip, and more time than all the rest of a request.
        provider.kx_groups.retain(|group| group.name() != rustls::NamedGroup::secp384r1);
        let mut tls = rustls::ServerConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_cert_resolver(self.clone());
        // Most clients are processes that connect once, and would never resume.
        tls.send_tls13_tickets = 0;
        // The first that the caller offers is chosen, so only one that needs HTTP/2 gets it.
        tls.alpn_protocols = vec![HTTP.into(), GRPC_PROTOCOL.into(), ACME_PROTOCOL.into()];
        Ok(Arc::new(tls).into())
    }

    /// Takes up each renewal of these files. While they do not fit together, the last pair stays.
    pub async fn follow(self: Arc<Self>, chain: PathBuf, key: PathBuf) {
        let mut last = None;
        loop {
            tokio::time::sleep(RELOAD_PAUSE).await;
            let texts = Some([&chain, &key].map(|path| files::read_text(path).ok()));
            if texts == last {
                continue;
            }
            last = texts;
            match read_pair(&chain, &key) {
                Ok(read) if self.trusted.get().is_some_and(|old| old.cert == read.cert) => {}
                Ok(read) => {
                    let sha256 = fingerprint(&read);
                    self.trusted.set(Some(read));
                    tracing::info!(%sha256, "reloaded the certificate");
                }
                Err(error) => tracing::warn!("keeping the last certificate: {error:#}"),
            }
        }
    }
}

impl ResolvesServerCert for Certificates {
    fn resolve(&self, hello: ClientHello) -> Option<Arc<CertifiedKey>> {
        let offers = |protocol: &[u8]| hello.alpn().into_iter().flatten().any(|p| p == protocol);
        if offers(ACME_PROTOCOL) {
            return self.challenge.get();
        }
        let is_other_name =
            self.acme_name.is_some() && self.acme_name.as_deref() != hello.server_name();
        match &self.own {
            Some((own, protocol)) if is_other_name || offers(protocol) => Some(own.clone()),
            own => self.trusted.get().or_else(|| Some(own.as_ref()?.0.clone())),
        }
    }
}
