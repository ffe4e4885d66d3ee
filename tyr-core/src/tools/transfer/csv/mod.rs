//! Tables of comma- or tab-separated values, as spreadsheets save them.

mod cell;
mod dates;
mod formula;
mod header;
mod numbers;
mod records;
mod rows;
#[cfg(feature = "xlsx")]
pub(super) mod workbook;
mod write;

use self::header::Header;
use self::records::Records;
use self::rows::Rows;
use super::source::Entry;
use crate::error::TransferCause;
use crate::meta::CollectionInfo;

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

/// All that the user has said of a table.
#[derive(Clone, Default)]
pub(super) struct Layout {
    pub(super) spelling: Spelling,
    pub(super) has_no_quotes: bool,
    pub(super) ignored: Vec<String>,
    pub(super) ignores_unknown: bool,
    #[cfg(feature = "xlsx")]
    pub(super) sheet: Option<String>,
}

pub(super) struct Table {
    records: Records,
    rows: Rows,
}

impl Table {
    /// `head` is the start of the text, which has the header in it.
    pub(super) fn new(
        collection: &CollectionInfo,
        head: &[u8],
        layout: &Layout,
    ) -> Result<Self, TransferCause> {
        let (header, dialect) = Header::find(collection, head, layout)?;
        let first = Records::of_head(dialect, head, false);
        let rows = Rows::new(collection, header, layout.spelling, dialect.delimiter, &first);
        Ok(Self { records: Records::new(dialect), rows })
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
        found.extend(records.iter().filter_map(|record| self.rows.entry(record)));
        split
    }
}
