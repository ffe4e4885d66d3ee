//! Which operations make sense, as traits that explain themselves when they do not hold.

use super::algebra::{One, Power};
use super::unit::{Described, Unit, convert, convert_step};
use crate::{Quantity, TemperatureScale};
use std::marker::PhantomData;

/// A quantity that converts to the quantity type `Q`, because it measures the same thing.
///
/// It lets a function take a quantity in any suitable unit. The trait is sealed.
///
/// ```
/// use tyr_units::{IntoQuantity, U};
///
/// fn fits(length: impl IntoQuantity<U!("ft")>) -> bool {
///     length.into_quantity().value() <= 1.0
/// }
///
/// assert!(fits(12.0 * U!("in")));
/// assert!(!fits(31.0 * U!("cm")));
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a quantity",
    label = "this needs a unit",
    note = "multiply a number by its unit, as in `5.0 * U!(\"m\")`"
)]
pub trait IntoQuantity<Q>: NamesUnit {
    /// Converts, rounding once.
    fn into_quantity(self) -> Q;
}

impl<From: Unit, To: Unit> IntoQuantity<Quantity<To>> for Quantity<From>
where
    From::Dimension: SameDimension<To::Dimension>,
    From::Kind: Comparable<To::Kind>,
{
    #[inline]
    fn into_quantity(self) -> Quantity<To> {
        Quantity::new(convert::<From, To>(self.value()))
    }
}

/// A value of `U!`, or any other quantity standing for its unit.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no unit",
    label = "expected a unit such as `U!(\"m\")`, or a quantity such as `5.0 * U!(\"m\")`"
)]
pub trait NamesUnit: Copy {
    /// The unit that it names.
    type Unit: Unit;
}

#[diagnostic::do_not_recommend]
impl<U: Unit> NamesUnit for Quantity<U> {
    type Unit = U;
}

#[diagnostic::do_not_recommend]
impl<U: Unit> NamesUnit for TemperatureScale<U> {
    type Unit = U;
}

#[diagnostic::on_unimplemented(
    message = "these units measure different things: `{Self}` and `{Other}`",
    label = "the dimensions differ",
    note = "only quantities of one dimension can be added, subtracted, compared or converted",
    note = "different currencies need a rate: see `Quantity::exchange`"
)]
pub trait SameDimension<Other> {}

/// Never the dimension of a unit. With only one impl to choose, the compiler would assume it and
/// report a bare type mismatch instead of the message above.
pub enum Decoy {}

macro_rules! same_dimension {
    ($([$($parameters:tt)*] $dimension:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($parameters)*> SameDimension<Self> for $dimension {}
        #[diagnostic::do_not_recommend]
        impl<$($parameters)*> SameDimension<Decoy> for $dimension {}
    )*};
}
same_dimension!([] One, [A, const N: i32, Rest] Power<A, N, Rest>);

/// The type-level twin of `Reading`.
pub trait Kind {
    /// The kind of a product.
    type Times<Other: Kind>: Kind;
    /// The type of `U!` as a value.
    type Literal<U: Unit>: Literal;
}

pub struct Plain;
pub struct Difference;
/// A temperature, whose differences are in the unit `Step`.
pub struct Point<Step>(PhantomData<Step>);

impl Kind for Plain {
    type Times<Other: Kind> = Other;
    type Literal<U: Unit> = Quantity<U>;
}

impl Kind for Difference {
    type Times<Other: Kind> = Self;
    type Literal<U: Unit> = Quantity<U>;
}

impl<Step> Kind for Point<Step> {
    type Times<Other: Kind> = Self;
    type Literal<U: Unit> = TemperatureScale<U>;
}

pub trait Literal {
    const VALUE: Self;
}

impl<U: Unit> Literal for Quantity<U> {
    const VALUE: Self = Self::new(1.0);
}

impl<U: Unit> Literal for TemperatureScale<U> {
    const VALUE: Self = Self(PhantomData);
}

#[diagnostic::on_unimplemented(
    message = "a temperature in degC or degF cannot be multiplied, divided, negated or summed",
    label = "zero on this scale is not the absence of heat",
    note = "convert it with `.to(U!(\"K\"))`; write a change as `delta_degC` and a rate as `degC/h`"
)]
pub trait Scalable<Other = Plain> {}

