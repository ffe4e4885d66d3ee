//! Exponents as types.
//!
//! They are stored as const parameters, which read well in errors. Stable Rust cannot compute
//! with those, so arithmetic takes a detour through `typenum`.

use super::algebra::Power;

pub const MAX_TYPED_DEGREE: i32 = 32;

pub struct Degree<const N: i32>;

#[diagnostic::on_unimplemented(message = "a typed exponent must be between -32 and 32")]
pub trait ToInteger {
    type Integer;
}

pub type Integer<const N: i32> = <Degree<N> as ToInteger>::Integer;

/// Puts `A`, to the power `Self`, in front of `Rest`. The power zero leaves it out.
#[diagnostic::on_unimplemented(message = "a typed exponent must be between -32 and 32")]
pub trait Prepend<A, Rest> {
    type Output;
}

pub type Prepended<I, A, Rest> = <I as Prepend<A, Rest>>::Output;

impl ToInteger for Degree<0> {
    type Integer = typenum::Z0;
}

#[diagnostic::do_not_recommend]
impl<A, Rest> Prepend<A, Rest> for typenum::Z0 {
    type Output = Rest;
}

macro_rules! degrees {
    ($($degree:literal $integer:ident,)*) => {$(
        #[diagnostic::do_not_recommend]
        impl ToInteger for Degree<$degree> {
            type Integer = typenum::$integer;
        }

        #[diagnostic::do_not_recommend]
        impl<A, Rest> Prepend<A, Rest> for typenum::$integer {
            type Output = Power<A, $degree, Rest>;
        }
    )*};
}

degrees! {
    -1 N1, 1 P1, -2 N2, 2 P2, -3 N3, 3 P3, -4 N4, 4 P4, -5 N5, 5 P5, -6 N6, 6 P6, -7 N7, 7 P7,
    -8 N8, 8 P8, -9 N9, 9 P9, -10 N10, 10 P10, -11 N11, 11 P11, -12 N12, 12 P12, -13 N13,
    13 P13, -14 N14, 14 P14, -15 N15, 15 P15, -16 N16, 16 P16, -17 N17, 17 P17, -18 N18, 18 P18,
    -19 N19, 19 P19, -20 N20, 20 P20, -21 N21, 21 P21, -22 N22, 22 P22, -23 N23, 23 P23,
    -24 N24, 24 P24, -25 N25, 25 P25, -26 N26, 26 P26, -27 N27, 27 P27, -28 N28, 28 P28,
    -29 N29, 29 P29, -30 N30, 30 P30, -31 N31, 31 P31, -32 N32, 32 P32,
}
