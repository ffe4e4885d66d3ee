//! Units against Pint's conversions and Tyranid's own answers.

use crate::data::rows;
use serde_json::{Value, json};
use std::collections::{HashMap, HashSet};
use tyr::units::{Error, System, Units};

const TOLERANCE: f64 = 1e-12;

/// How far a Planck unit has moved between Tyranid's measurements and today's.
const PLANCK_REVISION: f64 = 5e-5;

/// A constant with fewer digits than this is taken as exact, not as rounded.
const FEWEST_ROUNDED_DIGITS: usize = 6;

fn text<'a>(row: &'a Value, field: &str) -> &'a str {
    row[field].as_str().unwrap_or_else(|| panic!("no text in `{field}` of {row}"))
}

fn number(row: &Value, field: &str) -> f64 {
    row[field].as_f64().unwrap_or_else(|| panic!("no number in `{field}` of {row}"))
}

fn within(found: f64, expected: f64, tolerance: f64) -> bool {
    (found - expected).abs() <= tolerance * expected.abs()
}

/// Runs `check` on every row, and reports all the rows that fail.
fn check_all(rows: &[Value], check: impl Fn(&Value) -> Result<(), String>) {
    let failures: Vec<_> =
        rows.iter().filter_map(|row| check(row).err().map(|why| format!("{why}: {row}"))).collect();
    assert!(
        failures.is_empty(),
        "{} of {} rows:\n{}",
        failures.len(),
        rows.len(),
        failures.join("\n")
    );
}

#[test]
#[ignore = "needs TYR_CONFORMANCE"]
fn conversions_match_pint() {
    check_all(&rows("units/conversions.jsonl"), |row| {
        let parse = |field| Units::parse(text(row, field)).map_err(|error| error.to_string());
        match (parse("from")?.convert(number(row, "value"), &parse("to")?), row.get("error")) {
            (Ok(found), None) if within(found, number(row, "expected"), TOLERANCE) => Ok(()),
            (Err(Error::Incompatible { .. }), Some(_)) => Ok(()),
            (found, _) => Err(format!("found {found:?}")),
        }
    });
}

#[test]
#[ignore = "needs TYR_CONFORMANCE"]
fn parsed_units_match_tyranid() {
    let rows = rows("tyranid/units.jsonl");
    let table = TyranidTable::read(&rows);
    check_all(&rows, |row| {
        let input = text(row, "input");
        match (Units::parse(input), row.get("error"), row.get("undefined")) {
            (Err(_), Some(_), _) => Ok(()),
            (Ok(_), Some(_), _) if table.goes_beyond(input) => Ok(()),
            (Ok(units), None, Some(_)) if units.components().is_empty() => Ok(()),
            (Ok(units), None, None) => check_answers(row, &units, &table),
            (found, ..) => Err(format!("found {found:?}")),
        }
    });
}

/// The declared type is right even where Tyranid's computed one is suspect.
#[test]
#[ignore = "needs TYR_CONFORMANCE"]
fn built_in_units_have_their_names_and_declared_types() {
    let mut rows = rows("tyranid/units.jsonl");
    rows.retain(|row| row["group"] == "builtin");
    assert!(!rows.is_empty(), "the file lists no built-in unit");
    check_all(&rows, |row| {
        let parse = |field| Units::parse(text(row, field)).map_err(|error| error.to_string());
        let (named, written) = (parse("unit_name")?, parse("input")?);
        if named.type_name() != Some(text(row, "declared_type")) {
            return Err(format!("found the type {:?}", named.type_name()));
        }
        match written.convert(1.0, &named) {
            Ok(1.0) => Ok(()),
            found => Err(format!("one of the input is {found:?} of the named unit")),
        }
    });
}

fn check_answers(row: &Value, units: &Units, table: &TyranidTable) -> Result<(), String> {
    let answers = [
        ("sid", json!(units.sid())),
        ("toString", json!(units.to_string())),
        ("type", json!(units.type_name())),
        ("type_sid", json!(units.type_sid())),
        ("system", json!(units.system().map(System::name))),
        ("normal", json!(units.normal().sid())),
    ];
    for (field, found) in answers {
        if !is_suspect(row, field) && row[field] != found {
            return Err(format!("found the {field} {found}"));
        }
    }
    // Tyranid's answer may be suspect, but there must be one of ours.
    let found = units.convert(1.0, &units.normal()).map_err(|error| error.to_string())?;
    if is_suspect(row, "one_in_normal")
        || within(found, number(row, "one_in_normal"), table.tolerance(units))
    {
        return Ok(());
    }
    Err(format!("found {found} in normal units"))
}

fn is_suspect(row: &Value, field: &str) -> bool {
    let mut marks = row["suspect"].as_array().into_iter().flatten();
    marks.any(|mark| match mark.as_str().unwrap_or_default() {
        "formula_unit_by_name" => matches!(field, "sid" | "toString"),
        "normal_fails" => matches!(field, "normal" | "one_in_normal"),
        "type_name_shadowed" => field == "type",
        "degree_ignored" => matches!(field, "type" | "type_sid"),
        "doubtful_constant" | "conversion_wrong" => field == "one_in_normal",
        "second_slash_multiplies" => true,
        _ => panic!("unknown mark {mark} in {row}"),
    })
}

/// What the file's built-in rows say about Tyranid's table.
struct TyranidTable {
    spellings: HashSet<String>,
    /// The relative error of each constant that is a rounding of ours, by symbol.
    rounding: HashMap<String, f64>,
}

impl TyranidTable {
    fn read(rows: &[Value]) -> Self {
        let built_in = || rows.iter().filter(|row| row["group"] == "builtin");
        Self {
            spellings: built_in().map(|row| text(row, "input").to_owned()).collect(),
            rounding: built_in().filter_map(rounding_error).collect(),
        }
    }

    /// Whether the input uses notation or units that Tyr adds to Tyranid's.
    fn goes_beyond(&self, input: &str) -> bool {
        let mut words = input.split(|c: char| !c.is_ascii_alphabetic());
        input.contains(|c: char| !c.is_ascii() || " ()%_".contains(c))
            || input.contains("**")
            || input.starts_with("1/")
            || words.any(|word| !word.is_empty() && self.lacks(word))
    }

    fn lacks(&self, word: &str) -> bool {
        !self.spellings.contains(word) && Units::parse(word).is_ok()
    }

    fn tolerance(&self, units: &Units) -> f64 {
        let slack = units.components().iter().map(|component| {
            let symbol = component.symbol();
            let error = match Units::parse(&symbol).ok().and_then(|unit| unit.system()) {
                Some(System::Planck) => PLANCK_REVISION,
                _ => self.rounding.get(&symbol).copied().unwrap_or(0.0),
            };
            (1.0 + error).powi(component.degree().abs())
        });
        // Twice the error of a constant covers it both as a factor and as a divisor.
        TOLERANCE + 2.0 * (slack.product::<f64>() - 1.0)
    }
}

/// The symbol of a built-in row and its constant's error, if that is ours cut to fewer digits.
fn rounding_error(row: &Value) -> Option<(String, f64)> {
    let units = Units::parse(text(row, "input")).ok()?;
    let (theirs, ours) =
        (row["one_in_normal"].as_f64()?, units.convert(1.0, &units.normal()).ok()?);
    let digits = format!("{theirs:e}").split('e').next()?.replace('.', "").len();
    let rounded: f64 = format!("{ours:.*e}", digits - 1).parse().ok()?;
    (digits >= FEWEST_ROUNDED_DIGITS && rounded == theirs)
        .then(|| (units.to_string(), (ours / theirs - 1.0).abs()))
}
