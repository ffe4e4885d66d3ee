//! The driver's session of a transaction, with everything else that keeps its connection.

use std::collections::VecDeque;

use bson::{Document, doc};
use foldhash::HashMap;
use futures_util::{FutureExt, StreamExt};
use mongodb::raw_batch_cursor::{RawBatch, SessionRawBatchCursor};
use mongodb::{ClientSession, Database};
use tokio::task::coop;

use crate::error::Result;
use crate::meta::ID;
use crate::server::cursor::is_last;
use crate::server::database::PRIMARY;
use crate::server::pool::Permit;

pub(in crate::server) struct Session {
    pub(in crate::server) driver: ClientSession,
    /// They stay until they are read or the transaction ends. The driver closes a dropped one in the
    /// background, on the connection that the next command needs.
    cursors: HashMap<CursorId, Unread>,
    opened: u64,
    /// A command was dropped before its answer came.
    pub(super) is_interrupted: bool,
    /// Only behind a load balancer.
    _pin: Option<Permit>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::server) struct CursorId(u64);

enum Unread {
    OnServer(Box<SessionRawBatchCursor>),
    Fetched(VecDeque<RawBatch>),
}

/// A batch, and the cursor if more may follow.
type Step = (Option<RawBatch>, Option<CursorId>);

impl Session {
    pub(super) fn new(driver: ClientSession, pin: Option<Permit>) -> Self {
        Self { driver, cursors: HashMap::default(), opened: 0, is_interrupted: false, _pin: pin }
    }

    pub(in crate::server) async fn first_batch(
        &mut self,
        cursor: SessionRawBatchCursor,
    ) -> Result<Step> {
        self.opened += 1;
        self.cursors.insert(CursorId(self.opened), Unread::OnServer(Box::new(cursor)));
        self.next_batch(CursorId(self.opened)).await
    }

    pub(in crate::server) async fn next_batch(&mut self, id: CursorId) -> Result<Step> {
        let batch = match self.cursors.get_mut(&id) {
            Some(Unread::OnServer(cursor)) => {
                cursor.stream(&mut self.driver).next().await.transpose()?
            }
            Some(Unread::Fetched(batches)) => batches.pop_front(),
            None => None,
        };
        if batch.as_ref().is_none_or(is_last) {
            self.cursors.remove(&id);
            return Ok((batch, None));
        }
        Ok((batch, Some(id)))
    }

    pub(super) fn has_open_cursors(&self) -> bool {
        self.cursors.values().any(|unread| matches!(unread, Unread::OnServer(_)))
    }

    /// Leaves no cursor that would use the connection after an interruption.
    pub(super) async fn read_cursors_to_the_end(&mut self) -> Result<()> {
        for unread in self.cursors.values_mut() {
            let Unread::OnServer(cursor) = unread else { continue };
            let mut batches = VecDeque::new();
            while let Some(batch) = cursor.stream(&mut self.driver).next().await {
                batches.push_back(batch?);
            }
            *unread = Unread::Fetched(batches);
        }
        Ok(())
    }

    /// Gives the pinned connection back without a word on it. The pool sees that it awaits an answer
    /// and closes it, at which the server ends the transaction. It must run in a task.
    pub(super) async fn abandon_connection(&mut self) {
        // The driver unpins before it sends an abort, and cannot send once the task's budget is spent.
        while coop::has_budget_remaining() {
            coop::consume_budget().await;
        }
        _ = self.driver.abort_transaction().into_future().now_or_never();
    }

    /// Ends a transaction whose first command may have been dropped. The driver takes that for one
    /// which never began and sends no abort, so the server would hold its documents for a minute. A
    /// later transaction on the session ends it, and has its first command refused if that is still
    /// to arrive.
    pub(super) async fn supersede(&mut self, database: &Database) -> Result<()> {
        self.driver.start_transaction().selection_criteria(PRIMARY).await?;
        let any_collection = database.collection::<Document>("tyr");
        any_collection.find_one(doc! { ID: null }).session(&mut self.driver).await?;
        Ok(self.driver.abort_transaction().await?)
    }
}
