//! The value of one cell, by the type of its column.

use bson::Bson;
use tyr_units::Measurement;

use super::formula::{Cell, NULL, is_error, unguarded};
use super::header::Column;
use super::numbers::{Numerals, amount};
use super::{DateOrder, dates};
use crate::meta::{CollectionInfo, Kind, Raw, Type};
use crate::tools::transfer::json::parse_value;
use crate::value::{Findings, Trail, conform};

/// `None` for a blank cell. An error follows the name of the column. `currency` is the first that the
/// column has shown.
pub(super) fn value(
    column: &Column,
    text: &str,
    (dates, numerals): (Option<DateOrder>, Numerals),
    currency: &mut Option<String>,
) -> Result<Option<Bson>, String> {
    let (ty, cell) = (column.path.ty(), Cell::of(column.path.ty()));
    if cell.is_blank(text) || text == NULL {
        return Ok((text == NULL).then_some(Bson::Null));
    }
    let is_secret = column
        .path
        .fields()
        .any(|field| !field.exposure().is_readable() || field.holds_encrypted());
    let refuse = |why: String| {
        if is_secret { why } else { format!("has {:?}, which {why}", format!("{text:.60}")) }
    };
    if is_error(text.trim()) {
        return Err(refuse("is a spreadsheet's error".into()));
    }
    let is_number = matches!(ty.kind(), Kind::Integer { .. } | Kind::Double | Kind::Decimal);
    let (bare, shown) = match unguarded(text, cell) {
        bare if is_number && ty.units().is_none() => amount(bare),
        bare => (bare.into(), None),
    };
    if let Some(shown) = shown
        && let first = currency.get_or_insert_with(|| shown.to_owned())
        && first != shown
    {
        return Err(refuse(format!("is not in {first}, as the cells above it are")));
    }
    let reader = Reader { dates, numerals, unit: column.unit.as_deref() };
    let given = reader.read(ty, &bare).map_err(refuse)?;
    let mut findings = Findings::default();
    let value = conform(ty, given, Trail::ROOT, &mut findings);
    findings.first().map_or(Ok(Some(value)), |why| Err(refuse(why)))
}

struct Reader<'a> {
    dates: Option<DateOrder>,
    numerals: Numerals,
    unit: Option<&'a str>,
}

impl Reader<'_> {
    /// Rewrites `text` as what the conversion of any runtime value takes.
    fn read(&self, ty: &Type, text: &str) -> Result<Bson, String> {
        let json = || parse_value(text).map_err(|cause| format!("is not JSON: {cause}"));
        Ok(match ty.kind() {
            Kind::Integer { .. } | Kind::Double if let Some(amount) = unmarked_amount(ty, text) => {
                match self.unit.filter(|_| amount.units().components().is_empty()) {
                    Some(unit) => format!("{text} {unit}").into(),
                    None => text.into(),
                }
            }
            Kind::Integer { .. } | Kind::Double | Kind::Decimal => {
                match (
                    self.numerals.plain(text, matches!(ty.kind(), Kind::Integer { .. }))?,
                    self.unit,
                ) {
                    ((number, ""), Some(unit)) | ((number, unit), _) => {
                        format!("{number} {unit}").trim().into()
                    }
                }
            }
            Kind::Boolean => match text.to_lowercase().as_str() {
                "true" | "yes" | "y" | "t" | "1" | "wahr" | "vrai" | "verdadero" => true.into(),
                "false" | "no" | "n" | "f" | "0" | "falsch" | "faux" | "falso" => false.into(),
                _ => text.into(),
            },
            Kind::Date => dates::read(text, self.dates)?.into(),
            // As `mongoexport` writes one in a table.
            Kind::ObjectId => text
                .trim_start_matches("ObjectId(")
                .trim_end_matches(')')
                .trim_matches(['"', '\''])
                .into(),
            Kind::Link(target) => match labelled(target.collection(), text) {
                Some(key) => key,
                None => self.read(&target.collection().key_type(), text)?,
            },
            Kind::Any => json().unwrap_or_else(|_| text.into()),
            Kind::Enum(variants) => {
                let is_named = |name: &str| name.to_lowercase() == text.to_lowercase();
                let like = || {
                    variants
                        .variants()
                        .iter()
                        .find(|one| is_named(one.name()) || is_named(one.label()))
                };
                match (
                    variants.variant(text).or_else(like).filter(|one| one.content().is_none()),
                    variants.tag(),
                ) {
                    (Some(variant), Some(tag)) => bson::bson!({ tag: variant.name() }),
                    (Some(variant), None) => variant.name().into(),
                    (None, _) => json().unwrap_or_else(|_| text.into()),
                }
            }
            Kind::Array(element) | Kind::Set(element) if !text.starts_with('[') => {
                match text.contains([',', ';', '|', '\n']) {
                    true => return Err(
                        "may be one element or several; write a JSON array, such as [\"a\", \"b\"]"
                            .into(),
                    ),
                    false => Bson::Array(vec![self.read(element, text)?]),
                }
            }
            Kind::String if ty.is_time_of_day() => {
                dates::time_of_day(text).unwrap_or(text.into()).into()
            }
            Kind::String | Kind::Uid(_) => text.into(),
            _ if text.starts_with(['[', '{']) => json()?,
            _ => text.into(),
        })
    }
}

/// An amount such as `1 1/2` or `5'3"`, which starts with no decimal mark for the table to settle.
fn unmarked_amount(ty: &Type, text: &str) -> Option<Measurement> {
    ty.units()?;
    let start =
        text.split(|sign: char| sign.is_alphabetic() || ['\'', '’'].contains(&sign)).next()?;
    if start.contains(['.', ',']) || text.parse::<f64>().is_ok() {
        return None;
    }
    Measurement::parse(text).ok()
}

/// The key of the static row that has this label in any case, unless the text is a row's key.
fn labelled(collection: &CollectionInfo, text: &str) -> Option<Bson> {
    let (rows, name) = (collection.rows().ok()?, collection.label_field()?.name());
    let key = |row: &bson::RawDocumentBuf| Raw::of(row).get(collection.key_name())?.to_bson().ok();
    let keyed = rows
        .iter()
        .filter_map(key)
        .find(|key| key.as_str().map_or(key.to_string() == text, |own| own == text));
    let having = |is_it: &dyn Fn(&str) -> bool| {
        key(rows.iter().find(|row| row.get_str(name).is_ok_and(is_it))?)
    };
    keyed
        .or_else(|| having(&|label| label == text))
        .or_else(|| having(&|label| label.to_lowercase() == text.to_lowercase()))
}
