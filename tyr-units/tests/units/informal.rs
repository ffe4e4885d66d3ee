//! Measurements as people type them.

use crate::amount;
use tyr_units::{Error, Measurement, Registry, Units};

/// Each row is an amount in the notation, and the texts that mean it, with bars between them.
#[track_caller]
fn assert_read(rows: &[(&str, &str)]) {
    let mut wrong = Vec::new();
    for (meaning, texts) in rows {
        let (value, units) = meaning.split_once(' ').unwrap_or((meaning, ""));
        let expected = Measurement::new(value.parse().unwrap(), Units::parse(units).unwrap());
        for text in texts.split('|') {
            let found = Measurement::parse(text);
            if found.as_ref() != Ok(&expected) {
                wrong.push(format!("{text}: {found:?}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

/// Each row is a text and a part of the message that refuses it.
#[track_caller]
fn assert_refused(rows: &[(&str, &str)]) {
    let wrong = Vec::from_iter(rows.iter().filter_map(|(text, cause)| {
        let found = Measurement::parse(text).map_err(|error| error.to_string());
        (!found.as_ref().is_err_and(|it| it.contains(cause))).then(|| format!("{text}: {found:?}"))
    }));
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn names_may_take_several_words() {
    assert_read(&[
        ("12 floz", "12 fl oz|12 fl. oz.|12 FL OZ|12fl.oz|12 fluid ounces|12 US fl oz|12 fl-oz"),
        ("20 degC", "20 deg C|20 degrees Celsius|20° C|20 ºC|20 °c|20 degrees centigrade"),
        ("70 degF", "70 deg. F|70 Degrees Fahrenheit|70˚F"),
        ("300 K", "300 degrees Kelvin|300 °K"),
        ("2 nautmi", "2 nautical miles|2 Nautical Mile"),
        ("4 ly", "4 light years|4 light-years|4 lightyears"),
        ("3 impgal", "3 imperial gallons|3 imp. gal.|3 UK gal"),
        ("3 gal", "3 US gallons|3 U.S. gal"),
        ("5 ton", "5 metric tons|5 metric tonnes"),
        ("760 mmHg", "760 mm Hg|760 millimetres of mercury|760 mmhg"),
        ("32 psi", "32 pounds per square inch|32 lb/sq in|32 PSI|32 p.s.i."),
        ("5 %", "5 per cent|5 pct|5 Percent"),
        ("5 ppm", "5 parts per million"),
        ("2 kg", "2 kilo grams|2,0 kilos|2 ㎏"),
        ("3 kW*h", "3 kilowatt-hours|3 Kilowatt Hours|3 kilo watt hours"),
        ("80 ft*lbf", "80 ft-lb|80 ft. lbs.|80 lb-ft|80 foot-pounds"),
        ("9 N*m", "9 N-m|9 N.m|9 Newton metres"),
        ("9 m/s", "9 m.s-1"),
        ("9 lb/ft3", "9 Lb ft-3"),
    ]);
}

#[test]
fn powers_and_quotients_may_be_words() {
    assert_read(&[
        ("100 ft2", "100 sq ft|100 sq. ft.|100 square feet|100 SQ FT|100 feet squared|100 Ft2"),
        ("100 m2", "100 sqm|100 sq.m|100 square metres|100 M²|100 m2.|100 ㎡"),
        ("2 yd3", "2 cu yd|2 cubic yards|2 yards cubed|2 cuyd|2 cu. yds."),
        ("60 mi/h", "60 miles per hour|60 Miles Per Hour|60 miles an hour|60 mi. / hr."),
        ("60 mph", "60 MPH|60 m.p.h.|60 Mph"),
        ("9.8 m/s2", "9.8 meters per second squared|9.8 metres per second per second|9.8 M/S^2"),
        ("3 mi/h2", "3 miles per hour squared"),
        ("3 mi2/h", "3 square miles per hour"),
        ("7 kg/m3", "7 kilograms per cubic meter|7 Kg/cu m"),
        ("5 1/s", "5 per second|5 1/Sec"),
    ]);
    assert_refused(&[("10 ft square", "before a unit"), ("5 miles per", "name of a unit")]);
}

#[test]
fn a_denominator_may_have_a_number() {
    assert_read(&[
        ("0.06 L/km", "6 L/100km|6 l/100 km|6 litres per 100 km|6 L/(100 km)|6,0 L / 100 KM"),
        ("50 mg/mL", "250 mg/5 mL|250mg per 5ml"),
        ("2 g/ft2", "2000 g per 1 000 sq ft"),
        ("2 m3/h", "16 M3/8h"),
    ]);
    assert_refused(&[
        ("6 L/0km", "cannot divide"),
        ("6 L/(100 km)^2", "a number cannot"),
        ("6 s/(L/100km)", "a number cannot"),
    ]);
}

#[test]
fn the_parts_of_a_sum_are_added_in_the_smallest_unit() {
    assert_read(&[
        ("63 in", "5 ft 3 in|5ft 3in|5 feet, 3 inches|5 ft. 3 in.|5 feet and 3 inches|5 foot 3"),
        ("63 in", "5'3\"|5' 3\"|5′3″|5’3”|5'3''|5'-3\"|5'3|5 FT 3 IN|5 ft + 3 in|1 yd 2 ft 3 in"),
        ("63.5 in", "5' 3 1/2\"|5'3½\"|5 ft 3.5 in|5 ft 3,5 in|5'-3-1/2\""),
        ("-63 in", "-5 ft 3 in|−5′ 3″"),
        ("-3 in", "-0 ft 3 in"),
        ("5 ft", "5'|5 ′"),
        ("0.75 in", "3/4\"|¾″"),
        ("90 min", "1 h 30 min|1h 30m|1 hr 30 mins|1 hour and 30 minutes|1 h 30|1H 30M|1:30 h"),
        ("3723 s", "1 h 2 min 3 s|1h 2m 3s|1:02:03|62:03 min|62m 3s"),
        ("36 oz", "2 lb 4 oz|2 lbs. 4 oz.|2 pounds 4 ounces"),
        ("158 lb", "11 st 4 lb|11 stone 4"),
        ("180 cm", "1 m 80 cm"),
        ("10 floz", "1 cup 2 fl oz"),
        ("45015 arcsec", "12°30'15\"|12° 30′ 15″|12 degrees 30 minutes 15 seconds"),
    ]);
    assert_refused(&[
        ("5 ft 3 kg", "measure different things"),
        ("3 in 5 ft", "largest unit"),
        ("5 kg 5 kg", "largest unit"),
        ("5'-6'", "largest unit"),
        ("20 degC 5 degF", "cannot be added"),
        ("1 rad 5 %", "cannot be added"),
        ("1 m 80", "needs a unit"),
        ("5 ft 30", "needs a unit"),
        ("5 ft - 3 in", "cannot read"),
        ("5 ft -3 in", "cannot read"),
        ("5 Kg-8 Kg", "one amount"),
        ("45°30'15\"N", "one amount"),
        ("1 H30 Kg", "one amount"),
        ("5-foot-3", "cannot read"),
        ("1:75 h", "a duration"),
        ("1:30 kg", "a duration"),
    ]);
}

#[test]
fn numbers_may_follow_any_countrys_custom() {
    assert_read(&[
        ("1.5 kg", "1,5 kg|1,50kg|1,5\u{a0}kg|\u{feff}1.5\u{2007}kg|１．５ｋｇ|1.500 Kg|+ 1,5 kg"),
        ("0.5 kg", "0,500 kg|,5 kg"),
        ("1500 kg", "1 500 kg|1\u{202f}500 kg|1'500 kg|1,500.0 kg|1.500,00 kg|1,5e3 kg"),
        ("1234567.5 m", "1,234,567.5 m|1.234.567,5 m|1 234 567,5 m|12,34,567.5 m"),
        ("1234567 m", "1,234,567 m|1.234.567 m"),
        ("1234.567 m", "1234,567 m|1 234,567 m"),
        ("0.0015 m", "1.5 × 10^-3 m|1,5x10⁻³ m"),
        ("-2.5 degC", "−2,5 °C|–2.5 °C|- 2.5 °C"),
        ("12 in", "12-inch"),
        ("-5.5 EUR", "-5,50 €|-€5.50|€ -5,5|-5.5 eur"),
        ("3 USD/lb", "$3/lb|$3 per pound"),
    ]);
    assert_refused(&[
        ("1,23,4 kg", "groups of three"),
        ("1,234 567 kg", "could be"),
        ("5-10 kg", "cannot read"),
        ("1 2 kg", "cannot read"),
        ("--5 kg", "expected a number"),
        ("1,5e999 kg", "too large"),
        ("$5 M", "a price"),
    ]);
}

#[test]
fn fractions_may_be_plain_mixed_or_one_character() {
    assert_read(&[
        ("1.5 cp", "1 1/2 cups|1-1/2 cups|1½ cups|1 ½ cup|3/2 cups|1 and 1/2 cups|1¹⁄₂ cups"),
        ("-1.5 in", "-1 1/2 in|−1½in"),
        ("0.5 tsp", "1/2 tsp|½ tsp.|1⁄2 tsp|1 / 2 tsp"),
        ("0.004 s", "1/250 s"),
        ("0.171875 in", "11/64 in"),
    ]);
    assert_refused(&[
        ("120/80 mmHg", "two values"),
        ("50/60 Hz", "two values"),
        ("1 3/2 cups", "less than one"),
        ("1/0 cup", "cannot divide"),
        ("1.5 1/2 cup", "cannot read"),
    ]);
}

#[test]
fn case_plurals_and_full_stops_are_forgiven() {
    assert_read(&[
        ("2 kg", "2 Kg|2 KG|2 kgs|2 Kgs.|2 kg.|2.Kg|2 Kilograms|2 KILOS|2,0 kg(s)"),
        ("6 ft", "6 FT|6 Ft.|6 Feet"),
        ("5 lb", "5 LBS|5 Lb|5 lbs."),
        ("5 mL", "5 mls|5 Millilitres"),
        ("5 g", "5 gm|5 gms|5 G"),
        ("3 kWh", "3 kwh|3 KWH|3 KWh"),
        ("50 km/h", "50 KM/H|50 Km/H|50 Km/h|50 kmh|50 kms/hr"),
        ("2 cp", "2 Cups|2 Cup"),
        ("8 MJ/kg", "8 MJ/Kg"),
        ("8 Mbps", "8 mbps"),
        ("8 MB/s", "8 MBps"),
        ("10 um", "10 Microns"),
        ("10 uF", "10 uf|10 µf"),
    ]);
    assert_refused(&[("5 mAs", "unknown"), ("5 kms-1", "unknown"), ("5 ea", "unknown")]);
}

#[test]
fn what_has_two_readings_is_refused_with_both() {
    assert_eq!(
        Measurement::parse("1,500 kg").unwrap_err().to_string(),
        "\"1,500 kg\" could be 1500 kg or 1.5 kg; write one of those"
    );
    for (text, expected) in [
        ("−10,000\u{a0}m", "−10000\u{a0}m|−10\u{a0}m"),
        ("1 km 1,250 m", "1 km 1250 m|1 km 1.25 m"),
        ("5 mw", "5 mW|5 MW"),
        ("5 MG", "5 mg|5 Mg"),
        ("5 MG/100 L", "5 mg/100 L|5 Mg/100 L"),
        ("5 gb", "5 Gbit|5 GB"),
        ("5 MBPS", "5 Mbps|5 MB/s"),
        ("5 G/ML", "5 g/ML|5 g/mL"),
        ("200 Cal", "200 cal|200 kcal"),
        ("350 f", "350 degF|350 F"),
        ("9 kt", "9 knot|9 kton"),
        ("1:30", "1:30 h|1:30 min"),
    ] {
        let Err(Error::Ambiguous { readings, .. }) = Measurement::parse(text) else {
            panic!("{text} gave {:?}", Measurement::parse(text));
        };
        assert_eq!(readings.join("|"), expected);
        assert!(readings.iter().all(|reading| Measurement::parse(reading).is_ok()), "{text}");
    }
}

#[test]
fn an_unknown_unit_gets_a_suggestion() {
    assert_refused(&[
        (
            "5 kilogrums",
            "unknown unit \"kilogrums\" in \"5 kilogrums\"; did you mean \"kilogram\"?",
        ),
        ("5 kgg", "mean \"kg\""),
        ("5 pouds", "mean \"pound\""),
        ("5 Galons", "mean \"gallon\""),
        ("5 metrs", "mean \"meter\""),
        ("5 m/sek", "mean \"sec\""),
        ("5 degrees farenheit", "mean \"fahrenheit\""),
        ("5 sqare feet", "mean \"square\""),
        ("5 ft 3 inchs x", "unknown unit \"x\""),
        ("5 pln", "mean \"PLN\""),
    ]);
    let far = Measurement::parse("5 wheelbarrows");
    assert!(matches!(far, Err(Error::UnknownUnit { suggestion: None, .. })), "{far:?}");
}

#[test]
fn text_in_the_notation_keeps_its_meaning() {
    assert_read(&[
        ("1.5 kg", "1.500 kg"),
        ("5 ft3*in", "5ft3in"),
        ("5 megaliter", "5 ML"),
        ("2 kilosecond", "2 kilos"),
        ("20 coulomb", "20 C|20,0 C"),
        ("2 lb*ft", "2 ft lb|2,0 ft lb"),
    ]);
    for text in ["sq ft", "Kg"] {
        assert!(matches!(Units::parse(text), Err(Error::UnknownUnit { .. })), "{text}");
    }
}

#[test]
fn an_applications_own_units_are_read_the_same_way() {
    let mut registry = Registry::new();
    registry.define_base("bottle").unwrap();
    registry.define("box", "12 bottles").unwrap();
    let read = |text| registry.parse_measurement(text).map(|found| found.to_string());
    assert_eq!(read("2 Boxes 3 bottles").unwrap(), "27 bottle");
    assert_eq!(read("1½ boxes per hour").unwrap(), "1.5 box/h");
    assert!(read("2 botles").unwrap_err().to_string().contains("mean \"bottle\""));
}

#[test]
fn an_error_points_into_the_text_as_it_was_typed() {
    let text = "−1,5\u{202f}Kg+s";
    let Err(Error::Syntax { position, .. }) = Measurement::parse(text) else { panic!("read") };
    assert_eq!(&text[position..], "+s");
}

#[test]
fn the_limits_of_the_notation_hold() {
    assert_eq!(amount(&format!("{:1024}", "1,5 Kg")), amount("1.5 kg"));
    assert_refused(&[
        (&format!("{:1025}", "1,5 Kg"), "1024 bytes"),
        (&"5 ft ".repeat(2_000_000), "1024 bytes"),
        (&format!("1 {}", "Kg ".repeat(33)), "32 unit names"),
        (&format!("1 {}", "mw ".repeat(30)), "too many"),
        (&format!("1,5 {}Kg", "(".repeat(900)), "8 deep"),
    ]);
}
