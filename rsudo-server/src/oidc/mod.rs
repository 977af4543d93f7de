//! Finding out from an OpenID provider who a person is: the authorization code flow, with PKCE.
//!
//! The provider is first called when someone signs in, so the server starts without it.

mod claims;
mod ticket;
mod transport;

use crate::config::oidc::{Group, Settings};
use crate::config::{Config, dashboard_home};
use crate::problem::{Problem, Result};
use crate::{access, files, outbound};
use anyhow::{Context, ensure};
use claims::{Claims, Others};
use openidconnect::core::{
    CoreAuthenticationFlow, CoreClient, CoreClientAuthMethod, CoreGenderClaim, CoreJsonWebKeySet,
    CoreJweContentEncryptionAlgorithm, CoreJwsSigningAlgorithm, CoreProviderMetadata,
};
use openidconnect::url::form_urlencoded;
use openidconnect::{
    AuthType, AuthorizationCode, ClientId, ClientSecret, EndpointMaybeSet, EndpointNotSet,
    EndpointSet, IdTokenVerifier, IssuerUrl, OAuth2TokenResponse, PkceCodeChallenge, RedirectUrl,
    RequestTokenError, Scope, TokenResponse,
};
use rsudo_api::now;
use rsudo_core::text::{excerpt, printable, quote};
use serde::Serialize;
use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};
use ticket::Ticket;
use transport::Https;

/// How long the provider's addresses are remembered. Its keys never are.
const REMEMBERED: Duration = Duration::from_secs(300);
/// Only those that take the provider's private key. The client's secret must not be able to sign.
const ALGORITHMS: [CoreJwsSigningAlgorithm; 9] = {
    use CoreJwsSigningAlgorithm::*;
    [
        RsaSsaPkcs1V15Sha256,
        RsaSsaPkcs1V15Sha384,
        RsaSsaPkcs1V15Sha512,
        RsaSsaPssSha256,
        RsaSsaPssSha384,
        RsaSsaPssSha512,
        EcdsaP256Sha256,
        EcdsaP384Sha384,
        EdDsa,
    ]
};

type Client = CoreClient<
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;
type IdToken = openidconnect::IdToken<
    Others,
    CoreGenderClaim,
    CoreJweContentEncryptionAlgorithm,
    CoreJwsSigningAlgorithm,
>;

pub struct Provider {
    settings: Settings,
    issuer: IssuerUrl,
    redirect: RedirectUrl,
    https: Https,
    metadata: Mutex<Option<(Instant, CoreProviderMetadata)>>,
}

/// Where a browser is to go, and what it is to keep until it comes back.
#[derive(Serialize)]
pub struct Departure {
    url: String,
    ticket: String,
}

/// Someone for whom the provider has just vouched.
pub struct Person<'a> {
    /// As they call themselves, which need be neither unique nor lasting.
    pub name: String,
    /// The provider's own id for them.
    pub subject: String,
    pub group: &'a Group,
    pub nonce: String,
    pub settings: &'a Settings,
}

/// The cause goes only to the log, since it may describe the server's network.
fn unreachable(error: impl Into<anyhow::Error>) -> Problem {
    tracing::warn!("cannot use the OpenID provider: {}", describe(error));
    Problem::unavailable("the server cannot use the sign-in provider, as its log explains")
        .remedy("Try again later, or sign in another way")
}

fn refused(error: impl Into<anyhow::Error>) -> Problem {
    Problem::unauthorized(format!("the provider's answer is not accepted: {}", describe(error)))
}

fn describe(error: impl Into<anyhow::Error>) -> String {
    printable(&excerpt(&format!("{:#}", error.into()), 400))
}

/// Read for every use, so that a new secret counts at once.
fn read_secret(settings: &Settings) -> anyhow::Result<Option<ClientSecret>> {
    let Some(path) = &settings.client_secret_file else { return Ok(None) };
    let text = files::read_text(path).with_context(|| format!("cannot read {}", path.display()))?;
    let secret = text.trim();
    let is_one_line = !secret.is_empty() && !secret.contains(char::is_control);
    ensure!(is_one_line, "{} must hold the client's secret, on one line", path.display());
    Ok(Some(ClientSecret::new(secret.into())))
}

impl Provider {
    /// `url` is the server's own.
    pub fn load(config: &Config, url: &str) -> anyhow::Result<Option<Self>> {
        let load = |settings: &Settings| {
            read_secret(settings)?;
            for Group { name, scope, .. } in &settings.groups {
                scope.parse::<access::Scope>().with_context(|| format!("the group {name:?}"))?;
            }
            anyhow::Ok(Self {
                issuer: IssuerUrl::new(settings.issuer.clone()).context("issuer")?,
                redirect: RedirectUrl::new(dashboard_home(url))?,
                https: Https::new(outbound::connector(settings.ca_cert.as_deref())?),
                metadata: Mutex::default(),
                settings: settings.clone(),
            })
        };
        config.oidc.as_ref().map(load).transpose().context("[oidc]")
    }

    pub fn name(&self) -> &str {
        &self.settings.name
    }

