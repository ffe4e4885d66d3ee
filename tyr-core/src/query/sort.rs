//! Sort orders.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::marker::PhantomData;

use bson::{Bson, Document, doc};

use super::TypedPath;
use super::compute::{Absent, Node, as_read, declared_position};
use crate::meta::{CollectionInfo, ID, Kind, Path, QueryError, Segment, Step, any_value, order};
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

    /// Whether its last key has the greatest first.
    pub fn ends_descending(&self) -> bool {
        self.0.last_direction() == Direction::Descending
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

    /// Least first. An enum goes by its stored names, which an index can serve.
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

    /// As [`asc`](Self::asc), but an enum's variants come in the order declared. No index serves this.
    pub fn asc_declared(&self) -> Sort<R>
    where
        M: IsDirect,
    {
        Sort::new(Order::declared(self.path.clone(), Direction::Ascending))
    }

    /// The opposite of [`asc_declared`](Self::asc_declared).
    pub fn desc_declared(&self) -> Sort<R>
    where
        M: IsDirect,
    {
        Sort::new(Order::declared(self.path.clone(), Direction::Descending))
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

/// What one key of an order goes by.
#[derive(Clone)]
pub(crate) enum Basis {
    Stored(Path),
    /// The place of an enum's variant in its declaration.
    Declared(Path),
    /// Only in a pipeline.
    Computed(Node),
}

impl Basis {
    pub(crate) fn path(&self) -> Option<&Path> {
        match self {
            Self::Stored(path) | Self::Declared(path) => Some(path),
            Self::Computed(_) => None,
        }
    }

    /// What the server has to work out from a document, if it is not sorted by a stored value.
    pub(crate) fn expression(&self) -> Result<Option<Bson>, QueryError> {
        let Self::Declared(path) = self else { return Ok(None) };
        Ok(Some(declared_position(path.ty(), as_read("$$ROOT".into(), path, Absent::IsEmpty)?)))
    }
}

impl fmt::Debug for Basis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stored(path) => path.fmt(f),
            Self::Declared(path) => f.debug_tuple("Declared").field(path).finish(),
            Self::Computed(_) => f.write_str("Computed"),
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Order(Vec<(Basis, Direction)>);

impl Order {
    pub(crate) fn on(basis: Basis, direction: Direction) -> Self {
        Self(vec![(basis, direction)])
    }

    pub(crate) fn by(path: Path, direction: Direction) -> Self {
        Self::on(Basis::Stored(path.compared()), direction)
    }

    /// Each key with its sign; `None` if one is not a stored value.
    pub(crate) fn stored_keys(&self) -> Option<Vec<(String, i32)>> {
        let key = |(basis, direction): &(Basis, Direction)| match basis {
            Basis::Stored(path) => Some((path.dotted(None), direction.sign())),
            _ => None,
        };
        let mut keys = self.0.iter().map(key).collect::<Option<Vec<_>>>()?;
        // Nothing after the id can break a tie.
        keys.truncate(keys.iter().position(|(key, _)| key == ID).map_or(usize::MAX, |at| at + 1));
        Some(keys)
    }

    fn declared(path: Path, direction: Direction) -> Self {
        match (path.inlined().map(|_| path.ty().kind()), path.detail().has_declared_order()) {
            (Some(Kind::Enum(all)), _) if let Some(tag) = all.tag() => {
                Self::on(Basis::Declared(path.shared(tag, all.names(), None)), direction)
            }
            (_, true) => Self::on(Basis::Declared(path), direction),
            (_, false) => Self::by(path, direction),
        }
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().filter_map(|(basis, _)| basis.path())
    }

    pub(crate) fn paths_mut(&mut self) -> impl Iterator<Item = &mut Path> {
        self.0.iter_mut().filter_map(|(basis, _)| match basis {
            Basis::Stored(path) | Basis::Declared(path) => Some(path),
            Basis::Computed(_) => None,
        })
    }

    pub(crate) fn nodes_mut(&mut self) -> impl Iterator<Item = &mut Node> {
        self.0.iter_mut().filter_map(|(basis, _)| match basis {
            Basis::Computed(node) => Some(node),
            _ => None,
        })
    }

    /// Whether the server's `find` can sort by it.
    pub(crate) fn is_stored(&self) -> bool {
        self.0.iter().all(|(basis, _)| matches!(basis, Basis::Stored(_)))
    }

    fn last_direction(&self) -> Direction {
        self.0.last().map_or(Direction::Ascending, |(_, direction)| *direction)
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
        let direction = self.last_direction();
        self.0.push((Basis::Stored(Path::top(collection, ID)), direction));
        // The rows of a static collection with a custom key have no `_id`.
        if collection.is_static() && collection.has_custom_key() {
            self.0.push((Basis::Stored(Path::top(collection, collection.key_name())), direction));
        }
        self
    }

    pub(crate) fn reversed(mut self) -> Self {
        for (_, direction) in &mut self.0 {
            *direction = direction.opposite();
        }
        self
    }

    /// Refuses what no query can be sorted by.
    pub(crate) fn check(&self) -> Result<(), QueryError> {
        for (basis, _) in &self.0 {
            let Some(path) = basis.path() else { continue };
            path.check_keys()?;
            path.check_ordered()?;
            path.check_unencrypted("sort by")?;
            let has = |test: fn(&Segment) -> bool| path.segments.iter().any(test);
            let why = match basis {
                _ if has(|one| one.link.is_some() || matches!(one.step, Step::Values)) => {
                    "it goes through every value of a map, or through a link to a field that is not `denormal`"
                }
                Basis::Declared(_) if has(Segment::fans_out) || !path.ty().has_declared_order() => {
                    "the declared order is for one value, and not for an array"
                }
                _ => continue,
            };
            return Err(QueryError::new(format!("cannot sort by `{path}`: {why}")));
        }
        Ok(())
    }

    pub(crate) fn render(&self) -> Result<Option<Document>, QueryError> {
        self.check()?;
        let mut sort = Document::new();
        for (basis, direction) in &self.0 {
            let Basis::Stored(path) = basis else {
                return Err(QueryError::new(
                    "a write, `near` and `search` cannot sort by the declared order; use `asc` or `desc`",
                ));
            };
            sort.entry(path.dotted(None)).or_insert(direction.sign().into());
        }
        Ok(Some(sort).filter(|sort| !sort.is_empty()))
    }

    /// The stages that sort by it, with `then` right after the sort. They leave the documents as they were.
    pub(crate) fn stages(
        &self,
        then: impl Iterator<Item = Document>,
    ) -> Result<Vec<Document>, QueryError> {
        const KEYS: &str = "__tyrSort";
        self.check()?;
        let (mut sort, mut computed) = (Document::new(), Document::new());
        for (at, (basis, direction)) in self.0.iter().enumerate() {
            let name = match basis.expression()? {
                Some(expression) => {
                    computed.insert(format!("k{at}"), expression);
                    format!("{KEYS}.k{at}")
                }
                None => basis.path().map(|path| path.dotted(None)).unwrap_or_default(),
            };
            sort.entry(name).or_insert(direction.sign().into());
        }
        let unset = (!computed.is_empty()).then(|| doc! { "$unset": KEYS });
        let set = unset.is_some().then(|| doc! { "$set": { KEYS: computed } });
        let sort = (!sort.is_empty()).then(|| doc! { "$sort": sort });
        Ok(set.into_iter().chain(sort).chain(then).chain(unset).collect())
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = (&Basis, Direction)> {
        self.0.iter().map(|(basis, direction)| (basis, *direction))
    }

    /// The values that a document is sorted by. As on the server, an array sorts by the element that
    /// would come first.
    pub(crate) fn values_of<'a>(
        &'a self,
        document: &'a Bson,
    ) -> impl Iterator<Item = Cow<'a, Bson>> {
        self.0.iter().map(move |(basis, direction)| {
            let mut values = Vec::new();
            let route = basis.path().map_or(&[][..], |path| &path.segments);
            any_value(Some(document), route, &mut |value| {
                match value {
                    Some(Bson::Array(items)) if items.is_empty() => values.push(&Bson::Undefined),
                    Some(Bson::Array(items)) => values.extend(items),
                    other => values.push(other.unwrap_or(&Bson::Null)),
                }
                false
            });
            let first = values.into_iter().min_by(|a, b| direction.compare(a, b));
            match basis {
                Basis::Declared(path) => {
                    let default = || path.field()?.default_value();
                    let value = first.filter(|one| **one != Bson::Null).cloned().or_else(default);
                    Cow::Owned(value.and_then(|value| path.ty().declared_position(&value)).into())
                }
                _ => Cow::Borrowed(first.unwrap_or(&Bson::Null)),
            }
        })
    }

    pub(crate) fn compare_values<'a>(
        &self,
        a: impl Iterator<Item = Cow<'a, Bson>>,
        b: impl Iterator<Item = Cow<'a, Bson>>,
    ) -> Ordering {
        let mut orderings =
            self.0.iter().zip(a.zip(b)).map(|((_, direction), (a, b))| direction.compare(&a, &b));
        orderings.find(|ordering| ordering.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// Compares two documents in memory.
    pub(crate) fn compare(&self, a: &Bson, b: &Bson) -> Ordering {
        self.compare_values(self.values_of(a), self.values_of(b))
    }
}
