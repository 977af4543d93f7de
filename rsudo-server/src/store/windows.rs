//! Open windows, and revoking them.

use super::IN_SCOPE;
use super::db::{Row, Tx, args};
use super::filter::Filter;
use super::history::Entry;
use super::listing::Key;
use super::requests::entry_for;
use super::{Store, now_ms};
use crate::access::{Caller, Scope};
use crate::problem::{Problem, Result};
use rsudo_api::now;
use rsudo_api::{Listing, Paging, Revocation, Revocations, Revoked, Status, WindowInfo};

/// What hosts have reported, and approvals whose host has not yet. `$1` is the time. The first part
/// has no condition of its own, or PostgreSQL would sort all of it for each page.
const WINDOWS: &str = "id, request, project, hostname, username, command, expires, reported,
        (SELECT COUNT(*) FROM revocations r
            WHERE reported = 1 AND r.id IN (w.id, w.request) AND r.hostname = w.hostname) AS revoked
    FROM (
        SELECT id, request, project, hostname, username, command, expires, closed,
            CAST(1 AS BIGINT) AS reported
        FROM grants
        UNION ALL
        SELECT id, id, project, hostname, username, command, window_until, CAST(0 AS BIGINT),
            CAST(0 AS BIGINT)
        FROM requests r WHERE window_until > 0 AND window_until > $1 AND status = 'approved'
            AND NOT EXISTS (SELECT 1 FROM grants g WHERE g.request = r.id AND g.hostname = r.hostname)
    ) AS w";

fn read(row: &Row) -> anyhow::Result<WindowInfo> {
    Ok(WindowInfo {
        id: row.text("id")?,
        request: row.optional("request")?,
        project: row.text("project")?,
        hostname: row.text("hostname")?,
        username: row.text("username")?,
        command: row.text("command")?,
        expires: row.time("expires")?,
        reported: row.int("reported")? != 0,
        revoked: row.int("revoked")? != 0,
    })
}

/// The lock under which a host's grants and revocations change.
pub fn lock_for(hostname: &str) -> String {
    format!("host {hostname}")
}

/// Queues a revocation. Its position follows the clock, so a host's cursor is still behind it after
/// the database has been restored from a backup.
pub async fn queue(
    tx: &mut Tx<'_>,
    hostname: &str,
    project: &str,
    id: &str,
    by: &str,
) -> Result<()> {
    let sql = "INSERT INTO revocations (hostname, position, id, project, actor, time)
        SELECT $1, CASE WHEN MAX(position) >= $2 THEN MAX(position) + 1 ELSE $2 END, $3, $4, $5, $6
        FROM revocations WHERE hostname = $1";
    tx.all(sql, args![hostname, now_ms(), id, project, by, now().0]).await?;
    Ok(())
}

impl Store {
    pub async fn windows(&self, scope: &Scope, paging: &Paging) -> Result<Listing<WindowInfo>> {
        let mut filter = Filter::new(&self.db);
        filter.and("closed = 0 AND expires > ?", Some(now().0));
        filter.within("project", scope);
        let order = [Key::Int("expires"), Key::Text("id"), Key::Text("hostname")];
        self.listing(WINDOWS, filter, &order, paging, read).await
    }

    /// Revokes by a request's id or a grant's. One that looks closed is sent anyway: the host knows.
    pub async fn revoke(&self, caller: &Caller, id: &str) -> Result<Revoked> {
        let mut entries = Vec::new();
        let request = self.request(id).await?.filter(|r| caller.scope.covers(&r.info.project));
        if let Some(request) = request.as_ref().filter(|request| request.window_until > 0) {
            entries.push((entry_for("revocation", &request.info), Some(id.to_owned())));
        } else {
            // Hosts choose grant ids, so one host could report another's. Revoke them all.
            let sql = format!(
                "SELECT id, request, project, hostname, username, command FROM grants
                WHERE {IN_SCOPE} AND (id = $2 OR request = $2)"
            );
            for grant in self.db.all(&sql, args![caller.scope.prefix(), id]).await? {
                let mut entry =
                    Entry::new("revocation", &grant.text("project")?, &grant.text("id")?)
                        .on(&grant.text("hostname")?, &grant.text("username")?);
                entry.line.command = grant.text("command")?;
                entries.push((entry, grant.optional("request")?));
            }
        }
        let mut revoked = None;
        for (entry, request) in entries {
            let (hostname, project) = (entry.line.host.clone(), entry.line.project.clone());
            let mut tx = self.db.begin(&lock_for(&hostname)).await?;
            queue(&mut tx, &hostname, &project, id, &caller.name).await?;
            let sql = "SELECT id FROM clients
                WHERE LOWER(hostname) = LOWER($1) AND username = '' AND status = 'active'";
            let host_registered = tx.one(sql, args![&hostname]).await?.is_some();
            self.commit(tx, entry.by(caller)).await?;
            self.hub.windows_changed(&project, &hostname);
            self.cancel_approval(caller, &request.unwrap_or_default(), &hostname).await?;
            revoked = Some(Revoked { id: id.into(), hostname, host_registered });
        }
        revoked.ok_or_else(|| match request.map(|request| request.info.status) {
            None => Problem::no_such("window"),
            Some(Status::Pending) => Problem::conflict("no_window", "the request is still pending")
                .remedy("Reject it instead"),
            Some(_) => Problem::conflict("no_window", "the request opened no window"),
        })
    }

    /// Stops handing out the approval behind a revoked window.
    async fn cancel_approval(&self, caller: &Caller, id: &str, hostname: &str) -> Result<()> {
        if self
            .request(id)
            .await?
            .is_some_and(|r| r.info.hostname == hostname && r.window_until > 0)
        {
            let entry = |request: &_| entry_for("cancel", request).by(caller);
            self.advance(id, (Status::Approved, Status::Revoked), entry).await?;
        }
        Ok(())
    }

    pub async fn revocations(&self, hostname: &str, cursor: u64) -> Result<Revocations> {
        let sql = "SELECT position, id, actor, time FROM revocations
            WHERE hostname = $1 AND position > $2 ORDER BY position LIMIT 500";
        let mut found = Revocations { revocations: Vec::new(), cursor };
        for row in self.db.all(sql, args![hostname, cursor]).await? {
            let (id, by, time) = (row.text("id")?, row.text("actor")?, row.time("time")?);
            found.revocations.push(Revocation { id, by, time });
            found.cursor = row.int("position")?;
        }
        Ok(found)
    }
}
