//! The one encoder: Rust values to and from raw BSON.
//!
//! Documents, filters, updates and ids all pass through [`Value`], so a value has the same
//! stored form wherever it appears.

pub use crate::meta::order::compare;
pub use crate::meta::{DecodeError, EncodeError, Raw};
pub use crate::value::codec::type_of;
pub use crate::value::{MapKey, Value, from_bson, from_raw, to_bson, to_raw};
