//! The stored forms of history.

pub(crate) mod patch;

pub(crate) use patch::same;
