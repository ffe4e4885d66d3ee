//! A write of one document: its wait for rivals, and its attempts if it has to read.

use super::commit::commit_one;
use super::group::{Member, Target, lead_group};
use super::queue::{Queues, Reply, Turn};
use super::task::{Room, Task, load};
use crate::error::Result;
use crate::query::Change;

/// How a writer leaves the queue.
pub(super) enum Queued {
    /// It goes ahead by itself. Others wait until it drops the turn, if it has one.
    Alone(Option<Turn>),
    /// It was committed with a group. `None` if nothing matched.
    Done(Option<Change>),
}

impl Task {
    /// `None` if nothing matches.
    pub(super) async fn run_one(&self) -> Result<Option<Change>> {
        let (mut attempts, mut turn) = (self.job.attempts(), None);
        loop {
            if turn.is_none() {
                turn = match self.queue(Target::of(self), true).await? {
                    Queued::Alone(turn) => turn,
                    Queued::Done(change) => return Ok(change),
                };
            }
            let loaded =
                load(&self.job.db, self.selection.query.clone().first(), Room::UNLIMITED).await?;
            let Some(change) = self.work_out(loaded.changes).await?.pop() else { return Ok(None) };
            if commit_one(self, &change).await? {
                return Ok(Some(change));
            }
            attempts.wait(change.row()).await?;
        }
    }

    /// Waits for the other writers of this process that want the same document, and may be
    /// committed together with them. Unless it `would_race`, it waits only if it can be.
    pub(super) async fn queue(&self, target: Target, would_race: bool) -> Result<Queued> {
        // A transaction may hold what the first in the queue is waiting for.
        if self.job.db.is_in_transaction() {
            return Ok(Queued::Alone(None));
        }
        let (queues, name) = (self.job.db.attached::<Queues>(), target.name(self)?);
        if let Some(turn) = queues.try_enter(&name) {
            return Ok(Queued::Alone(Some(turn)));
        }
        let mut member = Member::of(self, target).await?;
        while would_race || member.is_some() {
            let mut reply = queues.enter(&name, member.clone()).await?;
            if let Reply::Turn(turn) = reply {
                // Those whom the last group has just answered may be about to write again.
                tokio::task::yield_now().await;
                let Some(member) = member.clone().filter(|_| turn.has_members()) else {
                    return Ok(Queued::Alone(Some(turn)));
                };
                reply = lead_group(turn, member).await?;
            }
            match reply {
                Reply::Done(result) => return result.map(Queued::Done),
                Reply::Again => {}
                Reply::AgainAlone => member = None,
                Reply::Turn(turn) => return Ok(Queued::Alone(Some(turn))),
                Reply::Stuck => break,
            }
        }
        Ok(Queued::Alone(None))
    }
}
