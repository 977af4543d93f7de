//! What ties a sign-in to the browser tab that began it.
//!
//! The tab keeps a random ticket, and `state`, `nonce` and the PKCE verifier are digests of it. So the
//! server stores nothing for a stranger, any replica can finish, and whoever sees the addresses that
//! the browser visits can work out neither the ticket nor the verifier.

use crate::problem::{Problem, Result};
use crate::secret;
use openidconnect::{CsrfToken, Nonce, PkceCodeVerifier};
use rsudo_core::time::{MAX_SKEW, Timestamp};

/// Long enough for a second factor, and far shorter than the day for which a spent one is remembered.
const LIFETIME: u64 = 15 * 60;

pub struct Ticket(String);

impl Ticket {
    pub fn new(now: Timestamp) -> Result<Self> {
        Ok(Self(format!("{}.{}", now.0, secret::new_secret::<32>()?)))
    }

    /// Refuses a ticket that is old, or is not the one that `state` came from.
    pub fn redeem(text: &str, state: &str, now: Timestamp) -> Result<Self> {
        let refusal = |cause| Problem::unauthorized(cause).remedy("Sign in again");
        let ticket = Self(text.into());
        let made = text.split_once('.').and_then(|(time, _)| time.parse::<u64>().ok());
        let made = made.filter(|_| secret::same_hash(ticket.state().secret(), state));
        let made = made.ok_or_else(|| refusal("this sign-in was not begun in this tab"))?;
        let is_fresh = (now.0.saturating_sub(LIFETIME)..=now.plus(MAX_SKEW).0).contains(&made);
        is_fresh.then_some(ticket).ok_or_else(|| refusal("this sign-in took too long"))
    }

    fn derive(&self, purpose: &str) -> String {
        secret::hash(&format!("rsudo-oidc-1 {purpose} {}", self.0))
    }

    pub fn state(&self) -> CsrfToken {
        CsrfToken::new(self.derive("state"))
    }

    pub fn nonce(&self) -> Nonce {
        Nonce::new(self.derive("nonce"))
    }

    pub fn verifier(&self) -> PkceCodeVerifier {
        PkceCodeVerifier::new(self.derive("verifier"))
    }

    pub fn into_text(self) -> String {
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ticket_lasts_fifteen_minutes_and_cannot_be_redated() {
        let ticket = Ticket::new(Timestamp(5000)).unwrap();
        let (state, text) = (ticket.state(), ticket.into_text());
        let fits = |text: &str, now| Ticket::redeem(text, state.secret(), Timestamp(now)).is_ok();
        assert_eq!(
            [4699, 4700, 5900, 5901].map(|now| fits(&text, now)),
            [false, true, true, false]
        );
        assert!(!fits(&text.replacen("5000", "5900", 1), 5901));
    }
}
