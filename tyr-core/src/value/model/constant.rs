//! Collections whose rows are part of the program.

use bson::RawDocumentBuf;

use super::{Collection, Id, IntoId};
use crate::meta::{CollectionInfo, DecodeError, EncodeError, Raw, write_document};
use crate::value::Value;

/// A collection whose rows are constants. Reading one needs no database, and writing to one does
/// not compile.
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Collection, Clone, Copy, Debug, PartialEq)]
/// #[tyr(columns(code: &str))]
/// enum Continent {
///     #[tyr(id = 1, code = "EU")]
///     Europe,
///     #[tyr(id = 2, code = "NA")]
///     NorthAmerica,
/// }
///
/// assert_eq!(Continent::from_id(2), Some(&Continent::NorthAmerica));
/// assert_eq!(Continent::NorthAmerica.label(), "North America");
/// assert_eq!(Continent::Europe.code(), "EU");
/// ```
pub trait Static: Collection {
    /// Every row, in the order declared.
    fn all() -> &'static [Self];

    /// The first row whose `label_field` is this text.
    fn from_label(label: &str) -> Option<&'static Self> {
        Self::all().get(position_of_label(Self::info(), label)?)
    }

    /// The row with this id.
    fn from_id(id: impl IntoId<Self>) -> Option<&'static Self> {
        find_row(&id.into_id())
    }
}

/// A constant that stands for one row of a static struct, and dereferences to it.
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// #[tyr(key = i32, rows((id, name, code), (1, "Norway", "NO"), (2, "New Zealand", "NZ")))]
/// struct Country {
///     id: Id<Country>,
///     #[tyr(label_field)]
///     name: String,
///     code: String,
/// }
///
/// assert_eq!(Country::NEW_ZEALAND.code, "NZ");
/// let link: Link<Country> = Link::to(Country::NORWAY);
/// assert_eq!(link.get()?.name, "Norway");
/// # Ok::<(), tyr::Error>(())
/// ```
pub struct Row<T: Collection> {
    index: usize,
    /// Known without the rows, so that they can link to each other while they are built.
    id: fn() -> Id<T>,
}

impl<T: Collection> Row<T> {
    #[doc(hidden)]
    pub const fn new(index: usize, id: fn() -> Id<T>) -> Self {
        Self { index, id }
    }
}

impl<T: Collection> Clone for Row<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: Collection> Copy for Row<T> {}

impl<T: Static> std::ops::Deref for Row<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &T::all()[self.index]
    }
}

impl<T: Collection> std::fmt::Debug for Row<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Row({})", (self.id)())
    }
}

#[diagnostic::do_not_recommend]
impl<T: Collection> IntoId<T> for Row<T> {
    fn into_id(self) -> Id<T> {
        (self.id)()
    }
}

/// The id of a constant, be that a [`Row`] or a variant.
pub trait Constant<T: Collection> {
    /// The id.
    fn constant_id(self) -> Id<T>;
}

impl<T: Collection> Constant<T> for Row<T> {
    fn constant_id(self) -> Id<T> {
        self.into_id()
    }
}

impl<T: Static> Constant<T> for T {
    fn constant_id(self) -> Id<T> {
        self.id()
    }
}

/// The row with this id.
pub fn find_row<T: Static>(id: &Id<T>) -> Option<&'static T> {
    T::all().iter().find(|row| row.id() == *id)
}

/// Every row as a document.
pub fn encode_rows<T: Static>() -> Result<Vec<RawDocumentBuf>, EncodeError> {
    T::all().iter().map(|row| write_document(|out| row.to_row(out))).collect()
}

pub(crate) fn position_of_label(collection: &CollectionInfo, label: &str) -> Option<usize> {
    let name = collection.label_field()?.name();
    collection.rows().ok()?.iter().position(|row| row.get_str(name).ok() == Some(label))
}

/// Reads the id of a variant. `owned` copies one, since the enum need not be `Clone`.
pub fn decode_constant<T: Static>(raw: Raw<'_>, owned: fn(&T) -> T) -> Result<T, DecodeError> {
    let id = Id::decode(raw)?;
    find_row(&id).map(owned).ok_or_else(|| {
        DecodeError::new(
            format!("the id of a {}", T::info().name()),
            format!("the unknown id {id}"),
        )
    })
}

impl CollectionInfo {
    /// A static collection of these documents. Give it to [`Db::records`](crate::Db::records), whose
    /// queries then run in memory.
    ///
    /// # Errors
    ///
    /// If a document cannot be encoded.
    pub fn in_memory<T: Collection>(
        rows: impl IntoIterator<Item = T>,
    ) -> Result<Self, EncodeError> {
        let rows = rows.into_iter().map(|row| write_document(|out| row.to_row(out)));
        Ok(T::info().with_rows(rows.collect::<Result<_, _>>()?))
    }
}
