//! Which roster each host says that it holds.

use super::Store;
use super::db::{Db, Row, args};
use super::filter::Filter;
use super::listing::Key;
use crate::access::Scope;
use crate::problem::Result;
use rsudo_api::{Listing, Paging, RosterHost, now};

fn read(row: &Row) -> anyhow::Result<RosterHost> {
    Ok(RosterHost {
        id: row.text("id")?,
        hostname: row.text("hostname")?,
        project: row.text("project")?,
        serial: row.int("roster_serial")?,
        seen: Some(row.time("roster_seen")?).filter(|time| time.0.0 != 0),
        lagging: row.int("lagging")? != 0,
        scope: row.optional("roster_scope")?,
    })
}

pub struct Noted {
    /// Whether the host has said the same before.
    pub is_known: bool,
    /// The serial and digest of the scope's latest roster.
    pub latest: Option<(u64, String)>,
}

impl Store {
    /// One read, since every watching host comes twice a minute.
    pub async fn noted_roster(
        &self,
        client: &str,
        scope: &str,
        serial: Option<u64>,
    ) -> Result<Noted> {
        let sql = "SELECT roster_scope, roster_serial,
                COALESCE(serial, 0) AS latest, COALESCE(digest, '') AS digest
            FROM clients LEFT JOIN rosters ON scope = $2 WHERE id = $1";
        let Some(row) = self.db.one(sql, args![client, scope]).await? else {
            return Ok(Noted { is_known: true, latest: None });
        };
        Ok(Noted {
            is_known: row.text("roster_scope")? == scope
                && row.int("roster_serial")? == serial.unwrap_or(0),
            latest: Some(row.int("latest")?).zip(row.optional("digest")?),
        })
    }

    /// No serial is taken from a host that follows a scope outside its project. It lags whatever that
    /// scope holds, so that neither tenant learns anything of the other.
    pub async fn note_roster(&self, client: &str, scope: &str, serial: Option<u64>) -> Result<()> {
        let sql = "UPDATE clients SET roster_scope = $2, roster_serial = $3, roster_seen = $4
            WHERE id = $1";
        let (serial, seen) = serial.map_or((0, 0), |serial| (serial, now().0));
        Ok(self.db.all(sql, args![client, scope, serial, seen]).await.map(drop)?)
    }

    /// The hosts within `visible`. With `followed`, just those that follow that scope, and those
    /// within it that have not said what they follow.
    pub async fn roster_hosts(
        &self,
        visible: &Scope,
        followed: Option<&Scope>,
        only_lagging: bool,
        paging: &Paging,
    ) -> Result<Listing<RosterHost>> {
        let org = match self.db {
            Db::Sqlite(_) => "SUBSTR(project, 1, INSTR(project, '/') - 1)",
            Db::Postgres(_) => "SPLIT_PART(project, '/', 1)",
        };
        // A host that is ahead, with a roster that was withdrawn, would refuse the next one.
        let lags = format!(
            "roster_serial <> serial OR (roster_seen = 0 AND (roster_scope <> ''
                OR '*' IN (SELECT scope FROM rosters)
                OR project IN (SELECT scope FROM rosters)
                OR {org} || '/*' IN (SELECT scope FROM rosters)))"
        );
        let mut filter = Filter::new(&self.db);
        filter.require("username = '' AND status = 'active'");
        filter.within("project", visible);
        if let Some(scope) = followed {
            let (place, inside) =
                (filter.bind_text(&scope.to_string()), filter.covered("project", scope));
            filter.require(&format!("roster_scope = {place} OR (roster_scope = '' AND {inside})"));
        }
        let mut hostname = "hostname";
        if only_lagging {
            filter.require(&lags);
            // Mostly none lag. Reading the table is then far quicker than following its index.
            hostname = "hostname || ''";
        }
        let source = format!(
            "id, hostname, project, roster_scope, roster_serial, roster_seen, lagging FROM (
                SELECT id, {hostname} AS hostname, project, roster_scope, roster_serial, roster_seen,
                    username, status, serial, CAST(CASE WHEN {lags} THEN 1 ELSE 0 END AS BIGINT) AS lagging
                FROM clients LEFT JOIN rosters ON scope = roster_scope
            ) AS hosts"
        );
        // A hostname has one host key.
        self.listing(&source, filter, &[Key::Text("hostname")], paging, read).await
    }
}
