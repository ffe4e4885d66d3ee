//! The document of each row below a table's header.

use bson::Document;

use super::header::{Column, Header, Use, letters};
use super::numbers::{self, Numerals};
use super::records::Record;
use super::{DecimalMark, Spelling, cell, dates};
use crate::error::TransferCause;
use crate::meta::{CollectionInfo, Kind, Missing, Path};
use crate::tools::transfer::source::{Content, Entry, FilePosition};
use crate::value::completed;

pub(super) struct Rows {
    collection: CollectionInfo,
    header: Header,
    spelling: Spelling,
    delimiter: u8,
    /// The first that each column has shown.
    currencies: Vec<Option<String>>,
    /// Whatever wrote the table leaves out the blank cells at the end of a row.
    is_ragged: bool,
}

fn agreed<T: PartialEq>(mut signs: impl Iterator<Item = T>) -> Option<T> {
    let first = signs.next()?;
    signs.all(|other| other == first).then_some(first)
}

impl Spelling {
    /// With what the first rows show beyond doubt in place of what was not said.
    fn completed(self, header: &Header, records: &[Record]) -> Self {
        let cells = |is_of_kind: fn(&Kind) -> bool| {
            let columns = header.columns.iter().enumerate().filter(move |(_, column)| {
                column.column().is_some_and(|column| is_of_kind(column.path.ty().kind()))
            });
            let rows = records.iter().filter(|record| record.line > header.line);
            columns.flat_map(move |(at, _)| {
                let written = rows.clone().filter(move |record| !record.numbers.contains(&at));
                written.filter_map(move |record| record.text(at).ok())
            })
        };
        let numbers =
            cells(|kind| matches!(kind, Kind::Integer { .. } | Kind::Double | Kind::Decimal));
        let marks =
            numbers.filter_map(|text| numbers::mark_shown_by(&numbers::amount(text.trim()).0));
        let orders = cells(|kind| matches!(kind, Kind::Date));
        let orders = orders.filter_map(|text| dates::order_shown_by(text.trim()));
        Self {
            decimals: self.decimals.or_else(|| agreed(marks)),
            dates: self.dates.or_else(|| agreed(orders)),
        }
    }
}

impl Rows {
    /// `first` are the rows at the start of the table.
    pub(super) fn new(
        collection: &CollectionInfo,
        header: Header,
        spelling: Spelling,
        delimiter: u8,
        first: &[Record],
    ) -> Self {
        let (spelling, currencies) =
            (spelling.completed(&header, first), vec![None; header.columns.len()]);
        Self {
            collection: collection.clone(),
            header,
            spelling,
            delimiter,
            currencies,
            is_ragged: false,
        }
    }

    /// `None` for a row that stands for no document.
    pub(super) fn entry(&mut self, record: &Record) -> Option<Entry> {
        if record.line <= self.header.line {
            return None;
        }
        let (count, width) = (record.cells.len(), self.header.width());
        let is_cut = record.is_open && count < width && !self.is_ragged;
        self.is_ragged |= (2..width).contains(&count);
        let content = match () {
            // Files that were joined end to end repeat their header.
            () if record.is_blank() && record.fault.is_none()
                || self.header.is_repeated_by(record) =>
            {
                return None;
            }
            () if is_cut => Err(TransferCause::text(format!(
                "the file ends in the middle of this row, in column {}; if the row is whole, add a line break",
                letters(count.saturating_sub(1))
            ))),
            () => self.document(record).map(Content::Parsed),
        };
        Some((FilePosition::Line(record.line), content))
    }

    fn document(&mut self, record: &Record) -> Result<Document, TransferCause> {
        let (mut document, mut blanks, mut faults) = (Document::new(), Vec::new(), Vec::new());
        for at in 0..self.header.columns.len().max(record.cells.len()) {
            let used = self.header.columns.get(at);
            let refuse = |why: String| TransferCause::Text {
                path: used.and_then(Use::column).map_or(String::new(), |column| column.path.name()),
                reason: format!("column {} {why}", letters(at)),
            };
            if let Some((_, why)) = record.fault.as_ref().filter(|(place, _)| *place == at) {
                faults.push(refuse(why.clone()));
                break;
            }
            if let Some(Use::Ignored) = used {
                continue;
            }
            let text = record.text(at).map_err(refuse)?;
            let text = if self.header.is_padded { text.trim() } else { &text };
            let column: &Column = match used {
                Some(Use::Field(column)) => column,
                _ if text.trim().is_empty() => continue,
                Some(Use::RowNumbers) if text.trim().parse::<u64>().is_ok() => continue,
                Some(_) => {
                    let why = "has a value and no header; name it, or add `ignore_unknown_columns`";
                    faults.push(refuse(why.into()));
                    break;
                }
                None => {
                    let why = "has a value and no header; does a cell before it need quotes?";
                    faults.push(refuse(why.into()));
                    break;
                }
            };
            let stored_mark = record.numbers.contains(&at).then_some(DecimalMark::Point);
            let numerals = Numerals::new(stored_mark.or(self.spelling.decimals), self.delimiter);
            let currency = &mut self.currencies[at];
            match cell::value(column, text, (self.spelling.dates, numerals), currency) {
                Ok(Some(value)) => {
                    let failure = column.path.set(&mut document, value, Missing::Create).err();
                    faults.extend(failure.map(|error| refuse(format!("cannot be set: {error}"))));
                }
                Ok(None) => blanks.push(&column.path),
                Err(why) => faults.push(refuse(why)),
            }
        }
        if !faults.is_empty() {
            return Err(TransferCause::Cells(faults.remove(0).into(), faults));
        }
        blanks.into_iter().for_each(|path| self.fill_blank(path, &mut document));
        Ok(completed(&self.collection, document))
    }

    /// Text that has to be there is empty, unless its whole struct is absent.
    fn fill_blank(&self, path: &Path, document: &mut Document) {
        let is_text = matches!(path.ty().kind(), Kind::String) && path.ty().rewrite.is_none();
        let is_needed =
            |step: &crate::meta::Segment| step.field().is_some_and(|field| !field.may_be_absent());
        let is_in_variant = || {
            self.collection.ty().shape().is_some_and(|shape| {
                path.first_key().is_some_and(|key| shape.of_fields(document).field(key).is_none())
            })
        };
        if is_text
            && path.segments.last().is_some_and(is_needed)
            && !is_in_variant()
            && path.name() != self.collection.key_name()
        {
            let is_certain = path.segments.iter().all(is_needed);
            _ = path.set(document, "", if is_certain { Missing::Create } else { Missing::Ignore });
        }
    }
}
