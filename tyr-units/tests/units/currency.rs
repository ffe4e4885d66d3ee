use crate::units;
use serde_json::{from_value, json, to_value};
use tyr_units::{Error, RateTable, Rates, U};

fn rates() -> Rates {
    Rates::new("EUR", [("USD", 1.1), ("GBP", 0.88), ("JPY", 165.0)]).unwrap()
}

#[test]
fn rates_apply_directly_inverted_and_through_the_base() {
    let convert = |value, from, to| rates().convert(value, &units(from), &units(to));
    assert_eq!(convert(100.0, "EUR", "USD"), Ok(110.0));
    assert_eq!(convert(110.0, "USD", "EUR"), Ok(100.0));
    assert_eq!(convert(1.0, "USD", "JPY"), Ok(150.0));
    assert_eq!(convert(1.0, "USD/min", "GBP/h"), Ok(48.0));
    assert_eq!(convert(8.0, "kWh/USD", "kWh/GBP"), Ok(10.0));
    assert_eq!(convert(1.0, "USD*GBP", "JPY2"), Ok(28125.0));
    assert_eq!(rates().rate("USD", "GBP"), Ok(0.8));
}

#[test]
fn a_missing_rate_is_an_error_that_names_the_pair() {
    let error = rates().convert(1.0, &units("CHF/h"), &units("USD/h")).unwrap_err();
    assert_eq!(error.to_string(), "no exchange rate from CHF to USD");
    assert!(units("USD").is_compatible_with(&units("EUR")));
    assert!(matches!(units("USD").convert(1.0, &units("EUR")), Err(Error::MissingRate { .. })));
    let across = (1.0 * U!("USD")).exchange(U!("EUR/h"), &rates());
    assert!(matches!(across, Err(Error::Incompatible { .. })));
}

#[test]
fn a_currency_on_both_sides_needs_no_rate() {
    assert_eq!(units("CHF/h").convert(1.0, &units("CHF/day")), Ok(24.0));
    let convert = rates().convert(1.0, &units("CHF*USD"), &units("CHF*JPY"));
    assert_eq!(convert, Ok(150.0));
    let pay: U!("USD") = 20.0 * U!("USD/h") * (8.0 * U!("h"));
    assert_eq!(pay.exchange(U!("GBP"), &rates()), Ok(128.0 * U!("GBP")));
}

#[test]
fn the_stored_shape_round_trips_and_a_direct_quote_wins() {
    let stored = json!({"EUR": {"EUR": 1.0, "USD": 1.25}, "USD": {"EUR": 0.75}});
    let rates: Rates = from_value(stored.clone()).unwrap();
    assert_eq!((rates.rate("EUR", "USD"), rates.rate("USD", "EUR")), (Ok(1.25), Ok(0.75)));
    assert_eq!(to_value(&rates).unwrap(), stored);
    assert_eq!(Rates::try_from(RateTable::from(rates.clone())), Ok(rates));
}

#[test]
fn unusable_rates_are_refused() {
    for quote in [("USD", 0.0), ("USD", -1.0), ("USD", f64::NAN), ("usd", 1.0), ("EUR", 2.0)] {
        let result = Rates::new("EUR", [quote]);
        assert!(matches!(result, Err(Error::InvalidRate { code, .. }) if code == quote.0));
    }
    let refusal = from_value::<Rates>(json!({"$ne": {"USD": 1}})).unwrap_err();
    assert!(refusal.to_string().contains("$ne"), "{refusal}");
}
