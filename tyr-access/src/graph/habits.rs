//! What each recent listing asked the server. Never what it was told.

use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashMap;

use super::Permission;
use super::entity::Node;
use super::hierarchy::Place;
use super::question::{Question, size};

/// About how much each of the two generations holds.
const GENERATION_BYTES: usize = 4 << 20;
/// About what a question takes besides its ids.
const QUESTION_BYTES: usize = 256;

/// Whose listing it is, for which permission, and of which collection.
pub(super) type Listing = (Node, Permission, Place);

/// Questions, each with the number of documents that answered it.
pub(super) type Asked = Arc<[(Question, usize)]>;

#[derive(Default)]
pub(super) struct Habits(Mutex<Generations>);

/// When the newer is full it replaces the older, so a listing that is not repeated drops out.
#[derive(Default)]
struct Generations {
    newer: HashMap<Listing, Asked>,
    older: HashMap<Listing, Asked>,
    bytes: usize,
}

fn bytes(subject: &Node, asked: &Asked) -> usize {
    let ids: usize = asked.iter().map(|(question, _)| question.bytes()).sum();
    size(&subject.key) + ids + (asked.len() + 1) * QUESTION_BYTES
}

impl Habits {
    pub(super) fn of(&self, listing: &Listing) -> Option<Asked> {
        let all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.newer.get(listing).or_else(|| all.older.get(listing)).cloned()
    }

    pub(super) fn keep(&self, listing: Listing, asked: Asked) {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.bytes += bytes(&listing.0, &asked);
        all.bytes -= all.newer.get(&listing).map_or(0, |old| bytes(&listing.0, old));
        all.newer.insert(listing, asked);
        if all.bytes > GENERATION_BYTES {
            (all.older, all.bytes) = (std::mem::take(&mut all.newer), 0);
        }
    }
}
