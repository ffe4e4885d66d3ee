//! The opt-in cache of what each subject may list.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use tyr_core::event::On;
use tyr_core::{Collection, Db, Filter, Record, Tenant};

use super::generations::Generations;
use super::prefetch_plans::Listing;
use super::question::size;
use super::{PermissionRow, Result};

/// About how much each of the two generations holds.
const GENERATION_BYTES: usize = 16 << 20;
/// About what an entry takes besides its ids.
const ENTRY_BYTES: usize = 1024;

/// A listing's filter, and about how many bytes its ids take.
pub(super) type Rights = (Filter<Record>, usize);

/// A listing finds only the documents of the tenant that it was read for.
type Key = (Listing, Option<Tenant>);

pub(super) struct RightsCache {
    max_age: Duration,
    /// How often this process has changed the grants.
    changes: Arc<AtomicU64>,
    entries: Generations<Key, Arc<Entry>>,
}

/// Both of its marks were taken before the first read for it.
struct Entry {
    filter: Filter<Record>,
    asked_at: Instant,
    changes: u64,
}

impl RightsCache {
    pub(super) fn new(db: &Db, max_age: Duration) -> Self {
        let changes = Arc::new(AtomicU64::new(0));
        for on in [On::change().post(), On::remove().post()] {
            let changes = Arc::clone(&changes);
            db.on_records(PermissionRow::info(), on, move |_| {
                changes.fetch_add(1, Ordering::SeqCst);
                async { Ok(()) }
            });
        }
        Self { max_age, changes, entries: Generations::of_bytes(GENERATION_BYTES) }
    }

    pub(super) async fn get_or_read(
        &self,
        listing: &Key,
        read: impl Future<Output = Result<Rights>>,
    ) -> Result<Filter<Record>> {
        let (asked_at, changes) = (Instant::now(), self.changes.load(Ordering::SeqCst));
        if let Some(entry) = self.entries.get(listing)
            && entry.changes == changes
            && entry.asked_at.elapsed() < self.max_age
        {
            return Ok(entry.filter.clone());
        }
        let (filter, id_bytes) = read.await?;
        let entry = Arc::new(Entry { filter: filter.clone(), asked_at, changes });
        // An id takes several times its stored size in memory.
        self.entries.put(
            listing.clone(),
            entry,
            ENTRY_BYTES + size(&listing.0.0.key) + 6 * id_bytes,
        );
        Ok(filter)
    }
}
