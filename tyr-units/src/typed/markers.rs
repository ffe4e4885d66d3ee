//! A type for each entry of the table, named so that compile errors can be read.
#![allow(missing_docs, non_camel_case_types, clippy::upper_case_acronyms)]

use super::algebra::{One, Power, Ranked};
use super::degree::{Integer, Prepended};
use super::rules::{Difference, Kind, Plain, Point};
use crate::table::{Builtin, CurrencyId, PrefixId, UNIT_COUNT, UnitId};
use crate::table::{with_currencies, with_prefixes, with_unit_types, with_units};
use std::marker::PhantomData;
use typenum::U0;

/// A single unit.
pub trait Atom: 'static {
    const BUILTIN: Builtin;
    type Dimension;
    type Kind: Kind;
}

pub trait Prefix: 'static {
    const NUMBER: usize;
}

pub struct Prefixed<P, A>(PhantomData<(P, A)>);

impl<P: Prefix, A: Atom> Atom for Prefixed<P, A> {
    const BUILTIN: Builtin = Builtin { prefix: P::NUMBER, ..A::BUILTIN };
    type Dimension = A::Dimension;
    type Kind = A::Kind;
}

impl<P: Ranked, A: Ranked> Ranked for Prefixed<P, A> {
    type Row = A::Row;
    type Prefix = P::Prefix;
}

/// The row of the table with this number.
pub struct RowNumber<const N: usize>;

/// The prefix with this number.
pub struct PrefixNumber<const N: usize>;

pub trait ToAtom {
    type Atom;
}

pub trait ApplyTo<A> {
    type Atom;
}

impl<A> ApplyTo<A> for PrefixNumber<0> {
    type Atom = A;
}

/// A base dimension. Each currency is one, since nothing converts it without a rate.
pub trait Base {
    type NormalUnit;
}

macro_rules! ranked {
    ($name:ident, $row:expr) => {
        pub struct $name;

        impl Ranked for $name {
            type Row = typenum::U<{ $row }>;
            type Prefix = U0;
        }
    };
}

macro_rules! atom {
    ($name:ident, $row:expr, $dimension:ty, $kind:ty) => {
        ranked!($name, $row);

        impl Atom for $name {
            const BUILTIN: Builtin = Builtin { row: $row, prefix: 0 };
            type Dimension = $dimension;
            type Kind = $kind;
        }

        impl ToAtom for RowNumber<{ $row }> {
            type Atom = $name;
        }
    };
}

macro_rules! bases {
    ($($name:ident $row:ident $normal:ty,)*) => {$(
        ranked!($name, UnitId::$row as usize);

        impl Base for $name {
            type NormalUnit = $normal;
        }
    )*};
}

bases! {
    Length meter meter, Mass gram Prefixed<kilo, gram>, Time second second,
    Current ampere ampere, Temperature kelvin kelvin, Substance mole mole,
    Luminosity candela candela, Information bit bit, Void void void,
}

macro_rules! dimension_type {
    ([] $($base:ident)*) => { One };
    ([$degree:literal $($degrees:literal)*] $base:ident $($bases:ident)*) => {
        Prepended<Integer<$degree>, $base, dimension_type!([$($degrees)*] $($bases)*)>
    };
}

macro_rules! dimensions {
    ($($group:ident { $($name:ident [$($degree:literal),*],)* })*) => {
        // Some types have no unit of their own.
        #[allow(dead_code)]
        mod dimension {
            use super::*;

            $($(pub type $name = dimension_type!(
                [$($degree)*]
                Length Mass Time Current Temperature Substance Luminosity Information Void
            );)*)*
        }
    };
}
with_unit_types!(dimensions);

macro_rules! kind {
    () => { Plain };
    (Difference) => { Difference };
    (Point($ice:literal, $difference:ident)) => { Point<Power<$difference, 1>> };
}

macro_rules! units {
    ($(
        $name:ident $symbol:literal $aliases:tt $unit_type:ident $system:ident
        $prefixes:ident $size:tt $($reading:ident $(($($detail:tt)*))?)?;
    )*) => {$(
        atom!(
            $name,
            UnitId::$name as usize,
            dimension::$unit_type,
            kind!($($reading $(($($detail)*))?)?)
        );
    )*};
}
with_units!(units);

macro_rules! currencies {
    ($($code:ident $(($name:literal))?)*) => {$(
        atom!($code, UNIT_COUNT + CurrencyId::$code as usize, Power<$code, 1>, Plain);

        impl Base for $code {
            type NormalUnit = $code;
        }
    )*};
}
with_currencies!(currencies);

macro_rules! prefixes {
    ($($name:ident $symbol:literal $radix:literal $power:literal,)*) => {$(
        pub struct $name;

        impl Prefix for $name {
            const NUMBER: usize = PrefixId::$name as usize;
        }

        impl Ranked for $name {
            type Row = U0;
            type Prefix = typenum::U<{ PrefixId::$name as usize }>;
        }

        impl<A> ApplyTo<A> for PrefixNumber<{ PrefixId::$name as usize }> {
            type Atom = Prefixed<$name, A>;
        }
    )*};
}
with_prefixes!(prefixes);
