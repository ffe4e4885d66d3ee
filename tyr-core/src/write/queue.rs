//! Writers of one process that want the same document take turns instead of racing.
//!
//! A turn is only a way to save work. The conditions on each commit still decide who wins, among
//! processes and among those who tire of waiting.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use foldhash::HashMap;
use tokio::sync::oneshot;

use super::group::Member;
use crate::error::Result;
use crate::query::Change;
use crate::server::{locked, shut_down};

/// How long a queue may stand still before those in it go ahead anyway, as one group if they can. The
/// writer whose turn it is may be running a handler that waits for one of them.
const PATIENCE: Duration = Duration::from_millis(500);

/// A collection, and what is wanted of it.
pub(super) type QueueName = (&'static str, Vec<u8>);

/// A queue exists while someone has its turn.
#[derive(Default)]
pub(super) struct Queues(Mutex<HashMap<QueueName, Queue>>);

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Waiter>,
    turns: u64,
    /// How many turns there are besides the first, since the queue stood still.
    overtakers: usize,
}

struct Waiter {
    /// Tells it from the others.
    ticket: Arc<()>,
    /// Set if another writer may carry its write out.
    member: Option<Arc<Member>>,
    reply: oneshot::Sender<Reply>,
}

pub(super) enum Reply {
    Turn(Turn),
    /// Another writer carried it out.
    Done(Result<Option<Change>>),
    /// Nothing was written. It joins the queue again.
    Again,
    /// The same, but no longer to be part of a group.
    AgainAlone,
    /// The queue stands still.
    Stuck,
}

/// Passes to the next in the queue when it is dropped.
pub(super) struct Turn {
    queues: Arc<Queues>,
    /// Taken from a turn that nobody came to hold.
    name: Option<QueueName>,
}

impl Queues {
    fn turn(self: &Arc<Self>, name: &QueueName) -> Turn {
        Turn { queues: Arc::clone(self), name: Some(name.clone()) }
    }

    pub(super) fn try_enter(self: &Arc<Self>, name: &QueueName) -> Option<Turn> {
        let mut all = locked(&self.0);
        if all.contains_key(name) {
            return None;
        }
        all.insert(name.clone(), Queue::default());
        Some(self.turn(name))
    }

    pub(super) async fn enter(
        self: &Arc<Self>,
        name: &QueueName,
        member: Option<Arc<Member>>,
    ) -> Result<Reply> {
        let (ticket, (reply, mut answer)) = (Arc::new(()), oneshot::channel());
        let mut turns = match locked(&self.0).entry(name.clone()) {
            std::collections::hash_map::Entry::Vacant(free) => {
                free.insert(Queue::default());
                return Ok(Reply::Turn(self.turn(name)));
            }
            std::collections::hash_map::Entry::Occupied(mut queue) => {
                queue.get_mut().waiting.push_back(Waiter {
                    ticket: Arc::clone(&ticket),
                    member,
                    reply,
                });
                queue.get().turns
            }
        };
        loop {
            if let Ok(reply) = tokio::time::timeout(PATIENCE, &mut answer).await {
                return reply.map_err(|_| shut_down());
            }
            let mut all = locked(&self.0);
            if let Some(queue) = all.get_mut(name)
                && std::mem::replace(&mut turns, queue.turns) == queue.turns
                && let Some(at) =
                    queue.waiting.iter().position(|one| Arc::ptr_eq(&one.ticket, &ticket))
            {
                if queue.waiting.remove(at).is_none_or(|own| own.member.is_none()) {
                    return Ok(Reply::Stuck);
                }
                (queue.turns, queue.overtakers) = (queue.turns + 1, queue.overtakers + 1);
                return Ok(Reply::Turn(self.turn(name)));
            }
        }
    }
}

impl Turn {
    fn with_queue<R: Default>(&self, look: impl FnOnce(&mut Queue) -> R) -> R {
        let mut all = locked(&self.queues.0);
        self.name.as_ref().and_then(|name| all.get_mut(name)).map(look).unwrap_or_default()
    }

    pub(super) fn has_members(&self) -> bool {
        self.with_queue(|queue| queue.waiting.iter().any(|waiter| waiter.member.is_some()))
    }

    /// Takes out of the queue the first writes that the holder may carry out.
    pub(super) fn take_members(&self, most: usize) -> Vec<(Arc<Member>, oneshot::Sender<Reply>)> {
        self.with_queue(|queue| {
            let mut taken = Vec::new();
            for waiter in std::mem::take(&mut queue.waiting) {
                match waiter.member {
                    Some(member) if taken.len() < most => taken.push((member, waiter.reply)),
                    _ => queue.waiting.push_back(waiter),
                }
            }
            taken
        })
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let Some(name) = self.name.take() else { return };
        loop {
            let mut all = locked(&self.queues.0);
            let Some(queue) = all.get_mut(&name) else { return };
            queue.turns += 1;
            if queue.overtakers > 0 {
                queue.overtakers -= 1;
                return;
            }
            let Some(next) = queue.waiting.pop_front() else {
                all.remove(&name);
                return;
            };
            drop(all);
            match next.reply.send(Reply::Turn(self.queues.turn(&name))) {
                // That writer was dropped while it waited.
                Err(Reply::Turn(mut unheld)) => unheld.name = None,
                _ => return,
            }
        }
    }
}
