//! The steps of a typed pipeline.

use std::marker::PhantomData;

use bson::{Bson, Document};

use super::{Rows, Total};
use crate::handle::Db;
use crate::meta::{Path, Type};
use crate::query::compute::{
    Action, Current, Faceting, Grouping, Holds, IntoExpr, IsRow, Mapping, Mixes, Node, PerRow,
    PipelineStep, RowClosure, Totalling, Walk, Windowing, slot,
};
use crate::query::{AsPath, ElementOf, Sort};
use crate::read::Find;
use crate::read::query::Query;
use crate::value::{Collection, HasFields, HasLinks, Id, IsList, Presence, Value};

/// An aggregation whose rows are of type `R`. [`Find::pipeline`] starts one. Await it for a `Vec` of
/// its rows, or end it with another method.
///
/// Each step takes a closure that is given the typed paths of a row. A path may go through links,
/// and is `None` where one dangles.
///
/// With a caller, every collection that it touches is filtered by its policies. A field that the
/// caller has in no document is [`Error::Forbidden`](crate::Error::Forbidden), and one that it has
/// in only some is `None` in the others.
#[must_use = "a pipeline does nothing until it is awaited"]
pub struct Pipeline<R>(pub(super) Draft, PhantomData<fn() -> R>);

#[derive(Clone)]
pub(super) struct Draft {
    /// A facet has none.
    pub(super) start: Option<(Db, Query)>,
    pub(super) steps: Vec<PipelineStep>,
    /// The pipelines whose rows its steps add.
    pub(super) unions: Vec<Draft>,
    /// The slots of the row: see [`Rows::paths`].
    first: Path,
    added: Vec<Path>,
    slots_made: usize,
}

impl Draft {
    fn then(mut self, action: Action) -> Self {
        self.steps.push(PipelineStep { slot: self.first.clone(), action });
        self
    }

    fn next_slot(&mut self, ty: Type, action: Action) -> Path {
        self.slots_made += 1;
        let slot = slot(self.first.collection(), self.slots_made, ty);
        self.steps.push(PipelineStep { slot: slot.clone(), action });
        slot
    }

    fn adding(mut self, ty: Type, is_optional: bool, action: Action) -> Self {
        let slot = self.next_slot(if is_optional { ty.optional() } else { ty }, action);
        self.added.push(slot);
        self
    }

    fn replacing(mut self, ty: Type, action: Action) -> Self {
        (self.first, self.added) = (self.next_slot(ty, action), Vec::new());
        self
    }

    fn unwinding(self, array: &Path, keeps_empty: bool) -> Self {
        let action = Action::Unwind { array: array.clone(), keeps_empty };
        self.adding(array.each().ty().clone(), keeps_empty, action)
    }

    fn walking(mut self, start: Node, link: &Path, is_down: bool) -> Self {
        self.slots_made += 1;
        let depth = slot(self.first.collection(), self.slots_made, i64::describe());
        let walk = Walk { start, link: link.innermost(), is_down, depth: depth.clone() };
        let mut draft = self.adding(link.collection().ty().clone(), false, Action::Walk(walk));
        draft.added.push(depth);
        draft
    }

    fn joining(self, key: Node, link: &Path, keeps_unmatched: bool) -> Self {
        let action = Action::Join { key, link: link.innermost(), keeps_unmatched };
        self.adding(link.collection().ty().clone(), keeps_unmatched, action)
    }
}

impl<T: Collection> Find<T> {
    /// Goes on to aggregate the matches. The query's filter, sort, limit and options hold.
    ///
    /// ```
    /// use tyr::aggregate::*;
    /// use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Genre { id: Id<Genre>, name: String }
    /// # #[derive(Collection)]
    /// # struct Track { id: Id<Track>, genre: Link<Genre> }
    /// # #[derive(Collection)]
    /// # struct Invoice { id: Id<Invoice>, lines: Vec<Line> }
    /// # #[derive(Embedded)]
    /// # struct Line { track: Link<Track>, price: f64, quantity: i32 }
    ///
    /// #[derive(Embedded)]
    /// struct Sales {
    ///     genre: Option<String>,
    ///     revenue: f64,
    /// }
    ///
    /// # async fn run(db: Db) -> tyr::Result<()> {
    /// let top: Vec<Sales> = db.find::<Invoice>().pipeline()
    ///     .unwind(|invoice| invoice.lines())
    ///     .group(|(_, line)| row!(Sales {
    ///         genre: line.track().genre().name(),
    ///         revenue: sum(line.price() * line.quantity()),
    ///     }))
    ///     .sort(|sales| sales.revenue().desc())
    ///     .limit(5)
    ///     .await?;
    /// # Ok(()) }
    /// ```
    pub fn pipeline(self) -> Pipeline<T> {
        let first = slot(T::info(), 0, T::info().ty().clone());
        let start = Some((self.db, self.query));
        Pipeline::of(Draft {
            start,
            steps: Vec::new(),
            unions: Vec::new(),
            first,
            added: Vec::new(),
            slots_made: 0,
        })
    }
}

