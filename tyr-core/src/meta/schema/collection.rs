//! The metadata of one collection.

use std::any::{Any, TypeId};
use std::fmt;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use bson::RawDocumentBuf;

use super::{
    Extras, Field, FieldDef, HistoryFormat, Kind, LinkTarget, Shape, Storage, Subtype, Type,
    program,
};
use crate::meta::{DecodeError, EncodeError, Raw};

pub(crate) const ID: &str = "_id";
pub(crate) const CREATED_AT: &str = "createdAt";
pub(crate) const UPDATED_AT: &str = "updatedAt";
pub(crate) const DELETED_AT: &str = "deletedAt";
/// What the documents that one call put in the trash have in common.
pub(crate) const REMOVAL: &str = "_removal";
pub(crate) const HISTORY: &str = "_history";
pub(crate) const LABEL_WORDS: &str = "_labelWords";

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
    pub computed: Vec<FieldDef>,
    pub history: Option<HistoryFormat>,
    pub version_field: Option<&'static str>,
    pub shard_key: &'static [&'static str],
    pub storage: Storage,
    pub subtype: Option<Subtype>,
    pub tenant: Option<&'static str>,
    pub soft_delete: bool,
    pub singleton: bool,
    pub dynamic: bool,
    pub client: bool,
    /// What the startup check is to report.
    pub problems: Vec<String>,
    pub extras: Extras,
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
            computed: Vec::new(),
            history: None,
            version_field: None,
            shard_key: &[],
            storage: Storage::Ordinary,
            subtype: None,
            tenant: None,
            soft_delete: false,
            singleton: false,
            dynamic: false,
            client: false,
            problems: Vec::new(),
            extras: Extras::default(),
        }
    }

    /// Attaches a declaration of another layer.
    pub fn with<E: Any + Send + Sync>(mut self, extra: E) -> Self {
        self.extras.push(extra);
        self
    }

    /// Completes the definition of the Rust type `rust`.
    pub(crate) fn of_type(self, rust: RustType) -> CollectionInfo {
        CollectionInfo::new(self.completed(rust.id), rust)
    }

    /// Adds the fields that the struct itself does not have.
    fn completed(mut self, type_id: TypeId) -> Self {
        let Some(shape) = self.ty.shape() else { return self };
        let mixins = program::mixins(type_id);
        let structs = mixins.iter().filter_map(Type::shape);
        let mixed = structs
            .clone()
            .flat_map(Shape::fields)
            .map(|field| FieldDef { foreign: true, ..field.def().clone() });
        let shape = shape.edited(|shape| {
            shape.fields.extend(self.computed.drain(..).chain(mixed).map(Field::new));
            let stamps = [CREATED_AT, UPDATED_AT].into_iter().filter(|_| self.timestamps);
            shape
                .reserved
                .extend(stamps.chain(self.history.map(|_| HISTORY)).chain([ID]).map(str::to_owned));
            shape.reserved.extend(self.subtype.map(|own| own.discriminator.to_owned()));
            let marks = [DELETED_AT, REMOVAL].into_iter().filter(|_| self.soft_delete);
            shape.reserved.extend(marks.map(str::to_owned));
            shape.parts.extend(structs.flat_map(|mixin| mixin.def().parts.iter().cloned()));
        });
        let open_ended = mixins
            .iter()
            .filter_map(Type::shape)
            .filter(|mixin| mixin.parts().any(|ty| ty.shape().is_none()));
        self.problems.extend(open_ended.map(|mixin| {
            format!(
                "the mixin `{}` has a flattened enum or map; give that field a key of its own",
                mixin.name()
            )
        }));
        let checks = mixins.iter().flat_map(Type::checks);
        self.ty = checks.fold(self.ty.with_kind(Kind::Object(shape)), |ty, one| ty.checked(*one));
        self
    }
}

#[derive(Clone, Copy)]
pub(crate) struct RustType {
    pub(crate) id: TypeId,
    pub(crate) info: fn() -> &'static CollectionInfo,
    pub(crate) check: fn(Raw<'_>) -> Result<(), DecodeError>,
}

struct Parts {
    def: CollectionDef,
    label: String,
    rust: RustType,
    rows: OnceLock<Rows>,
    derived: RwLock<Extras>,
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
    fn new(def: CollectionDef, rust: RustType) -> Self {
        let label = def.label.map_or_else(|| tyr_labels::from_name(def.name), str::to_owned);
        Self(Arc::new(Parts {
            def,
            label,
            rust,
            rows: OnceLock::new(),
            derived: RwLock::default(),
        }))
    }

    /// The same collection with other fields, as a dynamic schema makes it.
    pub(crate) fn with_shape(&self, shape: Shape) -> Self {
        let ty = self.ty().clone().with_kind(Kind::Object(shape));
        Self::new(CollectionDef { ty, ..self.0.def.clone() }, self.0.rust)
    }

    /// The same collection, static with these documents.
    pub(crate) fn with_rows(&self, rows: Vec<RawDocumentBuf>) -> Self {
        let fixed = Self::new(
            CollectionDef { rows: Some(|| Ok(Vec::new())), ..self.0.def.clone() },
            self.0.rust,
        );
        fixed.0.rows.get_or_init(|| Ok(rows));
        fixed
    }

