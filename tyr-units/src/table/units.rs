//! Every built-in unit other than a currency.

use super::prefixes::Prefixes;
use super::row::{System, UnitEntry};
use super::sizes::*;
use super::unit_types;
use crate::conversion::{Gauge, Reading};

/// A row is: name, symbol, other spellings, type, system, prefixes, size in SI base units and,
/// for degrees, how they are read.
///
/// Two things depend on the order. The base units come first, in the order of `BASES`, and a
/// temperature scale is directly followed by its difference.
macro_rules! with_units {
    ($then:ident) => {
        $then! {
            meter "m" ["metre"] length Metric Si (ONE);
            gram "g" ["gramme"] mass Metric Si (decimal(1, -3));
            second "s" ["sec"] duration Metric Si (ONE);
            ampere "A" ["amp"] current Metric Si (ONE);
            kelvin "K" [] temperature Metric Si (ONE);
            mole "mol" [] substance Metric Si (ONE);
            candela "cd" [] luminosity Metric Si (ONE);
            bit "bit" ["b"] bit Metric Data (ONE);
            void "void" [] none None No (ONE);

            celsius "degC" ["°C" "℃"] temperature Metric No (ONE) Point(0, deltaCelsius);
            deltaCelsius "delta_degC" ["Δ°C"] temperature Metric No (ONE) Difference;
            fahrenheit "degF" ["°F" "℉"] temperature English No (RANKINE)
                Point(32, deltaFahrenheit);
            deltaFahrenheit "delta_degF" ["Δ°F"] temperature English No (RANKINE) Difference;
            rankine "degR" ["°R"] temperature English No (RANKINE);

            radian "rad" [] planeAngle Metric Si (ONE);
            steradian "sr" [] solidAngle Metric Si (ONE);
            hertz "Hz" [] frequency Metric Si (ONE);
            newton "N" [] force Metric Si (ONE);
            pascal "Pa" [] pressure Metric Si (ONE);
            joule "J" [] energy Metric Si (ONE);
            watt "W" [] power Metric Si (ONE);
            coulomb "C" [] electricCharge Metric Si (ONE);
            volt "V" [] voltage Metric Si (ONE);
            farad "F" [] capacitance Metric Si (ONE);
            ohm "OHM" ["Ohm" "\u{3a9}" "\u{2126}"] electricResistance Metric Si (ONE);
            siemens "S" [] electricConductance Metric Si (ONE);
            weber "Wb" [] magneticFlux Metric Si (ONE);
            tesla "T" [] magneticFluxDensity Metric Si (ONE);
            henry "H" ["henries"] inductance Metric Si (ONE);
            lumen "lm" [] luminousFlux Metric Si (ONE);
            lux "lx" [] illuminance Metric Si (ONE);
            becquerel "Bq" [] activity Metric Si (ONE);
            gray "Gy" [] absorbedDose Metric Si (ONE);
            sievert "Sv" [] doseEquivalent Metric Si (ONE);
            katal "kat" [] catalyticActivity Metric Si (ONE);
            newtonMeter "Nm" [] momentOfForce Metric Si (ONE);

            minute "min" [] duration Metric No (whole(60));
            hour "h" ["hr" "hrs"] duration Metric No (HOUR);
            day "day" ["d"] duration Metric No (DAY);
            week "week" ["wk"] duration Metric No (DAY.by(7));
            month "mon" [] duration Metric No (YEAR.part(12));
            year "Yr" ["yr" "yrs"] duration Metric Si (YEAR);

            liter "L" ["l" "litre"] volume Metric Si (decimal(1, -3));
            ton "ton" ["tonne"] mass Metric Si (whole(1000));
            carat "ct" [] mass Metric No (decimal(2, -4));
            hectare "ha" [] area Metric No (whole(10_000));
            angstrom "angstrom" ["\u{c5}" "\u{212b}"] length Metric No (decimal(1, -10));
            astronomicalUnit "au" [] length Metric No (whole(149_597_870_700));
            lightYear "ly" [] length Metric No (YEAR.by(299_792_458));
            kilometerPerHour "kph" [] velocity Metric No (whole(1000).over(HOUR));
            kilogramForce "kgf" [] force Metric No (GRAVITY);
            standardGravity "gn" [] acceleration Metric No (GRAVITY);
            bar "bar" [] pressure Metric Si (whole(100_000));
            atmosphere "atm" [] pressure Metric No (ATMOSPHERE);
            torr "Torr" [] pressure Metric Si (ATMOSPHERE.part(760));
            millimeterOfMercury "mmHg" [] pressure Metric No (MERCURY.part(1000));
            wattHour "Wh" [] energy Metric Si (HOUR);
            ampereHour "Ah" [] electricCharge Metric Si (HOUR);
            calorie "cal" [] energy Metric Si (decimal(4184, -3));
            electronvolt "eV" [] energy Metric Si (decimal(1_602_176_634, -28));

            degree "deg" ["°"] planeAngle Metric No (TURN.part(360));
            arcminute "arcmin" [] planeAngle Metric No (TURN.part(360 * 60));
            arcsecond "arcsec" [] planeAngle Metric No (TURN.part(360 * 3600));
            revolution "rev" ["turn"] planeAngle Metric No (TURN);
            revolutionPerMinute "rpm" [] angularVelocity Metric No (TURN.part(60));
            percent "%" [] ratio None No (decimal(1, -2));
            permille "‰" [] ratio None No (decimal(1, -3));
            partPerMillion "ppm" [] ratio None No (decimal(1, -6));
            partPerBillion "ppb" [] ratio None No (decimal(1, -9));

            crumb "crumb" [] bit Metric No (whole(2));
            nibble "nibble" [] bit Metric No (whole(4));
            byte "B" [] bit Metric Data (whole(8));
            bitPerSecond "bps" [] bitRate Metric Data (ONE);

            thou "thou" [] length English No (INCH.part(1000));
            inch "in" ["inches"] length English No (INCH);
            foot "ft" ["feet"] length English No (FOOT);
            cubit "cubit" [] length English No (INCH.by(18));
            yard "yd" [] length English No (FOOT.by(3));
            fathom "fathom" [] length English No (FOOT.by(6));
            rod "rod" [] length English No (MILE.part(320));
            chain "chain" [] length English No (MILE.part(80));
            furlong "furlong" [] length English No (MILE.part(8));
            mile "mi" [] length English No (MILE);
            nauticalMile "nautmi" ["nmi"] length English No (NAUTICAL_MILE);
            league "league" [] length English No (NAUTICAL_MILE.by(3));
            acre "acre" [] area English No (MILE.pow(2).part(640));
            knot "knot" ["kn"] velocity English No (NAUTICAL_MILE.over(HOUR));
            milePerHour "mph" [] velocity English No (MILE.over(HOUR));
            milePerGallon "mpg" [] fuelEconomy English No (MILE.over(GALLON));

            grain "gr" [] mass English No (POUND.part(7000));
            dram "dr" [] mass English No (POUND.part(256));
            ounce "oz" [] mass English No (POUND.part(16));
            troyOunce "ozt" [] mass English No (POUND.by(480).part(7000));
            pound "lb" ["lbs"] mass English No (POUND);
            stone "st" [] mass English No (POUND.by(14));
            hundredweight "cwt" [] mass English No (POUND.by(112));
            shortTon "shortTon" [] mass English No (POUND.by(2000));
            longTon "longTon" [] mass English No (POUND.by(2240));

            // US liquid measures. Tyranid derives them from the litre and reports them as metric.
            teaspoon "tsp" [] volume Metric No (GALLON.part(768));
            tablespoon "tbsp" [] volume Metric No (GALLON.part(256));
            fluidOunce "floz" [] volume Metric No (GALLON.part(128));
            cup "cp" [] volume Metric No (GALLON.part(16));
            pint "pt" [] volume Metric No (GALLON.part(8));
            quart "qt" [] volume Metric No (GALLON.part(4));
            gallon "gal" [] volume Metric No (GALLON);
            barrel "bbl" [] volume English No (GALLON.by(42));
            imperialPint "imppt" [] volume English No (decimal(454_609, -8).part(8));
            imperialGallon "impgal" [] volume English No (decimal(454_609, -8));

            poundForce "lbf" [] force English No (POUND_FORCE);
            poundPerSquareInch "psi" [] pressure English No (POUND_FORCE.over(INCH.pow(2)));
            inchOfMercury "inHg" [] pressure English No (MERCURY.times(INCH));
            britishThermalUnit "Btu" ["BTU"] energy English No (BTU);
            therm "therm" [] energy English No (BTU.by(100_000));
            horsepower "hp" [] power English No (POUND_FORCE.times(FOOT).by(550));

            // These are measured, not defined: the values are CODATA 2018's.
            planckLength "lP" [] length Planck No (decimal(1_616_255, -41));
            planckMass "mP" [] mass Planck No (decimal(2_176_434, -14));
            planckTime "tP" [] duration Planck No (decimal(5_391_247, -50));
            planckCharge "qP" [] electricCharge Planck No (decimal(1_875_546_038, -27));
            planckTemperature "TP" [] temperature Planck No (decimal(1_416_784, 26));
        }
    };
}
pub(crate) use with_units;

macro_rules! system {
    (None) => {
        None
    };
    ($system:ident) => {
        Some(System::$system)
    };
}

macro_rules! reading {
    () => {
        Reading::Plain
    };
    (Difference) => {
        Reading::Difference
    };
    (Point($ice:literal, $difference:ident)) => {
        Reading::Point { ice: $ice }
    };
}

macro_rules! define_units {
    ($(
        $name:ident $symbol:literal [$($alias:literal)*] $unit_type:ident $system:ident
        $prefixes:ident ($size:expr) $($reading:ident $(($($detail:tt)*))?)?;
    )*) => {
        #[derive(Clone, Copy)]
        #[allow(non_camel_case_types)]
        pub enum UnitId { $($name,)* }

        pub const UNIT_COUNT: usize = [$($symbol,)*].len();

        pub static UNITS: [UnitEntry; UNIT_COUNT] = [$(UnitEntry {
            symbol: $symbol,
            name: stringify!($name),
            aliases: &[$($alias,)*],
            unit_type: unit_types::$unit_type,
            system: system!($system),
            prefixes: Prefixes::$prefixes,
            gauge: Gauge { scale: $size, reading: reading!($($reading $(($($detail)*))?)?) },
        },)*];
    };
}
with_units!(define_units);
