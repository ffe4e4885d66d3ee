//! Paths into documents, and sets of their parts.

mod access;
mod describe;
mod inlined;
mod mask;
mod parse;
mod segment;
mod walk;

pub use access::Missing;
pub(crate) use parse::Implied;
pub use parse::IntoPath;
pub use segment::Segment;

pub(crate) use inlined::Inlined;
pub(crate) use mask::{Mask, identity, needed};
pub(crate) use segment::{Step, is_addressable};
pub(crate) use walk::{any_value, each_raw};

use inlined::shared_type;
use std::fmt;
use std::sync::Arc;

use crate::meta::{CollectionInfo, Field, Kind, ORDERED_AS_TEXT, QueryError, Shape, Type};

/// A path into the documents of one collection, checked against its metadata.
///
/// [`Path::parse`] makes one from text, and [`as_path`](crate::AsPath::as_path) from a typed path.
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
    inlined: Option<Arc<Inlined>>,
    /// What it was parsed from.
    text: Option<Arc<str>>,
}

impl Path {
    pub(crate) fn root(collection: &CollectionInfo) -> Self {
        Self {
            collection: collection.clone(),
            segments: Vec::new(),
            tail: collection.ty().clone(),
            inlined: None,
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
        Self { collection: self.collection.clone(), segments, tail, inlined: None, text: None }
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
        let link = link.or_else(|| self.inlined()?.link.clone());
        let beside = self
            .inlined()
            .filter(|_| matches!(self.tail.kind(), Kind::Map { .. } | Kind::Any))
            .map(|one| Arc::clone(&one.beside));
        segments.push(Segment {
            step,
            ty: ty.clone(),
            link,
            beside,
            is_shared: false,
            spelling: None,
            ends_group: false,
        });
        self.with(segments, ty)
    }

    /// Steps to a field or a map key, through the link if the path ends at one.
    pub(crate) fn named(&self, name: &str) -> Self {
        let link = self.tail.target().cloned();
        let owner = link.as_ref().map_or(&self.tail, CollectionInfo::ty);
        let (step, ty) = match owner.shape().and_then(|shape| shape.field(name)) {
            Some(field) => (Step::Field(field.clone()), field.ty().clone()),
            None if let Some(shape) =
                owner.shape().filter(|shape| shape.is_variant_key(name.as_bytes())) =>
            {
                return self.shared(name, shared_type(shape, name), link);
            }
            None => {
                let contents = owner.element().or_else(|| owner.shape()?.rest());
                (Step::Key(name.to_owned()), contents.cloned().unwrap_or_else(Type::any))
            }
        };
        self.then(step, ty, link)
    }

    /// Steps to a field of the variant that the document at the end is taken to hold.
    pub(crate) fn to_field(&self, field: &Field) -> Self {
        self.then(Step::Field(field.clone()), field.ty().clone(), self.tail.target().cloned())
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

    /// The path to the array or map whose contents the step at `index` fans out to.
    pub(crate) fn container(&self, index: usize) -> Self {
        let Segment { step, ty, link, beside, .. } = &self.segments[index];
        let tail = match step {
            Step::Values => Type::map(Type::new(Kind::String), ty.clone()),
            _ => Type::array(ty.clone()),
        };
        let inlined = beside.clone().map(|beside| {
            Arc::new(Inlined { ty: tail.clone(), beside, link: link.clone(), is_flattened: true })
        });
        Self { tail, inlined, ..self.prefix(index) }
    }

    /// The steps after the one at `index`, as a path that starts where that one ends.
    pub(crate) fn after(&self, index: usize) -> Self {
        Self {
            inlined: self.inlined.clone(),
            ..self.with(self.segments[index + 1..].to_vec(), self.tail.clone())
        }
    }

    /// The path to the part of each value that equality and order go by.
    pub(crate) fn compared(&self) -> Self {
        match self.detail().compared_key() {
            Some(key) => self.innermost().named(key),
            None => self.clone(),
        }
    }

    /// Refuses values that the server would put in another order than Rust does.
    pub(crate) fn check_ordered(&self) -> Result<(), QueryError> {
        match self.detail().is_number_as_text() {
            true => Err(QueryError::new(format!("cannot order by `{self}`: it {ORDERED_AS_TEXT}"))),
            false => Ok(()),
        }
    }

    /// The steps from `start` on.
    pub(crate) fn suffix(&self, start: usize) -> Self {
        let mut segments = self.segments[start..].to_vec();
        let link = segments.first_mut().and_then(|first| first.link.take());
        let collection = link.unwrap_or_else(|| self.collection.clone());
        Self {
            collection,
            segments,
            tail: self.tail.clone(),
            inlined: self.inlined.clone(),
            text: None,
        }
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
        self.check_inlined()?;
        // The derive has checked the names of fields, among which a DBRef's start with `$`.
        let is_of_db_ref = |one: &&Segment| {
            one.field().is_some_and(|field| ["$ref", "$id", "$db"].contains(&field.name()))
        };
        let mut keys =
            self.segments.iter().filter(|one| !is_of_db_ref(one)).filter_map(Segment::key);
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
