//! What a program's own structs are made of: collections, ids, links and tracked documents.

mod client_form;
mod client_json;
mod collection;
mod constant;
mod custom;
mod describe;
mod doc;
mod erased;
mod id;
mod key;
mod link;
mod masks;
mod record;
mod tracked;
mod uid;

pub use client_form::ClientForm;
pub use client_json::{ClientJson, ToClient};
pub use collection::{Collection, Mixin, Stored};
pub use constant::{Constant, Row, Static, decode_constant, encode_rows, find_row};
pub use custom::{CustomType, Email, IfCustom, NotCustom, Password, Url, custom_type};
pub use doc::Doc;
pub use erased::{AnyDoc, LinkVisitor, Linking};
pub use id::{Id, IntoId};
pub use key::Key;
pub use link::Link;
pub use record::Record;
pub use tracked::{Origin, Tracked};
pub use uid::{AnyCollection, CollectionSet, Includes, Uid};

pub(crate) use constant::position_of_label;
pub(crate) use erased::SharedDoc;
pub(crate) use key::sealed::Sealed as SealedKey;
pub(crate) use record::Loaded;
pub(crate) use tracked::{Assigned, Fate};
pub(crate) use uid::is_uid;
