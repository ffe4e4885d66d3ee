//! MongoDB's convention for a reference that names its collection.

use std::fmt;
use std::marker::PhantomData;

use tyr_macros::Embedded;

use crate::meta::{DecodeError, EncodeError, Raw, Tag, Type, Writer};
use crate::value::{Collection, IntoId, Link, Value, form};

/// A DBRef to a document of `T`: `{$ref: "users", $id: ..}`. One to another collection does not read.
///
/// Populate and filter through its link, as in `post.author().link().name()`.
#[derive(Embedded)]
#[tyr(crate = crate, omit_none)]
pub struct DbRef<T: Collection> {
    #[tyr(rename = "$ref")]
    collection: NameOf<T>,
    /// The link itself.
    #[tyr(rename = "$id")]
    pub link: Link<T>,
    /// The database that it names, if any. The link is followed in the handle's own all the same.
    #[tyr(rename = "$db")]
    pub database: Option<String>,
}

impl<T: Collection> DbRef<T> {
    /// A reference to a document, given it or its id.
    pub fn to(target: impl IntoId<T>) -> Self {
        Self { collection: NameOf(PhantomData), link: Link::to(target), database: None }
    }
}

impl<T: Collection> Clone for DbRef<T> {
    fn clone(&self) -> Self {
        Self {
            collection: NameOf(PhantomData),
            link: self.link.clone(),
            database: self.database.clone(),
        }
    }
}

impl<T: Collection> PartialEq for DbRef<T> {
    fn eq(&self, other: &Self) -> bool {
        self.link == other.link && self.database == other.database
    }
}

impl<T: Collection> fmt::Debug for DbRef<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("DbRef").field(&self.link).finish()
    }
}

/// The `db_name` of `T`, and no other text.
pub struct NameOf<T>(PhantomData<fn() -> T>);

impl<T: Collection> Value for NameOf<T> {
    type Bare = Self;
    type Presence = form::Always;
    type Form = form::Plain;

    fn describe() -> Type {
        String::describe().narrowed::<Self>()
    }

    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        out.str(T::info().db_name())
    }

    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        let name = T::info().db_name();
        let other = || DecodeError::new(format!("\"{name}\""), "another collection's name");
        (raw.str()? == name).then_some(Self(PhantomData)).ok_or_else(other)
    }
}
