#![doc = include_str!("../README.md")]

#[cfg(feature = "access")]
pub use tyr_access as access;
pub use tyr_core::*;
pub use tyr_macros::{Collection, Embedded, View, methods};
pub use tyr_units as units;
pub use tyr_units::U;
#[cfg(feature = "web")]
pub use tyr_web as web;

/// What nearly every program needs: `use tyr::prelude::*;`.
pub mod prelude {
    #[doc(no_inline)]
    pub use crate::bson::{DateTime, doc, oid::ObjectId};
    #[doc(no_inline)]
    pub use crate::event::{Event, On};
    #[doc(no_inline)]
    pub use crate::history::Past;
    #[doc(no_inline)]
    pub use crate::{
        AsPath, Collection, Db, Doc, Email, Embedded, Filter, Id, Index, Link, Mixin, Password,
        Projection, Record, Schema, Sort, Static, U, Uid, Update, View,
    };
}
