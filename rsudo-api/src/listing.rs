//! Paging through the lists that travel as bare arrays.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The most items on one page of such a list.
pub const MAX_LISTED: u32 = 10_000;

/// The default asks for the whole list.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Paging {
    /// 1 to [`MAX_LISTED`]. A page of large items ends sooner.
    pub limit: Option<u32>,
    /// The [`Listing::next`] of the page before.
    pub after: Option<String>,
}

/// A list, or one page of it. It travels as an array whose last item carries `next`, so a caller or
/// a server that knows nothing of pages sees or sends just the whole list.
#[derive(Clone, Debug)]
pub struct Listing<T> {
    pub items: Vec<T>,
    /// Where the next page starts, if there is one.
    pub next: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Listed<T> {
    #[serde(flatten)]
    item: T,
    #[serde(skip_serializing_if = "Option::is_none")]
    next: Option<String>,
}

impl<T: Serialize> Serialize for Listing<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let next = |count| if count == self.items.len() { self.next.clone() } else { None };
        let items = self.items.iter().enumerate();
        serializer.collect_seq(items.map(|(index, item)| Listed { item, next: next(index + 1) }))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Listing<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut all = Vec::<Listed<T>>::deserialize(deserializer)?;
        let next = all.last_mut().and_then(|last| last.next.take());
        Ok(Self { items: all.into_iter().map(|listed| listed.item).collect(), next })
    }
}
