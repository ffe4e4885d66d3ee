//! Paths into documents, and sets of their parts.

mod access;
mod describe;
mod mask;
mod parse;
mod segment;
mod walk;

pub use access::Missing;
pub use parse::IntoPath;
pub use segment::Segment;

pub(crate) use mask::{Mask, identity, needed};
pub(crate) use segment::{Step, is_addressable};
pub(crate) use walk::{any_value, each_raw};

use std::fmt;
use std::sync::Arc;

use crate::meta::{CollectionInfo, Kind, QueryError, Shape, Type};

/// A path into the documents of one collection, checked against its metadata.
///
/// [`Path::parse`] makes one from text, and [`AsPath::as_path`] from a typed path.
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// struct Order {
///     id: Id<Order>,
///     lines: Vec<Line>,
/// }
///
/// #[derive(Embedded)]
/// struct Line {
///     quantity: i32,
/// }
///
/// let path = tyr::Path::parse(Order::info(), "lines.1.quantity")?;
/// assert_eq!(path.label(), "Lines B Quantity");
/// assert_eq!(path.get(&doc! { "lines": [{ "quantity": 1 }, { "quantity": 5 }] }), Some(5.into()));
/// # Ok::<(), tyr::Error>(())
/// ```
#[derive(Clone)]
pub struct Path {
    collection: CollectionInfo,
    pub(crate) segments: Vec<Segment>,
    /// The type at the end. A flattened field changes it without adding a segment.
    tail: Type,
    /// What it was parsed from.
    text: Option<Arc<str>>,
}

impl Path {
    pub(crate) fn root(collection: &CollectionInfo) -> Self {
        Self {
            collection: collection.clone(),
            segments: Vec::new(),
            tail: collection.ty().clone(),
            text: None,
        }
    }

    /// The path to a top-level field, declared or not.
    pub(crate) fn top(collection: &CollectionInfo, name: &str) -> Self {
        Self::root(collection).named(name)
    }

    /// The collection that it starts from.
    pub fn collection(&self) -> &CollectionInfo {
        &self.collection
    }

    /// The type of the values at its end.
    pub fn ty(&self) -> &Type {
        &self.tail
    }

    /// An empty path that starts where this one ends.
    pub(crate) fn rebased(&self) -> Self {
        self.with(Vec::new(), self.tail.clone())
    }

    /// An empty path that starts at a value of type `ty` somewhere in `collection`.
    pub(crate) fn within(collection: &CollectionInfo, ty: &Type) -> Self {
        Self { tail: ty.clone(), ..Self::root(collection) }
    }

    fn with(&self, segments: Vec<Segment>, tail: Type) -> Self {
        Self { collection: self.collection.clone(), segments, tail, text: None }
    }

    /// Whether it is the empty path at a whole document.
    pub(crate) fn is_root(&self) -> bool {
        let address = |ty: &Type| ty.shape().map(Shape::address);
        self.segments.is_empty() && address(&self.tail) == address(self.collection.ty())
    }

    /// Whether it goes on inside a value of no declared type.
    pub(crate) fn enters_free_form(&self) -> bool {
        self.segments.iter().rev().skip(1).any(|segment| matches!(segment.ty.kind(), Kind::Any))
    }

    /// Steps to a key that no field declares.
    pub(crate) fn undeclared(&self, key: &str, ty: Type) -> Self {
        self.then(Step::Key(key.to_owned()), ty, None)
    }

    /// Appends `steps`, which start where this path ends.
    pub(crate) fn followed_by(&self, steps: &[Segment]) -> Self {
        let tail = steps.last().map_or(&self.tail, |last| &last.ty).clone();
        self.with([&self.segments, steps].concat(), tail)
    }

    fn then(&self, step: Step, ty: Type, link: Option<CollectionInfo>) -> Self {
        let mut segments = Vec::with_capacity(self.segments.len() + 1);
        segments.extend_from_slice(&self.segments);
        segments.push(Segment { step, ty: ty.clone(), link, spelling: None, ends_group: false });
        self.with(segments, ty)
    }

    /// Steps to a field or a map key, through the link if the path ends at one.
    pub(crate) fn named(&self, name: &str) -> Self {
        let link = self.tail.target().cloned();
        let owner = link.as_ref().map_or(&self.tail, CollectionInfo::ty);
        let (step, ty) = match owner.shape().and_then(|shape| shape.field(name)) {
            Some(field) => (Step::Field(field.clone()), field.ty().clone()),
            None => {
                let contents = owner.element().or_else(|| owner.shape()?.rest());
                (Step::Key(name.to_owned()), contents.cloned().unwrap_or_else(Type::any))
            }
        };
        self.then(step, ty, link)
    }

