//! How a view is planned and read. Derived code calls all of it.
#![allow(missing_docs)]

use std::any::TypeId;

use super::{Shown, View};
use crate::meta::{
    CollectionInfo, DecodeError, KeyValue, Mask, Path, QueryError, Raw, Segment, each_raw, needed,
};
use crate::query::{AsPath, Condition, Filter, Sort};
use crate::read::populate::{Plan, Reverse, Targets};
use crate::read::query::Query;
use crate::value::{Collection, HasFields, HasLinks, Root, Value};

/// Collects what a view needs of one collection.
pub struct Planner {
    pub(super) mask: Mask,
    pub(super) plan: Plan,
    /// The views being planned, outermost first.
    open: Vec<TypeId>,
    reverse_links: usize,
}

impl Default for Planner {
    fn default() -> Self {
        Self { mask: Mask::Nothing, plan: Plan::default(), open: Vec::new(), reverse_links: 0 }
    }
}

/// Where one part of a view comes from.
#[derive(Default)]
pub struct Reading {
    /// From the enclosing struct.
    route: Vec<Segment>,
    /// Set if the value there is a link to follow.
    target: Option<CollectionInfo>,
    /// Set if the part is a reverse link: its id in the plan, and the parent's collection.
    reverse: Option<(usize, CollectionInfo)>,
    fields: Vec<Reading>,
}

/// Why a part could not be read.
pub enum Miss {
    /// The link itself dangles, which an `Option` around it absorbs.
    Dangling(DecodeError),
    Unfit(DecodeError),
}

impl Miss {
    pub(super) fn into_cause(self) -> DecodeError {
        let (Self::Dangling(cause) | Self::Unfit(cause)) = self;
        cause
    }

    pub(super) fn at(self, key: &[u8]) -> Self {
        Self::Unfit(self.into_cause().at_key(key))
    }
}

impl From<DecodeError> for Miss {
    fn from(cause: DecodeError) -> Self {
        Self::Unfit(cause)
    }
}

pub(super) type Paths<S> = <S as HasFields>::Fields<Root<S>>;

impl Planner {
    pub fn paths<S: HasFields>(at: &Path) -> Paths<S> {
        S::fields(Root::at(at.clone()))
    }

    pub fn field<F: Shown<P::Value>, P: AsPath>(&mut self, at: &Path, field: P) -> Reading {
        Reading {
            route: field.as_path().segments[at.segments.len()..].to_vec(),
            ..F::plan(field.as_path(), self)
        }
    }

    pub(super) fn leaf(&mut self, at: &Path) -> Reading {
        self.mask = self.mask.union(&Mask::to_read(at));
        Reading::default()
    }

    /// Plans `V` for the value at `at`, or for its target if that is a link.
    pub fn view<V: View>(&mut self, at: &Path) -> Reading {
        if self.open.contains(&TypeId::of::<V>()) {
            let name = std::any::type_name::<V>();
            self.plan.error = Some(QueryError::new(format!(
                "the view `{name}` contains itself, so it has no end"
            )));
            return Reading::default();
        }
        self.open.push(TypeId::of::<V>());
        let target = at.ty().target().cloned();
        let fields = match &target {
            None => {
                // With none of its fields, an empty struct could not be told from a missing one.
                self.mask = self.mask.union(&Mask::of_path(&at.undeclared("_", at.ty().clone())));
                V::plan(at, self)
            }
            Some(target) => {
                let (fields, mask, inner) =
                    self.apart(|planner| V::plan(&Path::root(target), planner));
                self.plan.add_shaped(at, mask, inner);
                fields
            }
        };
        self.open.pop();
        Reading { target, fields, ..Reading::default() }
    }

    /// Plans for another collection.
    fn apart<R>(&mut self, plan: impl FnOnce(&mut Self) -> R) -> (R, Mask, Plan) {
        let (mask, outer) =
            (std::mem::replace(&mut self.mask, Mask::Nothing), std::mem::take(&mut self.plan));
        let result = plan(self);
        (result, std::mem::replace(&mut self.mask, mask), std::mem::replace(&mut self.plan, outer))
    }

