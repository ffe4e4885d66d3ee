//! The part of validation that knows the database: how rules are declared, and settling those that
//! `validate` has set aside.

pub(crate) mod declared;
mod deferred;
