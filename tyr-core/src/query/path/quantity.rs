//! Quantities as the operands of fields with units.

use std::ops::Add;

use tyr_units::{IntoQuantity, Quantity, Unit};

use super::Operand;
use crate::meta::{EncodeError, Tag, Writer};
use crate::value::{InUnits, Increment, Value};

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
impl<N, U: Unit, From> Operand<Increment<N, Quantity<U>>> for Quantity<From>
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
        bare_numbers!(@ $number: Increment);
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
