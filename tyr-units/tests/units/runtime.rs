use crate::{amount, units};
use serde_json::{from_value, json, to_value};
use std::cmp::Ordering;
use std::collections::HashSet;
use tyr_units::{Error, Measurement, System, Units};

#[test]
fn sums_are_in_the_units_of_the_left_side() {
    assert_eq!(units("in").add(1.0, &units("ft"), 1.0), Ok(amount("13 in")));
    assert_eq!(units("in").subtract(14.0, &units("ft"), 1.0), Ok(amount("2 in")));
    assert!(matches!(amount("1 m").add(&amount("1 s")), Err(Error::Incompatible { .. })));
}

#[test]
fn products_combine_units_without_converting() {
    assert_eq!(amount("3 ft").multiply(&amount("2 m/s")), Ok(amount("6 ft*m/s")));
    assert_eq!(amount("3 ft").divide(&amount("2 ft")), Ok(amount("1.5")));
    assert_eq!(units("m/s").pow(-2), Ok(units("s2/m2")));
}

#[test]
fn products_past_the_limits_are_refused() {
    assert!(matches!(units("m999").multiply(&units("m")), Err(Error::Limit { .. })));
    assert!(matches!(units("m999").pow(i32::MIN), Err(Error::Limit { .. })));
}

#[test]
fn normal_is_all_si_while_base_only_expands_derived_units() {
    for (text, normal, base) in [
        ("ft/ton", "m/kg", "ft/ton"),
        ("kN/ft", "kg/s2", "kg*m/ft*s2"),
        ("EUR/L", "EUR/m3", "EUR/m3"),
        ("degF", "K", "degF"),
        ("rad/min", "s-1", "min-1"),
    ] {
        assert_eq!((units(text).normal(), units(text).base()), (units(normal), units(base)));
    }
}

#[test]
fn the_units_choose_between_types_of_one_dimension() {
    let names = "Hz frequency, s-1 frequency, kBq activity, deg/min angularVelocity, Pa pressure, \
        lbf/in2 pressure, J/m3 energyDensity, N*m energy, Nm momentOfForce, EUR currency, \
        USD*h/min currency, lx illuminance, W/sr radiantIntensity";
    for (text, name) in names.split(", ").filter_map(|pair| pair.split_once(' ')) {
        assert_eq!(units(text).type_name(), Some(name), "{text}");
    }
    assert_eq!(units("m333").type_name(), None);
    assert_eq!(units("m333").type_sid(), units("ft333").type_sid());
}

#[test]
fn a_system_is_one_that_all_components_share() {
    let systems = ["m/s", "lb/ft", "mP", "JPY", "ft/s", ""].map(|text| units(text).system());
    use System::{Currency, English, Metric, Planck};
    assert_eq!(systems, [Some(Metric), Some(English), Some(Planck), Some(Currency), None, None]);
}

#[test]
fn equal_units_hash_alike() {
    let set: HashSet<_> = ["N*m", "m N", "newton*meter", "J"].map(units).into();
    assert_eq!(set.len(), 2);
}

#[test]
fn comparison_converts_first() {
    assert_eq!(amount("1 ft").compare(&amount("12 in")), Ok(Some(Ordering::Equal)));
    assert_eq!(amount("1 m").compare(&amount("1 yd")), Ok(Some(Ordering::Greater)));
    assert!(matches!(amount("1 m").compare(&amount("1 kg")), Err(Error::Incompatible { .. })));
}

#[test]
fn serde_uses_text_and_reports_bad_text() {
    assert_eq!(to_value((units("m/s²"), amount("2 N m"))).unwrap(), json!(["m/s2", "2 m*N"]));
    assert_eq!(from_value::<Units>(json!("mph")).unwrap(), units("mph"));
    assert_eq!(from_value::<Measurement>(json!("3ft")).unwrap(), amount("3 ft"));
    assert!(from_value::<Units>(json!("xyz")).unwrap_err().to_string().contains("unknown unit"));
    let unwritable = to_value(Measurement::new(f64::NAN, units("m"))).unwrap_err();
    assert!(unwritable.to_string().contains("finite"), "{unwritable}");
}
