//! Paging through a list by the values that it is sorted on, so that a page costs the same wherever
//! it starts, and no change between two pages hides or repeats another item.

use super::Store;
use super::db::Row;
use super::filter::Filter;
use crate::problem::{Problem, Result};
use base64ct::{Base64UrlUnpadded, Encoding};
use rsudo_api::{Listing, MAX_LISTED, Paging};
use serde::Serialize;
use serde_json::Value;

/// A page ends early once it holds this much.
pub const PAGE_BYTES: usize = 4 << 20;

/// A column that a list is sorted on. Together they must be unique.
#[derive(Clone, Copy)]
pub enum Key {
    Text(&'static str),
    Int(&'static str),
}

fn cursor_at(row: &Row, order: &[Key]) -> anyhow::Result<String> {
    let values = order.iter().map(|key| match key {
        Key::Text(column) => row.text(column).map(Value::from),
        Key::Int(column) => row.int(column).map(Value::from),
    });
    let json = Value::Array(values.collect::<anyhow::Result<_>>()?).to_string();
    Ok(Base64UrlUnpadded::encode_string(json.as_bytes()))
}

/// The parameters that hold the cursor's values.
fn bind_cursor(filter: &mut Filter, cursor: &str, order: &[Key]) -> Option<String> {
    let json = Base64UrlUnpadded::decode_vec(cursor).ok()?;
    let values: Vec<Value> = serde_json::from_slice(&json).ok()?;
    let places = order.iter().zip(&values).map(|(key, value)| match key {
        Key::Text(_) => Some(filter.bind_text(value.as_str()?)),
        Key::Int(_) => Some(filter.bind(value.as_u64()?)),
    });
    let places: Vec<_> = places.collect::<Option<_>>()?;
    (values.len() == order.len()).then(|| places.join(", "))
}

impl Store {
    /// `source` is what stands between `SELECT` and `WHERE`.
    pub(super) async fn listing<T: Serialize>(
        &self,
        source: &str,
        mut filter: Filter<'_>,
        order: &[Key],
        paging: &Paging,
        read: fn(&Row) -> anyhow::Result<T>,
    ) -> Result<Listing<T>> {
        if paging.limit.is_some_and(|limit| !(1..=MAX_LISTED).contains(&limit)) {
            return Err(Problem::invalid(format!("limit takes a number from 1 to {MAX_LISTED}")));
        }
        let columns = order.iter().map(|(Key::Text(column) | Key::Int(column))| *column);
        let columns = Vec::from_iter(columns).join(", ");
        if let Some(cursor) = &paging.after {
            let places = bind_cursor(&mut filter, cursor, order).ok_or_else(|| {
                Problem::invalid("after takes the value of next from a page of this list")
            })?;
            filter.require(&format!("({columns}) > ({places})"));
        }
        // One row more shows whether another page follows.
        let limit = paging.limit.map(|limit| format!("LIMIT {}", limit + 1)).unwrap_or_default();
        let sql = format!("SELECT {source} WHERE {} ORDER BY {columns} {limit}", filter.sql);
        let (mut page, mut bytes, mut end) = (Listing { items: Vec::new(), next: None }, 0, None);
        let take = |row: Row| {
            if end.is_some() {
                page.next = end.take();
                return Ok(false);
            }
            let item = read(&row)?;
            if let Some(limit) = paging.limit {
                bytes += serde_json::to_vec(&item)?.len();
                if page.items.len() + 1 == limit as usize || bytes > PAGE_BYTES {
                    end = Some(cursor_at(&row, order)?);
                }
            }
            page.items.push(item);
            Ok(true)
        };
        self.db.scan(&sql, &filter.args, take).await?;
        Ok(page)
    }
}
