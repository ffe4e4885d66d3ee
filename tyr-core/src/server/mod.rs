//! The only caller of the driver: commands, cursors, transactions and change streams, and what
//! the driver's errors mean.
//!
//! It uses `value` and the floors below. It knows nothing of callers, handlers or features.

mod catalog;
mod changes;
mod closing;
mod connect;
mod cursor;
mod database;
mod deadline;
mod discretion;
mod explain;
mod fetch;
mod gather;
mod outage;
mod pool;
mod refusal;
mod slow;
mod statement;
mod table;
mod tasks;
mod transaction;
#[cfg(feature = "encryption")]
mod vault;
mod wire;

pub use explain::Explanation;
#[cfg(feature = "encryption")]
pub use vault::{KeyService, WrappedKey};
#[cfg(feature = "encryption")]
pub(crate) use vault::{Ring, Vault};

pub(crate) use catalog::{Indexes, Sharding, listed};
pub(crate) use changes::{Sink, Watched, Watching};
pub(crate) use connect::OptionEdits;
pub(crate) use cursor::{Batch, Cursor, Reshape};
pub(crate) use database::Server;
pub(crate) use deadline::Clock;
pub(crate) use discretion::without_server_message;
pub(crate) use gather::{Carrier, Lanes, Passage, Waiter};
pub(crate) use outage::{
    back_off, back_off_after, back_off_from_lock, is_interrupted, is_outage, is_overburdened,
    is_refusal_for_load, is_transient, is_unauthorized, is_write_conflict, may_succeed_smaller,
    unreachable_server, wait_out,
};
pub(crate) use refusal::{
    code_of, duplicate_key_of, is_index_gone, is_index_taken, is_out_of_range, is_refusal,
    is_too_large, is_tripped, is_unbuildable, is_unknown_language, is_unsuited, lacks_index,
};
pub(crate) use statement::{Counts, Effect, Inserts, Statement, id_fixed_by};
pub(crate) use tasks::{to_the_end, while_awaited};
pub(crate) use transaction::{
    AfterCommit, AllOrNothing, Attempt, Isolation, Transaction, WriteCount,
};
#[cfg(feature = "encryption")]
pub(crate) use wire::Keys;
pub(crate) use wire::{Fetch, NO_SETTINGS, Need, ReadFrom, Route, Settings, Tuning, Wire};

pub(crate) use mongodb::options::ReadPreference;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use foldhash::HashMap;

use crate::error::{Error, Result};

/// The future of a builder that is awaited.
pub type BoxFuture<'a, T> = std::pin::Pin<Box<dyn Future<Output = Result<T>> + Send + 'a>>;

/// The result of a spawned task. Its panic continues here.
pub(crate) fn joined<T>(result: Result<T, tokio::task::JoinError>) -> Result<T> {
    result.map_err(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(_) => shut_down(),
    })
}

/// The task that had the call is gone, so that nobody knows how it ended.
pub(crate) fn shut_down() -> Error {
    mongodb::error::Error::from(std::io::Error::other("the runtime shut down")).into()
}

/// No lock of the library's guards anything that a panic could leave half changed.
pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The value that others share under `key`, or else a new one.
pub(crate) fn shared<K: Eq + std::hash::Hash, V>(
    all: &Mutex<HashMap<K, Weak<V>>>,
    key: K,
    new: impl FnOnce() -> V,
) -> Arc<V> {
    let mut all = locked(all);
    all.get(&key).and_then(Weak::upgrade).unwrap_or_else(|| {
        let value = Arc::new(new());
        if all.len() == all.capacity() {
            all.retain(|_, value| value.strong_count() > 0);
        }
        all.insert(key, Arc::downgrade(&value));
        value
    })
}
