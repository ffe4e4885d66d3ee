use crate::units;
use serde::de::DeserializeSeed;
use tyr_units::{Error, Rates, Registry, Units};

fn defining(symbol: &str, amount: &str) -> Units {
    Registry::new().define(symbol, amount).unwrap()
}

#[test]
fn a_defined_unit_converts_exactly_and_outlives_its_registry() {
    let hand = defining("hand", "10.16 cm");
    assert_eq!(hand.convert(3.0, &units("ft")), Ok(1.0));
    assert_eq!((hand.type_name(), hand.normal()), (Some("length"), units("m")));
}

#[test]
fn definitions_stay_in_their_registry() {
    assert_ne!(defining("span", "9 in"), defining("span", "20 cm"));
    assert_eq!(defining("span", "9 in"), defining("span", "9 in"));
    assert!(matches!(Units::parse("span"), Err(Error::UnknownUnit { .. })));
}

#[test]
fn a_new_base_unit_is_a_dimension_of_its_own() {
    let mut registry = Registry::new();
    let (seat, license) = (registry.define_base("seat"), registry.define_base("license"));
    assert!(!seat.unwrap().is_compatible_with(&license.unwrap()));
    let price = registry.parse("USD/seat").unwrap();
    assert_eq!(price.type_sid(), "c1seat-1");
    assert_eq!(registry.deserialize(serde_json::to_value(&price).unwrap()).unwrap(), price);
}

#[test]
fn defined_currencies_and_their_fractions_use_rates() {
    let mut registry = Registry::new();
    registry.define_currency("BTC").unwrap();
    let satoshi = registry.define("satoshi", "1e-8 BTC").unwrap();
    let rates = Rates::new("BTC", [("USD", 50_000.0)]).unwrap();
    assert_eq!(rates.convert(2000.0, &satoshi, &units("USD")), Ok(1.0));
}

#[test]
fn a_bad_definition_is_refused_with_its_cause() {
    let mut registry = Registry::new();
    registry.define("smoot", "67 in").unwrap();
    for (symbol, amount, cause) in [
        ("smoot", "1 m", "already"),
        ("km", "1 m", "already"),
        ("x2", "1 m", "letters"),
        ("", "1 m", "letters"),
        (&"x".repeat(33), "1 m", "32 bytes"),
        ("nil", "0 m", "greater than zero"),
        ("debt", "-1 m", "greater than zero"),
        ("warm", "20 degC", "temperature"),
        ("vast", "1 km999", "range"),
        ("itself", "2 itself", "unknown unit"),
    ] {
        let message = registry.define(symbol, amount).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
