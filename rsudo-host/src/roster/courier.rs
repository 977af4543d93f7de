//! Getting rosters from the server, by way of the relay.

use super::following::Following;
use super::{Verdict, apply, current};
use crate::relay::{Message, Relay};
use rsudo_core::Result;
use rsudo_core::config::Config;
use rsudo_core::roster::SignedRoster;

/// What a relay was last told of this host.
#[derive(Default)]
pub struct Courier(Option<Following>);

impl Courier {
    /// Tells the relay which roster is held, if anything has changed. A new steward counts, since
    /// a roster that was refused may now be good. Says whether there is a roster to ask for.
    pub fn report(&mut self, relay: &Relay) -> Result<bool> {
        let following = current()?.filter(|following| !following.stewards.is_empty());
        if following != self.0 {
            let held = following.as_ref().map(|it| format!("{} {}", it.scope, it.serial()));
            relay.send(&Message::new("holding", held.unwrap_or_default()))?;
            self.0 = following;
        }
        Ok(self.0.is_some())
    }

    /// Asks for a newer roster, if this host has a steward. If so, `roster` or `unfetched` will come.
    pub fn fetch(&mut self, relay: &Relay) -> Result<bool> {
        let is_following = self.report(relay)?;
        if is_following {
            relay.send(&Message::new("fetch", ""))?;
        }
        Ok(is_following)
    }

    /// Applies the body of a `roster` message.
    pub fn take(body: &[u8], config: &Config) -> Result<Verdict> {
        match SignedRoster::parse(body) {
            _ if body.is_empty() => Ok(Verdict::Held),
            Ok(offered) => apply(&offered, "server", config),
            Err(error) => Ok(Verdict::Refused(error)),
        }
    }
}