#[diagnostic::do_not_recommend]
impl<Other: Offsetless> Scalable<Other> for Plain {}
#[diagnostic::do_not_recommend]
impl<Other: Offsetless> Scalable<Other> for Difference {}

pub trait Offsetless {}

impl Offsetless for Plain {}
impl Offsetless for Difference {}

/// The right side of `*` or `/`.
#[diagnostic::on_unimplemented(
    message = "a quantity cannot be multiplied or divided by `{Self}`",
    label = "expected an `f64` or a quantity",
    note = "write a whole number as `2.0`, and a unit per degree as one literal: `U!(\"J/degC\")`"
)]
pub trait Factor {
    type Unit: Unit;

    fn number(self) -> f64;
}

#[diagnostic::do_not_recommend]
impl Factor for f64 {
    type Unit = One;

    #[inline]
    fn number(self) -> f64 {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<U: Unit> Factor for Quantity<U> {
    type Unit = U;

    #[inline]
    fn number(self) -> f64 {
        self.value()
    }
}

#[diagnostic::on_unimplemented(
    message = "a temperature and a difference of temperatures are not interchangeable",
    label = "one of these is a temperature, the other a difference",
    note = "differences are in `delta_degC` or `delta_degF`, temperatures in `degC` or `degF`"
)]
pub trait Comparable<Other> {}

#[diagnostic::do_not_recommend]
impl<Other> Comparable<Other> for Plain {}
#[diagnostic::do_not_recommend]
impl<Other: Offsetless> Comparable<Other> for Difference {}
#[diagnostic::do_not_recommend]
impl<Step> Comparable<Plain> for Point<Step> {}
#[diagnostic::do_not_recommend]
impl<Step, OtherStep> Comparable<Point<OtherStep>> for Point<Step> {}

/// The unit of `L + R`. `Self` is the kind of `R`, and `Left` that of `L`.
#[diagnostic::on_unimplemented(
    message = "two temperatures cannot be added",
    label = "both sides are temperatures",
    note = "write a rise as a difference, such as `5.0 * U!(\"delta_degC\")`"
)]
pub trait AddedTo<Left> {
    type Unit<L: Unit, R: Unit>: Unit;
}

/// The unit of `L - R`. `Self` is the kind of `R`, and `Left` that of `L`.
#[diagnostic::on_unimplemented(
    message = "this subtraction of temperatures has no single meaning",
    label = "cannot tell a temperature from a difference here",
    note = "from `degC` or `degF`, subtract a temperature in `degC` or `degF`, or a difference in \
            `delta_degC` or `delta_degF`; convert kelvins to the one you mean",
    note = "a temperature cannot be subtracted from a difference"
)]
pub trait SubtractedFrom<Left> {
    type Unit<L: Unit, R: Unit>: Unit;
}

macro_rules! results {
    ($($rule:ident: [$($parameters:tt)*] $left:ty, $right:ty => $unit:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($parameters)*> $rule<$left> for $right {
            type Unit<L: Unit, R: Unit> = $unit;
        }
    )*};
}

results! {
    AddedTo: [Any] Any, Plain => L;
    AddedTo: [Any] Any, Difference => L;
    AddedTo: [Any: Offsetless, Step] Any, Point<Step> => R;
    SubtractedFrom: [Any: Offsetless] Any, Plain => L;
    SubtractedFrom: [Any] Any, Difference => L;
    SubtractedFrom: [Step] Plain, Point<Step> => L;
    SubtractedFrom: [Step: Unit, Other] Point<Step>, Point<Other> => Step;
}

#[inline(always)]
pub fn sum<L: Described, R: Described>(left: f64, right: f64) -> f64 {
    if const { R::GAUGE.reading.is_point() } {
        convert_step::<L, R>(left) + right
    } else {
        left + convert_step::<R, L>(right)
    }
}

#[inline(always)]
pub fn difference<L: Described, R: Described>(left: f64, right: f64) -> f64 {
    if const { R::GAUGE.reading.is_point() } {
        left - convert::<R, L>(right)
    } else {
        left - convert_step::<R, L>(right)
    }
}
