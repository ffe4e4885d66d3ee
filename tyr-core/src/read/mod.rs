//! Reading: admission by the guard, finds, population, views, the past, validation that needs the
//! database, and live queries.
//!
//! It uses `handle` and the floors below. Every read goes through `select`.

mod aggregate;
pub(crate) mod api_schemas;
mod builders;
mod cached;
mod copies;
mod db;
mod distinct;
mod dynamic;
mod guard;
mod handlers;
mod history;
mod join;
mod lens;
mod live;
mod lookups;
mod marked;
mod pages_as_json;
mod paging;
mod permitted;
mod populate;
mod query;
mod raw_stages;
mod select;
mod together;
mod validation;
mod view;

pub use aggregate::{Pipeline, Rows, Total};
pub use builders::{ByIds, Find, FindOne, Page, Ranked, Records, Referrers, Slice, Stream};
pub use dynamic::DynamicSchema;
pub use guard::HiddenLink;
pub use history::{AsOf, FieldChange, Past, PastRecord, Revision, Revisions};
pub use live::{Delta, Live};
pub use paging::{CursorPage, PageCursor};
pub use populate::{Held, LinkPath, Populate};
pub use view::{
    EmbeddedRoot, Leaf, Miss, Planner, Reading, RootOf, SentField, Shown, Source, Sources, View,
};

pub(crate) use builders::StreamStep;
pub(crate) use guard::{
    Guard, changed_outside, fields_referenced, link_places, new_links, with_placeholders,
    without_closed_defaults,
};
pub(crate) use history::{fields_at_from_rows, history_format};
pub(crate) use query::{Patches, Query, key_chunks};

pub(crate) use handlers::FindHandlers;
