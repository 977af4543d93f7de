//! A sliding-window limit of one minute, kept in memory.

use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const WINDOW: Duration = Duration::from_secs(60);
/// Beyond this many keys the newcomers share one allowance, so memory stays bounded.
const MAX_KEYS: usize = 100_000;

pub struct Limiter {
    /// 0 for no limit.
    limit: usize,
    hits: Mutex<HashMap<String, VecDeque<Instant>>>,
}

impl Limiter {
    pub fn new(limit: u32) -> Self {
        Self { limit: limit as usize, hits: Mutex::default() }
    }

    /// Counts a hit, or says how long it is until one would be allowed. A refused hit is not counted.
    pub fn hit(&self, key: String, now: Instant) -> Result<(), Duration> {
        if self.limit == 0 {
            return Ok(());
        }
        let mut all = self.hits.lock().unwrap_or_else(PoisonError::into_inner);
        let has_room = all.len() < MAX_KEYS || all.contains_key(&key);
        let hits = all.entry(if has_room { key } else { String::new() }).or_default();
        while hits.front().is_some_and(|oldest| *oldest + WINDOW <= now) {
            hits.pop_front();
        }
        if let Some(oldest) = hits.front().filter(|_| hits.len() >= self.limit) {
            return Err(*oldest + WINDOW - now);
        }
        hits.push_back(now);
        Ok(())
    }

    pub fn forget_idle(&self, now: Instant) {
        let mut all = self.hits.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|_, hits| hits.back().is_some_and(|latest| *latest + WINDOW > now));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_slides_and_the_wait_is_exact() {
        let (limiter, start) = (Limiter::new(2), Instant::now());
        let hit = |key: &str, ms| limiter.hit(key.into(), start + Duration::from_millis(ms));
        assert_eq!((hit("a", 0), hit("a", 10_000)), (Ok(()), Ok(())));
        assert_eq!(hit("a", 20_000), Err(Duration::from_secs(40)));
        assert_eq!(hit("b", 20_000), Ok(()));
        limiter.forget_idle(start + Duration::from_secs(59));
        assert_eq!(hit("a", 59_999), Err(Duration::from_millis(1)));
        assert_eq!(hit("a", 60_000), Ok(()));
        assert_eq!(hit("a", 60_000), Err(Duration::from_secs(10)));
    }
}
