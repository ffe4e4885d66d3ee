//! A write outside a transaction, on its way to a connection.

use std::sync::Arc;
use std::time::Duration;

use bson::RawDocumentBuf;
use mongodb::Collection;
use tokio::sync::{MutexGuard, OwnedMutexGuard};

use super::{PATIENCE, Permit, Pool, Use};
use crate::error::Result;
use crate::meta::KeyValue;

/// A queue of writes that has not moved for this long is waiting for locks.
const STANDSTILL: Duration = Duration::from_millis(250);
const FIRST_WAIT: Duration = Duration::from_millis(20);

pub(in crate::server) struct WriteQueue<'a> {
    pool: &'a Arc<Pool>,
    collection: &'a Collection<RawDocumentBuf>,
    /// The `_id` of its one document.
    id: Option<KeyValue>,
    document_turn: Option<OwnedMutexGuard<()>>,
    wait: Duration,
}

/// Keep it until the write is answered.
pub(in crate::server) enum Leave<'a> {
    /// The write may wait on the server.
    ToWait(Permit),
    /// The queue stands still while a transaction is open, which may be waiting for this very
    /// write. It may have the spare connection, if it does not wait there.
    ToTry { _spare: MutexGuard<'a, ()> },
}

impl<'a> WriteQueue<'a> {
    pub(in crate::server) fn new(
        pool: &'a Arc<Pool>,
        collection: &'a Collection<RawDocumentBuf>,
        id: Option<KeyValue>,
    ) -> Self {
        Self { pool, collection, id, document_turn: None, wait: FIRST_WAIT }
    }

    /// The other writes to its document wait until this is dropped.
    pub(in crate::server) fn into_document_turn(self) -> Option<OwnedMutexGuard<()>> {
        self.document_turn
    }

    /// Each time that it is asked, it waits longer before it gives leave to try.
    pub(in crate::server) async fn next(&mut self) -> Result<Leave<'a>> {
        let holds = &self.pool.holds;
        self.pool.before_read().await?;
        loop {
            let Some(mut contention) = holds.contention(self.collection, self.id.as_ref()) else {
                match self.wait_for(Use::Write).await {
                    // A transaction has come while it waited.
                    Leave::ToWait(_) if holds.contention(self.collection, None).is_some() => {
                        continue;
                    }
                    leave => return Ok(leave),
                }
            };
            if self.document_turn.is_none() {
                self.document_turn = contention.document_turn().await;
            }
            tokio::select! {
                biased;
                () = contention.ended() => {}
                leave = self.wait_for(Use::ContendedWrite) => return Ok(leave),
            }
        }
    }

    async fn wait_for(&mut self, wanted: Use) -> Leave<'a> {
        let pool = self.pool;
        if let Some(permit) = pool.try_take(wanted) {
            return Leave::ToWait(permit);
        }
        let is_stuck = || {
            (!pool.holds.is_empty() || pool.is_load_balanced())
                && pool.gate.since_last_grant(wanted) > STANDSTILL
        };
        let stuck = async {
            loop {
                tokio::time::sleep(self.wait).await;
                self.wait = PATIENCE.min(self.wait * 4);
                pool.want_more();
                if is_stuck() {
                    return pool.spare.lock().await;
                }
            }
        };
        tokio::select! {
            biased;
            Ok(permit) = pool.gate.queue(wanted) => Leave::ToWait(permit),
            _spare = stuck => Leave::ToTry { _spare },
        }
    }
}
