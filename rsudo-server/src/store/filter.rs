//! The conditions of a list or a search, put together one by one.

use super::db::{Arg, Db};
use crate::access::Scope;

pub struct Filter<'a> {
    pub sql: String,
    pub args: Vec<Arg<'a>>,
    is_postgres: bool,
}

/// A pattern for `LIKE ? ESCAPE '!'` that matches just `text`.
pub fn literally(text: &str) -> String {
    text.replace('!', "!!").replace('%', "!%").replace('_', "!_")
}

impl<'a> Filter<'a> {
    pub fn new(db: &Db) -> Self {
        Self { sql: "1 = 1".into(), args: Vec::new(), is_postgres: matches!(db, Db::Postgres(_)) }
    }

    /// The parameter that stands for `value`.
    pub fn bind(&mut self, value: impl Into<Arg<'a>>) -> String {
        self.args.push(value.into());
        format!("${}", self.args.len())
    }

    pub fn bind_text(&mut self, text: &str) -> String {
        self.bind(Arg::Text(text.replace('\0', "\\0").into()))
    }

    pub fn require(&mut self, condition: &str) {
        self.sql += &format!(" AND ({condition})");
    }

    /// Requires `condition` with `value` for its `?`, if there is a value.
    pub fn and(&mut self, condition: &'static str, value: Option<impl Into<Arg<'a>>>) {
        if let Some(value) = value {
            let place = self.bind(value);
            self.require(&condition.replace('?', &place));
        }
    }

    pub fn like(&mut self, column: &'static str, pattern: Option<String>) {
        if let Some(pattern) = pattern {
            let place = self.bind_text(&pattern);
            self.require(&format!("{column} LIKE {place} ESCAPE '!'"));
        }
    }

    /// [`Scope::covers`] on a column, in a form that a planner can estimate and find an index for.
    pub fn covered(&mut self, column: &'static str, scope: &Scope) -> String {
        let written = scope.to_string();
        match written.strip_suffix('*') {
            Some("") => "1 = 1".into(),
            None => format!("{column} = {}", self.bind_text(&written)),
            Some(org) if self.is_postgres => {
                format!("{column} LIKE {} ESCAPE '!'", self.bind_text(&(literally(org) + "%")))
            }
            // SQLite's LIKE ignores case.
            Some(_) => format!("{column} GLOB {}", self.bind_text(&written)),
        }
    }

    pub fn within(&mut self, column: &'static str, scope: &Scope) {
        let covered = self.covered(column, scope);
        self.require(&covered);
    }

    /// For a column of scopes: those within `scope`, and those that it lies within.
    pub fn overlapping(&mut self, column: &'static str, scope: &Scope) {
        let (org, _) = scope.prefix().split_once('/').unwrap_or_default();
        let (covered, org) = (self.covered(column, scope), self.bind_text(&format!("{org}/*")));
        self.require(&format!("{covered} OR {column} IN ('*', {org})"));
    }
}
