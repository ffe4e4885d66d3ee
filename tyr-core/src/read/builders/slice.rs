//! Part of an array inside one document.

use std::marker::PhantomData;

use bson::Bson;

use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{DecodeError, Path, Raw, Segment, each_raw, id_of};
use crate::query::{Condition, Element, Filter, Order, PathTo, Sort, TypedPath};
use crate::read::populate::{LinkPath, Plan, populate};
use crate::read::query::Query;
use crate::server::BoxFuture;
use crate::value::{LinkVisitor, Linking, Value, codec};

/// A read of some elements of an array. Await it.
#[must_use = "a query does nothing until it is awaited"]
pub struct Slice<V> {
    pub(crate) db: Db,
    pub(crate) query: Query,
    pub(crate) elements: Path,
    pub(crate) condition: Condition,
    pub(crate) order: Order,
    pub(crate) skip: usize,
    pub(crate) limit: usize,
    pub(crate) plan: Plan,
    pub(crate) values: PhantomData<fn() -> V>,
}

impl<V: Value> Slice<V> {
    fn element(&self) -> PathTo<Element<V>, V> {
        TypedPath::<_, V, _>::wrapped(self.elements.rebased())
    }

    /// Keeps only the elements that pass the filter that `test` builds.
    pub fn filter(
        mut self,
        test: impl FnOnce(PathTo<Element<V>, V>) -> Filter<Element<V>>,
    ) -> Self {
        self.condition = test(self.element()).0.and(self.condition);
        self
    }

    /// Orders the elements. Ties keep their stored order.
    pub fn sort(mut self, order: impl FnOnce(PathTo<Element<V>, V>) -> Sort<Element<V>>) -> Self {
        self.order.extend(order(self.element()).0);
        self
    }

    /// Leaves out the first `count` that match.
    pub fn skip(self, count: usize) -> Self {
        Self { skip: count, ..self }
    }

    /// Keeps at most `count`.
    pub fn limit(self, count: usize) -> Self {
        Self { limit: count, ..self }
    }

    /// Loads the targets of a link in the elements that are kept.
    pub fn populate<L: LinkPath<Element<V>>>(
        mut self,
        link: impl FnOnce(PathTo<Element<V>, V>) -> L,
    ) -> Self {
        self.plan.add(&self.query.collection, link(self.element()).link_path());
        self
    }

    async fn run(mut self) -> Result<Vec<V>> {
        let collection = self.query.collection.clone();
        self.db.reader().resolve_joins(&mut self.condition).await?;
        let Some(row) = self.db.reader().select_first(self.query).await? else {
            return Ok(Vec::new());
        };
        let unreadable = |cause: DecodeError| Error::Decode {
            collection: collection.name(),
            id: id_of(&collection, Raw::of(&row)),
            cause: cause.at(&self.elements.to_string()),
        };
        let (mut all, mut kept) = (Vec::new(), Vec::<Bson>::new());
        each_raw(Raw::of(&row), &self.elements.segments, &mut |element| {
            all.push(element.to_bson())
        });
        for element in all {
            let element = element.map_err(unreadable)?;
            kept.extend(self.condition.matches(&element)?.then_some(element));
        }
        kept.sort_by(|a, b| self.order.compare(a, b));
        let page = kept
            .iter()
            .skip(self.skip)
            .take(self.limit)
            .map(|element| codec::from_bson(element).map(Bare));
        let mut page = page.collect::<Result<Vec<Bare<V>>, _>>().map_err(unreadable)?;
        let mut linking: Vec<&mut dyn Linking> = Vec::new();
        page.iter_mut().for_each(|element| linking.push(element));
        populate(&self.db, &self.plan, &mut linking).await?;
        Ok(page.into_iter().map(|Bare(value)| value).collect())
    }
}

struct Bare<V>(V);

impl<V: Value> Linking for Bare<V> {
    fn visit_links(&mut self, route: &[Segment], visit: &mut LinkVisitor<'_>) {
        self.0.visit_links(route, visit);
    }
}

impl<V: Value> IntoFuture for Slice<V> {
    type Output = Result<Vec<V>>;
    type IntoFuture = BoxFuture<'static, Vec<V>>;

    fn into_future(self) -> Self::IntoFuture {
        self.db.read_call("slice", &self.query.collection).run(self.run())
    }
}