    pub fn referrers<Parent: Collection, F: Referrers, P>(
        &mut self,
        link: impl FnOnce(Paths<Of<F>>) -> P,
        filter: impl FnOnce(Paths<Of<F>>) -> Option<Filter<Of<F>>>,
        sort: impl FnOnce(Paths<Of<F>>) -> Option<Sort<Of<F>>>,
        limit: Option<u64>,
    ) -> Reading
    where
        Of<F>: Collection,
        P: AsPath<Root = Of<F>, Value: Value<Form: HasLinks<Target = Parent>>>,
    {
        let (collection, link) = (Of::<F>::info(), link(Of::<F>::path()).as_path().innermost());
        let (reading, mask, inner) =
            self.apart(|planner| planner.view::<F::View>(&Path::root(collection)));
        let query = Query {
            order: sort(Of::<F>::path()).map(|sort| sort.0).unwrap_or_default(),
            limit: F::LIMIT.or(limit),
            mask: needed(collection, &mask.union(&inner.links()).union(&Mask::to_read(&link))),
            ..Query::new(
                collection,
                filter(Of::<F>::path()).map_or(Condition::ALWAYS, |filter| filter.0),
            )
        };
        self.reverse_links += 1;
        self.plan.error = self.plan.error.take().or(inner.error.clone());
        self.plan.reverse.push(Reverse { id: self.reverse_links, link, query, inner });
        Reading { reverse: Some((self.reverse_links, Parent::info().clone())), ..reading }
    }
}

type Of<F> = <<F as Referrers>::View as View>::Of;

#[diagnostic::on_unimplemented(
    message = "a `referrers` field is a `Vec` or an `Option` of a view, not `{Self}`"
)]
pub trait Referrers {
    type View: View;
    const LIMIT: Option<u64>;

    fn of(views: Vec<Self::View>) -> Self;
}

impl<V: View> Referrers for Vec<V> {
    type View = V;
    const LIMIT: Option<u64> = None;

    fn of(views: Vec<V>) -> Self {
        views
    }
}

impl<V: View> Referrers for Option<V> {
    type View = V;
    const LIMIT: Option<u64> = Some(1);

    fn of(mut views: Vec<V>) -> Self {
        views.pop()
    }
}

/// Everything that was fetched for a view.
pub struct Sources(pub(super) Targets);

/// One stored struct that a view is being read from.
pub struct Source<'a> {
    row: Raw<'a>,
    fields: &'a [Reading],
    sources: &'a Sources,
}

impl Sources {
    pub fn view<V: View>(&self, reading: &Reading, value: Option<Raw<'_>>) -> Result<V, Miss> {
        let mut row = value.ok_or_else(|| DecodeError::absent("a value"))?;
        if let Some(target) = &reading.target {
            let key = KeyValue::read(row).ok_or_else(|| row.mismatch("a link"))?;
            let dangling = || {
                DecodeError::new(
                    format!("a link to an existing {}", target.name()),
                    format!("one to {key}, which is missing"),
                )
            };
            row = self.0.get(Some(target), &key).ok_or_else(|| Miss::Dangling(dangling()))?.1;
        }
        row.document()?;
        V::read(&Source { row, fields: &reading.fields, sources: self })
    }
}

impl Source<'_> {
    /// `witness` is never called. It tells the compiler the type of the field.
    pub fn field<S: HasFields, F: Shown<P::Value>, P: AsPath>(
        &self,
        index: usize,
        _witness: impl FnOnce(Paths<S>) -> P,
    ) -> Result<F, Miss> {
        let (reading, mut value) = (&self.fields[index], None);
        each_raw(self.row, &reading.route, &mut |raw| {
            value = Some(F::read(reading, Some(raw), self.sources))
        });
        let name = reading.route.last().and_then(Segment::name).unwrap_or_default();
        value
            .unwrap_or_else(|| F::read(reading, None, self.sources))
            .map_err(|miss| miss.at(name.as_bytes()))
    }

    pub fn referrers<F: Referrers>(&self, index: usize) -> Result<F, Miss> {
        let reading = &self.fields[index];
        let rows = reading.reverse.as_ref().and_then(|(id, parent)| {
            Some(self.sources.0.referrers(*id, &KeyValue::of(parent, self.row)?))
        });
        let views =
            rows.into_iter().flatten().map(|row| self.sources.view(reading, Some(Raw::of(row))));
        views.collect::<Result<_, _>>().map(F::of)
    }
}
