use crate::{amount, units};
use tyr_units::{Error, Measurement, U};

#[test]
fn landmarks_convert_exactly_between_all_scales() {
    for same in [
        ["0 degC", "32 degF", "273.15 K"].as_slice(),
        &["0 degC", "32 degF", "491.67 degR"],
        &["-273.15 degC", "-459.67 degF", "0 K", "0 degR"],
        &["100 degC", "212 degF", "373.15 K"],
        &["-40 degC", "-40 degF"],
        &["37 degC", "98.6 degF"],
    ] {
        for (from, to) in same.iter().flat_map(|from| same.iter().map(move |to| (from, to))) {
            assert_eq!(amount(from).to(amount(to).units()), Ok(amount(to)), "from {from}");
        }
    }
}

#[test]
fn two_temperatures_differ_by_a_difference() {
    let typed: U!("delta_degC") = 10.0 * U!("degC") - 5.0 * U!("degC");
    assert_eq!(typed.to(U!("delta_degF")).value(), 9.0);
    let runtime = amount("10 degC").subtract(&amount("5 degC")).unwrap();
    assert_eq!(runtime.to(&units("delta_degF")), Ok(amount("9 delta_degF")));
}

#[test]
fn typed_and_runtime_sums_agree() {
    macro_rules! check {
        ($(
            $a:literal $left:literal $op:tt $method:ident $b:literal $right:literal = $sum:literal;
        )*) => {$(
            assert_eq!(Measurement::from($a * U!($left) $op $b * U!($right)), amount($sum));
            let runtime = units($left).$method($a, &units($right), $b);
            assert_eq!(runtime, Ok(amount($sum)));
        )*};
    }
    check! {
        10.0 "degC" + add 9.0 "delta_degF" = "15 degC";
        10.0 "degC" + add 5.0 "K" = "15 degC";
        5.0 "delta_degC" + add 32.0 "degF" = "41 degF";
        5.0 "K" + add 32.0 "degF" = "41 degF";
        212.0 "degF" - subtract 0.0 "degC" = "180 delta_degF";
        10.0 "degC" - subtract 9.0 "delta_degF" = "5 degC";
        373.15 "K" - subtract 32.0 "degF" = "100 K";
    }
}

#[test]
fn a_rate_has_no_offset_and_integrates_to_a_difference() {
    assert_eq!(amount("100 degC/h").to(&units("degF/min")), Ok(amount("3 degF/min")));
    let rise: U!("delta_degC") = 4.0 * U!("degC/h") * (2.0 * U!("h"));
    assert_eq!(20.0 * U!("degC") + rise, 28.0 * U!("degC"));
    assert_eq!(amount("4 degC/h").multiply(&amount("2 h")), Ok(rise.into()));
}

#[test]
fn meaningless_operations_are_refused_at_run_time() {
    for result in [
        amount("1 degC").add(&amount("1 degF")),
        amount("1 degC").subtract(&amount("1 K")),
        amount("1 delta_degC").subtract(&amount("1 degC")),
        amount("1 degC").multiply(&amount("2")),
        amount("1 J").divide(&amount("2 degF")),
        amount("1 degC").to(&units("delta_degC")),
        amount("1 degC*min/h").to(&units("degC")),
    ] {
        assert!(matches!(result, Err(Error::Temperature { .. })), "{result:?}");
    }
}
