//! Tables of comma- or tab-separated values, as spreadsheets save them.

mod cell;
mod dates;
mod formula;
mod header;
mod numbers;
mod records;
mod write;

use bson::Document;

use self::header::Header;
use self::records::{Record, Records};
use super::source::{Content, Entry, Place};
use crate::error::TransferCause;
use crate::meta::{CollectionInfo, Kind, Missing};
use crate::value::completed;

pub(super) use write::Sheet;

/// Which of a date's first two numbers is its day.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// 31/01/2024.
    DayFirst,
    /// 01/31/2024.
    MonthFirst,
}

/// The sign before a number's fraction. The other then separates thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// 1,234.5.
    Point,
    /// 1.234,5.
    Comma,
}

/// What the user has said of a table's cells.
#[derive(Clone, Copy, Default)]
pub(super) struct Spelling {
    pub(super) dates: Option<DateOrder>,
    pub(super) decimals: Option<DecimalMark>,
}

impl Spelling {
    /// With what the first rows show beyond doubt in place of what was not said.
    fn completed(self, header: &Header, head: &[u8]) -> Self {
        let mut records = Vec::new();
        // The head may end anywhere, so only whole rows count.
        _ = Records::new(header.delimiter).push(head, false, &mut records);
        let cells = |is_of_kind: fn(&Kind) -> bool| {
            let columns = header.columns.iter().enumerate().filter(move |(_, column)| {
                column.as_ref().is_some_and(|column| is_of_kind(column.path.ty().kind()))
            });
            let rows = records.iter().filter(|record| record.line > header.line);
            columns.flat_map(move |(at, _)| {
                rows.clone().filter_map(move |record| record.text(at).ok())
            })
        };
        let numbers =
            cells(|kind| matches!(kind, Kind::Integer { .. } | Kind::Double | Kind::Decimal));
        let dates = cells(|kind| matches!(kind, Kind::Date));
        Self {
            decimals: self
                .decimals
                .or_else(|| agreed(numbers.filter_map(|text| numbers::mark_shown_by(text.trim())))),
            dates: self
                .dates
                .or_else(|| agreed(dates.filter_map(|text| dates::order_shown_by(text.trim())))),
        }
    }
}

fn agreed<T: PartialEq>(mut signs: impl Iterator<Item = T>) -> Option<T> {
    let first = signs.next()?;
    signs.all(|other| other == first).then_some(first)
}

pub(super) struct Table {
    collection: CollectionInfo,
    spelling: Spelling,
    header: Header,
    records: Records,
}

impl Table {
    /// `head` is the start of the text, which has the header in it.
    pub(super) fn new(
        collection: &CollectionInfo,
        head: &[u8],
        spelling: Spelling,
    ) -> Result<Self, TransferCause> {
        let header = Header::find(collection, head)?;
        let spelling = spelling.completed(&header, head);
        Ok(Self {
            collection: collection.clone(),
            spelling,
            records: Records::new(header.delimiter),
            header,
        })
    }

    pub(super) fn line(&self) -> u64 {
        self.records.line()
    }

    pub(super) fn push(
        &mut self,
        text: &[u8],
        is_end: bool,
        found: &mut impl Extend<Entry>,
    ) -> Result<(), TransferCause> {
        let mut records = Vec::new();
        let split = self.records.push(text, is_end, &mut records);
        for record in records {
            // Files that were joined end to end repeat their header.
            if record.line > self.header.line
                && !record.is_blank()
                && !self.header.is_repeated_by(&record)
            {
                found.extend([(
                    Place::Line(record.line),
                    self.document(&record).map(Content::Parsed),
                )]);
            }
        }
        split
    }

    fn document(&self, record: &Record) -> Result<Document, TransferCause> {
        let (mut document, columns) = (Document::new(), &self.header.columns);
        let mut blanks = Vec::new();
        for at in 0..columns.len().max(record.cells.len()) {
            let column = columns.get(at).and_then(Option::as_ref);
            let refuse = |why: String| TransferCause::Text {
                path: column.map_or(String::new(), |column| column.path.name()),
                reason: format!("column {} {why}", header::letters(at)),
            };
            let text = record.text(at).map_err(refuse)?;
            let text = if self.header.is_padded { text.trim() } else { &text };
            let Some(column) = column else {
                match text.trim().is_empty() {
                    true => continue,
                    false => {
                        return Err(refuse(
                            "has a value and no header; does a cell before it need quotes?".into(),
                        ));
                    }
                }
            };
            match cell::value(column, text, self.spelling, self.header.delimiter).map_err(refuse)? {
                Some(value) => column
                    .path
                    .set(&mut document, value, Missing::Create)
                    .map_err(|error| refuse(format!("cannot be set: {error}")))?,
                None => blanks.push(&column.path),
            }
        }
        // Text that has to be there is empty, unless its whole struct is absent.
        for path in blanks {
            let is_text = matches!(path.ty().kind(), Kind::String) && path.ty().rewrite.is_none();
            let is_needed = path
                .segments
                .last()
                .and_then(|last| last.field())
                .is_some_and(|field| !field.may_be_absent());
            let is_in_variant = self.collection.ty().shape().is_some_and(|shape| {
                path.first_key().is_some_and(|key| shape.of_fields(&document).field(key).is_none())
            });
            if is_text && is_needed && !is_in_variant && path.name() != self.collection.key_name() {
                let is_certain = path
                    .segments
                    .iter()
                    .all(|step| step.field().is_some_and(|field| !field.may_be_absent()));
                _ = path.set(
                    &mut document,
                    "",
                    if is_certain { Missing::Create } else { Missing::Ignore },
                );
            }
        }
        Ok(completed(&self.collection, document))
    }
}
