//! Collections whose rows are part of the program.

use bson::RawDocumentBuf;

use super::{Collection, Id, IntoId};
use crate::codec::{DecodeError, EncodeError, Raw, Value, Writer};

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

    /// The row with this id.
    fn from_id(id: impl IntoId<Self>) -> Option<&'static Self> {
        find_row(&id.into_id())
    }
}

/// The row with this id.
pub fn find_row<T: Static>(id: &Id<T>) -> Option<&'static T> {
    T::all().iter().find(|row| row.id() == *id)
}

/// Every row as a document.
pub fn encode_rows<T: Static>() -> Result<Vec<RawDocumentBuf>, EncodeError> {
    let encode = |row: &T| {
        let mut out = Writer::new();
        row.to_row(&mut out)?;
        out.into_document()
    };
    T::all().iter().map(encode).collect()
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
