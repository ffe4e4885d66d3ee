//! The runtime of Tyr. Applications use it through the `tyr-odm` package.

mod constraint;
mod currency_;
mod denormal;
mod dynamic;
mod error;
mod event_;
mod history_;
mod index;
mod integrity;
mod live;
mod meta;
mod method;
mod populate;
mod public;
mod query;
mod secure_;
mod store;
mod transfer;
mod value;
mod view;

// Hidden, or rustdoc would copy all their pages into the facade, which lists them itself.
#[doc(hidden)]
pub use {bson, mongodb};

pub use public::*;
