//! What goes into a statement, and what comes out.

use anyhow::{Context, Result, bail};
use rusqlite::types::Value;
use sqlx_core::row::Row as _;
use sqlx_postgres::PgRow;
use std::borrow::Cow;
use std::sync::Arc;

pub enum Arg<'a> {
    Text(Cow<'a, str>),
    Int(i64),
}

impl<'a> From<&'a str> for Arg<'a> {
    /// PostgreSQL refuses a NUL in text.
    fn from(text: &'a str) -> Self {
        Self::Text(if text.contains('\0') { text.replace('\0', "\\0").into() } else { text.into() })
    }
}

impl<'a> From<&'a String> for Arg<'a> {
    fn from(text: &'a String) -> Self {
        text.as_str().into()
    }
}

impl From<u64> for Arg<'_> {
    fn from(number: u64) -> Self {
        Self::Int(number.try_into().unwrap_or(i64::MAX))
    }
}

/// The values for `$1`, `$2` and so on.
macro_rules! args {
    ($($value:expr),* $(,)?) => { &[$($crate::store::db::Arg::from($value)),*] };
}
pub(crate) use args;

pub enum Row {
    Sqlite { columns: Arc<[String]>, values: Vec<Value> },
    Postgres(PgRow),
}

fn find<'a>(column: &str, columns: &[String], values: &'a [Value]) -> Option<&'a Value> {
    values.get(columns.iter().position(|name| name == column)?)
}

impl Row {
    pub fn text(&self, column: &str) -> Result<String> {
        match self {
            Self::Sqlite { columns, values } => match find(column, columns, values) {
                Some(Value::Text(text)) => Ok(text.clone()),
                _ => bail!("the column {column} holds no text"),
            },
            Self::Postgres(row) => Ok(row.try_get(column)?),
        }
    }

    /// `None` for the empty text.
    pub fn optional(&self, column: &str) -> Result<Option<String>> {
        Ok(Some(self.text(column)?).filter(|text| !text.is_empty()))
    }

    pub fn int(&self, column: &str) -> Result<u64> {
        let number: i64 = match self {
            Self::Sqlite { columns, values } => match find(column, columns, values) {
                Some(Value::Integer(number)) => *number,
                _ => bail!("the column {column} holds no number"),
            },
            Self::Postgres(row) => row.try_get(column)?,
        };
        number.try_into().with_context(|| format!("the column {column} is negative"))
    }

    /// For a column whose type the caller does not know.
    pub fn json(&self, column: &str) -> Result<serde_json::Value> {
        let value = match self {
            Self::Sqlite { columns, values } => match find(column, columns, values) {
                Some(Value::Text(text)) => Some(text.as_str().into()),
                Some(Value::Integer(number)) => Some((*number).into()),
                _ => None,
            },
            Self::Postgres(row) => match row.try_get::<i64, _>(column) {
                Ok(number) => Some(number.into()),
                Err(_) => row.try_get::<&str, _>(column).ok().map(Into::into),
            },
        };
        value.with_context(|| format!("the column {column} holds what is neither TEXT nor BIGINT"))
    }

    pub fn time(&self, column: &str) -> Result<rsudo_api::Time> {
        Ok(rsudo_api::Time(rsudo_core::time::Timestamp(self.int(column)?)))
    }

    pub fn parse<T>(&self, column: &str) -> Result<T>
    where
        T: std::str::FromStr<Err: std::error::Error + Send + Sync + 'static>,
    {
        self.text(column)?.parse().with_context(|| format!("the column {column} is malformed"))
    }
}
