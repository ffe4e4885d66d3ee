//! The traits that `derive(Collection)` implements.

use super::{Id, Key};
use crate::meta::{CollectionInfo, DecodeError, EncodeError, Raw, Tag, Writer};
use crate::value::{HasFields, Root, Value};

/// A type whose values are the documents of one collection. Derive it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a collection",
    label = "not a collection",
    note = "only a type with `#[derive(Collection)]` has ids and can be linked to or queried"
)]
pub trait Collection: Value + HasFields {
    /// The type of the primary key: `ObjectId` unless `#[tyr(key = ..)]` says otherwise.
    type Key: Key;

    /// The collection's metadata.
    fn info() -> &'static CollectionInfo;

    /// This document's primary key.
    fn id(&self) -> Id<Self>;

    /// The start of every typed path: it has one method for each field.
    fn path() -> Self::Fields<Root<Self>> {
        Self::fields(Root::of(Self::info()))
    }

    /// Reads a whole document, where `decode` reads a field of this type.
    #[doc(hidden)]
    #[inline]
    fn from_row(row: Raw<'_>) -> Result<Self, DecodeError> {
        Self::decode(row)
    }

    /// Writes a whole document, where `encode` writes a field of this type.
    #[doc(hidden)]
    fn to_row(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        self.encode(out)
    }

    /// Takes the top-level field stored as `name` from `other`.
    #[doc(hidden)]
    fn adopt(&mut self, _other: &mut Self, _name: &[u8]) {}

    /// The row of a static collection.
    #[doc(hidden)]
    fn constant(_id: &Id<Self>) -> Option<&'static Self> {
        None
    }
}

/// A collection that lives in the database, and so can be written to.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be written to",
    label = "not a stored collection",
    note = "the rows of an enum or a static collection are part of the program, and a `read_only` collection is only read"
)]
pub trait Stored: Collection {}

/// Fields that are added to a collection, usually one of another crate. Derive it with
/// `#[derive(Embedded)]` and `#[tyr(mixin = TheCollection)]`.
///
/// ```
/// use tyr::prelude::*;
/// # #[derive(Collection)]
/// # struct User { id: Id<User> }
///
/// #[derive(Embedded)]
/// #[tyr(mixin = User)]
/// struct Sales {
///     west_total: Option<i32>,
/// }
///
/// assert!(User::info().field("west_total").is_some());
/// let top: Filter<User> = Sales::path().west_total().gt(100);
///
/// let mut user = Doc::new(User { id: Id::new() });
/// user.set_mixin(&Sales { west_total: Some(5) })?;
/// assert_eq!(user.mixin::<Sales>()?.west_total, Some(5));
/// # Ok::<(), tyr::Error>(())
/// ```
pub trait Mixin: Value + HasFields {
    /// The collection that gets the fields.
    type Of: Collection;

    /// The start of a typed path to one of the added fields.
    fn path() -> Self::Fields<Root<Self::Of>> {
        Self::fields(Root::of(Self::Of::info()))
    }
}
