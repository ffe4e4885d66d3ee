#![doc = include_str!("../README.md")]

pub use tyr_core::*;
pub use tyr_macros::{Collection, Embedded};
pub use tyr_units as units;
pub use tyr_units::U;

/// What nearly every program needs: `use tyr::prelude::*;`.
pub mod prelude {
    #[doc(no_inline)]
    pub use crate::bson::{DateTime, doc, oid::ObjectId};
    #[doc(no_inline)]
    pub use crate::{
        Collection, Db, Doc, Embedded, Filter, Id, Link, Schema, Sort, Static, U, Update,
    };
}
