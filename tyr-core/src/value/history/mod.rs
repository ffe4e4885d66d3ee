//! The stored forms of history.

mod check;
mod entries;
mod interned;
pub(crate) mod patch;
mod rows;
mod state;

pub use patch::diff;

pub(crate) use entries::{
    INSERT, SILENT, each_state_from_patches, fields_at_from_patches, latest_time, patch_between,
    patch_entry, states_from_patches,
};
pub(crate) use interned::{Interned, Version};
pub(crate) use patch::same;
pub(crate) use rows::{
    OF, ON, OWN_KEYS, PARTIAL, REMOVED, Rows, SEQUENCE, Tail, advance, date_in,
    ends_earlier_document, history_index, history_table, history_table_of, row_key,
};
pub(crate) use state::{HistoricalState, Note, historical_keys, historical_part, picked, restore};