    /// Something worked out from this metadata alone, and so only once.
    pub(crate) fn derived<D: Any + Send + Sync>(&self, work_out: fn(&Self) -> D) -> Arc<D> {
        let all = &self.0.derived;
        let known = all.read().unwrap_or_else(PoisonError::into_inner).get::<Arc<D>>().cloned();
        known.unwrap_or_else(|| {
            let new = Arc::new(work_out(self));
            all.write().unwrap_or_else(PoisonError::into_inner).push(Arc::clone(&new));
            new
        })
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

    /// Whether it declares `label_index`, which serves [`search_words`](crate::action::Find::search_words).
    pub fn has_label_index(&self) -> bool {
        self.field(LABEL_WORDS).is_some_and(Field::is_label_index)
    }

    /// Whether writes maintain `createdAt` and `updatedAt`.
    pub fn has_timestamps(&self) -> bool {
        self.0.def.timestamps
    }

    /// The field that says which tenant a document belongs to.
    pub fn tenant_field(&self) -> Option<&Field> {
        self.field(self.tenant_key()?)
    }

    pub(crate) fn tenant_key(&self) -> Option<&'static str> {
        self.0.def.tenant
    }

    /// Whether a removal only puts a document in the trash.
    pub fn has_soft_delete(&self) -> bool {
        self.0.def.soft_delete
    }

    /// The keys that a document in the trash has.
    pub(crate) fn trash_marks(&self) -> impl Iterator<Item = &'static str> {
        [DELETED_AT, REMOVAL].into_iter().filter(|_| self.has_soft_delete())
    }

    /// The dates that Tyr keeps in its documents, whether or not they are declared.
    pub(crate) fn kept_dates(&self) -> impl Iterator<Item = &'static str> {
        let stamps = [CREATED_AT, UPDATED_AT].into_iter().filter(|_| self.has_timestamps());
        stamps.chain(self.has_soft_delete().then_some(DELETED_AT))
    }

    /// Whether it is up to a handle which of its documents exist.
    pub(crate) fn is_scoped_by_handle(&self) -> bool {
        self.tenant_key().is_some() || self.has_soft_delete()
    }

    /// Whether its documents are part of the program instead of the database.
    pub fn is_static(&self) -> bool {
        self.0.def.rows.is_some()
    }

    /// Whether the program may only read it: it is static, or marked `read_only`.
    pub fn is_read_only(&self) -> bool {
        self.is_static() || self.storage() == Storage::ReadOnly
    }

    pub(crate) fn storage(&self) -> Storage {
        self.0.def.storage
    }

    pub(crate) fn subtype(&self) -> Option<Subtype> {
        self.0.def.subtype
    }

    /// Whether it is one of the library's own, whose ids start with `_`.
    pub fn is_built_in(&self) -> bool {
        self.id().starts_with('_')
    }

    /// Where its history is kept, if it has one.
    pub fn history_format(&self) -> Option<HistoryFormat> {
        self.0.def.history
    }

    /// The field that counts a document's writes, for optimistic concurrency.
    pub fn version_field(&self) -> Option<&Field> {
        self.field(self.0.def.version_field?)
    }

    /// The stored names of the fields of its shard key.
    pub fn shard_key(&self) -> &[&str] {
        self.0.def.shard_key
    }

    /// Whether it holds one document at most.
    pub fn is_singleton(&self) -> bool {
        self.0.def.singleton
    }

    /// Whether [dynamic schemas](crate::DynamicSchema) can add fields to it.
    pub fn is_dynamic(&self) -> bool {
        self.0.def.dynamic
    }

    /// Whether the browser client is told about it.
    pub fn is_client(&self) -> bool {
        self.0.def.client
    }

    /// The declarations of other layers.
    #[doc(hidden)]
    pub fn extras(&self) -> &Extras {
        &self.0.def.extras
    }

    pub(super) fn problems(&self) -> &[String] {
        &self.0.def.problems
    }

    /// Its top-level fields, with those of every variant of its flattened enums.
    pub(crate) fn every_field(&self) -> impl Iterator<Item = &Field> {
        self.ty().shape().into_iter().flat_map(Shape::every_field)
    }

    pub(crate) fn has_custom_key(&self) -> bool {
        self.key_name() != ID
    }

    pub(crate) fn mirrors_key(&self) -> bool {
        self.0.def.mirror_key
    }

    /// The type of the primary key.
    pub fn key_type(&self) -> Type {
        self.field(self.key_name()).map_or_else(Type::any, |field| field.ty().clone())
    }

    pub(crate) fn type_id(&self) -> TypeId {
        self.0.rust.id
    }

    pub(crate) fn as_target(&self) -> LinkTarget {
        LinkTarget(self.0.rust.info)
    }

    /// Checks that the Rust type can read a document.
    pub(crate) fn check_readable(&self, document: Raw<'_>) -> Result<(), DecodeError> {
        (self.0.rust.check)(document)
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
