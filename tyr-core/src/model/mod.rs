//! What a program's own structs are made of: collections, ids, links and tracked documents.

mod collection;
pub(crate) mod constant;
mod custom;
mod doc;
mod erased;
mod id;
mod key;
mod link;
mod record;
mod tracked;
mod uid;

pub use collection::{Collection, Mixin, Stored};
pub use constant::{Row, Static};
pub use custom::{CustomType, Email, Password, Url, custom_type};
pub use doc::Doc;
pub use erased::LinkVisitor;
pub use id::{Id, IntoId};
pub use key::{Key, KeyValue};
pub use link::{Link, LinkError};
pub use record::Record;
pub use uid::{AnyCollection, CollectionSet, Includes, Uid};

pub(crate) use erased::{AnyDoc, Linking, SharedDoc};
pub(crate) use record::Loaded;
pub(crate) use tracked::{Fate, Origin, Tracked};
pub(crate) use uid::is_uid;
