//! Exchange rates from a provider, cached for the whole cluster in `tyrExchangeRate`.

pub use crate::tools::{DatedRates, RateProvider};

#[cfg(feature = "fixer")]
pub use crate::tools::Fixer;
