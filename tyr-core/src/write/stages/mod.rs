//! What happens to every document between the caller and the server.

mod access;
mod atomic;
mod computed;
mod copies;
mod encrypted;
mod expected;
mod fit;
mod handlers;
mod history;
mod indexes;
mod key;
mod links;
mod normal_forms;
mod on_delete;
mod owners;
mod restoring;
mod rules;
mod scope;
mod size;
mod stamps;
mod trash;
mod version;

use super::job::Job;
use super::stage::Stage;

pub(crate) use copies::{repair_copies, settle};
pub(crate) use history::{insert_rows, tails, take_patches};
pub(crate) use links::has_checked_links;
pub(super) use on_delete::Removed;
pub(crate) use owners::{FORMERLY_OWNED, KEY, ROW, formerly_owned};
pub(super) use trash::Marks;

/// Every stage, in the order in which a document meets them.
static ALL: [&dyn Stage; 25] = [
    &key::Key,
    &expected::Expected,
    &scope::Scope,
    &normal_forms::NormalForms,
    &access::Access,
    &handlers::Handlers,
    &key::KeyAfterHandlers,
    &scope::ScopeAfterHandlers,
    &normal_forms::NormalFormsAfterHandlers,
    &stamps::Stamps,
    &version::Versioning,
    &fit::Fit,
    &computed::Computed,
    &rules::Rules,
    &links::Links,
    &history::History,
    &on_delete::Referrers,
    &restoring::Restoring,
    &copies::Copying,
    &trash::Trashing,
    &owners::FormerOwners,
    &encrypted::Encrypted,
    &size::Size,
    &indexes::Indexes,
    &atomic::AtomicHandlers,
];

/// Some of the stages: a bit for each.
#[derive(Clone, Copy, Default)]
pub(super) struct Stages(u32);

impl Stages {
    pub(super) fn of(job: &Job) -> Self {
        Self(ALL.iter().enumerate().map(|(at, stage)| u32::from(stage.applies(job)) << at).sum())
    }

    pub(super) fn iter(self) -> impl Iterator<Item = &'static dyn Stage> {
        ALL.into_iter()
            .enumerate()
            .filter(move |(at, _)| self.0 >> at & 1 == 1)
            .map(|(_, stage)| stage)
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Those that come before the first to pass `test`.
    pub(super) fn before(self, test: impl Fn(&dyn Stage) -> bool) -> Self {
        let end = (0..ALL.len()).find(|&at| self.0 >> at & 1 == 1 && test(ALL[at]));
        Self(self.0 & ((1 << end.unwrap_or(ALL.len())) - 1))
    }
}
