//! A map of bounded size, from which what is not put again drops out.

use std::hash::Hash;
use std::sync::{Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;

/// When the newer generation is full it replaces the older.
pub(super) struct Generations<K, V> {
    /// About how much each of the two holds.
    most_bytes: usize,
    state: Mutex<Entries<K, V>>,
}

struct Entries<K, V> {
    newer: HashMap<K, (V, usize)>,
    older: HashMap<K, (V, usize)>,
    bytes: usize,
}

impl<K: Eq + Hash, V: Clone> Generations<K, V> {
    pub(super) fn of_bytes(most_bytes: usize) -> Self {
        let state = Entries { newer: HashMap::default(), older: HashMap::default(), bytes: 0 };
        Self { most_bytes, state: Mutex::new(state) }
    }

    fn state(&self) -> MutexGuard<'_, Entries<K, V>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn get(&self, key: &K) -> Option<V> {
        let all = self.state();
        all.newer.get(key).or_else(|| all.older.get(key)).map(|(value, _)| value.clone())
    }

    pub(super) fn put(&self, key: K, value: V, bytes: usize) {
        let mut all = self.state();
        all.bytes += bytes;
        all.bytes -= all.newer.insert(key, (value, bytes)).map_or(0, |(_, replaced)| replaced);
        if all.bytes > self.most_bytes {
            (all.older, all.bytes) = (std::mem::take(&mut all.newer), 0);
        }
    }
}
