//! The runtime of Tyr. Applications use it through the `tyr-odm` package.

mod error;
mod handle;
mod meta;
mod public;
mod query;
mod read;
mod server;
mod tools;
mod value;
mod write;

// Hidden, or rustdoc would copy all their pages into the facade, which lists them itself.
#[doc(hidden)]
pub use {bson, mongodb};

pub use public::*;
