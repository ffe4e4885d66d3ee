//! What a program's own structs are made of: collections, ids, links and tracked documents.

mod collection;
pub(crate) mod constant;
mod doc;
mod id;
mod key;
mod link;

pub use collection::{Collection, Stored};
pub use constant::Static;
pub use doc::Doc;
pub use id::{Id, IntoId};
pub use key::{Key, KeyValue};
pub use link::{Link, LinkError, LinkVisitor};

pub(crate) use link::{AnyDoc, SharedDoc};
