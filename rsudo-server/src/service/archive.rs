//! Retention: moving old requests and history out of the database, into files.
//!
//! A batch is deleted only once its file is on the disk. A crash in between leaves it in both places,
//! and it is archived again. Of two replicas that take the same rows, one fails to delete them and
//! removes its file.

use super::Service;
use crate::archive::{self, Archived};
use crate::problem::Result;
use crate::store::DAY;
use crate::store::archive::{Sweep, TABLES};
use rsudo_api::now;
use std::path::Path;
use std::time::Instant;
use tokio::task::block_in_place;

/// How many times as long as a batch took to rest after it, which leaves the database to callers.
const REST: u32 = 3;

impl Service {
    pub async fn archive_old(&self) -> Result<()> {
        let config = self.config();
        let Some(folder) = config.archive_folder() else { return Ok(()) };
        block_in_place(|| archive::prepare(&folder))?;
        // The rate limits count stored requests. A nonce matters for only minutes: after that the
        // request's signed date refuses a replay.
        let kept = (u64::from(config.retention.days) * DAY).max(config.limits.request_window.0);
        for table in &TABLES {
            let sweep = self.store.begin_sweep(table, now().0.saturating_sub(kept)).await?;
            if !self.archive_table(sweep, &folder).await? {
                tracing::debug!("left the archiving to another replica, or to the next round");
                return Ok(());
            }
        }
        tracing::debug!("archived all that is old");
        Ok(())
    }

    /// Returns false if someone else has touched the same rows.
    async fn archive_table(&self, mut sweep: Sweep, folder: &Path) -> Result<bool> {
        loop {
            let start = Instant::now();
            let Some(batch) = self.store.next_batch(&mut sweep).await? else { return Ok(true) };
            let (kind, count) = (sweep.table.name, batch.rows.len());
            let file = block_in_place(|| Archived::write(folder, kind, count, &batch.lines))?;
            // After an error the file stays, since the commit may have gone through.
            if !self.store.delete_batch(&sweep, &batch, &file.name, &file.sha256).await? {
                file.discard();
                return Ok(false);
            }
            tokio::time::sleep(start.elapsed() * REST).await;
        }
    }
}
