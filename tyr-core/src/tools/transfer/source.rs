//! The documents of a file, whatever its format.

use std::collections::VecDeque;
use std::path::Path;

use bson::{Document, RawDocumentBuf};

#[cfg(feature = "xlsx")]
use super::csv::workbook;
use super::csv::{Layout, Table};
use super::frames::{Frames, is_bson};
use super::json::{Fractions, Splitter, parse};
use super::text::Transcoder;
use super::unpack::{Input, Unpacker};
use crate::error::{Result, TransferCause, TransferError};
use crate::meta::{CollectionInfo, Kind};
use crate::value::codec;

pub(super) use crate::error::FilePosition;

/// How much of a file its format is told by.
const HEAD_BYTES: usize = 64 << 10;

pub(super) enum Content {
    Raw(RawDocumentBuf),
    /// With the same document's fractions as text, if a decimal may need their digits.
    Json(RawDocumentBuf, Option<RawDocumentBuf>),
    Parsed(Document),
}

/// A document, or what is wrong with the one at that place.
pub(super) type Entry = (FilePosition, Result<Content, TransferCause>);

/// How to read a file.
#[derive(Clone, Default)]
pub(super) struct Reading {
    /// Only its fields can say what the cells of a table are.
    pub(super) collection: Option<CollectionInfo>,
    pub(super) encoding: Option<String>,
    pub(super) layout: Layout,
}

enum Format {
    Bson(Frames),
    Json {
        transcoder: Transcoder,
        splitter: Splitter,
        keeps_digits: bool,
    },
    Table(Transcoder, Box<Table>),
    /// Its bytes so far.
    #[cfg(feature = "xlsx")]
    Workbook(Vec<u8>),
}

/// The documents of a file of BSON or JSON, which may be packed with gzip.
pub struct DocumentFile<'a> {
    name: String,
    reading: Reading,
    bytes: Unpacker<'a>,
    format: Option<Format>,
    found: VecDeque<Entry>,
    is_over: bool,
    /// The rows of a workbook, once all its bytes have been read.
    sheet: Option<tokio::sync::mpsc::Receiver<Entry>>,
}

impl DocumentFile<'static> {
    /// Opens a file. Its format is told from its contents.
    ///
    /// # Errors
    ///
    /// If the file cannot be opened.
    pub async fn open(file: impl AsRef<Path>) -> Result<Self> {
        Self::of_file(file.as_ref(), Reading::default()).await
    }

    pub(super) async fn of_file(file: &Path, reading: Reading) -> Result<Self> {
        let name = file.display().to_string();
        match tokio::fs::File::open(file).await {
            Ok(input) => Ok(Self::new(name, Box::new(input), reading)),
            Err(error) => Err(TransferError::new(name, None, error.into()).into()),
        }
    }
}

impl<'a> DocumentFile<'a> {
    pub(super) fn new(name: String, input: Input<'a>, reading: Reading) -> Self {
        Self {
            name,
            reading,
            bytes: Unpacker::new(input),
            format: None,
            found: VecDeque::new(),
            is_over: false,
            sheet: None,
        }
    }

    pub(super) fn bytes_read(&self) -> u64 {
        self.bytes.bytes_read
    }

    /// The next document, as the file has it.
    ///
    /// # Errors
    ///
    /// If the next document is not well-formed.
    pub async fn next_document(&mut self) -> Result<Option<RawDocumentBuf>> {
        let Some((place, content)) = self.next().await else { return Ok(None) };
        let raw = content.and_then(|content| match content {
            Content::Raw(raw) | Content::Json(raw, _) => Ok(raw),
            Content::Parsed(fields) => {
                codec::to_raw(&fields).map_err(|cause| TransferCause::text(cause.to_string()))
            }
        });
        Ok(Some(raw.map_err(|cause| TransferError::new(self.name.clone(), Some(place), cause))?))
    }

    /// After a fault from which there is no way on, there is nothing more.
    pub(super) async fn next(&mut self) -> Option<Entry> {
        while self.found.is_empty() && !self.is_over {
            if let Err(cause) = self.advance().await {
                self.is_over = true;
                self.found.push_back((
                    self.format.as_ref().map_or(FilePosition::Line(1), Format::place),
                    Err(cause),
                ));
            }
        }
        match &mut self.sheet {
            Some(rows) => rows.recv().await,
            None => self.found.pop_front(),
        }
    }

    async fn advance(&mut self) -> Result<(), TransferCause> {
        let mut piece = self.bytes.next().await?;
        self.is_over = piece.is_empty();
        let mut failure = Ok(());
        while self.format.is_none() && !self.is_over && piece.len() < HEAD_BYTES && failure.is_ok()
        {
            failure = self.bytes.next().await.map(|more| {
                self.is_over = more.is_empty();
                piece.extend(more);
            });
        }
        let format = match &mut self.format {
            Some(format) => format,
            none => none.insert(Format::of(&self.name, &piece, &self.reading)?),
        };
        format.push(&piece, self.is_over, &mut self.found)?;
        #[cfg(feature = "xlsx")]
        if let (Format::Workbook(bytes), Some(collection), true) =
            (format, &self.reading.collection, self.is_over && failure.is_ok())
        {
            let (bytes, layout) = (std::mem::take(bytes), self.reading.layout.clone());
            self.sheet = Some(workbook::entries(bytes, collection.clone(), layout));
        }
        Ok(failure?)
    }
}

