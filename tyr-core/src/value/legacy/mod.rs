//! Types for what other programs have stored, where Tyr itself would store it otherwise.

mod any_key;
mod db_ref;
mod hex_link;
mod uuid;

pub use any_key::AnyKey;
pub use db_ref::DbRef;
pub use hex_link::HexLink;
pub use uuid::{CSharpUuid, JavaUuid, PythonUuid};
