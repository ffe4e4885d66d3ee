//! Typed updates.

use std::fmt;
use std::marker::PhantomData;
use std::ops::BitAnd;

use bson::Bson;

use super::compute::{FitsIn, Holds, IntoExpr, Mapping, Mixes, Paths, PerRow, slot};
use super::filter::encode;
use super::path::Added;
use super::text::operand;
use super::{Compared, Operand, Operations, Operator, TypedPath, arithmetic};
use crate::meta::{Path, QueryError};
use crate::value::{Additive, Collection, Form, IsDirect, IsNumber, IsOptional, Numeric, Value};

/// Changes to documents of `R`, applied together and atomically to each. Combine them with `&`.
///
/// An update works on what the struct would read: a missing field starts from its default, and a
/// null one from nothing. One that would leave a document unreadable, such as an overflowing
/// `inc` or a `set` inside a struct that is `None`, is an error.
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// struct Post {
///     id: Id<Post>,
///     views: i64,
///     tags: Vec<String>,
/// }
///
/// let p = Post::path();
/// let update: Update<Post> = p.views().inc(1) & p.tags().add_to_set("popular");
/// ```
#[must_use]
pub struct Update<R>(pub(crate) Result<Operations, QueryError>, PhantomData<fn() -> R>);

impl<R> Update<R> {
    pub(crate) fn new(operations: Result<Operations, QueryError>) -> Self {
        Self(operations, PhantomData)
    }

    pub(super) fn one(path: &Path, action: Result<Operator, QueryError>) -> Self {
        Self::new(action.and_then(|action| {
            let mut operations = Operations::default();
            operations.add(path, action).map(|()| operations)
        }))
    }

    /// The paths that it changes.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().flat_map(|all| &all.0).map(|one| &one.path)
    }

    /// The update in MongoDB's notation; `None` if the server has no operator for part of it, or if
    /// it needs array filters.
    ///
    /// # Errors
    ///
    /// If it holds a value that cannot be encoded.
    pub fn to_document(&self) -> Result<Option<bson::Document>, QueryError> {
        let operations = self.0.as_ref().map_err(Clone::clone)?;
        operations.0.iter().try_for_each(|one| one.path.check_unencrypted("be given"))?;
        operations.render()
    }

    /// All of `updates` at once.
    pub fn all(updates: impl IntoIterator<Item = Self>) -> Self {
        Self::new(updates.into_iter().try_fold(Operations::default(), |mut all, next| {
            all.0.extend(next.0?.0);
            Ok(all)
        }))
    }
}

impl<R> BitAnd for Update<R> {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self::all([self, other])
    }
}

impl<R> Clone for Update<R> {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

/// Shows no values, since updates end up in logs.
impl<R> fmt::Debug for Update<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Update").field("of", &Vec::from_iter(self.paths())).finish_non_exhaustive()
    }
}

/// Updates.
impl<R, V: Value, M> TypedPath<R, V, M> {
    fn act<O>(&self, action: fn(Bson) -> Operator, value: impl Operand<O>) -> Update<R> {
        Update::one(&self.path, self.fitted(value).map(action))
    }

    /// A quantity arrives as a double, whatever number the field holds.
    fn fitted<O>(&self, value: impl Operand<O>) -> Result<Bson, QueryError> {
        match (encode(&self.path, value)?, self.path.ty().units()) {
            (value @ Bson::Double(_), Some(_)) => operand(&self.path, self.path.ty(), value),
            (value, _) => Ok(value),
        }
    }

    /// Sets the value.
    pub fn set(&self, value: impl Operand<Compared<V>>) -> Update<R>
    where
        M: IsDirect,
    {
        self.act(Operator::Set, value)
    }

    /// Sets the value only in the document that an upsert inserts.
    pub fn set_on_insert(&self, value: impl Operand<Compared<V>>) -> Update<R>
    where
        M: IsDirect,
    {
        self.act(Operator::SetOnInsert, value)
    }

    /// Removes an optional field, which then reads as `None` or as its default.
    pub fn unset(&self) -> Update<R>
    where
        M: IsDirect,
        V: IsOptional,
    {
        Update::one(&self.path, Ok(Operator::Unset))
    }

    /// Stores null in an optional field.
    pub fn set_null(&self) -> Update<R>
    where
        M: IsDirect,
        V: IsOptional,
    {
        Update::one(&self.path, Ok(Operator::Set(Bson::Null)))
    }

    /// Sets the value to one that is computed from the document as it was before the update. The
    /// closure is given paths as a [pipeline](crate::aggregate)'s are.
    ///
    /// The documents are read for this, and the server is asked for each value.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Line { id: Id<Line>, price: f64, quantity: i32, total: f64 }
    /// let update = Line::path().total().set_from(|line| line.price() * line.quantity());
    /// ```
    pub fn set_from<E>(&self, value: impl FnOnce(Paths<R>) -> E) -> Update<R>
    where
        R: Collection,
        M: IsDirect,
        E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>, Presence: FitsIn<V::Presence, Mapping>>,
        <V::Form as Form>::Computed<V::Bare>: Holds<E::Value>,
    {
        let document = TypedPath::<_, R, _>::wrapped(slot(R::info(), 0, R::info().ty().clone()));
        Update::one(&self.path, Ok(Operator::SetFrom(value(document).to_expr().0)))
    }

    /// Adds `amount`.
    pub fn inc(&self, amount: impl Operand<Added<V>>) -> Update<R>
    where
        M: IsDirect,
        V::Form: IsNumber,
    {
        self.act(Operator::Inc, amount)
    }

    /// Subtracts `amount`.
    pub fn dec(&self, amount: impl Operand<Added<V>>) -> Update<R>
    where
        M: IsDirect,
        V::Form: IsNumber,
    {
        let negated = self.fitted(amount).and_then(|amount| {
            arithmetic::negate(&amount).ok_or_else(|| arithmetic::overflow(&self.path))
        });
        Update::one(&self.path, negated.map(Operator::Inc))
    }

    /// Multiplies the value by `factor`. `None` stays `None`.
    pub fn mul(&self, factor: impl Operand<<V::Bare as Numeric>::Factor>) -> Update<R>
    where
        M: IsDirect,
        V::Bare: Numeric,
        <V::Form as Form>::Computed<V::Bare>: Numeric<Wide: Additive>,
    {
        Update::one(&self.path, encode(&self.path, factor).map(Operator::Mul))
    }

    /// Lowers the value to `value` if it is greater.
    pub fn min(&self, value: impl Operand<Compared<V>>) -> Update<R>
    where
        M: IsDirect,
    {
        self.act(Operator::Min, value)
    }

    /// Raises the value to `value` if it is less.
    pub fn max(&self, value: impl Operand<Compared<V>>) -> Update<R>
    where
        M: IsDirect,
    {
        self.act(Operator::Max, value)
    }
}
