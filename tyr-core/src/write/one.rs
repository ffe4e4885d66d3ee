//! A write of one document that has to be read.

use super::commit::commit_one;
use super::group::{Member, Target, lead_group};
use super::queue::{Queues, Reply};
use super::task::{Room, Task, load};
use crate::error::Result;
use crate::query::Change;

impl Task {
    /// Waits for the other writers of this process that want the same document, and may be
    /// committed together with them. `None` if nothing matches.
    pub(super) async fn run_one(&self) -> Result<Option<Change>> {
        // A transaction may hold what the first in the queue is waiting for.
        if self.job.db.is_in_transaction() {
            return self.run_alone().await;
        }
        let (queues, target) = (self.job.db.attached::<Queues>(), Target::of(self));
        let name = target.name(self)?;
        if let Some(_turn) = queues.try_enter(&name) {
            return self.run_alone().await;
        }
        let mut member = Member::of(self, target).await?;
        loop {
            let mut reply = queues.enter(&name, member.clone()).await?;
            if let Reply::Turn(turn) = reply {
                // Those whom the last group has just answered may be about to write again.
                tokio::task::yield_now().await;
                let Some(member) = member.clone().filter(|_| turn.has_members()) else {
                    return self.run_alone().await;
                };
                reply = lead_group(turn, member).await?;
            }
            match reply {
                Reply::Done(result) => return result,
                Reply::Again => {}
                Reply::AgainAlone => member = None,
                Reply::Turn(_) | Reply::Stuck => return self.run_alone().await,
            }
        }
    }

    async fn run_alone(&self) -> Result<Option<Change>> {
        let mut attempts = self.job.attempts();
        loop {
            let loaded =
                load(&self.job.db, self.selection.query.clone().first(), Room::UNLIMITED).await?;
            let Some(change) = self.work_out(loaded.changes).await?.pop() else { return Ok(None) };
            if commit_one(self, &change).await? {
                return Ok(Some(change));
            }
            attempts.wait(change.row()).await?;
        }
    }
}
