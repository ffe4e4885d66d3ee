//! What a list of powers means as a unit.

use super::algebra::{One, Power, Product, Raise, Raised, Times};
use super::markers::Atom;
use super::rules::{Kind, Plain};
use crate::Component;
use crate::conversion::{Conversion, Gauge};

/// A unit as a type: the parameter of a [`Quantity`](crate::Quantity). [`U!`](crate::U) makes
/// them, and the trait is sealed.
///
/// ```
/// use tyr_units::{Dimension, Quantity, U, Unit};
///
/// fn label<L: Unit<Dimension = Dimension!("m")>>(length: Quantity<L>) -> String {
///     format!("{length} long")
/// }
///
/// assert_eq!(label(6.0 * U!("ft")), "6 ft long");
/// ```
pub trait Unit: Described + 'static {
    /// What the unit measures. Units of one dimension have the same type here, which
    /// [`Dimension!`](crate::Dimension) names. Each currency is a dimension of its own.
    type Dimension;
}

/// The private half of [`Unit`].
pub trait Described {
    type Kind: Kind;
    const GAUGE: Gauge;

    fn components() -> Vec<Component>;
}

impl Unit for One {
    type Dimension = One;
}

impl Described for One {
    type Kind = Plain;
    const GAUGE: Gauge = Gauge::ONE;

    fn components() -> Vec<Component> {
        Vec::new()
    }
}

impl<A: Atom, const N: i32, Rest: Unit> Unit for Power<A, N, Rest>
where
    A::Dimension: Raise<N>,
    Raised<A::Dimension, N>: Times<Rest::Dimension>,
{
    type Dimension = Product<Raised<A::Dimension, N>, Rest::Dimension>;
}

impl<A: Atom, const N: i32, Rest: Described> Described for Power<A, N, Rest> {
    type Kind = <A::Kind as Kind>::Times<Rest::Kind>;
    const GAUGE: Gauge = Rest::GAUGE.times(A::BUILTIN.gauge(), N);

    fn components() -> Vec<Component> {
        let mut components = Rest::components();
        components.push(Component::builtin(A::BUILTIN, N));
        components
    }
}

/// Converts an amount. The caller has checked that the units are of one dimension.
#[inline(always)]
pub const fn convert<From: Described, To: Described>(value: f64) -> f64 {
    const { plan(From::GAUGE, To::GAUGE) }.apply(value)
}

/// Converts a change in an amount, to which no offset applies.
#[inline(always)]
pub const fn convert_step<From: Described, To: Described>(value: f64) -> f64 {
    const { plan(From::GAUGE.step(), To::GAUGE.step()) }.apply(value)
}

const fn plan(from: Gauge, to: Gauge) -> Conversion {
    Conversion::between(from, to).expect("the factor between these units does not fit an f64")
}