impl<R> Pipeline<R> {
    fn of(draft: Draft) -> Self {
        Self(draft, PhantomData)
    }
}

impl<R> Clone for Pipeline<R> {
    fn clone(&self) -> Self {
        Self::of(self.0.clone())
    }
}

impl<R: Rows> Pipeline<R> {
    fn row(&self) -> R::Paths {
        R::paths(&self.0.first, &self.0.added)
    }

    fn making<S: Value>(self, action: Action) -> Pipeline<S> {
        Pipeline::of(self.0.replacing(S::describe(), action))
    }

    /// Keeps the rows that pass a filter, or for which an expression is true. Only the filter of
    /// `find` can use an index.
    pub fn filter<E>(self, test: impl FnOnce(R::Paths) -> E) -> Self
    where
        E: IntoExpr<Value = bool, Level: Mixes<PerRow, Level = PerRow>>,
    {
        let test = test(self.row()).to_expr().0;
        Self::of(self.0.then(Action::Filter(test)))
    }

    /// Orders the rows afresh. Break ties with [`Sort::then`].
    pub fn sort(self, order: impl FnOnce(R::Paths) -> Sort<Current>) -> Self {
        let order = order(self.row()).0;
        Self::of(self.0.then(Action::Sort(order)))
    }

    /// Leaves out the first `count` rows.
    pub fn skip(self, count: u64) -> Self {
        Self::of(self.0.then(Action::Skip(count)))
    }

    /// Keeps at most `count` rows.
    pub fn limit(self, count: u64) -> Self {
        Self::of(self.0.then(Action::Limit(count)))
    }

    /// Pairs each row with every element of an array. A row whose array is empty is left out.
    pub fn unwind<P>(self, array: impl FnOnce(R::Paths) -> P) -> Pipeline<(R, ElementOf<P::Value>)>
    where
        P: AsPath<Root = Current, Value: Value<Form: IsList>, Mode: Presence>,
    {
        let array = array(self.row());
        Pipeline::of(self.0.unwinding(array.as_path(), false))
    }

    /// As [`unwind`](Self::unwind), but a row whose array is empty is paired with `None`.
    pub fn unwind_or_none<P>(
        self,
        array: impl FnOnce(R::Paths) -> P,
    ) -> Pipeline<(R, Option<ElementOf<P::Value>>)>
    where
        P: AsPath<Root = Current, Value: Value<Form: IsList>, Mode: Presence>,
    {
        let array = array(self.row());
        Pipeline::of(self.0.unwinding(array.as_path(), true))
    }

    /// Pairs each row with every document whose `link` points to an id of the row. A row that none
    /// points to is left out. Give `link` an index.
    ///
    /// To go the other way, along a link, just follow its path.
    pub fn join<E, L, Parent: Collection>(
        self,
        id: impl FnOnce(R::Paths) -> E,
        link: L,
    ) -> Pipeline<(R, L::Root)>
    where
        E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>>,
        L: AsPath<Root: Collection, Value: Value<Form: HasLinks<Target = Parent>>>,
        Id<Parent>: Holds<E::Value>,
    {
        let key = id(self.row()).to_expr().0;
        Pipeline::of(self.0.joining(key, link.as_path(), false))
    }

    /// As [`join`](Self::join), but a row that no document points to is paired with `None`.
    pub fn join_or_none<E, L, Parent: Collection>(
        self,
        id: impl FnOnce(R::Paths) -> E,
        link: L,
    ) -> Pipeline<(R, Option<L::Root>)>
    where
        E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>>,
        L: AsPath<Root: Collection, Value: Value<Form: HasLinks<Target = Parent>>>,
        Id<Parent>: Holds<E::Value>,
    {
        let key = id(self.row()).to_expr().0;
        Pipeline::of(self.0.joining(key, link.as_path(), true))
    }

    /// Pairs each row with every document that `link` leads to from the document with this id, however
    /// many times it has to be followed, and with that number: a manager is at 1, and that one's at 2.
    ///
    /// Each comes once, nearest first, and the start never does, so a cycle does no harm.
    pub fn walk_up<E, L, T: Collection>(
        self,
        id: impl FnOnce(R::Paths) -> E,
        link: L,
    ) -> Pipeline<((R, T), i64)>
    where
        E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>>,
        L: AsPath<Root = T, Value: Value<Form: HasLinks<Target = T>>>,
        Id<T>: Holds<E::Value>,
    {
        let start = id(self.row()).to_expr().0;
        Pipeline::of(self.0.walking(start, link.as_path(), false))
    }

    /// As [`walk_up`](Self::walk_up), against the link: the documents that link to this id are at 1. Give
    /// `link` an index.
    pub fn walk_down<E, L, T: Collection>(
        self,
        id: impl FnOnce(R::Paths) -> E,
        link: L,
    ) -> Pipeline<((R, T), i64)>
    where
        E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>>,
        L: AsPath<Root = T, Value: Value<Form: HasLinks<Target = T>>>,
        Id<T>: Holds<E::Value>,
    {
        let start = id(self.row()).to_expr().0;
        Pipeline::of(self.0.walking(start, link.as_path(), true))
    }

