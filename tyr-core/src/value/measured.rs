//! Fields with units: stored as bare numbers, and compared with any quantity of their dimension.

use std::marker::PhantomData;

use tyr_units::{Quantity, Unit};

use super::{Always, Form, IsNumber, IsOptional, Mode, Value};
use crate::meta::{DecodeError, EncodeError, Raw, Tag, Type, Writer};

/// What a path to a number `N` marked `#[tyr(in = "..")]` ends at. `Q` is the quantity type.
pub struct InUnits<N, Q>(N, PhantomData<fn() -> Q>);

/// A change in an [`InUnits`], to which no temperature offset applies.
pub struct Increment<N, Q>(PhantomData<(N, Q)>);

/// The form of a number in the units of the quantity type `Q`.
pub struct Measured<Q>(PhantomData<Q>);

impl<Q> Form for Measured<Q> {
    type Path<B> = B;
    type Inside<M: Mode> = M;
    type Compared<V> = InUnits<V, Q>;
    type Added<V> = Increment<V, Q>;
    type Computed<V> = Q;

    fn wrap<B>(base: B) -> B {
        base
    }
}

impl<Q> IsNumber for Measured<Q> {}
impl<N, Q> IsOptional for InUnits<Option<N>, Q> {}

impl<N: Value<Form: IsNumber>, U: Unit> Value for InUnits<N, Quantity<U>> {
    type Bare = N::Bare;
    type Presence = N::Presence;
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
    type Presence = Always;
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
