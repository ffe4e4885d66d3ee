//! The stored type of a value.

use std::fmt;
use std::sync::Arc;

use super::traits::Traits;
use super::{CollectionInfo, EnumType, Field, Shape};
use crate::meta::{DecodeError, Raw, Tag, Writer};

/// Decodes a value as its Rust type and encodes it again.
pub(crate) type Rewrite = fn(Raw<'_>, &mut Writer) -> Result<Tag, DecodeError>;

/// The stored type of a field, an array element or a map value.
#[derive(Clone)]
pub struct Type {
    kind: Kind,
    optional: bool,
    empty_when_absent: bool,
    /// Present where the Rust type accepts less than `kind` says, and for a set's members.
    pub(crate) rewrite: Option<Rewrite>,
    pub(super) traits: Option<Arc<Traits>>,
}

/// What a [`Type`] holds when it is not null.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Kind {
    /// Always null.
    Null,
    /// True or false.
    Boolean,
    /// A whole number: an int32 if the range fits one, else an int64.
    #[non_exhaustive]
    Integer {
        /// The least value of the Rust type.
        min: i64,
        /// The greatest value of the Rust type that can be stored.
        max: i64,
    },
    /// A 64-bit float.
    Double,
    /// A Decimal128.
    Decimal,
    /// Text.
    String,
    /// An instant, to the millisecond.
    Date,
    /// MongoDB's internal timestamp.
    Timestamp,
    /// An ObjectId.
    ObjectId,
    /// Binary data of subtype 4.
    Uuid,
    /// Any binary data.
    Binary,
    /// Any BSON value.
    Any,
    /// An array of one type.
    Array(Arc<Type>),
    /// An array with no duplicates, whose order means nothing.
    Set(Arc<Type>),
    /// An array with one type for each position.
    Tuple(Arc<[Type]>),
    /// A document whose keys are data.
    #[non_exhaustive]
    Map {
        /// The type that each key is the text of.
        key: Arc<Type>,
        /// The type of each value.
        value: Arc<Type>,
    },
    /// A document with declared fields.
    Object(Shape),
    /// One of several variants.
    Enum(EnumType),
    /// The primary key of a document of another collection.
    Link(LinkTarget),
    /// A collection's id followed by a key, as text. An empty list allows any collection.
    Uid(Arc<[LinkTarget]>),
}

/// The collection that a link points to.
#[derive(Clone)]
pub struct LinkTarget(pub(crate) fn() -> &'static CollectionInfo);

impl LinkTarget {
    /// The target's metadata.
    pub fn collection(&self) -> &'static CollectionInfo {
        (self.0)()
    }
}

impl fmt::Debug for LinkTarget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.collection().name())
    }
}

impl Type {
    pub(crate) fn new(kind: Kind) -> Self {
        let empty_when_absent = matches!(kind, Kind::Array(_) | Kind::Set(_) | Kind::Map { .. });
        Self { kind, optional: false, empty_when_absent, rewrite: None, traits: None }
    }

    pub(crate) fn any() -> Self {
        Self::new(Kind::Any).optional()
    }

    pub(crate) fn array(element: Type) -> Self {
        Self::new(Kind::Array(Arc::new(element)))
    }

    pub(crate) fn map(key: Type, value: Type) -> Self {
        Self::new(Kind::Map { key: Arc::new(key), value: Arc::new(value) })
    }

    #[doc(hidden)]
    pub fn tuple(items: Vec<Type>) -> Self {
        Self::new(Kind::Tuple(items.into()))
    }

    pub(crate) fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    pub(crate) fn always_stored(self) -> Self {
        Self { empty_when_absent: false, ..self }
    }

    pub(crate) fn rewritten(self, rewrite: Rewrite) -> Self {
        Self { rewrite: Some(rewrite), ..self }
    }

