//! Exchange rates from a provider, cached for the whole cluster in `tyrExchangeRate`.

#[cfg(feature = "fixer")]
pub use crate::currency_::Fixer;
pub use crate::currency_::{DatedRates, RateProvider};
