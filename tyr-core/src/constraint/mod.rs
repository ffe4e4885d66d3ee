//! The part of validation that knows the database: how rules are declared, and settling those that
//! `validate` has set aside.

mod declared;
mod deferred;

pub use declared::{
    Applies, Constraint, filter_on, given, holder, input, output, passes, run_rule, run_setter,
    target_filter, target_path,
};
