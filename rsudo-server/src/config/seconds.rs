//! How the configuration writes a length of time.

use rsudo_core::time::Duration;
use serde::{Deserialize, Deserializer, de};

pub fn seconds<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected seconds, or a duration like \"1h\"")]
    enum Written {
        Number(u64),
        Text(String),
    }
    let text = match Written::deserialize(deserializer)? {
        Written::Number(number) => number.to_string(),
        Written::Text(text) => text,
    };
    Duration::parse_seconds(&text).map_err(de::Error::custom)
}
