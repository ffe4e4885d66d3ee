//! Text for a value whose units are known.

use crate::{amount, units};
use tyr_units::{Error, Registry, U};

#[track_caller]
fn assert_values(rows: &[(&str, &str, f64)]) {
    for (text, wanted, value) in rows {
        assert_eq!(units(wanted).parse_value(text), Ok(*value), "{text} in {wanted}");
    }
}

#[test]
fn a_number_alone_is_in_the_wanted_units() {
    assert_values(&[
        ("1,5", "kg", 1.5),
        ("1 1/2", "cp", 1.5),
        ("12,5", "%", 12.5),
        ("−5", "%", -5.0),
        ("90", "deg", 90.0),
        ("0.5 m/m", "%", 50.0),
    ]);
    assert!(matches!(units("kg").parse_value("1,500"), Err(Error::Ambiguous { .. })));
}

#[test]
fn a_number_that_overflows_when_converted_is_refused() {
    assert!(matches!(units("m").parse_value("1e308 km"), Err(Error::Limit { .. })));
}

#[test]
fn the_wanted_units_settle_what_the_text_leaves_open() {
    assert_values(&[
        ("5ft3in", "in", 63.0),
        ("1h30", "min", 90.0),
        ("1h30m", "h", 1.5),
        ("20 C", "degC", 20.0),
        ("212 f", "degC", 100.0),
        ("5 KGS", "g", 5000.0),
        ("2 kilos", "g", 2000.0),
        ("2 cup(s)", "floz", 16.0),
        ("500 pa", "kPa", 0.5),
        ("36 km/H", "m/s", 10.0),
        ("2 ft lb", "ft*lbf", 2.0),
    ]);
    for (text, wanted) in [("5 mw", "W"), ("10 MS", "s")] {
        assert!(matches!(units(wanted).parse_value(text), Err(Error::Ambiguous { .. })), "{text}");
    }
    for (text, wanted) in [("100 ft2", "m"), ("5 Nm", "m"), ("5 mS", "s"), ("5 m", "min")] {
        let found = units(wanted).parse_value(text);
        assert!(matches!(found, Err(Error::Incompatible { .. })), "{text}: {found:?}");
    }
}

#[test]
fn revolutions_count_as_a_frequency() {
    assert_values(&[
        ("3000 rpm", "Hz", 50.0),
        ("3000 revolutions per minute", "kHz", 0.05),
        ("3000 RPM", "1/min", 3000.0),
        ("50 Hz", "rpm", 3000.0),
        ("50 rev/s", "Hz", 50.0),
        ("60 rpm", "deg/s", 360.0),
    ]);
}

#[test]
fn no_other_angle_is_added_or_dropped() {
    for (text, wanted) in [
        ("12 %", "deg"),
        ("12°", "%"),
        ("12 deg", ""),
        ("1 rev", "%"),
        ("314 rad/s", "Hz"),
        ("50 Hz", "rad/s"),
        ("1 sr", "rad"),
        ("2 mm/rev", "mm"),
        ("800 lm", "cd"),
    ] {
        let found = units(wanted).parse_value(text);
        assert!(matches!(found, Err(Error::Angle { .. })), "{text}: {found:?}");
    }
    assert_values(&[("12° 30′", "deg", 12.5), ("50 %", "", 0.5), ("3 cd*sr", "lm", 3.0)]);
    assert_eq!(
        units("deg").parse_value("12 %").unwrap_err().to_string(),
        "converting % (ratio) to deg (planeAngle) would add or drop an angle"
    );
}

#[test]
fn a_defined_unit_keeps_its_angle() {
    let gon = Registry::new().define("gon", "0.9 deg").unwrap();
    assert_eq!(gon.parse_value("90°"), Ok(100.0));
    assert!(matches!(gon.parse_value("90 %"), Err(Error::Angle { .. })));
}

#[test]
fn parsing_a_quantity_minds_angles_and_converting_one_does_not() {
    assert_eq!("3000 rpm".parse(), Ok(50.0 * U!("Hz")));
    assert_eq!("0.5".parse(), Ok(50.0 * U!("%")));
    assert!(matches!("12 %".parse::<U!("deg")>(), Err(Error::Angle { .. })));
    assert!(matches!("5".parse::<U!("m")>(), Err(Error::Incompatible { .. })));
    assert_eq!(amount("60 rpm").to(&units("Hz")).unwrap().value(), std::f64::consts::TAU);
}
