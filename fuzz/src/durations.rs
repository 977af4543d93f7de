//! Durations and timestamps.

use crate::accepted;
use rsudo_core::time::{Duration, Timestamp};

pub fn check(data: &[u8]) -> Option<()> {
    // A server or a clock can give any number at all.
    if let Some(seconds) = data.first_chunk().copied().map(u64::from_le_bytes) {
        let read = Timestamp(seconds).to_string().parse();
        assert!(accepted(read).is_none_or(|time: Timestamp| time.0 == seconds));
    }
    let text = std::str::from_utf8(data).ok()?;
    let durations = [text.parse(), Duration::parse_seconds(text)].map(accepted);
    for duration in durations.into_iter().flatten() {
        assert!((Duration(1)..=Duration::MAX).contains(&duration));
        assert_eq!(duration.to_string().parse(), Ok(duration));
    }
    let time = accepted(text.parse::<Timestamp>());
    assert!(time.is_none_or(|time| time.to_string() == text));
    durations[0].map(drop).or(time.map(drop))
}