    async fn metadata(&self) -> Result<CoreProviderMetadata> {
        let remembered = || self.metadata.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = remembered().as_ref().filter(|(at, _)| at.elapsed() < REMEMBERED)
        {
            return Ok(known.clone());
        }
        let found = CoreProviderMetadata::discover_async(self.issuer.clone(), &self.https).await;
        let found = found.map_err(unreachable)?;
        // The page goes wherever this leads.
        if found.authorization_endpoint().url().scheme() != "https" {
            return Err(unreachable(anyhow::anyhow!("its authorization_endpoint is not https://")));
        }
        *remembered() = Some((Instant::now(), found.clone()));
        Ok(found)
    }

    fn client(&self, metadata: &CoreProviderMetadata) -> Result<Client> {
        let methods = metadata.token_endpoint_auth_methods_supported();
        let takes_basic = methods
            .is_none_or(|methods| methods.contains(&CoreClientAuthMethod::ClientSecretBasic));
        let (id, secret) = (self.client_id(), read_secret(&self.settings)?);
        Ok(CoreClient::from_provider_metadata(metadata.clone(), id, secret)
            .set_auth_type(if takes_basic { AuthType::BasicAuth } else { AuthType::RequestBody })
            .set_redirect_uri(self.redirect.clone()))
    }

    fn client_id(&self) -> ClientId {
        ClientId::new(self.settings.client_id.clone())
    }

    pub async fn begin(&self) -> Result<Departure> {
        let (client, ticket) = (self.client(&self.metadata().await?)?, Ticket::new(now())?);
        let (state, nonce) = (ticket.state(), ticket.nonce());
        let scopes = self.settings.scopes.iter().filter(|scope| *scope != "openid");
        let (url, ..) = client
            .authorize_url(CoreAuthenticationFlow::AuthorizationCode, || state, || nonce)
            .add_scopes(scopes.cloned().map(Scope::new))
            .set_pkce_challenge(PkceCodeChallenge::from_code_verifier_sha256(&ticket.verifier()))
            .url();
        Ok(Departure { url: url.into(), ticket: ticket.into_text() })
    }

    /// `answer` is the query with which the provider sent the browser back.
    pub async fn finish(&self, ticket: &str, answer: &str) -> Result<Person<'_>> {
        let (ticket, code) = self.read_answer(ticket, answer)?;
        let (subject, claims) = self.redeem(&ticket, code).await?;
        let settings = &self.settings;
        let name = claims.name(settings).unwrap_or(&subject).to_owned();
        let group = claims.group(settings, &name)?;
        Ok(Person { name, subject, group, nonce: ticket.nonce().secret().clone(), settings })
    }

    fn read_answer(&self, ticket: &str, answer: &str) -> Result<(Ticket, AuthorizationCode)> {
        let fields = form_urlencoded::parse(answer.trim_start_matches('?').as_bytes());
        // A provider sends a handful.
        let fields: HashMap<_, _> = fields.take(32).collect();
        let field = |name: &str| fields.get(name).map(|value| &**value);
        let ticket = Ticket::redeem(ticket, field("state").unwrap_or_default(), now())?;
        if field("iss").is_some_and(|issuer| issuer != self.settings.issuer) {
            return Err(Problem::unauthorized("this answer is from another provider"));
        }
        match field("code") {
            Some(code) if code.len() <= 8192 => Ok((ticket, AuthorizationCode::new(code.into()))),
            _ => {
                let cause = field("error_description").or(field("error")).unwrap_or("no code");
                let cause = quote(excerpt(cause, 200));
                Err(Problem::unauthorized(format!("the provider did not sign you in: {cause}")))
            }
        }
    }

    /// Trades the code for the provider's id for the person, and all that it says of them.
    async fn redeem(&self, ticket: &Ticket, code: AuthorizationCode) -> Result<(String, Claims)> {
        let metadata = self.metadata().await?;
        let client = self.client(&metadata)?;
        let exchange = client.exchange_code(code).map_err(unreachable)?;
        let reply = exchange.set_pkce_verifier(ticket.verifier()).request_async(&self.https).await;
        let reply = reply.map_err(|error| match error {
            RequestTokenError::ServerResponse(_) => refused(error),
            _ => unreachable(error),
        })?;
        let token = reply.id_token().context("it has no ID token").map_err(refused)?;
        let token: IdToken = token.to_string().parse().map_err(refused)?;
        // Afresh, so that a new key counts at once, and a withdrawn one no longer does.
        let keys = CoreJsonWebKeySet::fetch_async(metadata.jwks_uri(), &self.https).await;
        let keys = keys.map_err(unreachable)?;
        let (id, issuer) = (self.client_id(), self.issuer.clone());
        let verifier =
            IdTokenVerifier::new_public_client(id, issuer, keys).set_allowed_algs(ALGORITHMS);
        let verified = token.into_claims(&verifier, &ticket.nonce()).map_err(refused)?;
        let (subject, mut claims) = (verified.subject().clone(), Claims::default());
        claims.add(&verified);
        if !claims.suffice_for(&self.settings)
            && let Ok(call) = client.user_info(reply.access_token().clone(), Some(subject.clone()))
        {
            let more = call.request_async::<Others, _, CoreGenderClaim>(&self.https).await;
            claims.add(&more.map_err(unreachable)?);
        }
        Ok((subject.into(), claims))
    }
}
