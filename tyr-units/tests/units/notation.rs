use crate::{amount, units};
use tyr_units::{Error, Measurement, Units};

#[test]
fn spellings_of_one_unit_are_equal() {
    for (sid, spellings) in [
        ("m1s-2", "m/s2, m/s^2, m/s/s, m*s-2, m s⁻², m / s ** 2, (m/s)/s, m·s^(-2), meters/sec²"),
        ("J1K-1kg-1", "J/kg*K, J/(kg·K), J/kg K, J/kg1K1, J/kg/K, joulePerKilogramKelvin"),
        ("kg1m1s-1", "(m/s)*kg, m/(s/kg), kg m/s"),
        ("m2s-2", "(m/s)^2, (m/s)², (s/m)-2"),
        ("s-1", "1/s, /s, s^-1, s−1, 1 / s"),
        ("um1", "µm, μm, um, micrometre, micron"),
        ("kOHM1", "kΩ, k\u{2126}, kohm, kiloohms"),
        ("degC1", "°C, ℃, celsius, (degC)"),
        ("degC1h-1", "°C/h, delta_degC/hr"),
        ("", "m/m, 1, m0, "),
    ] {
        for spelling in spellings.split(", ") {
            assert_eq!(units(spelling).sid(), sid, "{spelling}");
            assert_eq!(units(spelling), units(sid), "{spelling}");
        }
    }
}

#[test]
fn an_exact_symbol_wins_over_a_prefix_or_a_plural() {
    let names = "min minute, ft foot, cd candela, Pa pascal, ms millisecond, mP planckMass, \
                 dam decameter, hp horsepower, mins minute, Mb megabit, PiB pebibyte";
    for (symbol, name) in names.split(", ").filter_map(|pair| pair.split_once(' ')) {
        assert_eq!(units(symbol).components()[0].name(), name);
    }
}

#[test]
fn doubtful_names_are_unknown() {
    for name in ["xyz", "r", "dB", "KB", "Ns", "kt", "kft", "kUSD", "Kim", "usd", "kkg", "mdegC"] {
        let error = Units::parse(&format!("m/{name}2")).unwrap_err();
        assert_eq!(error.to_string(), format!("unknown unit \"{name}\" in \"m/{name}2\""));
    }
}

#[test]
fn a_syntax_error_gives_its_place_and_cause() {
    for (text, at, cause) in [
        ("2m", 0, "a number"),
        ("10/s", 1, "a number"),
        ("m 2", 2, "a number"),
        ("m+s", 1, "name of a unit"),
        ("m/", 2, "name of a unit"),
        ("m//s", 2, "name of a unit"),
        ("()", 1, "name of a unit"),
        ("m²$", 3, "name of a unit"),
        ("N-m", 2, "digits after the minus"),
        ("m^x", 2, "whole number"),
        ("m**", 3, "whole number"),
        ("m^0.5", 3, "whole exponent"),
        ("m^(1/2)", 4, "whole exponent"),
        ("(m/s", 4, "never closed"),
        ("deg C", 3, "one word"),
        ("J/° F", 4, "one word"),
        ("fl oz", 2, "one word"),
        ("m)", 1, "closes nothing"),
    ] {
        let Err(Error::Syntax { position, reason, .. }) = Units::parse(text) else {
            panic!("{text} gave {:?}", Units::parse(text));
        };
        assert!(position == at && reason.contains(cause), "{text}: {position} {reason}");
    }
}

#[test]
fn input_at_a_limit_is_read_and_past_it_is_refused() {
    let nested = |depth| format!("{}m{}", "(".repeat(depth), ")".repeat(depth));
    let sixteen = "m g s A K mol cd bit N Pa J W C V F S";
    for (at, past, limit) in [
        (" ".repeat(1024), " ".repeat(1025), "1024 bytes"),
        ("m ".repeat(32), "m ".repeat(33), "32 unit names"),
        (nested(8), nested(9), "8 deep"),
        ("m-999".into(), "m99999999999999999999".into(), "999"),
        ("(m333)3".into(), "(m500)2".into(), "999"),
        ("m998 m".into(), "m999 m".into(), "999"),
        ("cc333".into(), "cc334".into(), "999"),
        (sixteen.into(), format!("{sixteen} H"), "16 different"),
    ] {
        assert!(Units::parse(&at).is_ok(), "{at}");
        let error = Units::parse(&past).unwrap_err();
        assert!(matches!(error, Error::Limit { reason, .. } if reason.contains(limit)), "{error}");
    }
}

#[test]
fn units_print_in_tyranids_form_or_typeset() {
    for (text, plain, typeset) in [
        ("m*kg/s2", "kg1m/s2", "kg·m/s²"),
        ("m-2W1s-1", "W/s1m2", "W/(s·m²)"),
        ("1/us", "us-1", "µs⁻¹"),
        ("degF/min", "degF/min", "°F/min"),
        ("delta_degC", "delta_degC", "Δ°C"),
        ("Mohm", "MOHM", "MΩ"),
    ] {
        assert_eq!(units(text).to_string(), plain);
        assert_eq!(format!("{:#}", units(text)), typeset);
    }
}

#[test]
fn a_value_is_a_number_followed_by_units() {
    for (text, value, unit) in [
        ("12.5 ft", 12.5, "ft"),
        (" -40°C ", -40.0, "degC"),
        ("5eV", 5.0, "eV"),
        ("1e3m", 1000.0, "m"),
        ("−2.5E-1 /s", -0.25, "s-1"),
        (".5%", 0.5, "percent"),
        ("7", 7.0, ""),
    ] {
        assert_eq!(amount(text), Measurement::new(value, units(unit)));
    }
    for text in ["", "ft", "NaN m", "inf m", "1e999 m", "1.2.3"] {
        assert!(matches!(Measurement::parse(text), Err(Error::Syntax { .. })), "{text}");
    }
    assert_eq!(
        Measurement::parse("12 m+s").unwrap_err().to_string(),
        "cannot read \"12 m+s\" at byte 4: expected the name of a unit"
    );
}