    /// Steps to every element of an array or value of a map.
    pub(crate) fn each(&self) -> Self {
        let step =
            if matches!(self.tail.kind(), Kind::Map { .. }) { Step::Values } else { Step::Each };
        self.then(step, self.element_type(), None)
    }

    pub(crate) fn at(&self, index: usize) -> Self {
        let ty = match self.tail.kind() {
            Kind::Tuple(items) => items.get(index).cloned().unwrap_or_else(Type::any),
            _ => self.element_type(),
        };
        self.then(Step::Index(index), ty, None)
    }

    fn element_type(&self) -> Type {
        self.tail.element().cloned().unwrap_or_else(Type::any)
    }

    /// Steps into the content of one variant of an enum.
    pub(crate) fn variant(&self, name: &str) -> Self {
        let Kind::Enum(ty) = self.tail.kind() else { return self.named(name) };
        let Some(variant) = ty.variant(name) else { return self.named(name) };
        let content = variant.content().cloned().unwrap_or_else(Type::any);
        self.then(Step::Variant(variant.clone(), ty.tagging()), content, None)
    }

    /// Steps to a flattened field, whose contents are stored in its parent.
    pub(crate) fn flattened(&self, rust_name: &str) -> Self {
        let shape = self.tail.shape();
        let found = shape.and_then(|shape| shape.flattened().find(|(name, _)| *name == rust_name));
        match found {
            // The parent's own shape lists a flattened struct's fields.
            Some((_, ty)) if ty.shape().is_none() => Self { tail: ty.clone(), ..self.clone() },
            _ => self.clone(),
        }
    }

    /// Steps through arrays and maps down to what they hold.
    pub(crate) fn innermost(&self) -> Self {
        let mut path = self.clone();
        while path.tail.element().is_some() {
            path = path.each();
        }
        path
    }

    /// The first `length` steps.
    pub(crate) fn prefix(&self, length: usize) -> Self {
        let segments = self.segments[..length].to_vec();
        let tail = segments.last().map_or_else(Type::any, |last| last.ty.clone());
        self.with(segments, tail)
    }

    /// The path to the array whose elements the step at `index` fans out to.
    pub(crate) fn container(&self, index: usize) -> Self {
        Self { tail: Type::array(self.segments[index].ty.clone()), ..self.prefix(index) }
    }

    /// The steps from `start` on.
    pub(crate) fn suffix(&self, start: usize) -> Self {
        let mut segments = self.segments[start..].to_vec();
        let link = segments.first_mut().and_then(|first| first.link.take());
        let collection = link.unwrap_or_else(|| self.collection.clone());
        Self { collection, segments, tail: self.tail.clone(), text: None }
    }

    /// The path to the first link stepped through, and the rest of it within that link's target.
    pub(crate) fn split_at_link(&self) -> Option<(Self, Self)> {
        let at = self.segments.iter().position(|segment| segment.link.is_some())?;
        Some((self.prefix(at), self.suffix(at)))
    }

    /// Refuses a key that the server would read as several steps or as an operator.
    ///
    /// It refuses a computed field that is not stored too, which no query could find.
    pub(crate) fn check_keys(&self) -> Result<(), QueryError> {
        if self.fields().any(|field| !field.is_stored()) {
            let why = "is computed and not stored; mark it `db` to query it";
            return Err(QueryError::new(format!("`{self}` {why}")));
        }
        let mut keys = self.segments.iter().filter_map(Segment::key);
        match keys.find(|key| !is_addressable(key)) {
            None => Ok(()),
            Some(key) => Err(QueryError::new(format!(
                "the map key {key:?} cannot be part of a path: it is empty, starts with `$`, \
                 or contains `.` or NUL"
            ))),
        }
    }

    /// The server's dotted notation, with `each` standing for every element.
    pub(crate) fn dotted(&self, each: Option<&str>) -> String {
        let steps = self.segments.iter().filter_map(|segment| match &segment.step {
            Step::Index(index) => Some(index.to_string()),
            Step::Each | Step::Values => each.map(str::to_owned),
            _ => segment.key().map(str::to_owned),
        });
        steps.collect::<Vec<_>>().join(".")
    }

    /// The stored name of the top-level field that it starts in.
    pub(crate) fn first_key(&self) -> Option<&str> {
        self.segments.iter().find_map(Segment::key)
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.dotted(Some("_")))
    }
}

impl fmt::Debug for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{self}", self.collection.name())
    }
}
