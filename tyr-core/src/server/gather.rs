//! The one way in which calls are gathered into batches.
//!
//! A call goes alone while its lane has fewer under way than the pool has connections. The others
//! would wait anyway, and are carried together by a task that belongs to none of them. A batch is
//! closed before it is sent, so no call joins a command that began before it did.

use std::collections::VecDeque;
use std::hash::Hash;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use tokio::runtime::{self, Handle};
use tokio::sync::oneshot;

use super::database::Server;
use super::{locked, shared, shut_down};
use crate::error::Result;
use crate::meta::KeyValue;

/// How long a batch may keep the next one waiting.
const PATIENCE: Duration = Duration::from_millis(100);
/// A batch leaves beside those under way once it has one in this many of the lane's calls.
const SHARE: usize = 3;
/// How often a batch lets other tasks run before it leaves, while that brings it more calls.
const YIELDS: usize = 3;

/// Sends the batches of one lane.
pub(crate) trait Carrier: Send + Sync + Sized + 'static {
    /// What calls have in common if they may share a command.
    type Name: Eq + Hash + Send + 'static;
    type Call: Send + Sync + 'static;
    type Answer: Send + 'static;
    const MOST_CALLS: usize;
    /// Whether a call can go alone when nobody knows what became of its batch.
    const IS_REPEATABLE: bool;

    fn server(&self) -> &Server;

    /// Whether calls that are under way together would only undo each other's work.
    fn is_serial(&self) -> bool {
        false
    }

    fn carry(&self, batch: Vec<Waiter<Self>>) -> impl Future<Output = ()> + Send;
}

/// A call in a batch. If it is dropped unanswered, its fate is unknown.
pub(crate) struct Waiter<C: Carrier> {
    pub(crate) call: C::Call,
    written: Option<KeyValue>,
    reply: oneshot::Sender<Option<Result<C::Answer>>>,
}

impl<C: Carrier> Waiter<C> {
    pub(crate) fn answer(self, answer: Result<C::Answer>) {
        _ = self.reply.send(Some(answer));
    }

    /// Nothing has been done for it.
    pub(crate) fn send_alone(self) {
        _ = self.reply.send(None);
    }

    pub(crate) fn is_given_up(&self) -> bool {
        self.reply.is_closed()
    }

    pub(crate) async fn until_given_up(&mut self) {
        self.reply.closed().await;
    }
}

/// A lane exists while one of its calls is under way. Each runtime has its own, since nobody may be
/// running the tasks of another.
pub(crate) struct Lanes<C: Carrier>(Mutex<HashMap<LaneName<C>, Weak<Lane<C>>>>);

type LaneName<C> = (runtime::Id, <C as Carrier>::Name);

impl<C: Carrier> Default for Lanes<C> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<C: Carrier> Lanes<C> {
    pub(crate) fn named(&self, name: C::Name, new: impl FnOnce() -> C) -> Option<Arc<Lane<C>>> {
        let lane = || Lane { carrier: new(), state: Mutex::new(WaitingCalls::new()) };
        Some(shared(&self.0, (Handle::try_current().ok()?.id(), name), lane))
    }
}

pub(crate) struct Lane<C: Carrier> {
    carrier: C,
    state: Mutex<WaitingCalls<C>>,
}

struct WaitingCalls<C: Carrier> {
    waiting: VecDeque<Waiter<C>>,
    /// The calls that go alone or are in a batch.
    sent: usize,
    carriers: usize,
    /// A batch that wrote one of these documents would conflict with the write that has it.
    written_alone: HashMap<KeyValue, usize>,
    written_in_batches: HashSet<KeyValue>,
}

/// Counts a call that goes alone, until it is dropped. No other call ever waits for it.
pub(crate) struct Solo<C: Carrier> {
    lane: Arc<Lane<C>>,
    written: Option<KeyValue>,
}

pub(crate) enum Passage<C: Carrier> {
    Alone(Option<Solo<C>>),
    Carried(C::Answer),
}

impl<C: Carrier> WaitingCalls<C> {
    fn new() -> Self {
        let (written_alone, written_in_batches) = Default::default();
        Self { waiting: VecDeque::new(), sent: 0, carriers: 0, written_alone, written_in_batches }
    }

    fn share(&self) -> usize {
        self.sent.div_ceil(SHARE - 1).clamp(2, C::MOST_CALLS)
    }

    fn is_written_alone(&self, document: Option<&KeyValue>) -> bool {
        document.is_some_and(|document| self.written_alone.contains_key(document))
    }

