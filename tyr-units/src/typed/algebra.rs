//! Products and powers of sorted lists of types.

use super::degree::{Degree, Integer, Prepend, Prepended, ToInteger};
use std::marker::PhantomData;
use std::ops::{Add, Mul};
use typenum::{Cmp, Compare, Equal, Greater, Less, Prod, Sum};

/// The empty product.
pub struct One;

/// `A` to the power `N`, times `Rest`, whose entries all rank after `A`.
pub struct Power<A, const N: i32, Rest = One>(PhantomData<(A, Rest)>);

/// An entry's place in a list: by row of the table, then by prefix.
pub trait Ranked {
    type Row;
    type Prefix;
}

/// An ordering that defers to `Next` on a tie.
pub trait Then<Next> {
    type Output;
}

impl<Next> Then<Next> for Less {
    type Output = Less;
}

impl<Next> Then<Next> for Equal {
    type Output = Next;
}

impl<Next> Then<Next> for Greater {
    type Output = Greater;
}

pub trait Times<Right> {
    type Output;
}

pub type Product<Left, Right> = <Left as Times<Right>>::Output;

impl<Right> Times<Right> for One {
    type Output = Right;
}

impl<A, const N: i32, Rest> Times<One> for Power<A, N, Rest> {
    type Output = Self;
}

impl<A: Ranked, const N: i32, L, B: Ranked, const M: i32, R, Order> Times<Power<B, M, R>>
    for Power<A, N, L>
where
    A::Row: Cmp<B::Row>,
    A::Prefix: Cmp<B::Prefix>,
    Compare<A::Row, B::Row>: Then<Compare<A::Prefix, B::Prefix>, Output = Order>,
    Order: Merge<Self, Power<B, M, R>>,
{
    type Output = Order::Output;
}

/// One step of a merge, chosen by how the heads of the two lists compare.
pub trait Merge<Left, Right> {
    type Output;
}

impl<A, const N: i32, L: Times<Right>, Right> Merge<Power<A, N, L>, Right> for Less {
    type Output = Power<A, N, Product<L, Right>>;
}

impl<Left: Times<R>, B, const M: i32, R> Merge<Left, Power<B, M, R>> for Greater {
    type Output = Power<B, M, Product<Left, R>>;
}

impl<A, const N: i32, L: Times<R>, const M: i32, R> Merge<Power<A, N, L>, Power<A, M, R>> for Equal
where
    Degree<N>: ToInteger,
    Degree<M>: ToInteger,
    Integer<N>: Add<Integer<M>>,
    Sum<Integer<N>, Integer<M>>: Prepend<A, Product<L, R>>,
{
    type Output = Prepended<Sum<Integer<N>, Integer<M>>, A, Product<L, R>>;
}

pub trait Raise<const P: i32> {
    type Output;
}

pub type Raised<List, const P: i32> = <List as Raise<P>>::Output;

impl<const P: i32> Raise<P> for One {
    type Output = One;
}

impl<A, const N: i32, Rest: Raise<P>, const P: i32> Raise<P> for Power<A, N, Rest>
where
    Degree<N>: ToInteger,
    Degree<P>: ToInteger,
    Integer<N>: Mul<Integer<P>>,
    Prod<Integer<N>, Integer<P>>: Prepend<A, Raised<Rest, P>>,
{
    type Output = Prepended<Prod<Integer<N>, Integer<P>>, A, Raised<Rest, P>>;
}
