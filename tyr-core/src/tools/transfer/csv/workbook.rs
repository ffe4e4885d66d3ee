//! The rows of one sheet of an `.xlsx` workbook, as the text of a table with nothing in doubt.

use std::io::{Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use tokio::sync::mpsc;

use super::Layout;
use super::header::{Header, MAX_ROWS, Names};
use super::records::{MAX_COLUMNS, MAX_ROW_BYTES, Record};
use super::rows::Rows;
use crate::error::TransferCause;
use crate::meta::CollectionInfo;
use crate::tools::transfer::source::{Entry, FilePosition};

/// A zip file is read from its end, so all of it is in memory.
pub(in crate::tools::transfer) const MAX_BYTES: usize = 128 << 20;
const MAX_UNPACKED_BYTES: u64 = 1 << 30;
/// The rows that show the header and how cells of text are spelt.
const FIRST_ROWS: usize = 10 * MAX_ROWS;
/// How far the thread that reads may get ahead.
const QUEUE: usize = 64;

type Book<'a> = Xlsx<Cursor<&'a [u8]>>;

fn damaged(cause: impl std::fmt::Display) -> TransferCause {
    TransferCause::text(format!("this is no `.xlsx` workbook, or a damaged one: {cause}"))
}

/// Reads on a thread of its own, which ends with the workbook or with the receiver.
pub(in crate::tools::transfer) fn entries(
    bytes: Vec<u8>,
    collection: CollectionInfo,
    layout: Layout,
) -> mpsc::Receiver<Entry> {
    let (sender, receiver) = mpsc::channel(QUEUE);
    tokio::task::spawn_blocking(move || {
        let mut line = 1;
        let mut send = |entry: Entry| {
            line = if let FilePosition::Line(own) = entry.0 { own + 1 } else { line };
            sender.blocking_send(entry).is_ok()
        };
        let reading =
            std::panic::AssertUnwindSafe(|| read(&bytes, &collection, &layout, &mut send));
        // Without a fault, a panic of the parser would look like the end of the sheet.
        let outcome = std::panic::catch_unwind(reading)
            .unwrap_or_else(|_| Err(damaged("it cannot be parsed")));
        outcome.err().map(|cause| sender.blocking_send((FilePosition::Line(line), Err(cause))));
    });
    receiver
}

/// The sizes that a zip file states may be false, so it is unpacked to count them.
fn check_size(bytes: &[u8]) -> Result<(), TransferCause> {
    let (mut archive, mut left) =
        (zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?, MAX_UNPACKED_BYTES);
    for at in 0..archive.len() {
        let part = archive.by_index(at).map_err(damaged)?;
        let size = match part.size() {
            stated if stated > left => stated,
            _ => std::io::copy(&mut part.take(left + 1), &mut std::io::sink()).map_err(damaged)?,
        };
        let too_large =
            || TransferCause::text("the workbook unpacks to over 1 GiB; save it as CSV");
        left = left.checked_sub(size).ok_or_else(too_large)?;
    }
    Ok(())
}

fn read(
    bytes: &[u8],
    collection: &CollectionInfo,
    layout: &Layout,
    send: &mut dyn FnMut(Entry) -> bool,
) -> Result<(), TransferCause> {
    check_size(bytes)?;
    let (mut book, fields) =
        (Xlsx::new(Cursor::new(bytes)).map_err(damaged)?, Names::of(collection));
    let (sheet, first) = choose_sheet(&mut book, &fields, layout.sheet.as_deref())?;
    let (_, header) = fields.best_of(&first).ok_or_else(|| fields.no_header())?;
    let header = Header::of(&fields, header, layout)?;
    let mut rows = Rows::new(collection, header, layout.spelling, b',', &first);
    each_record(&mut book, &sheet, &mut |record| rows.entry(&record).is_none_or(&mut *send))
}

/// The sheet that was asked for, or else the only visible one whose header names the most fields. It comes
/// with its first rows.
fn choose_sheet(
    book: &mut Book<'_>,
    fields: &Names<'_>,
    wanted: Option<&str>,
) -> Result<(String, Vec<Record>), TransferCause> {
    let all = book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let all = Vec::from_iter(
        all.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible)),
    );
    let listed = |names: &mut dyn Iterator<Item = &String>| {
        Vec::from_iter(names.map(|name| format!("{name:?}"))).join(", ")
    };
    let is_tried =
        |(name, is_visible): &&(String, bool)| wanted.map_or(*is_visible, |own| own == name);
    if let Some(wanted) = wanted.filter(|_| !all.iter().any(|sheet| is_tried(&sheet))) {
        let names = listed(&mut all.iter().map(|(name, _)| name));
        return Err(TransferCause::text(format!("there is no sheet {wanted:?}, but {names}")));
    }
    let (mut most, mut best) = (1, Vec::new());
    for (name, _) in all.iter().filter(is_tried) {
        let (mut first, mut bytes) = (Vec::new(), 0);
        each_record(book, name, &mut |record| {
            bytes += record.cells.iter().map(|cell| cell.len() + size_of_val(cell)).sum::<usize>();
            first.push(record);
            first.len() < FIRST_ROWS && bytes < MAX_ROW_BYTES
        })?;
        let known = fields.best_of(&first).map_or(0, |(known, _)| known);
        if known > most {
            best.clear();
        }
        if known >= most {
            // Only the rows of a sheet with no equal are needed.
            let first = if best.is_empty() { first } else { Vec::new() };
            best.push((name.clone(), first));
            most = known;
        }
    }
    if best.len() > 1 {
        let names = listed(&mut best.iter().map(|(name, _)| name));
        return Err(TransferCause::text(format!(
            "the sheets {names} all fit; choose one with `sheet`"
        )));
    }
    best.pop().ok_or_else(|| fields.no_header())
}

