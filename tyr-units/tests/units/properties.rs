use crate::units;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use tyr_units::{Error, Measurement, U, Units};

const SYMBOLS: &str = "m km um ft in mi g kg lb oz s ms h Yr A K delta_degC delta_degF degR mol \
    cd N kPa psi J kWh W kOHM L gal acre knot B MiB rad deg % USD JPY void";

fn product() -> impl Strategy<Value = Units> {
    let power = (select(SYMBOLS.split(' ').collect::<Vec<_>>()), -3..=3);
    prop::collection::vec(power, 0..=4).prop_map(|powers| {
        units(
            &powers.iter().map(|(symbol, degree)| format!("{symbol}{degree}")).collect::<String>(),
        )
    })
}

/// Text that is often in the notation and often only looks like something people type.
fn typed_units() -> impl Strategy<Value = String> {
    let pieces = "ft|in|h|m|min|s|lb|oz|kg|Kg|KGS|ML|C|H|S|us|gal|hg|mm|deg|°|%|cups|mile|per|sq|fl|\
                  3|30|1|100|-|/|/| | | |*|^|(|)|.|,|'|\"|²|½|:|\u{a0}|−|’|$|e";
    prop::collection::vec(select(pieces.split('|').collect::<Vec<_>>()), 0..6)
        .prop_map(|pieces| pieces.concat())
}

fn close(left: f64, right: f64) -> bool {
    (left - right).abs() <= 4.0 * f64::EPSILON * right.abs()
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1959),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn products_form_an_abelian_group(a in product(), b in product(), c in product()) {
        prop_assert_eq!(a.multiply(&b)?, b.multiply(&a)?);
        prop_assert_eq!(a.multiply(&b)?.multiply(&c)?, a.multiply(&b.multiply(&c)?)?);
        prop_assert_eq!(a.multiply(&a.invert())?, Units::default());
        prop_assert_eq!(&a.multiply(&b)?.divide(&b)?, &a);
        prop_assert_eq!(a.pow(2)?, a.multiply(&a)?);
    }

    #[test]
    fn normal_and_base_keep_the_dimension(a in product(), b in product()) {
        prop_assert_eq!(a.multiply(&b)?.normal(), a.normal().multiply(&b.normal())?);
        prop_assert_eq!(a.base().normal(), a.normal());
        prop_assert!(a.is_compatible_with(&a.normal()));
        prop_assert_eq!(a.is_compatible_with(&b), a.type_sid() == b.type_sid());
    }

    #[test]
    fn every_printed_form_parses_back(a in product(), value in prop::num::f64::NORMAL) {
        for text in [a.sid(), format!("{a}"), format!("{a:#}")] {
            prop_assert_eq!(&Units::parse(&text)?, &a);
        }
        let measurement = Measurement::new(value, a);
        for text in [format!("{measurement}"), format!("{measurement:#}")] {
            prop_assert_eq!(&Measurement::parse(&text)?, &measurement);
        }
    }

    #[test]
    fn any_text_is_refused_or_prints_as_an_equal(
        text in "[mskKhC°µ²⁻·()/*^ 0-9.−-]{0,8}|\\PC{0,12}",
    ) {
        match Units::parse(&text) {
            Ok(parsed) => prop_assert_eq!(Units::parse(&parsed.to_string())?, parsed),
            Err(error) => prop_assert!(!error.to_string().is_empty()),
        }
    }

    #[test]
    fn the_notation_always_wins(
        number in "-?[0-9]{1,3}(\\.[0-9]{1,3})?",
        texts in prop::collection::vec(typed_units(), 24),
    ) {
        for text in texts {
            let Ok(exact) = Units::parse(&text) else { continue };
            let (value, whole) = (number.parse::<f64>()?, format!("{number} {text}"));
            prop_assert_eq!(Measurement::parse(&whole)?, Measurement::new(value, exact.clone()));
            prop_assert_eq!(exact.parse_value(&whole)?, value);
        }
    }

    #[test]
    fn typed_text_is_refused_or_prints_as_an_equal(
        number in "[-−$]?[0-9½]{0,3}([., '/][0-9]{1,3})? ?",
        texts in prop::collection::vec(typed_units(), 4),
    ) {
        for text in texts.iter().map(|text| format!("{number}{text}")) {
            match Measurement::parse(&text) {
                Ok(read) => prop_assert_eq!(Measurement::parse(&read.to_string())?, read),
                Err(Error::Syntax { position, .. }) => prop_assert!(text.is_char_boundary(position)),
                Err(Error::Ambiguous { readings, .. }) => prop_assert!(readings.len() > 1),
                Err(error) => prop_assert!(!error.to_string().is_empty()),
            }
            prop_assert!(!units("m").parse_value(&text).is_ok_and(f64::is_nan));
        }
    }

    #[test]
    fn conversions_reverse_and_multiply(a in product(), b in product(), value in -1e9..1e9) {
        let there = a.convert(value, &a.normal())?;
        prop_assert!(close(a.normal().convert(there, &a)?, value));
        let both = a.multiply(&b)?;
        prop_assert!(close(both.convert(value, &both.normal())?, b.convert(there, &b.normal())?));
    }

    #[test]
    fn whole_answers_are_exact(count in -1_000_000..1_000_000) {
        for (from, given, to, wanted) in [
            ("in", 12, "ft", 1),
            ("m", 381, "ft", 1250),
            ("km/h", 18, "m/s", 5),
            ("kg", 45_359_237, "lb", 100_000_000),
        ] {
            let [given, wanted] = [given, wanted].map(|n| f64::from(n) * f64::from(count));
            prop_assert_eq!(units(from).convert(given, &units(to))?, wanted);
            prop_assert_eq!(units(to).convert(wanted, &units(from))?, given);
        }
    }

    #[test]
    fn typed_and_runtime_conversions_give_the_same_bits(value in prop::num::f64::NORMAL) {
        let runtime = |from, to| units(from).convert(value, &units(to));
        prop_assert_eq!((value * U!("psi")).to(U!("kPa")).value(), runtime("psi", "kPa")?);
        prop_assert_eq!((value * U!("degF")).to(U!("K")).value(), runtime("degF", "K")?);
        prop_assert_eq!((value * U!("degF")).to(U!("degF")).value(), value);
    }

    #[test]
    fn comparison_across_units_is_symmetric(value in -1e6..1e6_f64) {
        let feet = value * U!("ft");
        let meters = feet.to(U!("m"));
        prop_assert_eq!((feet < meters, feet == meters), (meters > feet, meters == feet));
        let celsius = value * U!("degC");
        let kelvins = celsius.to(U!("K"));
        prop_assert_eq!(celsius == kelvins, kelvins == celsius);
    }
}
