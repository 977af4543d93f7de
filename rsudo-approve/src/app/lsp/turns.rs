//! Which request is asked about next, and when. A click only ever answers what was being read:
//!
//! - One prompt is open at a time, and an arrival never displaces it.
//! - After a prompt leaves, its place stays empty for [`SETTLE`].
//! - An editor may leave a withdrawn prompt on show, so the next takes no decision at first.

use std::collections::HashSet;
use std::time::Duration;
use tokio::time::Instant;

/// Longer than it takes to notice a change and stop a hand.
const SETTLE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Turns {
    last_left: Option<Instant>,
    last_was_withdrawn: bool,
    put_off: HashSet<String>,
    /// The request that the person asked to see.
    wanted: Option<String>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Turn {
    Nobody,
    NotBefore(Instant),
    /// Ask about this one of the waiting requests, and take no decision before `live_at`.
    Ask {
        index: usize,
        live_at: Instant,
    },
}

impl Turns {
    pub fn next(&mut self, waiting: &[&str], now: Instant) -> Turn {
        let wanted = waiting.iter().position(|id| Some(*id) == self.wanted.as_deref());
        let oldest = || waiting.iter().position(|id| !self.put_off.contains(*id));
        let Some(index) = wanted.or_else(oldest) else { return Turn::Nobody };
        if let Some(free) = self.last_left.map(|left| left + SETTLE).filter(|free| *free > now) {
            return Turn::NotBefore(free);
        }
        self.wanted = None;
        Turn::Ask { index, live_at: if self.last_was_withdrawn { now + SETTLE } else { now } }
    }

    pub fn answered(&mut self, now: Instant) {
        (self.last_left, self.last_was_withdrawn) = (Some(now), false);
    }

    pub fn withdrawn(&mut self, now: Instant) {
        (self.last_left, self.last_was_withdrawn) = (Some(now), true);
    }

    pub fn put_off(&mut self, id: &str) {
        self.put_off.insert(id.to_owned());
    }

    pub fn forget(&mut self, id: &str) {
        self.put_off.remove(id);
    }

    /// Brings one request to the front, or with no id brings back all that were put off.
    pub fn recall(&mut self, id: Option<&str>) {
        match id {
            Some(id) => self.forget(id),
            None => self.put_off.clear(),
        }
        self.wanted = id.map(str::to_owned);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_place_of_an_answered_prompt_stays_empty_for_a_moment() {
        let (mut turns, now) = (Turns::default(), Instant::now());
        assert_eq!(turns.next(&["a", "b"], now), Turn::Ask { index: 0, live_at: now });
        turns.answered(now);
        let later = now + SETTLE;
        assert_eq!(turns.next(&["b"], now + SETTLE / 2), Turn::NotBefore(later));
        assert_eq!(turns.next(&["b"], later), Turn::Ask { index: 0, live_at: later });
    }

    #[test]
    fn after_a_withdrawal_the_next_prompt_starts_deaf() {
        let (mut turns, now) = (Turns::default(), Instant::now());
        turns.withdrawn(now);
        let later = now + SETTLE;
        assert_eq!(turns.next(&["b"], now), Turn::NotBefore(later));
        assert_eq!(turns.next(&["b"], later), Turn::Ask { index: 0, live_at: later + SETTLE });
    }

    #[test]
    fn what_was_put_off_waits_to_be_recalled() {
        let (mut turns, now) = (Turns::default(), Instant::now());
        let ask = |index| Turn::Ask { index, live_at: now };
        turns.put_off("a");
        assert_eq!(turns.next(&["a", "b"], now), ask(1));
        turns.put_off("b");
        assert_eq!(turns.next(&["a", "b"], now), Turn::Nobody);
        turns.recall(Some("b"));
        assert_eq!(turns.next(&["a", "b"], now), ask(1));
        turns.recall(None);
        assert_eq!(turns.next(&["a", "b"], now), ask(0));
    }
}
