//! Comparisons of expressions, and choices between them.

use std::ops::{BitAnd, BitOr, Not};

use std::sync::Arc;

use bson::{Bson, Decimal128};

use super::node::is_some;
use super::{Current, Expr, IntoExpr, Mixes, Node, PerRow};
use crate::meta::Writer;
use crate::query::{Basis, Direction, Operand, Order, Sort};
use crate::value::{Always, Collection, Email, Id, Link, Presence, Url};

/// Types that can be compared, or stand in each other's place.
#[diagnostic::on_unimplemented(
    message = "a `{Self}` and a `{Other}` are not alike",
    label = "expected the same type on both sides"
)]
pub trait Alike<Other> {
    /// The type that holds both.
    #[doc(hidden)]
    type Common;
}

#[diagnostic::do_not_recommend]
impl<V> Alike<V> for V {
    type Common = V;
}

macro_rules! common {
    ([$($generics:tt)*] $left:ty, $right:ty => $common:ty) => {
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Alike<$right> for $left {
            type Common = $common;
        }
    };
}

macro_rules! alike {
    ($common:ty: $($other:ty),*) => {$(
        common!([] $common, $other => $common);
        common!([] $other, $common => $common);
    )*};
}

alike!(i64: i8, i16, i32, isize, u8, u16, u32, u64, usize);
alike!(f64: i8, i16, i32, i64, isize, u8, u16, u32, u64, usize, f32);
alike!(Decimal128: i64);
#[cfg(feature = "rust_decimal")]
alike!(rust_decimal::Decimal: i64);
alike!(String: Email, Url);
common!([T: Collection] Link<T>, Id<T> => Link<T>);
common!([T: Collection] Id<T>, Link<T> => Link<T>);

/// `then` where `test` holds, and `otherwise` where it does not or is `None`.
#[expect(clippy::type_complexity, reason = "it is the three types of an `Expr`")]
pub fn if_else<T, A, B>(
    test: T,
    then: A,
    otherwise: B,
) -> Expr<
    <A::Value as Alike<B::Value>>::Common,
    <A::Presence as Presence>::With<B::Presence>,
    <T::Level as Mixes<<A::Level as Mixes<B::Level>>::Level>>::Level,
>
where
    T: IntoExpr<Value = bool, Level: Mixes<<A::Level as Mixes<B::Level>>::Level>>,
    A: IntoExpr<Value: Alike<B::Value>, Level: Mixes<B::Level>>,
    B: IntoExpr,
{
    let (then, otherwise) = (then.to_expr().0, otherwise.to_expr().0);
    let ty = then.ty().or(otherwise.ty()).cloned();
    Expr::new(Node::call("$cond", [test.to_expr().0, then, otherwise]).of_type(ty.as_ref()))
}

macro_rules! comparisons {
    ($($(#[$doc:meta])* $method:ident $operator:literal;)*) => {$(
        $(#[$doc])*
        pub fn $method<B: IntoExpr>(&self, other: B) -> Expr<bool, Always, L::Level>
        where
            V: Alike<B::Value>,
            L: Mixes<B::Level>,
        {
            Expr::new(Node::compare($operator, [self.0.clone(), other.to_expr().0]))
        }
    )*};
}

/// Tests. As in a filter, `None` passes no comparison but `ne`.
impl<V, P, L> Expr<V, P, L> {
    comparisons! {
        /// It equals `other`.
        eq "$eq";
        /// It is less than `other`.
        lt "$lt";
        /// It is at most `other`.
        lte "$lte";
        /// It is greater than `other`.
        gt "$gt";
        /// It is at least `other`.
        gte "$gte";
    }

    /// The opposite of [`eq`](Self::eq).
    pub fn ne<B: IntoExpr>(&self, other: B) -> Expr<bool, Always, L::Level>
    where
        V: Alike<B::Value>,
        L: Mixes<B::Level>,
    {
        !self.eq(other)
    }

    /// It equals one of `values`.
    pub fn is_in(&self, values: impl IntoIterator<Item: Operand<V>>) -> Expr<bool, Always, L> {
        let values =
            values.into_iter().map(|value| match Writer::capture(|out| value.encode(out)) {
                Ok(value) => Node::Constant(value).comparable(self.0.ty()),
                Err(cause) => Node::invalid(format!("a constant cannot be stored: {cause}")),
            });
        let values = Node::Apply(Arc::new(Bson::Array), values.collect());
        Expr::new(Node::call("$in", [self.0.clone().comparable(None), values]))
    }

    /// The opposite of [`is_in`](Self::is_in).
    pub fn not_in(&self, values: impl IntoIterator<Item: Operand<V>>) -> Expr<bool, Always, L> {
        !self.is_in(values)
    }

    /// It is not `None`.
    pub fn is_some(&self) -> Expr<bool, Always, L> {
        Expr::new(Node::apply([self.0.clone()], |[value]| is_some(value)))
    }

    /// It is `None`.
    pub fn is_none(&self) -> Expr<bool, Always, L> {
        !self.is_some()
    }
}

/// Sorting. `None` is the least, and an enum's variants come in the order declared.
impl<V, P> Expr<V, P, PerRow> {
    /// Least first.
    pub fn asc(&self) -> Sort<Current> {
        Sort::new(Order::on(Basis::Computed(self.0.clone()), Direction::Ascending))
    }

    /// Greatest first.
    pub fn desc(&self) -> Sort<Current> {
        Sort::new(Order::on(Basis::Computed(self.0.clone()), Direction::Descending))
    }
}

macro_rules! logic {
    ($($name:ident $method:ident $operator:literal),*) => {$(
        impl<P, L: Mixes<B::Level>, B: IntoExpr<Value = bool>> $name<B> for Expr<bool, P, L> {
            type Output = Expr<bool, Always, L::Level>;

            fn $method(self, other: B) -> Self::Output {
                Expr::new(Node::call($operator, [self.0, other.to_expr().0]))
            }
        }
    )*};
}

logic!(BitAnd bitand "$and", BitOr bitor "$or");

impl<P, L> Not for Expr<bool, P, L> {
    type Output = Expr<bool, Always, L>;

    fn not(self) -> Self::Output {
        Expr::new(Node::call("$not", [self.0]))
    }
}
