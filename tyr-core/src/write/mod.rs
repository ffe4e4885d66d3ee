//! Writing: the plan of each write, its stages and its commit.
//!
//! A [`Job`] is one call. An update or a removal becomes a `Task`, for which `plan` asks each
//! stage what it needs. It then goes to the server as one statement (`direct`), or its documents
//! are read, passed through the stages and committed: `one` at a time, in a `group` of waiting
//! writers, or in `bulk`. Only the files under `stages` know what a feature does.
//!
//! It uses `read` and the floors below.

mod builders;
mod bulk;
mod commit;
mod crowd;
mod db;
mod direct;
mod erase;
mod group;
mod insert;
mod job;
mod long_lists;
mod many;
mod one;
mod pages;
mod pieces;
mod plan;
mod queue;
mod reads;
mod remove;
mod replace;
mod request;
mod retry;
mod save;
mod stage;
mod stages;
mod statement;
mod task;
mod timeline;
mod update;

pub use builders::{ByKey, Failure, Modify, Updated, UpsertKey, Upserted, Write, Written};
pub use timeline::Timeline;

pub(crate) use erase::erase_documents;
pub(crate) use insert::keyed;
pub(crate) use job::Job;
pub(crate) use request::{Extent, WriteRequest};
pub(crate) use stages::{
    FORMERLY_OWNED, KEY, ROW, formerly_owned, has_checked_links, insert_rows, repair_copies,
    settle, tails, take_patches,
};
