//! Bounds how many large bodies are in memory at once, and how many of those one address may hold.

use crate::connections::Source;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const IN_ALL: usize = 16;
const PER_ADDRESS: usize = 4;
/// Addresses share this many queues, so that memory does not grow with their number.
const QUEUES: u64 = 256;

pub type Turn = [OwnedSemaphorePermit; 2];

pub struct Turns {
    all: Arc<Semaphore>,
    queues: Vec<Arc<Semaphore>>,
    hasher: RandomState,
}

impl Default for Turns {
    fn default() -> Self {
        let queues = (0..QUEUES).map(|_| Arc::new(Semaphore::new(PER_ADDRESS))).collect();
        Self { all: Arc::new(Semaphore::new(IN_ALL)), queues, hasher: RandomState::new() }
    }
}

impl Turns {
    pub async fn wait(&self, from: Source) -> Option<Turn> {
        let own = self.queue(from).clone().acquire_owned().await.ok()?;
        Some([own, self.all.clone().acquire_owned().await.ok()?])
    }

    fn queue(&self, from: Source) -> &Arc<Semaphore> {
        &self.queues[(self.hasher.hash_one(from) % QUEUES) as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use futures_util::FutureExt;

    #[test]
    fn one_address_cannot_take_every_turn() {
        let turns = Turns::default();
        let take = |from| turns.wait(from).now_or_never().flatten();
        let mut addresses = (1..=255).map(Source::User);
        let greedy = addresses.next().unwrap();
        let held: Vec<_> = (0..IN_ALL).filter_map(|_| take(greedy)).collect();
        assert_eq!(held.len(), PER_ADDRESS);
        assert!(addresses.any(|other| take(other).is_some()));
    }
}
