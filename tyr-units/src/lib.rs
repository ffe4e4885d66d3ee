//! Units of measure, checked at compile time where they are known and at run time where they
//! are not. Both share one notation and one table.
//!
//! [`U!`] names a unit in the source. As a type it is a [`Quantity`] in that unit, and as a value
//! it is one of that unit:
//!
//! ```
//! use tyr_units::U;
//!
//! fn speed(distance: U!("km"), time: U!("h")) -> U!("km/h") {
//!     distance / time
//! }
//!
//! let pace = speed(54.0 * U!("km"), 1.5 * U!("h"));
//! assert_eq!(pace.to(U!("m/s")).to_string(), "10 m/s");
//! ```
//!
//! [`Units`] and [`Measurement`] hold what is only known at run time:
//!
//! ```
//! use tyr_units::{Measurement, U};
//!
//! let typed_in: Measurement = "1 ft 6 in".parse()?;
//! let width: U!("ft") = typed_in.try_into()?;
//! assert_eq!(width.value(), 1.5);
//! # Ok::<(), tyr_units::Error>(())
//! ```
//!
//! A [`Registry`] adds an application's own units, and [`Rates`] converts between currencies.

mod conversion;
mod error;
mod informal;
mod notation;
mod runtime;
mod scale;
mod table;
mod typed;

pub use error::Error;
pub use runtime::{Component, Measurement, RateTable, Rates, Registry, Units};
pub use table::System;
pub use typed::{IntoQuantity, Quantity, TemperatureScale, Unit};

/// What the macros expand to, and the types that errors mention. None of it is stable.
// Hidden from rustdoc only: the compiler spells out the whole path of a hidden type in errors.
#[cfg_attr(doc, doc(hidden))]
pub mod __private {
    pub use crate::typed::NamesUnit;
    pub use crate::typed::algebra::{One, Power};
    pub use crate::typed::literal::{Literal, Named, degree, prefix, problem, row};
    pub use crate::typed::markers::*;
    pub use core::panic;
}
