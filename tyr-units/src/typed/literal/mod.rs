//! From a string literal to a type.
//!
//! The macros have the compiler evaluate the row, prefix and degree of each component as const
//! arguments. Traits then turn those numbers into a list of markers.

mod factors;
mod message;

pub use factors::{degree, prefix, row};
pub use message::problem;

use super::algebra::One;
use super::degree::{Degree, Integer, Prepend, Prepended, ToInteger};
use super::markers::{ApplyTo, PrefixNumber, RowNumber, ToAtom};
use super::rules::{self, Kind};
use super::unit::Described;
use crate::{Quantity, Unit};

/// A unit, parsed while compiling.
///
/// As a type it is the [`Quantity`] in that unit. As a value it is one of that unit, so a number
/// times it is a quantity. Spellings of the same unit give the same type. The argument is any
/// constant `&str` in the notation of [`Units::parse`](crate::Units::parse), with at most 8
/// different units and exponents within ±32.
///
/// ```
/// use tyr_units::{Quantity, U};
///
/// struct Tank {
///     volume: U!("L"),
/// }
///
/// const MINUTE: U!("min") = U!("min");
/// const FLOW: U!("L/min") = Quantity::new(12.0);
///
/// let tank = Tank { volume: FLOW * (5.0 * MINUTE) };
/// assert_eq!(tank.volume, 0.06 * U!("m³"));
/// ```
///
/// An unknown unit does not compile, and neither does mixing dimensions:
///
/// ```compile_fail,E0277
/// use tyr_units::U;
///
/// let nonsense = 5.0 * U!("m") + 3.0 * U!("s");
/// ```
#[macro_export]
macro_rules! U {
    ($text:expr $(,)?) => {
        $crate::__unit_item!(Quantity, $text, 0 1 2 3 4 5 6 7)
    };
}

/// The dimension of a unit, as a type: the [`Unit::Dimension`] of all units that convert to it.
///
/// The text is checked while compiling, as for [`U!`](crate::U).
///
/// ```
/// use std::any::TypeId;
/// use tyr_units::Dimension;
///
/// assert_eq!(TypeId::of::<Dimension!("mph")>(), TypeId::of::<Dimension!("m/s")>());
/// ```
#[macro_export]
macro_rules! Dimension {
    ($text:expr $(,)?) => {
        $crate::__unit_item!(Dimension, $text, 0 1 2 3 4 5 6 7)
    };
}

/// Only the first const argument reports a problem, so that one mistake gives one error.
#[doc(hidden)]
#[macro_export]
macro_rules! __unit_item {
    ($item:ident, $text:expr, $($slot:literal)*) => {
        <$crate::__private::Literal<
            {
                $crate::__private::problem($text).text().is_empty()
                    || $crate::__private::panic!("{}", $crate::__private::problem($text).text())
            },
            $(
                { $crate::__private::row($text, $slot) },
                { $crate::__private::prefix($text, $slot) },
                { $crate::__private::degree($text, $slot) },
            )*
        > as $crate::__private::Named>::$item
    };
}

/// One component of a literal. An unused slot has degree zero.
pub struct Slot<const ROW: usize, const PREFIX: usize, const DEGREE: i32>;

/// `Quantity` is both a type and a constant, which is what lets one path serve in both positions.
#[allow(non_upper_case_globals)]
pub trait Named {
    /// `U!` as a type.
    type Quantity;
    /// `Dimension!`.
    type Dimension;
    /// The type of `U!` as a value.
    type Value;
    /// `U!` as a value.
    const Quantity: Self::Value;
}

macro_rules! literal {
    ($($row:ident $prefix:ident $degree:ident,)*) => {
        /// A checked literal. Its slots are spelled out as numbers, because Clippy would count a
        /// type for each towards `type_complexity` wherever `U!` stands inside another type.
        pub struct Literal<
            const VALID: bool,
            $(const $row: usize, const $prefix: usize, const $degree: i32,)*
        >;

        impl<List: Unit, $(const $row: usize, const $prefix: usize, const $degree: i32,)*> Named
            for Literal<true, $($row, $prefix, $degree,)*>
        where
            ($(Slot<$row, $prefix, $degree>,)*): ToList<List = List>,
        {
            type Quantity = Quantity<List>;
            type Dimension = List::Dimension;
            type Value = <<List as Described>::Kind as Kind>::Literal<List>;
            const Quantity: Self::Value = rules::Literal::VALUE;
        }
    };
}
literal!(R0 P0 D0, R1 P1 D1, R2 P2 D2, R3 P3 D3, R4 P4 D4, R5 P5 D5, R6 P6 D6, R7 P7 D7,);

pub trait ToList {
    type List;
}

impl ToList for () {
    type List = One;
}

pub trait Before<Rest> {
    type List;
}

impl<const ROW: usize, const PREFIX: usize, const DEGREE: i32, Rest, A> Before<Rest>
    for Slot<ROW, PREFIX, DEGREE>
where
    RowNumber<ROW>: ToAtom,
    PrefixNumber<PREFIX>: ApplyTo<<RowNumber<ROW> as ToAtom>::Atom, Atom = A>,
    Degree<DEGREE>: ToInteger,
    Integer<DEGREE>: Prepend<A, Rest>,
{
    type List = Prepended<Integer<DEGREE>, A, Rest>;
}

macro_rules! tuples {
    () => {};
    ($head:ident $($tail:ident)*) => {
        impl<$head, $($tail,)* Rest> ToList for ($head, $($tail,)*)
        where
            ($($tail,)*): ToList<List = Rest>,
            $head: Before<Rest>,
        {
            type List = $head::List;
        }

        tuples!($($tail)*);
    };
}
tuples!(A B C D E F G H);
