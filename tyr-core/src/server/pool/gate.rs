//! How many connections each use may keep, and the queues for them.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::Instant;

use crate::server::locked;

/// A reason to keep a connection for longer than the server takes to answer.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::server) enum Use {
    /// It waits on the server if a transaction has its document.
    Write,
    /// A write to a collection that an open transaction of this client has written to.
    ContendedWrite,
    ChangeStream,
    /// Only behind a load balancer.
    Cursor,
    /// Only behind a load balancer.
    Transaction,
}

const USES: [Use; 5] =
    [Use::Write, Use::ContendedWrite, Use::ChangeStream, Use::Cursor, Use::Transaction];

pub(super) struct Gate(Mutex<Permits>);

struct Permits {
    size: usize,
    lanes: [Lane; USES.len()],
    tickets: u64,
}

struct Lane {
    held: usize,
    /// Each with its place among the waiters of all lanes.
    waiting: VecDeque<(u64, oneshot::Sender<Permit>)>,
    last_grant: Instant,
}

/// Leave to keep a connection, until it is dropped.
pub(in crate::server) struct Permit {
    gate: Arc<Gate>,
    granted_for: Use,
}

impl Permits {
    fn lane(&mut self, of: Use) -> &mut Lane {
        &mut self.lanes[of as usize]
    }

    fn held(&self, uses: &[Use]) -> usize {
        uses.iter().map(|one| self.lanes[*one as usize].held).sum()
    }

    fn has_room(&self, wanted: Use) -> bool {
        let spare = self.size - 1;
        let share = match wanted {
            Use::Write | Use::Transaction => usize::MAX,
            Use::ContendedWrite => spare.div_ceil(2),
            Use::ChangeStream => spare.div_ceil(5).min(spare / 3),
            Use::Cursor => spare / 4,
        };
        let leaves_one_for_writes = matches!(wanted, Use::Write | Use::ContendedWrite)
            || self.held(&[Use::ChangeStream, Use::Cursor, Use::Transaction]) < spare.max(2) - 1;
        self.held(&[wanted]) < share && self.held(&USES) < spare.max(1) && leaves_one_for_writes
    }

    fn count_grant(&mut self, granted_for: Use) {
        let lane = self.lane(granted_for);
        (lane.held, lane.last_grant) = (lane.held + 1, Instant::now());
    }

    /// Takes out the earliest waiter for which there is room.
    fn next_to_serve(&mut self) -> Option<(Use, oneshot::Sender<Permit>)> {
        loop {
            let fronts = USES
                .into_iter()
                .filter_map(|one| Some((self.lanes[one as usize].waiting.front()?.0, one)));
            let (_, next) =
                fronts.filter(|(_, one)| self.has_room(*one)).min_by_key(|(ticket, _)| *ticket)?;
            let (_, waiter) = self.lane(next).waiting.pop_front()?;
            if !waiter.is_closed() {
                self.count_grant(next);
                return Some((next, waiter));
            }
        }
    }
}

impl Gate {
    /// It starts from a pool of one, which every client has.
    pub(super) fn new() -> Arc<Self> {
        let lane = |_| Lane { held: 0, waiting: VecDeque::new(), last_grant: Instant::now() };
        Arc::new(Self(Mutex::new(Permits { size: 1, lanes: USES.map(lane), tickets: 0 })))
    }

    pub(super) fn size(&self) -> usize {
        locked(&self.0).size
    }

    pub(super) fn resize(self: &Arc<Self>, size: usize) {
        locked(&self.0).size = size.max(1);
        self.serve();
    }

    /// How many permits are held or waited for.
    pub(super) fn demand(&self) -> usize {
        locked(&self.0).lanes.iter().map(|lane| lane.held + lane.waiting.len()).sum()
    }

    /// Whether transactions have every connection, which happens only in a pool of one.
    pub(super) fn is_fully_pinned(&self) -> bool {
        let state = locked(&self.0);
        state.held(&[Use::Transaction]) >= state.size
    }

    pub(super) fn since_last_grant(&self, of: Use) -> Duration {
        locked(&self.0).lane(of).last_grant.elapsed()
    }

    pub(super) fn try_take(self: &Arc<Self>, wanted: Use) -> Option<Permit> {
        let mut state = locked(&self.0);
        (state.lane(wanted).waiting.is_empty() && state.has_room(wanted)).then(|| {
            state.count_grant(wanted);
            Permit { gate: Arc::clone(self), granted_for: wanted }
        })
    }

    pub(super) fn queue(self: &Arc<Self>, wanted: Use) -> oneshot::Receiver<Permit> {
        let (waiter, granted) = oneshot::channel();
        let mut state = locked(&self.0);
        state.tickets += 1;
        let (ticket, waiting) = (state.tickets, &mut state.lane(wanted).waiting);
        if waiting.len() == waiting.capacity() {
            waiting.retain(|(_, waiter)| !waiter.is_closed());
        }
        waiting.push_back((ticket, waiter));
        drop(state);
        self.serve();
        granted
    }

    fn serve(self: &Arc<Self>) {
        let next = || locked(&self.0).next_to_serve();
        while let Some((granted_for, waiter)) = next() {
            _ = waiter.send(Permit { gate: Arc::clone(self), granted_for });
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        locked(&self.gate.0).lane(self.granted_for).held -= 1;
        self.gate.serve();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn take_all(gate: &Arc<Gate>, wanted: Use) -> Vec<Permit> {
        std::iter::from_fn(|| gate.try_take(wanted)).collect()
    }

    #[test]
    fn streams_and_cursors_leave_room_for_a_transaction_a_write_and_a_read() {
        for size in 3..200 {
            let gate = Gate::new();
            gate.resize(size);
            let uses = [Use::ChangeStream, Use::Cursor, Use::Transaction, Use::Write];
            let taken = uses.map(|wanted| take_all(&gate, wanted));
            let [streams, cursors, transactions, writes] = taken.each_ref().map(Vec::len);
            assert!(transactions > 0 && writes > 0, "in a pool of {size}");
            assert_eq!(streams + cursors + transactions + writes, size - 1);
        }
    }

    #[test]
    fn waiters_are_served_in_order_whatever_they_want() {
        let gate = Gate::new();
        gate.resize(2);
        let first = gate.try_take(Use::Write);
        let [gone, mut second, mut third] =
            [Use::Write, Use::ContendedWrite, Use::Write].map(|wanted| gate.queue(wanted));
        drop((gone, first));
        assert!(third.try_recv().is_err());
        drop(second.try_recv().unwrap());
        assert!(third.try_recv().is_ok());
    }
}
