//! How many connections are open, in all and from each address or local user.

use crate::config::Limits;
use std::collections::HashMap;
use std::fmt;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What the limits on callers go by.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Source {
    Network(IpAddr),
    /// The uid at the other end of the Unix socket.
    User(u32),
}

impl From<IpAddr> for Source {
    /// For IPv6 the /64, since one machine may have all of it.
    fn from(address: IpAddr) -> Self {
        Self::Network(match address.to_canonical() {
            IpAddr::V6(v6) => Ipv6Addr::from_bits(v6.to_bits() >> 64 << 64).into(),
            v4 => v4,
        })
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Network(address) => address.fmt(f),
            Self::User(uid) => write!(f, "uid:{uid}"),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Tally {
    All,
    From(Source),
}

pub struct Census {
    limit: usize,
    limit_per_address: usize,
    open: Mutex<HashMap<Tally, usize>>,
}

/// Counts until it is dropped.
pub struct Place {
    tally: Tally,
    census: Arc<Census>,
}

/// Who is calling: one for each direct connection, and one for each call that a proxy passes on. It
/// travels with the call, so that a WebSocket can keep its place.
pub struct Peer {
    pub address: Source,
    _places: (Arc<Place>, Place),
}

impl Census {
    pub fn new(limits: &Limits) -> Self {
        let (limit, limit_per_address) = (limits.connections, limits.connections_per_address);
        Self { limit, limit_per_address, open: Mutex::default() }
    }

    fn open(&self) -> MutexGuard<'_, HashMap<Tally, usize>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn count(&self) -> usize {
        self.open().get(&Tally::All).copied().unwrap_or(0)
    }

    fn take(self: &Arc<Self>, tally: Tally, limit: usize) -> Option<Place> {
        let mut open = self.open();
        let count = open.entry(tally).or_default();
        (*count < limit).then(|| {
            *count += 1;
            Place { tally, census: self.clone() }
        })
    }

    pub fn admit_connection(self: &Arc<Self>) -> Option<Arc<Place>> {
        self.take(Tally::All, self.limit).map(Arc::new)
    }

    pub fn admit_peer(self: &Arc<Self>, on: &Arc<Place>, address: Source) -> Option<Arc<Peer>> {
        let place = self.take(Tally::From(address), self.limit_per_address)?;
        Some(Arc::new(Peer { address, _places: (on.clone(), place) }))
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut open = self.census.open();
        if let Some(count @ 2..) = open.remove(&self.tally) {
            open.insert(self.tally, count - 1);
        }
    }
}
