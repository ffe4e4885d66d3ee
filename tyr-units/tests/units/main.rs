//! The behaviour of the public API.

mod conversion;
mod currency;
mod entered;
mod informal;
mod notation;
mod properties;
mod registry;
mod runtime;
mod temperature;
mod typed;

use tyr_units::{Measurement, Units};

#[track_caller]
fn units(text: &str) -> Units {
    Units::parse(text).unwrap()
}

#[track_caller]
fn amount(text: &str) -> Measurement {
    Measurement::parse(text).unwrap()
}

#[test]
fn mistakes_fail_to_compile_with_a_plain_message() {
    trybuild::TestCases::new().compile_fail("tests/compile_fail/*.rs");
}
