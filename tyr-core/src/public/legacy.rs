//! Types for what other programs have stored: compound and mixed keys, DBRefs, links as text, and
//! old UUIDs.

pub use crate::value::{AnyKey, CSharpUuid, DbRef, HexLink, JavaUuid, PythonUuid};
