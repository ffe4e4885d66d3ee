//! Units that are known only at run time.

mod arithmetic;
mod classify;
mod component;
mod convert;
mod entered;
mod measurement;
mod rates;
mod registry;
mod serialization;
mod units;

pub use component::Component;
pub use measurement::Measurement;
pub use rates::{RateTable, Rates};
pub use registry::Registry;
pub use units::Units;