    /// A write whose document is in another batch stays for the batch after that one.
    fn take_batch(&mut self) -> Vec<Waiter<C>> {
        let mut batch = Vec::new();
        for waiter in std::mem::take(&mut self.waiting) {
            let written = waiter.written.as_ref();
            if waiter.is_given_up() || self.is_written_alone(written) {
                waiter.send_alone();
            } else if batch.len() == C::MOST_CALLS
                || written.is_some_and(|document| self.written_in_batches.contains(document))
            {
                self.waiting.push_back(waiter);
            } else {
                batch.push(waiter);
            }
        }
        self.sent += batch.len();
        self.written_in_batches.extend(batch.iter().filter_map(|one| one.written.clone()));
        batch
    }
}

impl<C: Carrier> Lane<C> {
    /// Two calls are never worth a batch.
    fn width(&self) -> usize {
        if self.carrier.is_serial() { 1 } else { self.carrier.server().pool_size().max(2) }
    }

    /// `None` if the call would have to wait for a connection. `written` is the document that it writes.
    pub(crate) fn try_alone(self: &Arc<Self>, written: Option<&KeyValue>) -> Option<Solo<C>> {
        let (width, state) = (self.width(), locked(&self.state));
        let is_free = state.sent + state.waiting.len() < width || state.is_written_alone(written);
        is_free.then(|| self.counted(state, written.cloned()))
    }

    fn counted(
        self: &Arc<Self>,
        mut state: std::sync::MutexGuard<'_, WaitingCalls<C>>,
        written: Option<KeyValue>,
    ) -> Solo<C> {
        state.sent += 1;
        if let Some(document) = &written {
            *state.written_alone.entry(document.clone()).or_default() += 1;
        }
        Solo { lane: Arc::clone(self), written }
    }

    pub(crate) async fn join(
        self: Arc<Self>,
        call: C::Call,
        written: Option<KeyValue>,
    ) -> Result<Passage<C>> {
        let (reply, answer) = oneshot::channel();
        if self.wait(Waiter { call, written: written.clone(), reply }) {
            tokio::spawn(Shift(Some(Arc::clone(&self))).work());
        }
        match answer.await {
            Ok(Some(answer)) => answer.map(Passage::Carried),
            Err(_) if !C::IS_REPEATABLE => Err(shut_down()),
            _ => Ok(Passage::Alone(Some(self.counted(locked(&self.state), written)))),
        }
    }

    /// Says whether it takes one more carrier.
    fn wait(&self, waiter: Waiter<C>) -> bool {
        let (width, mut state) = (self.width(), locked(&self.state));
        state.waiting.push_back(waiter);
        let is_needed =
            state.carriers == 0 || state.waiting.len() == state.share() && state.carriers < width;
        state.carriers += usize::from(is_needed);
        is_needed
    }

    async fn carry_batches(self: &Arc<Self>) {
        while let Some(mut batch) = self.next_batch().await {
            let count = batch.len();
            let written = Vec::from_iter(batch.iter().filter_map(|one| one.written.clone()));
            if count == 1 && !self.carrier.is_serial() {
                batch.drain(..).for_each(Waiter::send_alone);
            } else {
                self.carrier.server().note_gathering();
                let lane = Arc::clone(self);
                let carrying = tokio::spawn(async move { lane.carrier.carry(batch).await });
                _ = tokio::time::timeout(PATIENCE, carrying).await;
            }
            let mut state = locked(&self.state);
            state.sent -= count;
            written.iter().for_each(|document| _ = state.written_in_batches.remove(document));
        }
    }

    /// `None` ends this carrier.
    async fn next_batch(&self) -> Option<Vec<Waiter<C>>> {
        let waiting = || locked(&self.state).waiting.len();
        for _ in 0..YIELDS {
            let before = waiting();
            tokio::task::yield_now().await;
            if waiting() <= before {
                break;
            }
        }
        let mut state = locked(&self.state);
        let is_worth_it = state.carriers == 1 || state.waiting.len() >= state.share();
        let batch = is_worth_it.then(|| state.take_batch()).filter(|batch| !batch.is_empty());
        state.carriers -= usize::from(batch.is_none());
        batch
    }
}

/// One carrier's time in a lane. If its runtime ends first, those who wait go alone.
struct Shift<C: Carrier>(Option<Arc<Lane<C>>>);

impl<C: Carrier> Shift<C> {
    async fn work(mut self) {
        if let Some(lane) = &self.0 {
            lane.carry_batches().await;
        }
        self.0 = None;
    }
}

impl<C: Carrier> Drop for Shift<C> {
    fn drop(&mut self) {
        if let Some(lane) = &self.0 {
            let mut state = locked(&lane.state);
            state.carriers -= 1;
            state.waiting.drain(..).for_each(Waiter::send_alone);
        }
    }
}

impl<C: Carrier> Drop for Solo<C> {
    fn drop(&mut self) {
        let mut state = locked(&self.lane.state);
        state.sent -= 1;
        if let Some(document) = &self.written
            && let Some(count) = state.written_alone.get_mut(document)
        {
            *count -= 1;
            if *count == 0 {
                state.written_alone.remove(document);
            }
        }
    }
}
