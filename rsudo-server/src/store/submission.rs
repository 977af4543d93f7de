//! Adding a request, within the limits that all replicas share.

use super::db::args;
use super::requests::{entry_for, write_panels};
use super::{Store, now_ms};
use crate::hub::Routing;
use crate::problem::{Problem, Result};
use rsudo_api::RequestInfo;
use rsudo_core::request::Request;
use std::sync::LazyLock;
use std::time::Duration;

/// When each request came that the user `$2` of the host `$1` has made since `$3`, and that nobody
/// has approved. It spells out the condition of the index that it reads.
const UNWANTED: &str = "SELECT received_ms FROM requests
    WHERE hostname = $1 AND username = $2 AND received_ms > $3
        AND status <> 'approved' AND status <> 'revoked'";
const NTH_LATEST: &str = "ORDER BY received_ms DESC LIMIT 1 OFFSET";

/// Adds the request unless it exists, is past a limit, or another has just taken its turn. Turns are
/// unique, so two requests of one user cannot both take the last place. They also spare the counting
/// until a user has made that many requests at all.
static INSERT: LazyLock<String> = LazyLock::new(|| {
    format!(
        "INSERT INTO requests (hostname, username, session, id, nonce, client, client_kind, project,
            received_ms, deadline, quorum, command, document, time, search, entry, content_bytes,
            attendant, panels, waiting_for, status, event, revision, approvals, window_until,
            user_turn, session_turn)
        SELECT $1, $2, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19,
            $23, $24, 'pending', 'request', 0, 0, 0, earlier.made + 1, 0
        FROM (SELECT COALESCE((SELECT MAX(user_turn) FROM requests
            WHERE hostname = $1 AND username = $2), 0) AS made LIMIT 1) AS earlier
        WHERE (earlier.made <= $20 OR ({UNWANTED} {NTH_LATEST} $20) IS NULL)
            AND (earlier.made <= $21 OR ({UNWANTED} AND session = $4 {NTH_LATEST} $21) IS NULL)
            AND ($22 = 0 OR $22 > (SELECT COUNT(*) FROM requests
                WHERE client = $7 AND status = 'pending'))
        ON CONFLICT DO NOTHING RETURNING seq"
    )
});

/// The most requests that there may be. 0 is no limit.
pub struct Quota {
    pub per_user: u64,
    pub per_session: u64,
    pub pending: u64,
}

/// A request that is about to be added.
pub struct Arrival<'a> {
    pub info: &'a RequestInfo,
    pub request: &'a Request,
    pub routing: Routing,
    pub session: &'a str,
    pub received_ms: u64,
    pub content_bytes: u64,
    /// The replica on which the requester is going to wait, or nothing.
    pub attendant: &'a str,
    pub quota: Quota,
}

/// How many earlier requests still leave room for one more.
fn spare(limit: u64) -> u64 {
    limit.checked_sub(1).unwrap_or(u64::MAX)
}

impl Store {
    fn start_of_window(&self, new: &Arrival) -> u64 {
        new.received_ms.saturating_sub(self.config.limits.request_window.millis())
    }

    /// Returns false if the request exists, is past the quota or has lost its turn.
    pub async fn add_request(&self, new: &Arrival<'_>) -> Result<bool> {
        let Arrival { info, request, routing, quota, .. } = new;
        let entry = entry_for("request", info)
            .maybe("run_as", request.run_as())
            .maybe("reason", request.reason.as_ref())
            .maybe("needs", Some(routing.waiting_for.join("; ")).filter(|it| !it.is_empty()));
        let (panels, waiting_for) =
            (&write_panels(&routing.panels)?, &routing.waiting_for.join("\n"));
        let (search, json) = (&entry.search(), &entry.json());
        let nonce = &rsudo_core::text::hex(&request.nonce);
        #[rustfmt::skip]
        let values = args![
            &info.hostname, &info.username, self.start_of_window(new), new.session, &info.id, nonce,
            &info.client, info.client_kind.as_str(), &info.project, new.received_ms,
            info.deadline.0.0, info.quorum as u64, &info.command, &info.document, info.received.0.0,
            search, json, new.content_bytes, new.attendant,
            spare(quota.per_user), spare(quota.per_session), quota.pending, panels, waiting_for,
        ];
        let is_new = self.db.one(&INSERT, values).await?.is_some();
        if is_new {
            self.announce(info, routing, &entry);
        }
        Ok(is_new)
    }

    pub async fn check_nonce(&self, nonce: &str) -> Result<()> {
        match self.db.one("SELECT seq FROM requests WHERE nonce = $1", args![nonce]).await? {
            Some(_) => Err(Problem::conflict("replay", "this nonce has been used before")
                .remedy("Make a new request")),
            None => Ok(()),
        }
    }

    /// Names the limit that will hold for longest.
    pub async fn check_rates(&self, new: &Arrival<'_>) -> Result<()> {
        let (host, user, start) =
            (&new.info.hostname, &new.info.username, self.start_of_window(new));
        let mut latest = None;
        for (limit, per, only) in [
            (new.quota.per_user, "user and host", "$4 = $4"),
            (new.quota.per_session, "login session", "session = $4"),
        ] {
            let sql = format!("{UNWANTED} AND {only} {NTH_LATEST} $5");
            let values = args![host, user, start, new.session, spare(limit)];
            if let Some(row) = self.db.one(&sql, values).await? {
                latest = latest.max(Some((row.int("received_ms")?, limit, per)));
            }
        }
        let Some((received_ms, limit, per)) = latest else { return Ok(()) };
        let window = self.config.limits.request_window;
        let wait = Duration::from_millis((received_ms + window.millis()).saturating_sub(now_ms()));
        let limit = format!("{limit} requests in {window} per {per}, not counting approved ones,");
        Err(Problem::too_many(limit, wait))
    }

    /// A host chooses its users' names, so the limits for each user do not bound it.
    pub async fn check_pending_of(&self, client: &str, limit: u64) -> Result<()> {
        let Some(skipped) = limit.checked_sub(1) else { return Ok(()) };
        let sql = "SELECT deadline FROM requests WHERE client = $1 AND status = 'pending'
            ORDER BY deadline DESC LIMIT 1 OFFSET $2";
        let Some(row) = self.db.one(sql, args![client, skipped]).await? else { return Ok(()) };
        let wait = Duration::from_millis((row.int("deadline")? * 1000).saturating_sub(now_ms()));
        Err(Problem::too_many(format_args!("{limit} pending requests per client"), wait))
    }
}
