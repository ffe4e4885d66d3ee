use crate::{amount, units};
use tyr_units::Error;

#[test]
fn defined_ratios_come_out_exact() {
    let equalities = "12 in = 1 ft; 1 ft = 12 in; 1 in = 2.54 cm; 1 mi = 1609.344 m; \
        1 gal = 231 in3; 1 gal = 3.785411784 L; 1 L = 1000 cm3; 3 tsp = 1 tbsp; 16 oz = 1 lb; \
        1 gr = 64.79891 mg; 1 year = 365.25 day; 12 month = 1 year; 1 acre = 43560 ft2; \
        1 ha = 10000 m2; 1 kWh = 3.6 MJ; 1 kW*h = 1 kWh; 1 kcal = 4184 J; 1 bar = 100 kPa; \
        760 Torr = 1 atm; 1 psi = 1 lbf/in2; 1 hp = 550 ft*lbf/s; 60 mph = 88 ft/s; \
        1 knot = 1.852 km/h; 360 deg = 1 rev; 60 rpm = 1 rev/s; 50 % = 0.5; 1 GiB = 1024 MiB; \
        1 MB/s = 8 Mbps; 1000 mAh = 3600 C; 1 ly = 9460730472580800 m; 1 st = 14 lb; \
        1 Btu = 1055.05585262 J; 1 mmHg = 133.322387415 Pa; 1 ozt = 31.1034768 g; \
        36 kph = 10 m/s; 1 mpg = 1 mi/gal; \
        1 impgal = 8 imppt; 1 bbl = 42 gal; 1 Nm = 1 J; 1 Qm = 1e60 qm; 1 lP99/lP98 = 1 lP";
    for equality in equalities.split("; ") {
        let (left, right) = equality.split_once(" = ").unwrap();
        assert_eq!(amount(left).to(amount(right).units()), Ok(amount(right)), "{equality}");
    }
    assert_eq!(units("deg").convert(180.0, &units("rad")), Ok(std::f64::consts::PI));
}

#[test]
fn sizes_beyond_an_f64_may_cancel_but_not_remain() {
    assert_eq!(units("qm999*Qs999").convert(2.0, &units("m999*s999")), Ok(2.0));
    let result = units("km999").convert(1.0, &units("m999"));
    assert!(matches!(result, Err(Error::OutOfRange { .. })));
}

#[test]
fn infinities_and_nan_pass_through() {
    let scales = ["degC", "degF", "K", "mK"].as_slice();
    for family in [["m", "ft", "in", "km", "nautmi"].as_slice(), scales] {
        for (from, to) in family.iter().flat_map(|from| family.iter().map(move |to| (from, to))) {
            let convert = |value| units(from).convert(value, &units(to)).unwrap();
            assert_eq!(convert(f64::INFINITY), f64::INFINITY, "{from} to {to}");
            assert_eq!(convert(f64::NEG_INFINITY), f64::NEG_INFINITY, "{from} to {to}");
            assert!(convert(f64::NAN).is_nan());
        }
    }
}

#[test]
fn a_conversion_across_dimensions_names_both() {
    let message = |from, to| units(from).convert(1.0, &units(to)).unwrap_err().to_string();
    assert_eq!(message("ft", "s"), "ft (length) and s (duration) measure different things");
    assert_eq!(message("", "kg/s"), "a plain number and kg/s measure different things");
}
