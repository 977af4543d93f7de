//! A sliding-window limit, kept in memory.

use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

pub const MINUTE: Duration = Duration::from_secs(60);
pub const HOUR: Duration = Duration::from_secs(3600);
/// Beyond this many keys the newcomers share one allowance, so memory stays bounded.
const MAX_KEYS: usize = 100_000;

pub struct Limiter {
    /// 0 for no limit.
    limit: u64,
    window: Duration,
    accounts: Mutex<HashMap<String, Account>>,
}

#[derive(Default)]
struct Account {
    total: u64,
    charges: VecDeque<(Instant, u64)>,
}

impl Limiter {
    pub fn new(limit: u64, window: Duration) -> Self {
        Self { limit, window, accounts: Mutex::default() }
    }

    /// Counts a hit, or says how long it is until one would be allowed. A refused hit is not counted.
    pub fn hit(&self, key: String, now: Instant) -> Result<(), Duration> {
        self.with(key, now, |account| self.room(account, now).map(|()| account.add(now, 1)))
    }

    /// For work whose cost is known only afterwards: check first, and then charge.
    pub fn check(&self, key: String, now: Instant) -> Result<(), Duration> {
        self.with(key, now, |account| self.room(account, now))
    }

    pub fn charge(&self, key: String, now: Instant, amount: u64) {
        let _ = self.with(key, now, |account| {
            account.add(now, amount);
            Ok(())
        });
    }

    fn with(
        &self,
        key: String,
        now: Instant,
        work: impl FnOnce(&mut Account) -> Result<(), Duration>,
    ) -> Result<(), Duration> {
        if self.limit == 0 {
            return Ok(());
        }
        let mut all = self.accounts.lock().unwrap_or_else(PoisonError::into_inner);
        let has_room = all.len() < MAX_KEYS || all.contains_key(&key);
        let account = all.entry(if has_room { key } else { String::new() }).or_default();
        while let Some((_, amount)) = account.charges.front().filter(|c| c.0 + self.window <= now) {
            account.total -= amount;
            account.charges.pop_front();
        }
        work(account)
    }

    fn room(&self, account: &Account, now: Instant) -> Result<(), Duration> {
        let (mut total, mut room) = (account.total, Ok(()));
        for (time, amount) in &account.charges {
            if total < self.limit {
                break;
            }
            (total, room) = (total - amount, Err(*time + self.window - now));
        }
        room
    }

    pub fn forget_idle(&self, now: Instant) {
        let mut all = self.accounts.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|_, account| account.charges.back().is_some_and(|c| c.0 + self.window > now));
    }
}

impl Account {
    fn add(&mut self, now: Instant, amount: u64) {
        if amount > 0 {
            self.total += amount;
            self.charges.push_back((now, amount));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_slides_and_the_wait_is_exact() {
        let (limiter, start) = (Limiter::new(2, MINUTE), Instant::now());
        let hit = |key: &str, ms| limiter.hit(key.into(), start + Duration::from_millis(ms));
        assert_eq!((hit("a", 0), hit("a", 10_000)), (Ok(()), Ok(())));
        assert_eq!(hit("a", 20_000), Err(Duration::from_secs(40)));
        assert_eq!(hit("b", 20_000), Ok(()));
        limiter.forget_idle(start + Duration::from_secs(59));
        assert_eq!(hit("a", 59_999), Err(Duration::from_millis(1)));
        assert_eq!(hit("a", 60_000), Ok(()));
        assert_eq!(hit("a", 60_000), Err(Duration::from_secs(10)));
    }

    #[test]
    fn a_large_charge_holds_until_it_has_left_the_window() {
        let (limiter, start) = (Limiter::new(100, HOUR), Instant::now());
        limiter.charge("a".into(), start, 99);
        assert_eq!(limiter.check("a".into(), start), Ok(()));
        limiter.charge("a".into(), start + MINUTE, 100);
        assert_eq!(limiter.check("a".into(), start + HOUR - MINUTE), Err(MINUTE * 2));
        assert_eq!(limiter.check("a".into(), start + HOUR + MINUTE), Ok(()));
    }

    #[test]
    fn past_the_most_keys_newcomers_share_one_allowance() {
        let (limiter, now) = (Limiter::new(1, MINUTE), Instant::now());
        let allowed = (0..MAX_KEYS + 10).filter(|key| limiter.hit(key.to_string(), now).is_ok());
        assert_eq!(allowed.count(), MAX_KEYS + 1);
        assert_eq!(limiter.accounts.lock().unwrap().len(), MAX_KEYS + 1);
        limiter.forget_idle(now + MINUTE);
        assert!(limiter.accounts.lock().unwrap().is_empty());
    }
}
