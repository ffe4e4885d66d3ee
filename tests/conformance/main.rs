//! The product against outside data with known answers.
//!
//! `TYR_CONFORMANCE=DIR cargo test --all-features --test conformance -- --ignored`

#[macro_use]
#[path = "../support/mod.rs"]
#[allow(dead_code)]
mod support;

#[cfg(feature = "access")]
mod access;
mod analytics;
mod chinook;
#[path = "../support/cli.rs"]
mod cli;
mod data;
mod diff;
#[cfg(feature = "access")]
mod fleet;
mod history;
mod labels;
mod paths;
mod pull;
mod theaters;
mod tyranid;
mod uids;
mod units;

#[path = "../../examples/music_store"]
mod music_store {
    pub mod model;
    pub mod report;
}