/// The extension of a file's name, before any `.gz`, in lower case.
pub(super) fn extension(name: &str) -> String {
    let name = name.to_ascii_lowercase();
    name.trim_end_matches(".gz").rsplit_once('.').map_or(String::new(), |(_, end)| end.to_owned())
}

impl Format {
    fn of(name: &str, head: &[u8], reading: &Reading) -> Result<Self, TransferCause> {
        let refusal = match head {
            #[cfg(feature = "xlsx")]
            [b'P', b'K', 3, 4, ..] if reading.collection.is_some() => {
                return Ok(Self::Workbook(Vec::new()));
            }
            [b'P', b'K', 3, 4, ..] => {
                "this is a workbook or a zip file; save it as CSV, unpack it, or import it with the feature `xlsx`"
            }
            [0xD0, 0xCF, 0x11, 0xE0, ..] => {
                "this is an old workbook, or one with a password; save it as CSV or as a plain `.xlsx`"
            }
            [0x6D, 0xE2, 0x99, 0x81, ..] => {
                "this is an archive of `mongodump`; dump to a folder, with `--out`"
            }
            [0x28, 0xB5, 0x2F, 0xFD, ..]
            | [0xFD, b'7', b'z', b'X', b'Z', ..]
            | [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => {
                "of packed files only gzip is read; unpack it"
            }
            _ => "",
        };
        if !refusal.is_empty() {
            return Err(TransferCause::text(refusal));
        }
        let (extension, mut text) = (extension(name), Vec::new());
        // A fault in the text is reported when its turn comes.
        _ = Transcoder::new(reading.encoding.as_deref())?.push(head, head.len() < 4, &mut text);
        let mut signs = text.iter().filter(|byte| byte.is_ascii_graphic());
        let is_json = match (signs.next(), signs.next(), extension.as_str()) {
            (Some(b'{'), ..) | (Some(b'['), Some(b'{' | b']'), _) => true,
            (.., "csv" | "tsv" | "tab") => false,
            (None | Some(b'[' | b'/'), ..) | (.., "json" | "jsonl" | "ndjson" | "js") => true,
            _ => false,
        };
        let transcoder = Transcoder::new(reading.encoding.as_deref())?;
        Ok(match &reading.collection {
            _ if is_bson(head) || extension == "bson" && !is_json => Self::Bson(Frames::default()),
            Some(collection) if !is_json => {
                Self::Table(transcoder, Box::new(Table::new(collection, &text, &reading.layout)?))
            }
            collection => {
                let mut types = collection.iter().flat_map(|one| one.ty().descendants());
                let keeps_digits = types.any(|ty| matches!(ty.kind(), Kind::Decimal));
                Self::Json { transcoder, splitter: Splitter::default(), keeps_digits }
            }
        })
    }

    fn place(&self) -> FilePosition {
        match self {
            Self::Bson(frames) => frames.place(),
            Self::Json { splitter, .. } => FilePosition::Line(splitter.line()),
            Self::Table(_, table) => FilePosition::Line(table.line()),
            #[cfg(feature = "xlsx")]
            Self::Workbook(_) => FilePosition::Line(1),
        }
    }

    fn push(
        &mut self,
        bytes: &[u8],
        is_end: bool,
        found: &mut VecDeque<Entry>,
    ) -> Result<(), TransferCause> {
        let mut text = Vec::new();
        match self {
            Self::Bson(frames) => frames.push(bytes, is_end, found),
            Self::Json { transcoder, splitter, keeps_digits } => {
                let content = |text: &[u8]| {
                    let digits = keeps_digits.then(|| parse(text, Fractions::Text).ok());
                    Ok(Content::Json(parse(text, Fractions::Double)?, digits.flatten()))
                };
                let transcoded = transcoder.push(bytes, is_end, &mut text);
                splitter.push(&text, |line, document| {
                    found.push_back((FilePosition::Line(line), document.and_then(content)))
                });
                transcoded.and_then(|()| if is_end { splitter.finish() } else { Ok(()) })
            }
            #[cfg(feature = "xlsx")]
            Self::Workbook(all) if all.len() + bytes.len() > workbook::MAX_BYTES => {
                Err(TransferCause::text("the workbook has over 128 MiB; save it as CSV"))
            }
            #[cfg(feature = "xlsx")]
            Self::Workbook(all) => {
                all.extend_from_slice(bytes);
                Ok(())
            }
            Self::Table(transcoder, table) => {
                let transcoded = transcoder.push(bytes, is_end, &mut text);
                table.push(&text, is_end && transcoded.is_ok(), found).and(transcoded)
            }
        }
    }
}
