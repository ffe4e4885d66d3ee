//! What happens to every document between the caller and the server.

mod copies;
mod history;

pub(crate) use copies::{
    confirm, fill_copies, is_outdated_by, outdated_keys, refresh, repair_copies_in, settle,
};
pub(crate) use history::{
    append_rows, entry_for, explain_size, insert_rows, is_noted, tails, take_patches,
    with_first_patches,
};
