use crate::{amount, units};
use std::any::TypeId;
use tyr_units::{Dimension, Error, IntoQuantity, Measurement, Quantity, U, Unit};

#[test]
fn a_quantity_is_its_bare_number() {
    assert_eq!(size_of::<U!("kg*m2/s3*A")>(), size_of::<f64>());
    let json = serde_json::to_string(&(0.1 * U!("ft"))).unwrap();
    assert_eq!(json, "0.1");
    assert_eq!(serde_json::from_str::<U!("ft")>(&json).unwrap().value(), 0.1);
    assert_eq!(serde_json::from_str::<U!("ft")>("3").unwrap().value(), 3.0);
}

#[test]
fn literals_and_conversions_work_in_constants() {
    const TEXT: &str = "mi";
    const MILE: U!("mi") = U!(TEXT);
    const IN_FEET: U!("ft") = MILE.to(U!("ft"));
    assert_eq!(IN_FEET.value(), 5280.0);
}

#[test]
fn a_literal_means_what_the_same_text_means_at_run_time() {
    macro_rules! check {
        ($($text:literal)*) => {$(assert_eq!(<U!($text)>::units(), units($text));)*};
    }
    check! {
        "" "m" "m/m" "s*m/s" "µm²" "°C" "°C/h" "degC*h/h" "degC2" "J/kg*K" "(km/h)^2" "km*m*mm"
        "USD/kWh" "kph" "t" "squareMeter/cc" "m g s A K mol cd bit" "m32" "void" "ZWL/AED"
        "m·s²A" "%*wattPerSquareMeterSteradian/K" "m1g1s1A1K1N1J1W1"
    }
}

#[test]
fn products_have_the_type_of_the_literal() {
    let force: U!("kg*m/s2") = 6.0 * U!("m") / U!("s") * U!("kg") / (2.0 * U!("s"));
    let mixed: U!("mm*km/m") = U!("km") / U!("m") * U!("mm");
    let rate: U!("1/s") = 1.0 / (4.0 * U!("s"));
    let cancelled: U!("") = force / force;
    assert_eq!([force.value(), mixed.value(), rate.value()], [3.0, 1.0, 0.25]);
    assert_eq!(cancelled.to_string(), "1");
}

#[test]
fn units_of_one_dimension_share_its_type() {
    assert_eq!(TypeId::of::<Dimension!("kWh")>(), TypeId::of::<Dimension!("lbf*ft")>());
    assert_ne!(TypeId::of::<Dimension!("kWh")>(), TypeId::of::<Dimension!("kW")>());
    assert_ne!(TypeId::of::<Dimension!("USD")>(), TypeId::of::<Dimension!("EUR")>());
}

#[test]
fn generic_code_converts_into_a_unit_it_only_knows_by_type() {
    fn stored<F: Unit>(given: impl IntoQuantity<Quantity<F>>, _field: Quantity<F>) -> f64 {
        given.into_quantity().value()
    }
    assert_eq!(stored(12.0 * U!("in"), U!("ft")), 1.0);
    assert_eq!(stored(212.0 * U!("degF"), 0.0 * U!("degC")), 100.0);
}

#[test]
fn sums_and_comparisons_convert() {
    let mut length = 1.0 * U!("ft") + 6.0 * U!("in");
    length += U!("yd");
    length -= 18.0 * U!("in");
    length *= 4.0;
    length /= 2.0;
    assert_eq!(length.value(), 6.0);
    assert!(length < 2.0 * U!("m") && length > U!("m") && length == U!("fathom"));
    assert_eq!([length, -length / 2.0].iter().sum::<U!("ft")>().value(), 3.0);
    assert_eq!((-length).abs().min(U!("ft")).max(Quantity::default()).value(), 1.0);
}

#[test]
fn powers_and_roots_follow_the_unit_or_fall_back_to_si() {
    let volume: U!("ft3") = (2.0 * U!("ft")).powi::<3>();
    let side: U!("ft") = volume.cbrt();
    let speed: U!("m/s") = (0.25 * U!("MJ/kg")).sqrt();
    let edge: U!("m") = (8000.0 * U!("L")).cbrt();
    let period: U!("s") = (4.0 * U!("s-2")).sqrt().powi::<-1>();
    assert_eq!([side.value(), speed.value(), edge.value(), period.value()], [2.0, 500.0, 2.0, 0.5]);
}

#[test]
fn a_ratio_becomes_a_plain_number() {
    assert_eq!(f64::from(U!("km") / (250.0 * U!("m"))), 4.0);
    assert_eq!(f64::from(50.0 * U!("%")), 0.5);
}

#[test]
fn display_honours_precision_and_typesetting() {
    let force = 9.806 * U!("m*kg/s2");
    assert_eq!(format!("{force}|{force:#.1}"), "9.806 kg*m/s2|9.8 kg·m/s²");
}

#[test]
fn runtime_values_are_checked_on_the_way_in() {
    assert_eq!(Measurement::from(2.0 * U!("m/s")), amount("2 m/s"));
    assert_eq!("36 in".parse::<U!("yd")>(), Ok(U!("yd")));
    assert!(matches!("36 s".parse::<U!("yd")>(), Err(Error::Incompatible { .. })));
}

#[test]
fn the_macro_needs_no_names_in_scope() {
    #[no_implicit_prelude]
    mod bare {
        pub const SPEED: ::tyr_units::U!("m/s") = ::tyr_units::U!("m/s");
    }
    assert_eq!(bare::SPEED.value(), 1.0);
}

#[test]
#[deny(clippy::type_complexity)]
fn a_literal_inside_other_types_is_not_too_complex_for_clippy() {
    fn legs() -> Option<Vec<(U!("km"), U!("h"))>> {
        Some(vec![(90.0 * U!("km"), 1.5 * U!("h"))])
    }
    let (distance, time) = legs().unwrap()[0];
    assert_eq!(distance / time, 60.0 * U!("km/h"));
}