    /// Makes an `S` of each row.
    pub fn map<S: Value>(
        self,
        row: impl RowClosure<R::Paths, Made: IsRow<Mapping, S>>,
    ) -> Pipeline<S> {
        let row = row(self.row()).into_columns().0;
        self.making(Action::Map(row))
    }

    /// Makes an `S` of each group of rows. The fields that are not summaries are the keys: rows that
    /// agree in all of them are one group. The groups come in no order.
    pub fn group<S: Value>(
        self,
        row: impl RowClosure<R::Paths, Made: IsRow<Grouping, S>>,
    ) -> Pipeline<S> {
        let row = row(self.row()).into_columns().0;
        self.making(Action::Group(row))
    }

    /// Sums up all the rows as one `S`, even if there are none.
    pub fn total<S: Value>(
        self,
        row: impl RowClosure<R::Paths, Made: IsRow<Totalling, S>>,
    ) -> Total<S> {
        let row = row(self.row()).into_columns().0;
        Total::of(self.0.replacing(S::describe(), Action::Total(row)))
    }

    /// Puts the rows in `order` and makes an `S` of each. Its summaries are of that row and all the
    /// rows before it, so `sum` is a running total.
    pub fn running<S: Value>(
        self,
        order: impl FnOnce(R::Paths) -> Sort<Current>,
        row: impl RowClosure<R::Paths, Made: IsRow<Grouping, S>>,
    ) -> Pipeline<S> {
        let (order, row) = (order(self.row()).0, row(self.row()).into_columns().0);
        self.making(Action::Window { within: Node::Constant(Bson::Null), order, row })
    }

    /// As [`running`](Self::running), starting afresh for each value of `key`.
    pub fn running_per<E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>>, S: Value>(
        self,
        key: impl FnOnce(R::Paths) -> E,
        order: impl FnOnce(R::Paths) -> Sort<Current>,
        row: impl RowClosure<R::Paths, Made: IsRow<Grouping, S>>,
    ) -> Pipeline<S> {
        let (within, order) = (key(self.row()).to_expr().0, order(self.row()).0);
        let row = row(self.row()).into_columns().0;
        self.making(Action::Window { within, order, row })
    }

    /// Puts the rows in `order` and makes an `S` of each, with values from the rows around it:
    /// [`rank`](crate::aggregate::rank), [`previous`](crate::aggregate::previous),
    /// [`share`](crate::aggregate::share), or a summary with [`over`](crate::aggregate::Expr::over).
    pub fn window<S: Value>(
        self,
        order: impl FnOnce(R::Paths) -> Sort<Current>,
        row: impl RowClosure<R::Paths, Made: IsRow<Windowing, S>>,
    ) -> Pipeline<S> {
        let (order, row) = (order(self.row()).0, row(self.row()).into_columns().0);
        self.making(Action::Window { within: Node::Constant(Bson::Null), order, row })
    }

    /// As [`window`](Self::window), among the rows of each value of `key`.
    pub fn window_per<E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>>, S: Value>(
        self,
        key: impl FnOnce(R::Paths) -> E,
        order: impl FnOnce(R::Paths) -> Sort<Current>,
        row: impl RowClosure<R::Paths, Made: IsRow<Windowing, S>>,
    ) -> Pipeline<S> {
        let (within, order) = (key(self.row()).to_expr().0, order(self.row()).0);
        let row = row(self.row()).into_columns().0;
        self.making(Action::Window { within, order, row })
    }

    /// Runs several pipelines on one reading of the rows, and gives their results as the fields of
    /// one `S`. Start each from a clone of the closure's argument. Together they may give 16 MiB.
    pub fn facets<S: Value>(
        self,
        row: impl RowClosure<Self, Made: IsRow<Faceting, S>>,
    ) -> Total<S> {
        let rows = Self::of(Draft {
            start: None,
            steps: Vec::new(),
            unions: Vec::new(),
            ..self.0.clone()
        });
        Total::of(self.0.replacing(S::describe(), Action::Facets(row(rows).into_columns().0)))
    }
}

impl<R: Value + HasFields> Pipeline<R> {
    /// Adds the rows of `other` after its own. Duplicates stay. The server has no union in a transaction.
    pub fn union(mut self, other: Self) -> Self {
        let action = Action::Union(self.0.unions.len());
        self.0.unions.push(other.0);
        self.making(action)
    }

    /// Runs MongoDB's own stages on the rows as they are stored, and takes each result for an `S`.
    /// A handle with a caller refuses it.
    pub fn raw<S: Value + HasFields>(
        self,
        stages: impl IntoIterator<Item = Document>,
    ) -> Pipeline<S> {
        self.making(Action::Raw(stages.into_iter().collect()))
    }
}
