//! Extended JSON of any age, and the notation of MongoDB's shells.

mod parse;
mod shell;
mod split;
mod wrappers;

pub(super) use parse::{Fractions, parse, parse_value};
pub(super) use split::Splitter;
pub(super) use wrappers::relaxed;

/// As deep as the codec goes.
const MAX_DEPTH: usize = 200;
