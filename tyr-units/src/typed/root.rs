//! The unit of a square or cube root.

use super::algebra::{One, Power, Raise, Raised};
use super::degree::{Degree, Integer, Prepend, Prepended, ToInteger};
use super::markers::Base;
use super::unit::Unit;
use std::ops::{Div, Rem};
use typenum::{NInt, NonZero, PInt, Unsigned, Z0};

pub struct Whole<List>(List);
pub struct Fractional;

/// Divides every exponent by `D`, giving [`Whole`] or [`Fractional`].
pub trait Divide<const D: i32> {
    type Output;
}

impl<const D: i32> Divide<D> for One {
    type Output = Whole<One>;
}

impl<A, const N: i32, Rest: Divide<D>, const D: i32, Remainder, Quotient> Divide<D>
    for Power<A, N, Rest>
where
    Degree<N>: ToInteger,
    Degree<D>: ToInteger,
    Integer<N>: Rem<Integer<D>, Output = Remainder> + Div<Integer<D>, Output = Quotient>,
    (Remainder, Rest::Output): Extend<A, Quotient>,
{
    type Output = <(Remainder, Rest::Output) as Extend<A, Quotient>>::Output;
}

/// Adds one entry to a divided list, given that entry's remainder.
pub trait Extend<A, Quotient> {
    type Output;
}

impl<A, Quotient: Prepend<A, Rest>, Rest> Extend<A, Quotient> for (Z0, Whole<Rest>) {
    type Output = Whole<Prepended<Quotient, A, Rest>>;
}

impl<A, Quotient> Extend<A, Quotient> for (Z0, Fractional) {
    type Output = Fractional;
}

impl<A, Quotient, U: Unsigned + NonZero, Rest> Extend<A, Quotient> for (PInt<U>, Rest) {
    type Output = Fractional;
}

impl<A, Quotient, U: Unsigned + NonZero, Rest> Extend<A, Quotient> for (NInt<U>, Rest) {
    type Output = Fractional;
}

/// The normal unit of a dimension. Bases rank as their units do, so the list stays sorted.
pub trait Normal {
    type Unit;
}

impl Normal for One {
    type Unit = One;
}

impl<B: Base, const N: i32, Rest: Normal> Normal for Power<B, N, Rest> {
    type Unit = Power<B::NormalUnit, N, Rest::Unit>;
}

/// Chooses from the divided unit and the divided dimension: the root of `ft2` is in `ft`, while
/// that of `acre` has to be in `m`.
#[diagnostic::on_unimplemented(
    message = "this root would give a unit a fractional exponent",
    label = "the dimension has no such root",
    note = "a square root needs a dimension like that of `m2` or `J/kg`, a cube root one like `L`"
)]
pub trait Choose {
    type Unit;
}

#[diagnostic::do_not_recommend]
impl<List, Dimension> Choose for (Whole<List>, Dimension) {
    type Unit = List;
}

#[diagnostic::do_not_recommend]
impl<Dimension: Normal> Choose for (Fractional, Whole<Dimension>) {
    type Unit = Dimension::Unit;
}

pub trait Root<const D: i32> {
    type Output: Unit;
    /// The unit to convert to before taking the root.
    type Radicand: Unit;
}

impl<U: Unit + Divide<D>, const D: i32, Chosen> Root<D> for U
where
    U::Dimension: Divide<D>,
    (<U as Divide<D>>::Output, <U::Dimension as Divide<D>>::Output): Choose<Unit = Chosen>,
    Chosen: Unit + Raise<D, Output: Unit>,
{
    type Output = Chosen;
    type Radicand = Raised<Chosen, D>;
}
