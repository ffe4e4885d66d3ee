//! Denormalised copies: some fields of a link's target, stored beside the link.
//!
//! A write of the link makes the copy, and a write of the target refreshes it. Two such writes
//! can pass each other unseen, so each looks again once it is committed.

mod copy;
mod refresh;

pub(crate) use copy::{Copies, fill, without_copies};
pub(crate) use refresh::{confirm, is_outdated_by, outdated_keys, refresh, repair, settle};
