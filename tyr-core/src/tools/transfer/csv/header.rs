//! Finding a table's delimiter and header, and the field that each column is for.

use foldhash::HashMap;

use super::formula::unguarded;
use super::records::{Record, Records};
use crate::error::TransferCause;
use crate::meta::{CREATED_AT, CollectionInfo, Numbering, Path, Segment, UPDATED_AT};
use crate::value::Value;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How far down the header may be, below titles and notes.
const MAX_ROWS: usize = 30;

pub(super) struct Column {
    pub(super) path: Path,
    /// As in "Weight (lb)".
    pub(super) unit: Option<String>,
}

pub(super) struct Header {
    pub(super) delimiter: u8,
    pub(super) line: u64,
    /// `None` where the header's cell is blank.
    pub(super) columns: Vec<Option<Column>>,
    /// There are spaces around its cells, and so those around other cells are no part of them.
    pub(super) is_padded: bool,
    names: Vec<String>,
}

/// What a spreadsheet calls the column.
pub(super) fn letters(at: usize) -> String {
    Numbering::Uppercase.show(at)
}

fn names_in(record: &Record) -> Vec<String> {
    let name =
        |at| record.text(at).map_or("\u{FFFD}".into(), |text| unguarded(text.trim()).to_owned());
    (0..record.cells.len()).map(name).collect()
}

/// Without case, spaces and punctuation.
fn outline(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn is_one_value(path: &Path) -> bool {
    !path.segments.iter().any(Segment::fans_out)
        && path.split_at_link().is_none()
        && path.check_keys().is_ok()
}

/// The paths of a collection, by the outlines of their names and labels.
struct Names<'a>(&'a CollectionInfo, HashMap<String, Vec<Path>>);

impl<'a> Names<'a> {
    fn of(collection: &'a CollectionInfo) -> Self {
        let mut all = HashMap::<_, Vec<Path>>::default();
        for path in collection.paths().into_iter().filter(is_one_value) {
            let in_rust = String::from_iter(path.fields().map(|field| field.def().rust_name));
            for name in [path.name(), path.label(), in_rust].map(|name| outline(&name)) {
                let known = all.entry(name).or_default();
                if known.iter().all(|other| other.dotted(None) != path.dotted(None)) {
                    known.push(path.clone());
                }
            }
        }
        all.remove("");
        Self(collection, all)
    }

    fn path(&self, name: &str) -> Result<Path, String> {
        if self.0.has_timestamps()
            && [CREATED_AT, UPDATED_AT].contains(&name)
            && self.0.field(name).is_none()
        {
            return Ok(Path::root(self.0).undeclared(name, Option::<bson::DateTime>::describe()));
        }
        let exact = Path::parse(self.0, &name.replace('[', ".").replace(']', ""));
        let like = self.1.get(&outline(name)).map_or(&[][..], Vec::as_slice);
        match (exact, like) {
            (Ok(path), _) if is_one_value(&path) => Ok(path),
            (_, [only]) => Ok(only.clone()),
            (_, [a, b, ..]) => Err(format!("could be `{a}` or `{b}`; write one of those")),
            (Ok(_), []) => Err(
                "is not one value of the document; name an element by its index, as in `tags.0`"
                    .into(),
            ),
            (Err(error), []) => {
                Err(format!("is no field's path or label ({error}); rename or remove the column"))
            }
        }
    }

    fn column(&self, name: &str) -> Result<Column, String> {
        let with_unit = || {
            let (name, unit) = name.strip_suffix([')', ']'])?.rsplit_once(['(', '['])?;
            let path = self.path(name.trim()).ok()?;
            path.ty().units()?.parse_value(&format!("1 {unit}")).ok()?;
            Some(Column { path, unit: Some(unit.to_owned()) })
        };
        with_unit().map_or_else(|| self.path(name).map(|path| Column { path, unit: None }), Ok)
    }
}

impl Header {
    /// The header is the early row, under any delimiter, that names the most fields.
    pub(super) fn find(collection: &CollectionInfo, head: &[u8]) -> Result<Self, TransferCause> {
        let (fields, mut best) = (Names::of(collection), None::<(usize, u8, Record)>);
        for delimiter in DELIMITERS {
            let mut records = Vec::new();
            // The head may end anywhere.
            _ = Records::new(delimiter).push(head, true, &mut records);
            for record in records.into_iter().filter(|record| !record.is_blank()).take(MAX_ROWS) {
                let known =
                    names_in(&record).iter().filter(|name| fields.column(name).is_ok()).count();
                if best.as_ref().is_none_or(|(most, ..)| known > *most) {
                    best = Some((known, delimiter, record));
                }
            }
        }
        match best {
            None if head.iter().all(|byte| !byte.is_ascii_alphanumeric()) => Ok(Self {
                delimiter: b',',
                line: 0,
                columns: Vec::new(),
                is_padded: false,
                names: Vec::new(),
            }),
            None | Some((0, ..)) => Err(TransferCause::text(format!(
                "expected BSON, a document of JSON, or a table whose header names fields of `{}`",
                collection.name()
            ))),
            Some((_, delimiter, record)) => Self::of(&fields, delimiter, &record),
        }
    }

    fn of(fields: &Names<'_>, delimiter: u8, record: &Record) -> Result<Self, TransferCause> {
        let (names, mut columns) = (names_in(record), Vec::<Option<Column>>::new());
        for (at, name) in names.iter().enumerate() {
            let refuse = |why| {
                TransferCause::text(format!(
                    "the header {name:.80?} in line {}, column {}, {why}",
                    record.line,
                    letters(at)
                ))
            };
            let column =
                (!name.is_empty()).then(|| fields.column(name)).transpose().map_err(refuse)?;
            let is_same = |other: &Option<Column>| {
                other
                    .as_ref()
                    .zip(column.as_ref())
                    .is_some_and(|(a, b)| a.path.name() == b.path.name())
            };
            if let Some(other) = columns.iter().position(is_same) {
                return Err(refuse(format!("is for the same field as column {}", letters(other))));
            }
            columns.push(column);
        }
        let is_padded = record.cells.iter().any(|cell| cell.trim_ascii().len() < cell.len());
        Ok(Self { delimiter, line: record.line, columns, is_padded, names })
    }

    pub(super) fn is_repeated_by(&self, record: &Record) -> bool {
        let starts_alike = record
            .text(0)
            .is_ok_and(|first| self.names.first().is_some_and(|name| name == first.trim()));
        self.names.len() > 1 && starts_alike && names_in(record) == self.names
    }
}
