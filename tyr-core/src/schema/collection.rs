//! The metadata of one collection.

use std::any::TypeId;
use std::fmt;
use std::sync::{Arc, OnceLock};

use bson::RawDocumentBuf;

use super::{Field, Shape, Type, label};
use crate::codec::{DecodeError, EncodeError, Raw};
use crate::model::Collection;

pub(crate) const ID: &str = "_id";
pub(crate) const CREATED_AT: &str = "createdAt";
pub(crate) const UPDATED_AT: &str = "updatedAt";

/// Where in the source a collection is declared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Location {
    file: &'static str,
    line: u32,
}

impl Location {
    /// The source file.
    pub fn file(&self) -> &str {
        self.file
    }

    /// The line, counted from 1.
    pub fn line(&self) -> u32 {
        self.line
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

type Rows = Result<Vec<RawDocumentBuf>, EncodeError>;

/// A collection as the derive states it. [`CollectionInfo`] documents each part.
#[derive(Clone)]
#[allow(missing_docs)]
pub struct CollectionDef {
    pub id: &'static str,
    pub name: &'static str,
    pub db_name: &'static str,
    pub label: Option<&'static str>,
    pub help: Option<&'static str>,
    pub location: (&'static str, u32),
    pub ty: Type,
    pub key: &'static str,
    pub mirror_key: bool,
    pub label_field: Option<&'static str>,
    pub timestamps: bool,
    pub rows: Option<fn() -> Rows>,
}

impl CollectionDef {
    /// A stored collection with no options.
    pub fn new(
        id: &'static str,
        name: &'static str,
        db_name: &'static str,
        location: (&'static str, u32),
        ty: Type,
    ) -> Self {
        Self {
            id,
            name,
            db_name,
            label: None,
            help: None,
            location,
            ty,
            key: ID,
            mirror_key: false,
            label_field: None,
            timestamps: false,
            rows: None,
        }
    }

    /// Completes the definition of `T`.
    pub fn finish<T: Collection>(self) -> CollectionInfo {
        CollectionInfo::new(self, TypeId::of::<T>(), |raw| T::from_row(raw).map(drop))
    }
}

struct Parts {
    def: CollectionDef,
    label: String,
    type_id: TypeId,
    read: fn(Raw<'_>) -> Result<(), DecodeError>,
    rows: OnceLock<Rows>,
}

/// The metadata of one collection. Clones share it.
///
/// ```
/// use tyr::prelude::*;
///
/// /// Something for sale.
/// #[derive(Collection)]
/// #[tyr(id = "p00", db_name = "products")]
/// struct Product {
///     id: Id<Product>,
///     #[tyr(label_field)]
///     short_name: String,
/// }
///
/// let info = Product::info();
/// assert_eq!((info.id(), info.name(), info.db_name()), ("p00", "product", "products"));
/// assert_eq!(info.help(), Some("Something for sale."));
/// assert_eq!(info.label_field().map(|field| field.label()), Some("Short Name"));
/// ```
#[derive(Clone)]
pub struct CollectionInfo(Arc<Parts>);

impl CollectionInfo {
    fn new(
        def: CollectionDef,
        type_id: TypeId,
        read: fn(Raw<'_>) -> Result<(), DecodeError>,
    ) -> Self {
        let label = def.label.map_or_else(|| label::from_name(def.name), str::to_owned);
        Self(Arc::new(Parts { def, label, type_id, read, rows: OnceLock::new() }))
    }

    /// The three characters that its UIDs start with.
    pub fn id(&self) -> &'static str {
        self.0.def.id
    }

    /// The name that the schema knows it by.
    pub fn name(&self) -> &'static str {
        self.0.def.name
    }

    /// The name of the MongoDB collection.
    pub fn db_name(&self) -> &'static str {
        self.0.def.db_name
    }

    /// Its name for people.
    pub fn label(&self) -> &str {
        &self.0.label
    }

    /// Its doc comment.
    pub fn help(&self) -> Option<&str> {
        self.0.def.help
    }

    /// Where it is declared.
    pub fn location(&self) -> Location {
        let (file, line) = self.0.def.location;
        Location { file, line }
    }

    /// The type of its documents.
    pub fn ty(&self) -> &Type {
        &self.0.def.ty
    }

    /// Its top-level fields.
    pub fn fields(&self) -> &[Field] {
        self.ty().shape().map_or(&[], Shape::fields)
    }

    /// The top-level field stored under `name`.
    pub fn field(&self, name: &str) -> Option<&Field> {
        self.ty().shape()?.field(name)
    }

    /// The stored name of the primary key: what links to this collection hold.
    pub fn key_name(&self) -> &'static str {
        self.0.def.key
    }

    /// The field whose value names a document for people.
    pub fn label_field(&self) -> Option<&Field> {
        self.field(self.0.def.label_field?)
    }

    /// Whether writes maintain `createdAt` and `updatedAt`.
    pub fn has_timestamps(&self) -> bool {
        self.0.def.timestamps
    }

    /// Whether its documents are part of the program instead of the database.
    pub fn is_static(&self) -> bool {
        self.0.def.rows.is_some()
    }

    pub(crate) fn has_custom_key(&self) -> bool {
        self.key_name() != ID
    }

    pub(crate) fn mirrors_key(&self) -> bool {
        self.0.def.mirror_key
    }

    pub(crate) fn key_type(&self) -> Type {
        self.field(self.key_name()).map_or_else(Type::any, |field| field.ty().clone())
    }

    pub(crate) fn type_id(&self) -> TypeId {
        self.0.type_id
    }

    /// Checks that the Rust type can read a document.
    pub(crate) fn check_readable(&self, document: Raw<'_>) -> Result<(), DecodeError> {
        (self.0.read)(document)
    }

    /// The documents of a static collection.
    pub(crate) fn rows(&self) -> Result<&[RawDocumentBuf], EncodeError> {
        let rows =
            self.0.rows.get_or_init(|| self.0.def.rows.map_or(Ok(Vec::new()), |rows| rows()));
        rows.as_deref().map_err(Clone::clone)
    }
}

impl PartialEq for CollectionInfo {
    fn eq(&self, other: &Self) -> bool {
        self.type_id() == other.type_id()
    }
}

impl Eq for CollectionInfo {}

impl std::hash::Hash for CollectionInfo {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.type_id().hash(state);
    }
}

impl fmt::Debug for CollectionInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CollectionInfo").field(&self.name()).finish()
    }
}
