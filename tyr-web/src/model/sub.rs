//! Arrays of objects, which have routes of their own.

use std::collections::HashSet;
use std::marker::PhantomData;

use tyr_core::schema::{CollectionInfo, Kind};
use tyr_core::{AsPath, Collection, Filter, KeyValue, Path, Record};

use super::{BaseFilter, Operation, PerOperation, Within, erased};
use crate::{Problem, Rule, Who};

/// The rules of one top-level array of objects, where they differ from its model's. A caller whom
/// they limit writes the array only through its own routes.
/// The elements' fields have the rules that [`Model::field`](super::Model::field) gives them.
#[must_use]
pub struct Sub<T>(pub(super) SubDef, pub(super) PhantomData<fn() -> T>);

pub(crate) struct SubDef {
    pub(crate) path: Path,
    pub(crate) guards: PerOperation<Rule>,
    pub(crate) base_filters: PerOperation<BaseFilter>,
}

impl<T: Collection> Sub<T> {
    /// The rules for this array.
    pub fn new(array: impl AsPath<Root = T>) -> Self {
        Self(SubDef::new(array.as_path().clone()), PhantomData)
    }

    /// Guards the list, read, create, update or delete of elements, in place of the model's guard.
    pub fn allow(
        mut self,
        operations: impl IntoIterator<Item = Operation>,
        rule: impl Into<Rule>,
    ) -> Self {
        self.0.guards.add(operations, rule.into());
        self
    }

    /// Limits the elements, on every route that shows them. Write the filter as `array.any(|element| ..)`: it is tried on a
    /// document that holds one element and nothing else, and cannot go through a link.
    pub fn base_filter<W: Into<Within<T>>>(
        mut self,
        operations: impl IntoIterator<Item = Operation>,
        filter: impl Fn(&Who) -> W + Send + Sync + 'static,
    ) -> Self {
        self.0.base_filters.add(operations, erased(filter));
        self
    }
}

impl SubDef {
    fn new(path: Path) -> Self {
        Self { path, guards: PerOperation::default(), base_filters: PerOperation::default() }
    }

    /// Every array of a collection that can have routes.
    pub(super) fn all_of(collection: &CollectionInfo) -> Vec<Self> {
        let has_routes = |field: &&tyr_core::schema::Field| {
            matches!(field.ty().kind(), Kind::Array(element) if element.shape().is_some())
                && field.is_stored()
                && field.exposure().is_readable()
                && crate::routes::is_segment(field.name())
        };
        collection
            .fields()
            .iter()
            .filter(has_routes)
            .filter_map(|field| Path::parse(collection, field.name()).ok())
            .map(Self::new)
            .collect()
    }

    /// The elements that an operation has; `None` if it is refused. One with no filter of its own has
    /// that of reads, or else of lists, unless it is a create.
    pub(crate) fn within(&self, who: &Who, operation: Operation) -> Option<Filter<Record>> {
        let inherited = [Operation::Read, Operation::List]
            .into_iter()
            .filter(|_| operation != Operation::Create);
        let own =
            std::iter::once(operation).chain(inherited).find_map(|one| self.base_filters.last(one));
        own.map_or(Some(Filter::all([])), |filter| filter(who))
    }

    /// The elements that an operation has under this array's own rules, unless that is all of them.
    fn limit(&self, who: &Who, operation: Operation) -> Option<Filter<Record>> {
        let is_admitted = self.guards.last(operation).is_none_or(|rule| rule.holds(who));
        let filter = self.within(who, operation).filter(|_| is_admitted).unwrap_or(Filter::any([]));
        (!filter.to_document().is_ok_and(|all| all.is_empty())).then_some(filter)
    }

    pub(crate) fn limits(&self, who: &Who, operations: &[Operation]) -> bool {
        operations.iter().any(|one| self.limit(who, *one).is_some())
    }

    /// The elements that the parent shows, unless that is all: those that both a list and a read have.
    pub(crate) fn shown_in_parent(&self, who: &Who) -> Option<Filter<Record>> {
        [Operation::List, Operation::Read]
            .into_iter()
            .filter_map(|one| self.limit(who, one))
            .reduce(|a, b| a & b)
    }

    pub(crate) fn name(&self) -> &str {
        self.path.field().map_or("", |field| field.name())
    }

    /// The path to the field that tells the elements apart, if they have one.
    pub(crate) fn key(&self) -> Option<Path> {
        ["_._id", "_.id"].into_iter().find_map(|key| self.path.walk(key).ok())
    }

    /// Refuses an edit that leaves more elements sharing an id than there were.
    pub(crate) fn check_ids(&self, before: &Record, after: &Record) -> crate::Result<()> {
        let Some(key) = self.key() else { return Ok(()) };
        let repeats = |record: &Record| {
            let elements = self.path.get(record.fields()).unwrap_or_default();
            let elements = elements.as_array().into_iter().flatten();
            let ids = elements.filter_map(|one| one.as_document()?.get(key.field()?.name()));
            let ids = Vec::from_iter(ids.filter_map(KeyValue::from_bson));
            ids.len() - HashSet::<&KeyValue>::from_iter(&ids).len()
        };
        match repeats(after) > repeats(before) {
            true => Err(Problem::refused_at(self.name(), "two elements have the same id".into())
                .coded("duplicate")),
            false => Ok(()),
        }
    }
}
