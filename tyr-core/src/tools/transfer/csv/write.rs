//! Documents as the rows of a table.

use std::borrow::Cow;

use bson::Bson;

use super::formula::{Cell, NULL, guarded};
use crate::meta::{
    CREATED_AT, CollectionInfo, DecodeError, Field, ID, Kind, Mask, Raw, Shape, Type, UPDATED_AT,
    to_json,
};
use crate::tools::transfer::json::{parse_value, relaxed};

/// The columns of a collection: its declared fields, with those of embedded structs in place of the structs.
pub(crate) struct Sheet {
    root: Type,
    columns: Vec<Vec<Field>>,
    stamps: Vec<&'static str>,
    delimiter: u8,
}

fn gather(shape: &Shape, way: &[Field], columns: &mut Vec<Vec<Field>>) {
    let mut names = Vec::new();
    for field in shape.every_field().filter(|field| field.is_stored() && !field.is_label_index()) {
        let recurs = way.iter().any(|outer| outer.is(field));
        let own = [way, std::slice::from_ref(field)].concat();
        match field.ty().shape() {
            // Variants may share a name.
            _ if names.contains(&field.name()) => {}
            Some(inner)
                if !recurs
                    && !field.ty().is_lenient()
                    && !inner.takes_other_keys()
                    && !field.has_default() =>
            {
                gather(inner, &own, columns)
            }
            _ => columns.push(own),
        }
        names.push(field.name());
    }
}

impl Sheet {
    pub(crate) fn new(collection: &CollectionInfo, shown: &Mask, delimiter: u8) -> Self {
        let mut columns = Vec::new();
        collection.ty().shape().into_iter().for_each(|shape| gather(shape, &[], &mut columns));
        columns.retain(|way: &Vec<Field>| {
            *way.iter().fold(shown, |mask, field| mask.key(field.name())) != Mask::Nothing
        });
        let is_implied =
            |name: &&str| collection.has_timestamps() && collection.field(name).is_none();
        Self {
            root: collection.ty().clone(),
            columns,
            stamps: [CREATED_AT, UPDATED_AT].into_iter().filter(is_implied).collect(),
            delimiter,
        }
    }

    /// It starts with a byte-order mark, without which Excel does not read UTF-8.
    pub(crate) fn header(&self, out: &mut Vec<u8>) {
        out.extend_from_slice("\u{FEFF}".as_bytes());
        let names =
            self.columns.iter().map(|way| Vec::from_iter(way.iter().map(Field::name)).join("."));
        self.line(
            names
                .chain(self.stamps.iter().map(ToString::to_string))
                .map(|name| guarded(&name, Cell::Text).into_owned()),
            out,
        );
    }

    pub(crate) fn row(&self, row: Raw<'_>, out: &mut Vec<u8>) -> Result<(), DecodeError> {
        let values = self.columns.iter().map(|way| value_at(&self.root, way, row));
        let values = values.collect::<Result<Vec<_>, _>>()?;
        let cells = self.columns.iter().zip(&values).map(|(way, value)| cell(way, value.clone()));
        let mut cells = Vec::from_iter(cells);
        // A struct that may be absent is there only if one of its cells says so.
        for (at, way) in self.columns.iter().enumerate() {
            for depth in (1..way.len()).filter(|depth| way[depth - 1].may_be_absent()) {
                let is_inside = |other: &[Field]| {
                    other.len() > depth && way[..depth].iter().zip(other).all(|(a, b)| a.is(b))
                };
                let mut inside = self.columns.iter().zip(&cells).filter(|(way, _)| is_inside(way));
                if values[at].is_some() && inside.all(|(_, cell)| cell.is_empty()) {
                    cells[at] = NULL.to_owned();
                }
            }
        }
        let declared = cells.into_iter().map(Ok);
        let stamps = self.stamps.iter().map(|name| {
            Ok(text(&Type::new(Kind::Date), row.get(name).unwrap_or(Raw::NULL).to_bson()?))
        });
        self.line(declared.chain(stamps).collect::<Result<Vec<_>, _>>()?.into_iter(), out);
        Ok(())
    }

    /// A cell with any delimiter in it is quoted, since a spreadsheet may split by another than ours.
    fn line(&self, cells: impl Iterator<Item = String>, out: &mut Vec<u8>) {
        for (at, cell) in cells.enumerate() {
            out.extend((at > 0).then_some(self.delimiter));
            let cell = match cell.contains([',', ';', '\t', '|', '"', '\r', '\n']) {
                true => Cow::from(format!("\"{}\"", cell.replace('"', "\"\""))),
                false => cell.into(),
            };
            out.extend_from_slice(cell.as_bytes());
        }
        out.extend_from_slice(b"\r\n");
    }
}

/// What the last field reads as. `None` if its struct is absent, or is of a variant that lacks it.
fn value_at(root: &Type, way: &[Field], row: Raw<'_>) -> Result<Option<Bson>, DecodeError> {
    let Some((field, outer)) = way.split_last() else { return Ok(None) };
    let holder = outer
        .iter()
        .try_fold(row, |holder, field| field.value_in(holder).filter(|value| !value.is_null()));
    let (Some(holder), Some(shape)) = (holder, outer.last().map_or(root, Field::ty).shape()) else {
        return Ok(None);
    };
    let own = shape.of_document(holder).field(field.name());
    let Some(own) = own.filter(|own| shape.has_part_of(own, holder)) else { return Ok(None) };
    Ok(match own.value_in(holder) {
        Some(value) if let Some(text) = own.ty().text_of(value) => Some(text.into()),
        Some(value) => Some(value.to_bson()?),
        None => own.default_value().or(own.may_be_absent().then_some(Bson::Null)),
    })
}

/// A cell is blank only where an import reads that as the same value.
fn cell(way: &[Field], value: Option<Bson>) -> String {
    let (Some(field), Some(value)) = (way.last(), value) else { return String::new() };
    let is_plain_text = matches!(field.ty().kind(), Kind::String) && field.ty().rewrite.is_none();
    match value {
        Bson::Null | Bson::Undefined if field.has_default() || !field.may_be_absent() => {
            NULL.to_owned()
        }
        Bson::String(text)
            if text.is_empty()
                && is_plain_text
                && way.iter().all(|field| !field.may_be_absent())
                && field.name() != ID =>
        {
            text
        }
        value => text(field.ty(), value),
    }
}

fn text(ty: &Type, value: Bson) -> String {
    // Where the type does not say what a cell is, an import reads it as JSON if it can.
    let is_open = matches!(ty.kind(), Kind::Any | Kind::Enum(_));
    let text = match value {
        Bson::Null | Bson::Undefined => return String::new(),
        Bson::Int32(_) | Bson::Int64(_) => return value.to_string(),
        Bson::Double(number) if number.is_finite() && !is_open => return number.to_string(),
        Bson::Decimal128(number) if !is_open && !number.to_string().ends_with('y') => {
            return number.to_string();
        }
        Bson::String(text) if !is_open || !text.is_empty() && parse_value(&text).is_err() => text,
        Bson::Document(_) | Bson::Array(_) => relaxed(value).to_string(),
        _ if is_open => relaxed(value).to_string(),
        _ => to_json(&value).as_str().map_or_else(|| to_json(&value).to_string(), str::to_owned),
    };
    guarded(&text, Cell::of(ty)).into_owned()
}