    pub(crate) fn with_kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    /// The same arrays and maps, holding `inner` in place of what they hold.
    pub(crate) fn holding(&self, inner: impl FnOnce(&Type) -> Type) -> Self {
        let kind = match &self.kind {
            Kind::Array(element) => Kind::Array(Arc::new(element.holding(inner))),
            Kind::Set(element) => Kind::Set(Arc::new(element.holding(inner))),
            Kind::Map { key, value } => {
                Kind::Map { key: Arc::clone(key), value: Arc::new(value.holding(inner)) }
            }
            _ => return inner(self),
        };
        self.clone().with_kind(kind)
    }

    pub(crate) fn linked(&self, target: fn() -> &'static CollectionInfo) -> Self {
        self.holding(|key| key.clone().with_kind(Kind::Link(LinkTarget(target))))
    }

    /// What is left once arrays, sets and maps are stepped into.
    pub fn innermost(&self) -> &Type {
        self.element().map_or(self, Self::innermost)
    }

    /// The collections that a link or a UID names.
    pub(crate) fn targets(&self) -> &[LinkTarget] {
        match &self.kind {
            Kind::Link(target) => std::slice::from_ref(target),
            Kind::Uid(targets) => targets,
            _ => &[],
        }
    }

    /// What the type holds when it is not null.
    pub fn kind(&self) -> &Kind {
        &self.kind
    }

    /// Whether the value may be null or missing: the Rust type is an `Option`.
    pub fn is_optional(&self) -> bool {
        self.optional
    }

    /// Whether a document still reads when a field of this type is missing.
    pub(crate) fn may_be_absent(&self) -> bool {
        self.optional || self.empty_when_absent
    }

    /// Whether it is an array, a set or a map that reads as empty when it is missing or null.
    pub(crate) fn is_empty_for_null(&self) -> bool {
        self.empty_when_absent && !self.optional
    }

    /// The declared fields, if this is an object.
    pub fn shape(&self) -> Option<&Shape> {
        match &self.kind {
            Kind::Object(shape) => Some(shape),
            _ => None,
        }
    }

    /// The type of the contents, if this is an array, a set or a map.
    pub fn element(&self) -> Option<&Type> {
        match &self.kind {
            Kind::Array(element) | Kind::Set(element) | Kind::Map { value: element, .. } => {
                Some(element)
            }
            _ => None,
        }
    }

    /// The collection linked to, if this is a link.
    pub fn target(&self) -> Option<&CollectionInfo> {
        match &self.kind {
            Kind::Link(target) => Some(target.collection()),
            _ => None,
        }
    }

    /// Every declared field inside this type, at any depth.
    pub(crate) fn all_fields(&self) -> impl Iterator<Item = &Field> {
        self.descendants().into_iter().filter_map(Type::shape).flat_map(Shape::every_field)
    }

    /// The fields of a struct, or those that an enum's variants store beside one another.
    pub(crate) fn own_shape(&self) -> Option<&Shape> {
        match &self.kind {
            Kind::Enum(ty) => Some(ty.as_shape()),
            _ => self.shape(),
        }
    }

    /// Whether client JSON always has all that is in it.
    pub(crate) fn is_shown_whole(&self) -> bool {
        self.all_fields().all(Field::is_shown)
            && self.descendants().iter().all(|ty| ty.exposure().is_readable())
    }

    /// Whether validation has anything to do in it, at any depth.
    pub(crate) fn is_checked(&self) -> bool {
        let has_rules = |shape: &Shape| {
            shape.has_joint_rules() || shape.fields().iter().any(Field::has_own_rules)
        };
        self.descendants()
            .iter()
            .any(|ty| !ty.checks().is_empty() || ty.shape().is_some_and(has_rules))
    }

    /// Whether a field in it has a default that is not the same every time.
    pub(crate) fn holds_varying_default(&self) -> bool {
        match self.innermost().kind() {
            Kind::Tuple(items) => items.iter().any(Self::holds_varying_default),
            _ => self.innermost().own_shape().is_some_and(Shape::holds_varying_default),
        }
    }

