//! The JSON that travels under `/api/v1/`. Readers ignore fields that they do not know.

mod access;
mod history;
mod requests;

pub use access::*;
pub use history::*;
pub use requests::*;

use rsudo_core::time::Timestamp;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use std::fmt;

pub const PREFIX: &str = "/api/v1";
pub const ADMIN_TOKEN_HEADER: &str = "x-rsudo-admin-token";

/// A [`Timestamp`] that travels as RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub Timestamp);

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(de::Error::custom)
    }
}

/// The body of every refusal.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Problem {
    /// A stable word for programs, such as `clock_skew`.
    pub error: String,
    pub message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remedy: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Health {
    pub status: String,
    pub version: String,
    pub time: Time,
}

/// One page of a list, newest first. Pass `next` as [`Search::before`] for the page after it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Page<T> {
    pub items: Vec<T>,
    pub next: Option<u64>,
}

/// Narrows a list of requests or the history. Every filter that is set must hold.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Search {
    /// Text to find, in any case. It holds no wildcards.
    pub q: Option<String>,
    pub host: Option<String>,
    pub user: Option<String>,
    /// The id of a request or grant, or the start of one.
    pub id: Option<String>,
    /// For requests only.
    pub status: Option<Status>,
    /// For the history only.
    pub event: Option<String>,
    pub since: Option<Time>,
    pub until: Option<Time>,
    pub before: Option<u64>,
    /// 1 to 1000, and 100 if not given.
    pub limit: Option<u32>,
}

/// Declares an enum that travels, prints and parses as one lower-case word.
macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $variant:ident = $word:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        pub enum $name {
            $($(#[$note])* #[serde(rename = $word)] $variant,)+
        }

        impl $name {
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl std::str::FromStr for $name {
            type Err = rsudo_core::Error;

            fn from_str(text: &str) -> rsudo_core::Result<Self> {
                match text {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(rsudo_core::Kind::Usage
                        .because(format!("expected one of {}", [$($word),+].join(", ")))),
                }
            }
        }
    };
}
use words;