/// Visits each row that has a value, until `visit` says to stop.
fn each_record(
    book: &mut Book<'_>,
    sheet: &str,
    visit: &mut dyn FnMut(Record) -> bool,
) -> Result<(), TransferCause> {
    let mut cells = book.worksheet_cells_reader(sheet).map_err(damaged)?;
    let (mut record, mut bytes) = (Record::default(), 0);
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        let (line, at) = (u64::from(cell.pos.0) + 1, cell.pos.1 as usize);
        if cell.value == DataRef::Empty && cell.formula.is_none() {
            continue;
        }
        if line != record.line {
            let whole = std::mem::replace(&mut record, Record { line, ..Record::default() });
            if !whole.cells.is_empty() && !visit(whole) {
                return Ok(());
            }
            bytes = 0;
        }
        let text = text_of(&cell.value).unwrap_or_else(|why| {
            record.fault.get_or_insert((at, why));
            String::new()
        });
        bytes += text.len();
        if at >= MAX_COLUMNS || bytes > MAX_ROW_BYTES {
            return Err(TransferCause::text("the row has over 32 MiB or 16,384 cells"));
        }
        record.numbers.extend(matches!(cell.value, DataRef::Float(_)).then_some(at));
        record.cells.resize(record.cells.len().max(at + 1), Vec::new());
        record.cells[at] = text.into_bytes();
    }
    if !record.cells.is_empty() {
        visit(record);
    }
    Ok(())
}

fn text_of(value: &DataRef<'_>) -> Result<String, String> {
    Ok(match value {
        DataRef::Int(number) => number.to_string(),
        // A spreadsheet keeps 15 digits, and shows 0.1 + 0.2 as 0.3.
        DataRef::Float(number) if number.abs() >= 1e15 => format!("{number:e}"),
        DataRef::Float(number) => format!("{number:.14e}").parse().unwrap_or(*number).to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::DateTime(time) => time_text(time)?,
        DataRef::Error(error) => {
            return Err(format!("has {error}, which is a spreadsheet's error"));
        }
        DataRef::Empty => {
            return Err("has a formula with no stored result; open the workbook and save it".into());
        }
    })
}

fn time_text(time: &ExcelDateTime) -> Result<String, String> {
    const DAY: f64 = 86_400_000.0;
    const LAST_DAY: f64 = 2_958_466.0;
    let millis = (time.as_f64() * DAY).round();
    if !(0.0..LAST_DAY * DAY).contains(&millis) {
        return Err("has a date before 1900 or after 9999".into());
    }
    let has_no_day = time.is_duration() || millis < DAY;
    let of_clock = if has_no_day { millis } else { millis % DAY } as u64;
    let (seconds, fraction) = (of_clock / 1000, of_clock % 1000);
    let fraction = if fraction == 0 { String::new() } else { format!(".{fraction:03}") };
    let clock =
        format!("{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    let (year, month, day, hour, ..) = time.to_ymd_hms_milli();
    Ok(match of_clock {
        _ if has_no_day => clock,
        0 if hour == 0 => format!("{year:04}-{month:02}-{day:02}"),
        // Rounding has not carried it into the next day.
        0 => format!("{year:04}-{month:02}-{day:02} 23:59:59.999"),
        _ => format!("{year:04}-{month:02}-{day:02} {clock}"),
    })
}