    /// Whether a struct in it has a computed field.
    pub(crate) fn holds_computed(&self) -> bool {
        match self.innermost().kind() {
            Kind::Object(shape) => shape.holds_computed(),
            Kind::Tuple(_) | Kind::Enum(_) => self.all_fields().any(Field::is_computed),
            _ => false,
        }
    }

    /// Whether it is a struct in which something is stored through serde.
    pub(crate) fn holds_adapted(&self) -> bool {
        self.shape().is_some_and(Shape::holds_adapted)
    }

    pub(crate) fn holds_stored_computed(&self) -> bool {
        self.holds_computed() && self.all_fields().any(Field::is_stored_computed)
    }

    /// The fields of the structs and enums in it that contain themselves.
    pub(crate) fn recurring_fields(&self) -> impl Iterator<Item = &Field> {
        let recurs = |ty: &&Type| {
            ty.address().is_some()
                && ty.descendants()[1..].iter().any(|inner| inner.address() == ty.address())
        };
        self.descendants().into_iter().filter(recurs).flat_map(Type::all_fields)
    }

    /// Tells a struct or an enum from every other.
    pub(crate) fn address(&self) -> Option<usize> {
        match &self.kind {
            Kind::Object(shape) => Some(shape.address()),
            Kind::Enum(ty) => Some(ty.address()),
            _ => None,
        }
    }

    pub(crate) fn is_list(&self) -> bool {
        matches!(self.kind, Kind::Array(_) | Kind::Set(_))
    }

    /// Each type directly inside this one, without following links.
    pub(crate) fn children(&self) -> Vec<&Type> {
        match &self.kind {
            Kind::Array(element) | Kind::Set(element) => vec![element],
            Kind::Map { key, value } => vec![key, value],
            Kind::Tuple(items) => items.iter().collect(),
            Kind::Object(shape) => {
                let enums = shape.parts().filter(|ty| matches!(ty.kind(), Kind::Enum(_)));
                shape.fields().iter().map(Field::ty).chain(shape.rest()).chain(enums).collect()
            }
            Kind::Enum(ty) => {
                ty.variants().iter().filter_map(|variant| variant.content()).collect()
            }
            _ => Vec::new(),
        }
    }

    /// This type and every type inside it. A recursive type is entered once.
    pub(crate) fn descendants(&self) -> Vec<&Type> {
        let (mut found, mut entered, mut next) = (vec![self], Vec::new(), 0);
        while let Some(&ty) = found.get(next) {
            next += 1;
            let address = ty.address();
            if address.is_none_or(|address| !entered.contains(&address)) {
                entered.extend(address);
                found.extend(ty.children());
            }
        }
        found
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            Kind::Null => f.write_str("null"),
            Kind::Boolean => f.write_str("boolean"),
            Kind::Integer { .. } => f.write_str("integer"),
            Kind::Double => f.write_str("double"),
            Kind::Decimal => f.write_str("decimal128"),
            Kind::String => f.write_str("string"),
            Kind::Date => f.write_str("date"),
            Kind::Timestamp => f.write_str("timestamp"),
            Kind::ObjectId => f.write_str("ObjectId"),
            Kind::Uuid => f.write_str("UUID"),
            Kind::Binary => f.write_str("binary"),
            Kind::Any => f.write_str("any value"),
            Kind::Array(element) => write!(f, "array of {element}"),
            Kind::Set(element) => write!(f, "set of {element}"),
            Kind::Tuple(items) => write!(f, "array of {}", items.len()),
            Kind::Map { key, value } => write!(f, "map from {key} to {value}"),
            Kind::Object(shape) => write!(f, "{} document", shape.name()),
            Kind::Enum(ty) => f.write_str(ty.name()),
            Kind::Link(target) => write!(f, "link to {target:?}"),
            Kind::Uid(targets) if targets.is_empty() => f.write_str("UID"),
            Kind::Uid(targets) => {
                let names: Vec<_> = targets.iter().map(|one| one.collection().name()).collect();
                write!(f, "UID of {}", names.join(" or "))
            }
        }
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{self}", if self.optional { "optional " } else { "" })
    }
}
