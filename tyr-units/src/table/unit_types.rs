//! The named types of unit, such as force and velocity.
#![allow(non_upper_case_globals)]

use super::{Builtin, PrefixId, UnitId};

/// The base dimensions: Tyranid's abbreviation for each, and its normal unit.
pub const BASES: [(&str, Builtin); 9] = [
    ("l", Builtin::bare(UnitId::meter)),
    ("m", Builtin { row: UnitId::gram as usize, prefix: PrefixId::kilo as usize }),
    ("s", Builtin::bare(UnitId::second)),
    ("cur", Builtin::bare(UnitId::ampere)),
    ("t", Builtin::bare(UnitId::kelvin)),
    ("sub", Builtin::bare(UnitId::mole)),
    ("lum", Builtin::bare(UnitId::candela)),
    ("bit", Builtin::bare(UnitId::bit)),
    ("none", Builtin::bare(UnitId::void)),
];

/// The power of each of [`BASES`].
pub type Exponents = [i32; BASES.len()];

#[derive(Clone, Copy)]
pub struct UnitType {
    pub name: &'static str,
    pub exponents: Exponents,
}

/// Exponents follow [`BASES`], with trailing zeros left off. A general type names every unit of
/// its dimension; a special one names only the units and formulas that declare it.
macro_rules! with_unit_types {
    ($then:ident) => {
        $then! {
            general {
                length [1], mass [0, 1], duration [0, 0, 1], current [0, 0, 0, 1],
                temperature [0, 0, 0, 0, 1], substance [0, 0, 0, 0, 0, 1],
                luminosity [0, 0, 0, 0, 0, 0, 1], bit [0, 0, 0, 0, 0, 0, 0, 1],
                none [0, 0, 0, 0, 0, 0, 0, 0, 1], bitRate [0, 0, -1, 0, 0, 0, 0, 1],

                area [2], volume [3], waveNumber [-1], frequency [0, 0, -1],
                velocity [1, 0, -1], acceleration [1, 0, -2], density [-3, 1],
                specificVolume [3, -1], force [1, 1, -2], pressure [-1, 1, -2],
                energy [2, 1, -2], power [2, 1, -3], dynamicViscosity [-1, 1, -1],
                surfaceTension [0, 1, -2], irradiance [0, 1, -3], specificEnergy [2, 0, -2],
                absorbedDoseRate [2, 0, -3],

                currentDensity [-2, 0, 0, 1], magneticFieldStrength [-1, 0, 0, 1],
                electricCharge [0, 0, 1, 1], voltage [2, 1, -3, -1], capacitance [-2, -1, 4, 2],
                electricResistance [2, 1, -3, -2], electricConductance [-2, -1, 3, 2],
                magneticFlux [2, 1, -2, -1], magneticFluxDensity [0, 1, -2, -1],
                inductance [2, 1, -2, -2], electricFieldStrength [1, 1, -3, -1],
                electricChargeDensity [-3, 0, 1, 1], electricFluxDensity [-2, 0, 1, 1],
                permittivity [-3, -1, 4, 2], permeability [1, 1, -2, -2], exposure [0, -1, 1, 1],

                entropy [2, 1, -2, 0, -1], specificEntropy [2, 0, -2, 0, -1],
                thermalConductivity [1, 1, -3, 0, -1], concentration [-3, 0, 0, 0, 0, 1],
                catalyticActivity [0, 0, -1, 0, 0, 1], molarEnergy [2, 1, -2, 0, 0, -1],
                catalyticConcentration [-3, 0, -1, 0, 0, 1], molarEntropy [2, 1, -2, 0, -1, -1],
                luminance [-2, 0, 0, 0, 0, 0, 1],
            }
            special {
                ratio [0], planeAngle [0], solidAngle [0], currency [0],
                activity [0, 0, -1], angularVelocity [0, 0, -1], angularAcceleration [0, 0, -2],
                momentOfForce [2, 1, -2], energyDensity [-1, 1, -2],
                absorbedDose [2, 0, -2], doseEquivalent [2, 0, -2],
                radiantIntensity [2, 1, -3], radiance [0, 1, -3], fuelEconomy [-2],
                luminousFlux [0, 0, 0, 0, 0, 0, 1], illuminance [-2, 0, 0, 0, 0, 0, 1],
            }
        }
    };
}
pub(crate) use with_unit_types;

const fn padded(leading: &[i32]) -> Exponents {
    let mut exponents = [0; BASES.len()];
    exponents.split_at_mut(leading.len()).0.copy_from_slice(leading);
    exponents
}

macro_rules! define_unit_types {
    (general { $($general:ident $first:tt,)* } special { $($special:ident $second:tt,)* }) => {
        define_unit_types!($($general $first)* $($special $second)*);
        pub static GENERAL_TYPES: &[UnitType] = &[$($general,)*];
    };
    ($($name:ident $exponents:tt)*) => {
        $(pub const $name: UnitType =
            UnitType { name: stringify!($name), exponents: padded(&$exponents) };)*
    };
}
with_unit_types!(define_unit_types);
