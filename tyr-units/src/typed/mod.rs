//! Units that are known at compile time.
//!
//! A unit is a type: a sorted list of powers, such as `Power<meter, 1, Power<second, -2>>`. Being
//! sorted, it is the same type however it was written or computed. Its dimension is a list of the
//! same form, so one algebra serves both.

pub mod algebra;
mod degree;
mod interop;
pub mod literal;
pub mod markers;
mod operators;
mod quantity;
mod root;
mod rules;
mod unit;

pub use quantity::{Quantity, TemperatureScale};
pub use rules::{IntoQuantity, NamesUnit};
pub use unit::Unit;
