//! Fields with units: stored as bare numbers, and compared with any quantity of their dimension.

use std::marker::PhantomData;
use std::ops::Add;

use tyr_units::{IntoQuantity, Quantity, Unit};

use super::Operand;
use super::form::{Form, IsNumber, IsOptional};
use super::typed::Mode;
use crate::codec::{DecodeError, EncodeError, Raw, Tag, Value, Writer};
use crate::schema::Type;

/// What a path to a number `N` marked `#[tyr(in = "..")]` ends at. `Q` is the quantity type.
pub struct InUnits<N, Q>(N, PhantomData<fn() -> Q>);

/// A change in an [`InUnits`], to which no temperature offset applies.
pub struct Change<N, Q>(PhantomData<(N, Q)>);

/// The form of a number in the units of the quantity type `Q`.
pub struct Measured<Q>(PhantomData<Q>);

impl<Q> Form for Measured<Q> {
    type Path<B> = B;
    type Inside<M: Mode> = M;
    type Compared<V> = InUnits<V, Q>;
    type Added<V> = Change<V, Q>;

    fn wrap<B>(base: B) -> B {
        base
    }
}

impl<Q> IsNumber for Measured<Q> {}
impl<N, Q> IsOptional for InUnits<Option<N>, Q> {}

impl<N: Value<Form: IsNumber>, U: Unit> Value for InUnits<N, Quantity<U>> {
    type Bare = N::Bare;
    type Form = Measured<Quantity<U>>;

    fn describe() -> Type {
        N::describe().measured_in(Quantity::<U>::units())
    }

    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        Value::encode(&self.0, out)
    }

    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        N::decode(raw).map(|number| Self(number, PhantomData))
    }
}

impl<U: Unit> Value for Quantity<U> {
    type Bare = Self;
    type Form = Measured<Self>;

    fn describe() -> Type {
        f64::describe().measured_in(Self::units())
    }

    #[inline]
    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        Value::encode(&self.value(), out)
    }

    #[inline]
    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        f64::decode(raw).map(Self::new)
    }
}

// The amount stays a double even for an integer field, so that comparing never rounds it.
#[diagnostic::do_not_recommend]
impl<N, U: Unit, From> Operand<InUnits<N, Quantity<U>>> for Quantity<From>
where
    Self: IntoQuantity<Quantity<U>>,
{
    fn encode(self, out: &mut Writer) -> Result<Tag, EncodeError> {
        Value::encode(&self.into_quantity(), out)
    }
}

#[diagnostic::do_not_recommend]
impl<N, U: Unit, From> Operand<Change<N, Quantity<U>>> for Quantity<From>
where
    Quantity<U>: Add<Self, Output = Quantity<U>>,
{
    fn encode(self, out: &mut Writer) -> Result<Tag, EncodeError> {
        Value::encode(&(Quantity::<U>::new(0.0) + self), out)
    }
}

macro_rules! bare_numbers {
    ($($number:ty),*) => {$(
        bare_numbers!(@ $number: InUnits);
        bare_numbers!(@ $number: Change);
    )*};
    (@ $number:ty: $operand:ident) => {
        #[diagnostic::do_not_recommend]
        impl<Q> Operand<$operand<$number, Q>> for $number {
            fn encode(self, out: &mut Writer) -> Result<Tag, EncodeError> {
                Value::encode(&self, out)
            }
        }
    };
}

bare_numbers!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize, f32, f64, bson::Decimal128);
