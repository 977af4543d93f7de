//! Reading a list to its end, a page at a time.

use crate::api::RequestInfo;
use crate::api::{Listing, MAX_LISTED, Page, Paging, RoutedRequest};
use rsudo_core::{Kind, Result};
use serde::Serialize;

/// A server that never stops paging must not fill our memory.
pub(super) const MAX_HELD_BYTES: usize = 256 << 20;

/// Every item of a list that travels as a bare array.
pub(super) async fn whole_list<T: Serialize, F>(fetch: impl Fn(Paging) -> F) -> Result<Vec<T>>
where
    F: Future<Output = Result<Listing<T>>>,
{
    let (mut all, mut size, mut after) = (Vec::new(), 0, None);
    while size < MAX_HELD_BYTES {
        let Listing { items, next } = fetch(Paging { limit: Some(MAX_LISTED), after }).await?;
        size += serde_json::to_vec(&items).map_or(MAX_HELD_BYTES, |text| text.len());
        all.extend(items);
        if next.is_none() {
            return Ok(all);
        }
        after = next;
    }
    Err(Kind::Network.because("the server lists more than can be held"))
}

/// Every request of a list, newest first. `fetch` is given the value for `before`.
pub(super) async fn all_requests<F>(fetch: impl Fn(Option<u64>) -> F) -> Result<Vec<RoutedRequest>>
where
    F: Future<Output = Result<Page<RoutedRequest>>>,
{
    let (mut all, mut size, mut before) = (Vec::new(), 0, None);
    while size < MAX_HELD_BYTES {
        let Page { items, next } = fetch(before).await?;
        size += items.iter().map(weight).sum::<usize>();
        before = next.filter(|_| !items.is_empty());
        all.extend(items);
        if before.is_none() {
            return Ok(all);
        }
    }
    Err(Kind::Network.because("the server lists more pending requests than can be held"))
}

/// Roughly the memory that a request takes.
pub(super) fn weight(request: &RoutedRequest) -> usize {
    let RequestInfo { id, project, hostname, username, command, client, document, .. } = &**request;
    let texts = [id, project, hostname, username, command, client, document];
    let texts = texts.into_iter().chain(&request.waiting_for);
    size_of::<RoutedRequest>() + texts.map(|text| size_of::<String>() + text.len()).sum::<usize>()
}
