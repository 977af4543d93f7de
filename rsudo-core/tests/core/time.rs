use crate::support::*;
use proptest::prelude::*;
use rsudo_core::time::{Duration, Timestamp};

#[test]
fn a_bare_number_is_minutes_except_in_a_timeout() {
    let cases = [
        ("30", 1800),
        ("90s", 90),
        ("2h", 7200),
        ("1h30m", 5400),
        ("1d2h3m4s", 93_784),
        ("0h5m", 300),
    ];
    for (text, seconds) in cases {
        assert_eq!(text.parse(), Ok(Duration(seconds)));
    }
    assert_eq!(Duration::parse_seconds("30"), Ok(Duration(30)));
    assert_eq!(Duration::parse_seconds("2m"), Ok(Duration(120)));
    assert_eq!([Duration(90), Duration(0)].map(|d| d.to_string()), ["1m30s", "0s"]);
}

#[test]
fn a_malformed_duration_is_refused_with_an_example() {
    let malformed =
        ["", "h", "-5", "+5", "1.5h", "1h30", "30m1h", "1h1h", "5 m", "1w", "1e3", "\u{663}"];
    for text in malformed {
        fails(text.parse::<Duration>(), "is not a duration. Write it like 90s");
    }
    fails("0".parse::<Duration>(), "no time at all");
    assert_eq!("366d".parse(), Ok(Duration::MAX));
    for text in ["366d1s", "18446744073709551615", "307445734561825861m", "18446744073709551615d9h"]
    {
        fails(text.parse::<Duration>(), "longer than a year");
    }
}

#[test]
fn timestamps_follow_the_calendar() {
    let cases = [
        (0, "1970-01-01T00:00:00Z"),
        (951_782_400, "2000-02-29T00:00:00Z"),
        (1_800_000_000, "2027-01-15T08:00:00Z"),
        (2_147_483_648, "2038-01-19T03:14:08Z"),
        (4_107_542_400, "2100-03-01T00:00:00Z"),
        (253_402_300_799, "9999-12-31T23:59:59Z"),
    ];
    for (seconds, text) in cases {
        assert_eq!(Timestamp(seconds).to_string(), text);
        assert_eq!(text.parse(), Ok(Timestamp(seconds)));
    }
}

#[test]
fn a_time_that_does_not_exist_or_is_spelled_otherwise_is_refused() {
    let refused = [
        "2100-02-29T00:00:00Z",
        "2027-04-31T00:00:00Z",
        "2027-13-01T00:00:00Z",
        "2027-01-00T00:00:00Z",
        "2027-01-15T24:00:00Z",
        "2027-01-15T23:59:60Z",
        "1969-12-31T23:59:59Z",
        "2027-01-15T08:00:00",
        "2027-01-15 08:00:00Z",
        "2027-01-15T08:00:00+00:00",
        "2027-01-15T08:00:00.0Z",
        "20270115080000",
        "",
    ];
    for text in refused {
        fails(text.parse::<Timestamp>(), "expected a time like");
    }
}

#[test]
fn arithmetic_stops_at_the_ends() {
    assert_eq!(NOW.plus(Duration(u64::MAX)), Timestamp(u64::MAX));
    assert_eq!(NOW.since(after(1)), Duration(0));
    assert_eq!(Duration(u64::MAX).millis(), u64::MAX);
    assert!(Timestamp(u64::MAX).to_string().ends_with("T07:00:15Z"));
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_duration_reads_back(seconds in 1..=Duration::MAX.0) {
        prop_assert_eq!(Duration(seconds).to_string().parse(), Ok(Duration(seconds)));
    }

    #[test]
    fn a_timestamp_reads_back_and_sorts_as_text(seconds in 0..253_402_000_000u64, step in 1..200_000u64) {
        let text = Timestamp(seconds).to_string();
        prop_assert_eq!(text.parse(), Ok(Timestamp(seconds)));
        prop_assert!(text < Timestamp(seconds + step).to_string());
    }
}
