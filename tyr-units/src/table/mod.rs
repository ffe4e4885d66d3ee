//! The built-in units.
//!
//! Each list is a macro that hands its rows to another macro. One list thereby yields both the
//! data here and the marker types of `typed`.

mod currencies;
mod formulas;
mod index;
mod lookup;
mod prefixes;
mod row;
mod sizes;
mod unit_types;
mod units;

pub use currencies::CurrencyId;
pub(crate) use currencies::with_currencies;
pub use formulas::FORMULAS;
pub use index::same;
pub use lookup::{Found, lookup};
pub(crate) use prefixes::with_prefixes;
pub use prefixes::{PREFIXES, PrefixId};
pub use row::{Builtin, System};
pub(crate) use unit_types::with_unit_types;
pub use unit_types::{BASES, Exponents, GENERAL_TYPES};
pub(crate) use units::with_units;
pub use units::{UNIT_COUNT, UnitId};
