//! Searching and paging through requests and the history.

use super::Store;
use super::db::{Db, Row};
use super::filter::{Filter, literally};
use super::history::searchable;
use super::indexes::{JOINED_TEXT, SEQ_BY_TIME, joined};
use super::listing::PAGE_BYTES;
use super::requests::{self, COLUMNS};
use crate::access::{Caller, Person, Scope};
use crate::hub::Routed;
use crate::problem::{Problem, Result};
use rsudo_api::{HistoryEntry, Page, Role, Search, Status};

/// The pattern for the column `search`.
fn text_pattern(search: &Search) -> Option<String> {
    search.q.as_ref().map(|text| format!("%{}%", literally(&searchable(text))))
}

impl Store {
    fn filter_for<'a>(&self, scope: &Scope, search: &'a Search) -> Filter<'a> {
        let mut filter = Filter::new(&self.db);
        filter.within("project", scope);
        filter.and("hostname = ?", search.host.as_ref());
        filter.and("username = ?", search.user.as_ref());
        filter.like("id", search.id.as_ref().map(|id| literally(&searchable(id)) + "%"));
        filter
    }

    fn filter_requests<'a>(&self, scope: &Scope, search: &'a Search) -> Filter<'a> {
        let mut filter = self.filter_for(scope, search);
        filter.like("search", text_pattern(search));
        if let Some(status) = search.status {
            // Spelled out, or the index of pending requests would not be used.
            filter.require(&format!("status = '{status}'"));
        }
        filter.and("received_ms >= ?", search.since.map(|time| time.0.0 * 1000));
        filter.and("received_ms < ?", search.until.map(|time| (time.0.0 + 1) * 1000));
        filter
    }

    /// With `person`, only those that they are asked about.
    pub async fn requests(
        &self,
        scope: &Scope,
        search: &Search,
        person: Option<&Person>,
    ) -> Result<Page<Routed>> {
        self.request_page(self.filter_requests(scope, search), search, person).await
    }

    pub async fn pending_of(&self, client: &str, search: Search) -> Result<Page<Routed>> {
        let search = Search { status: Some(Status::Pending), ..search };
        let mut filter = self.filter_requests(&Scope::ALL, &search);
        filter.and("client = ?", Some(client));
        self.request_page(filter, &search, None).await
    }

    async fn request_page(
        &self,
        filter: Filter<'_>,
        search: &Search,
        person: Option<&Person>,
    ) -> Result<Page<Routed>> {
        let read = |row: &Row| {
            let request = requests::read(row)?;
            let is_kept =
                person.is_none_or(|it| it.is_asked(&request.routing.panels, &request.project));
            Ok(is_kept.then(|| (request.weight() + request.document.len(), request)))
        };
        self.page(&format!("{COLUMNS} FROM requests"), filter, search, read).await
    }

    pub async fn history(&self, caller: &Caller, search: &Search) -> Result<Page<HistoryEntry>> {
        let mut filter = self.filter_for(&caller.scope, search);
        match self.db {
            Db::Sqlite(_) => filter.like("search", text_pattern(search)),
            Db::Postgres(_) => filter.like(JOINED_TEXT, text_pattern(search).map(|it| joined(&it))),
        }
        filter.and("event = ?", search.event.as_ref());
        filter.and("time >= ?", search.since.map(|time| time.0.0));
        filter.and("time <= ?", search.until.map(|time| time.0.0));
        filter.and("admins_only = ?", (caller.role < Role::Admin).then_some(0));
        let read = |row: &Row| {
            let json = row.text("entry")?;
            let entry = serde_json::from_str(&json)?;
            Ok(Some((json.len(), HistoryEntry { id: Some(row.int("seq")?), ..entry })))
        };
        self.page("seq, entry FROM history", filter, search, read).await
    }

    /// `read` gives an item with its size, or nothing for a row that is passed over.
    async fn page<T>(
        &self,
        source: &str,
        filter: Filter<'_>,
        search: &Search,
        read: impl Fn(&Row) -> anyhow::Result<Option<(usize, T)>>,
    ) -> Result<Page<T>> {
        let limit = search.limit.unwrap_or(100);
        if !(1..=1000).contains(&limit) {
            return Err(Problem::invalid("limit takes a number from 1 to 1000"));
        }
        // One row more shows whether another page follows.
        let Filter { sql, mut args, .. } = filter;
        let is_by_time = search.since.or(search.until).is_some();
        let seq =
            if is_by_time && matches!(self.db, Db::Postgres(_)) { SEQ_BY_TIME } else { "seq" };
        let (place, mut rows) = (args.len() + 1, limit + 1);
        let (mut page, mut bytes) = (Page { items: Vec::new(), next: None }, 0);
        let mut last = search.before.unwrap_or(u64::MAX);
        // Rows that are passed over leave no gap, since callers take an empty page for the end.
        loop {
            let sql = format!(
                "SELECT {source} WHERE {sql} AND {seq} < ${place} ORDER BY {seq} DESC LIMIT {rows}"
            );
            args.truncate(place - 1);
            args.push(last.into());
            let mut seen = 0;
            let take = |row: Row| {
                if let Some((size, item)) = read(&row)? {
                    if page.items.len() == limit as usize || bytes > PAGE_BYTES {
                        page.next = Some(last);
                        return Ok(false);
                    }
                    page.items.push(item);
                    bytes += size;
                }
                (seen, last) = (seen + 1, row.int("seq")?);
                Ok(true)
            };
            self.db.scan(&sql, &args, take).await?;
            if seen < rows {
                return Ok(page);
            }
            rows = (rows * 4).min(4000);
        }
    }
}
