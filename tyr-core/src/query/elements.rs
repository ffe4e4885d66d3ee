//! Typed updates of arrays and maps.

use std::marker::PhantomData;

use super::filter::encode_all;
use super::operation::Arrangement;
use super::{
    Compared, Condition, Element, ElementOf, Filter, Operand, Operations, Operator, PathTo, Sort,
    TypedPath, Update,
};
use crate::meta::{Kind, Path};
use crate::value::{HasKeys, IsDirect, IsList, Value};

/// How [`push_with`](TypedPath::push_with) treats an array of `V`. Whatever the order of the calls,
/// it inserts, then sorts, and then trims.
#[must_use]
pub struct Push<V> {
    element: Path,
    how: Arrangement,
    of: PhantomData<fn() -> V>,
}

fn signed(count: usize) -> i64 {
    i64::try_from(count).unwrap_or(i64::MAX)
}

impl<V: Value> Push<V> {
    /// Inserts before the element at `index`, in place of at the end.
    pub fn at(mut self, index: usize) -> Self {
        self.how.position = Some(signed(index));
        self
    }

    /// Sorts the whole array. Ties keep their order.
    pub fn sort(mut self, order: impl FnOnce(PathTo<Element<V>, V>) -> Sort<Element<V>>) -> Self {
        self.how.order.extend(order(TypedPath::<_, V, _>::wrapped(self.element.clone())).0);
        self
    }

    /// Keeps only the first `count` elements.
    pub fn keep_first(mut self, count: usize) -> Self {
        self.how.slice = Some(signed(count));
        self
    }

    /// Keeps only the last `count` elements.
    pub fn keep_last(mut self, count: usize) -> Self {
        self.how.slice = Some(-signed(count));
        self
    }
}

/// Makes operations on one element into operations on those elements of `array` that pass `test`.
fn in_elements(array: &Path, test: &Condition, mut operations: Operations) -> Operations {
    let (each, at) = (array.each(), array.segments.len());
    for operation in &mut operations.0 {
        operation.path = each.followed_by(&operation.path.segments);
        operation.within.iter_mut().for_each(|(step, _)| *step += at + 1);
        operation.within.push((at, test.clone()));
    }
    operations
}

type Item<V> = Compared<ElementOf<V>>;

/// Updates of arrays and maps.
impl<R, V: Value, M: IsDirect> TypedPath<R, V, M> {
    /// Appends an element. On a set, this is [`add_to_set`](Self::add_to_set).
    pub fn push(&self, element: impl Operand<Item<V>>) -> Update<R>
    where
        V::Form: IsList,
    {
        self.push_all([element])
    }

    /// Appends several elements.
    pub fn push_all(&self, elements: impl IntoIterator<Item: Operand<Item<V>>>) -> Update<R>
    where
        V::Form: IsList,
    {
        let is_set = matches!(self.path.ty().kind(), Kind::Set(_));
        let action = if is_set { Operator::AddToSet } else { Operator::Push };
        Update::one(&self.path, encode_all(&self.path, elements).map(action))
    }

    /// Adds elements to an array, and then sorts or trims it.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Game { id: Id<Game>, best: Vec<i32> }
    /// let top_ten = Game::path().best().push_with([950], |push| push.sort(|score| score.desc()).keep_first(10));
    /// ```
    pub fn push_with(
        &self,
        elements: impl IntoIterator<Item: Operand<Item<V>>>,
        how: impl FnOnce(Push<ElementOf<V>>) -> Push<ElementOf<V>>,
    ) -> Update<R>
    where
        V::Form: IsList,
    {
        let push = Push {
            element: self.path.each().rebased(),
            how: Arrangement::default(),
            of: PhantomData,
        };
        let action = |values| Operator::PushWith(values, how(push).how);
        Update::one(&self.path, encode_all(&self.path, elements).map(action))
    }

    /// Removes the first element, if there is one.
    pub fn pop_first(&self) -> Update<R>
    where
        V::Form: IsList,
    {
        Update::one(&self.path, Ok(Operator::Pop { is_first: true }))
    }

    /// Removes the last element, if there is one.
    pub fn pop_last(&self) -> Update<R>
    where
        V::Form: IsList,
    {
        Update::one(&self.path, Ok(Operator::Pop { is_first: false }))
    }

    /// Makes `update` to each element that passes `test`. Every test in one update sees the elements
    /// as they were before it.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Order { id: Id<Order>, lines: Vec<Line> }
    /// # #[derive(Embedded)]
    /// # struct Line { quantity: i32, price: f64 }
    /// let lines = Order::path().lines();
    /// let discount = lines.update_where(|line| line.quantity().gte(10), |line| line.price().mul(0.9));
    /// ```
    pub fn update_where(
        &self,
        test: impl FnOnce(PathTo<Element<ElementOf<V>>, ElementOf<V>>) -> Filter<Element<ElementOf<V>>>,
        update: impl FnOnce(
            PathTo<Element<ElementOf<V>>, ElementOf<V>>,
        ) -> Update<Element<ElementOf<V>>>,
    ) -> Update<R>
    where
        V::Form: IsList,
    {
        let (test, inner) = (test(self.element()).0, update(self.element()).0);
        Update::new(inner.map(|inner| in_elements(&self.path, &test, inner)))
    }

    /// Appends an element unless an equal one is there.
    pub fn add_to_set(&self, element: impl Operand<Item<V>>) -> Update<R>
    where
        V::Form: IsList,
    {
        self.add_all_to_set([element])
    }

    /// Appends each of `elements` that is not there.
    pub fn add_all_to_set(&self, elements: impl IntoIterator<Item: Operand<Item<V>>>) -> Update<R>
    where
        V::Form: IsList,
    {
        Update::one(&self.path, encode_all(&self.path, elements).map(Operator::AddToSet))
    }

    /// Removes every element equal to `element`.
    pub fn pull(&self, element: impl Operand<Item<V>>) -> Update<R>
    where
        V::Form: IsList,
    {
        self.pull_all([element])
    }

    /// Removes every element equal to one of `elements`.
    pub fn pull_all(&self, elements: impl IntoIterator<Item: Operand<Item<V>>>) -> Update<R>
    where
        V::Form: IsList,
    {
        Update::one(&self.path, encode_all(&self.path, elements).map(Operator::Pull))
    }

    /// Removes every element that passes the filter that `test` builds.
    pub fn pull_where(
        &self,
        test: impl FnOnce(PathTo<Element<ElementOf<V>>, ElementOf<V>>) -> Filter<Element<ElementOf<V>>>,
    ) -> Update<R>
    where
        V::Form: IsList,
    {
        Update::one(&self.path, Ok(Operator::PullWhere(test(self.element()).0)))
    }

    /// Removes one entry of a map.
    pub fn remove_key(&self, key: impl Operand<<V::Form as HasKeys>::Key>) -> Update<R>
    where
        V::Form: HasKeys,
    {
        Update::one(&self.keyed(key), Ok(Operator::Unset))
    }
}
