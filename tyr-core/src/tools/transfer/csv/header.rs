//! Finding a table's delimiter and header, and the field that each column is for.

use foldhash::HashMap;

use super::Layout;
use super::formula::{Cell, unguarded};
use super::records::{Dialect, Record, Records};
use crate::error::TransferCause;
use crate::meta::{CollectionInfo, Numbering, Path, Segment};
use crate::value::Value;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How far down the header may be, below titles and notes.
pub(super) const MAX_ROWS: usize = 30;

pub(super) struct Column {
    pub(super) path: Path,
    /// As in "Weight (lb)".
    pub(super) unit: Option<String>,
}

/// What becomes of a column's cells.
pub(super) enum Use {
    Field(Column),
    Ignored,
    /// The first column with no header, in which pandas and R number the rows.
    RowNumbers,
    Unnamed,
}

impl Use {
    pub(super) fn column(&self) -> Option<&Column> {
        if let Self::Field(column) = self { Some(column) } else { None }
    }
}

pub(super) struct Header {
    pub(super) line: u64,
    pub(super) columns: Vec<Use>,
    /// There are spaces around its cells, and so those around other cells are no part of them.
    pub(super) is_padded: bool,
    names: Vec<String>,
}

/// What a spreadsheet calls the column.
pub(super) fn letters(at: usize) -> String {
    Numbering::Uppercase.show(at)
}

fn names_in(record: &Record) -> Vec<String> {
    let name = |at| {
        record
            .text(at)
            .map_or("\u{FFFD}".into(), |text| unguarded(text.trim(), Cell::Text).to_owned())
    };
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
pub(super) struct Names<'a>(&'a CollectionInfo, HashMap<String, Vec<Path>>);

impl<'a> Names<'a> {
    pub(super) fn of(collection: &'a CollectionInfo) -> Self {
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
        if self.0.kept_dates().any(|key| key == name) && self.0.field(name).is_none() {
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
            (Err(error), []) => Err(format!(
                "is no field's path or label ({error}); rename the column, or add `ignore_columns` or `ignore_unknown_columns`"
            )),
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

    /// The early row that names the most fields, with their number. Of equals, it is the first.
    pub(super) fn best_of<'r>(&self, records: &'r [Record]) -> Option<(usize, &'r Record)> {
        let known =
            |record| names_in(record).iter().filter(|name| self.column(name).is_ok()).count();
        let early = records.iter().filter(|record| !record.is_blank()).take(MAX_ROWS);
        let counted = early.map(|record| (known(record), record));
        counted.reduce(|best, next| if next.0 > best.0 { next } else { best })
    }

    pub(super) fn no_header(&self) -> TransferCause {
        TransferCause::text(format!(
            "expected BSON, a document of JSON, or a table whose header names fields of `{}`",
            self.0.name()
        ))
    }

    fn is_known(&self, name: &str) -> bool {
        let stem = name.rsplit_once(['(', '[']).map_or(name, |(stem, _)| stem.trim());
        [name, stem]
            .iter()
            .any(|name| self.1.contains_key(&outline(name)) || Path::parse(self.0, name).is_ok())
    }
}

impl Header {
    /// The header is the early row, under any delimiter, that names the most fields.
    pub(super) fn find(
        collection: &CollectionInfo,
        head: &[u8],
        layout: &Layout,
    ) -> Result<(Self, Dialect), TransferCause> {
        let (fields, has_quotes) = (Names::of(collection), !layout.has_no_quotes);
        let dialects = DELIMITERS.map(|delimiter| Dialect { delimiter, has_quotes });
        let tables = dialects.map(|dialect| (dialect, Records::of_head(dialect, head, true)));
        let headers =
            tables.iter().filter_map(|(dialect, rows)| Some((fields.best_of(rows)?, *dialect)));
        match headers.reduce(|best, next| if next.0.0 > best.0.0 { next } else { best }) {
            None if head.iter().all(|byte| !byte.is_ascii_alphanumeric()) => {
                Ok((Self::of(&fields, &Record::default(), layout)?, dialects[0]))
            }
            None | Some(((0, _), _)) => Err(fields.no_header()),
            Some(((_, record), dialect)) => Ok((Self::of(&fields, record, layout)?, dialect)),
        }
    }

    pub(super) fn of(
        fields: &Names<'_>,
        record: &Record,
        layout: &Layout,
    ) -> Result<Self, TransferCause> {
        let (names, mut columns) = (names_in(record), Vec::<Use>::new());
        for (at, name) in names.iter().enumerate() {
            let refuse = |why| {
                TransferCause::text(format!(
                    "the header {name:.80?} in line {}, column {}, {why}",
                    record.line,
                    letters(at)
                ))
            };
            let is_ignored = |other: &String| other.trim().to_lowercase() == name.to_lowercase();
            let column = match fields.column(name) {
                _ if layout.ignored.iter().any(is_ignored) => Use::Ignored,
                Ok(column) if !name.is_empty() => Use::Field(column),
                _ if layout.ignores_unknown && (name.is_empty() || !fields.is_known(name)) => {
                    Use::Ignored
                }
                _ if at == 0 && ["", "Unnamed: 0"].contains(&name.as_str()) => Use::RowNumbers,
                Err(why) if !name.is_empty() => return Err(refuse(why)),
                _ => Use::Unnamed,
            };
            let is_same = |other: &Use| {
                other
                    .column()
                    .zip(column.column())
                    .is_some_and(|(a, b)| a.path.name() == b.path.name())
            };
            if let Some(other) = columns.iter().position(is_same) {
                return Err(refuse(format!("is for the same field as column {}", letters(other))));
            }
            columns.push(column);
        }
        let is_padded = record.cells.iter().any(|cell| cell.trim_ascii().len() < cell.len());
        Ok(Self { line: record.line, columns, is_padded, names })
    }

    /// How many cells a whole row has at least.
    pub(super) fn width(&self) -> usize {
        self.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1)
    }

    pub(super) fn is_repeated_by(&self, record: &Record) -> bool {
        let starts_alike = record
            .text(0)
            .is_ok_and(|first| self.names.first().is_some_and(|name| name == first.trim()));
        self.names.len() > 1 && starts_alike && names_in(record) == self.names
    }
}
