//! Sort orders.

use std::cmp::Ordering;
use std::fmt;
use std::marker::PhantomData;

use bson::{Bson, Document};

use super::TypedPath;
use crate::meta::{CollectionInfo, ID, Path, QueryError, Step, any_value, order};
use crate::value::IsDirect;

/// An order of documents of `R`, made by [`asc`](TypedPath::asc) or [`desc`](TypedPath::desc).
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection, Clone)]
/// # struct User { id: Id<User>, name: String, age: i32 }
/// let u = User::path();
/// let oldest_first: Sort<User> = u.age().desc().then(u.name().asc());
/// ```
#[must_use]
pub struct Sort<R>(pub(crate) Order, PhantomData<fn() -> R>);

impl<R> Sort<R> {
    pub(crate) fn new(order: Order) -> Self {
        Self(order, PhantomData)
    }

    /// The paths that it sorts by.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.paths()
    }

    /// Breaks ties by `next`.
    pub fn then(mut self, next: Self) -> Self {
        self.0.extend(next.0);
        self
    }
}

impl<R> Clone for Sort<R> {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl<R> fmt::Debug for Sort<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sort").field(&self.0.0).finish()
    }
}

/// Sorting. Null and missing values are the least.
impl<R, V, M> TypedPath<R, V, M> {
    /// The same path through a link's denormalised copy, to sort by. If the field is not among
    /// the link's `denormal` ones, the query is an error.
    pub fn copied(&self) -> TypedPath<R, V> {
        TypedPath::new(self.path.clone())
    }

    /// Least first.
    pub fn asc(&self) -> Sort<R>
    where
        M: IsDirect,
    {
        Sort::new(Order::by(self.path.clone(), Direction::Ascending))
    }

    /// Greatest first.
    pub fn desc(&self) -> Sort<R>
    where
        M: IsDirect,
    {
        Sort::new(Order::by(self.path.clone(), Direction::Descending))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Direction {
    Ascending,
    Descending,
}

impl Direction {
    /// As the server writes it.
    pub(crate) fn sign(self) -> i32 {
        if self == Self::Ascending { 1 } else { -1 }
    }

    pub(crate) fn opposite(self) -> Self {
        if self == Self::Ascending { Self::Descending } else { Self::Ascending }
    }

    fn compare(self, a: &Bson, b: &Bson) -> Ordering {
        if self == Self::Ascending { order::compare(a, b) } else { order::compare(b, a) }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Order(Vec<(Path, Direction)>);

impl Order {
    pub(crate) fn by(path: Path, direction: Direction) -> Self {
        Self(vec![(path.compared(), direction)])
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().map(|(path, _)| path)
    }

    pub(crate) fn paths_mut(&mut self) -> impl Iterator<Item = &mut Path> {
        self.0.iter_mut().map(|(path, _)| path)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn extend(&mut self, next: Self) {
        self.0.extend(next.0);
    }

    /// Breaks the remaining ties by `_id`, so that the order is the same every time.
    pub(crate) fn total(mut self, collection: &CollectionInfo) -> Self {
        // An index on `(field, _id)` serves a sort only if the two run the same way.
        let direction = self.0.last().map_or(Direction::Ascending, |(_, direction)| *direction);
        self.0.push((Path::top(collection, ID), direction));
        // The rows of a static collection with a custom key have no `_id`.
        if collection.is_static() && collection.has_custom_key() {
            self.0.push((Path::top(collection, collection.key_name()), direction));
        }
        self
    }

    pub(crate) fn reversed(mut self) -> Self {
        for (_, direction) in &mut self.0 {
            *direction = direction.opposite();
        }
        self
    }

    pub(crate) fn render(&self) -> Result<Option<Document>, QueryError> {
        let mut sort = Document::new();
        for (path, direction) in &self.0 {
            path.check_keys()?;
            path.check_ordered()?;
            if path
                .segments
                .iter()
                .any(|one| one.link.is_some() || matches!(one.step, Step::Values))
            {
                return Err(QueryError::new(format!(
                    "cannot sort by `{path}`: it goes through every value of a map, or through a link \
                     to a field that is not `denormal`"
                )));
            }
            sort.entry(path.dotted(None)).or_insert(direction.sign().into());
        }
        Ok(Some(sort).filter(|sort| !sort.is_empty()))
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = (&Path, Direction)> {
        self.0.iter().map(|(path, direction)| (path, *direction))
    }

    /// The values that a document is sorted by. As on the server, an array sorts by the element that
    /// would come first.
    pub(crate) fn values_of<'a>(&'a self, document: &'a Bson) -> impl Iterator<Item = &'a Bson> {
        self.0.iter().map(move |(path, direction)| {
            let mut values = Vec::new();
            any_value(Some(document), &path.segments, &mut |value| {
                match value {
                    Some(Bson::Array(items)) if items.is_empty() => values.push(&Bson::Undefined),
                    Some(Bson::Array(items)) => values.extend(items),
                    other => values.push(other.unwrap_or(&Bson::Null)),
                }
                false
            });
            values.into_iter().min_by(|a, b| direction.compare(a, b)).unwrap_or(&Bson::Null)
        })
    }

    pub(crate) fn compare_values<'a>(
        &self,
        a: impl Iterator<Item = &'a Bson>,
        b: impl Iterator<Item = &'a Bson>,
    ) -> Ordering {
        let mut orderings =
            self.0.iter().zip(a.zip(b)).map(|((_, direction), (a, b))| direction.compare(a, b));
        orderings.find(|ordering| ordering.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// Compares two documents in memory.
    pub(crate) fn compare(&self, a: &Bson, b: &Bson) -> Ordering {
        self.compare_values(self.values_of(a), self.values_of(b))
    }
}
