//! Names that stand for other units.

use super::unit_types::{
    UnitType, angularAcceleration, angularVelocity, energyDensity, radiance, radiantIntensity,
};

/// A name, what it stands for, and its type where the dimension alone would suggest another.
///
/// They take no prefix, which is why `t` is here: `kt` and `mt` have too many meanings.
pub static FORMULAS: &[(&str, &str, Option<UnitType>)] = &[
    ("squareMeter", "m2", None),
    ("cubicMeter", "m3", None),
    ("meterPerSecond", "m/s", None),
    ("meterPerSecondSquared", "m/s2", None),
    ("reciprocalMeter", "m-1", None),
    ("kilogramPerCubicMeter", "kg/m3", None),
    ("cubicMeterPerKilogram", "m3/kg", None),
    ("amperePerSquareMeter", "A/m2", None),
    ("amperePerMeter", "A/m", None),
    ("molePerCubicMeter", "mol/m3", None),
    ("candelaPerSquareMeter", "cd/m2", None),
    ("pascalSecond", "Pa*s", None),
    ("newtonPerMeter", "N/m", None),
    ("radianPerSecond", "rad/s", Some(angularVelocity)),
    ("radianPerSecondSquared", "rad/s2", Some(angularAcceleration)),
    ("wattPerSquareMeter", "W/m2", None),
    ("joulePerKelvin", "J/K", None),
    ("joulePerKilogramKelvin", "J/kg*K", None),
    ("joulePerKilogram", "J/kg", None),
    ("wattPerMeterKelvin", "W/m*K", None),
    ("joulePerCubicMeter", "J/m3", Some(energyDensity)),
    ("voltPerMeter", "V/m", None),
    ("coulombPerCubicMeter", "C/m3", None),
    ("coulombPerSquareMeter", "C/m2", None),
    ("faradPerMeter", "F/m", None),
    ("henryPerMeter", "H/m", None),
    ("joulePerMole", "J/mol", None),
    ("joulePerMoleKelvin", "J/mol*K", None),
    ("coulombPerKilogram", "C/kg", None),
    ("grayPerSecond", "Gy/s", None),
    ("wattPerSteradian", "W/sr", Some(radiantIntensity)),
    ("wattPerSquareMeterSteradian", "W/m2*sr", Some(radiance)),
    ("katalPerCubicMeter", "kat/m3", None),
    ("planckArea", "lP2", None),
    ("planckVolume", "lP3", None),
    ("t", "ton", None),
    ("cc", "cm3", None),
    ("mcg", "ug", None),
    ("micron", "um", None),
    ("sqft", "ft2", None),
];
