//! What each recent listing asked the server. Never what it was told.

use std::sync::Arc;

use super::Permission;
use super::entity::Node;
use super::generations::Generations;
use super::hierarchy::HierarchyLevel;
use super::question::{Question, size};

/// About how much each of the two generations holds.
const GENERATION_BYTES: usize = 4 << 20;
/// About what a question takes besides its ids.
const QUESTION_BYTES: usize = 256;

/// Whose listing it is, for which permission, and of which collection.
pub(super) type Listing = (Node, Permission, HierarchyLevel);

/// Questions, each with the number of documents that answered it.
pub(super) type Asked = Arc<[(Question, usize)]>;

pub(super) struct PrefetchPlans(Generations<Listing, Asked>);

impl PrefetchPlans {
    pub(super) fn new() -> Self {
        Self(Generations::of_bytes(GENERATION_BYTES))
    }

    pub(super) fn of(&self, listing: &Listing) -> Option<Asked> {
        self.0.get(listing)
    }

    pub(super) fn keep(&self, listing: Listing, asked: Asked) {
        let ids: usize = asked.iter().map(|(question, _)| question.bytes()).sum();
        let bytes = size(&listing.0.key) + ids + (asked.len() + 1) * QUESTION_BYTES;
        self.0.put(listing, asked, bytes);
    }
}
