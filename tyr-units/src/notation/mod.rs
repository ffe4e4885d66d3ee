//! The written form of units. Reading is `const`, so `U!` and `Units::parse` share it.

mod cursor;
mod fault;
mod number;
mod parser;
mod print;
mod split_names;

pub use cursor::{SUPERSCRIPTS, is_name};
pub use fault::{Fault, MAX_COMPONENTS, MAX_DEGREE, MAX_TEXT};
pub use number::split_number;
pub use parser::{Term, Terms};
pub use print::{Style, display_order, print};
