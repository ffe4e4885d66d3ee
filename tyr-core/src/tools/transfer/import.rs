//! Import.

use std::path::PathBuf;

use bson::RawDocumentBuf;

use super::source::{Content, FileSource, Place, Reading};
use super::unpack::Input;
use super::{DateOrder, DecimalMark, OnProgress, Progress};
use crate::error::{Error, Result, TransferCause, TransferError};
use crate::handle::Db;
use crate::meta::{CollectionInfo, Raw};
use crate::server::BoxFuture;
use crate::write::{Job, WriteRequest, keyed};

pub(super) const BATCH_DOCUMENTS: usize = 1000;
pub(super) const BATCH_BYTES: usize = 4 << 20;

/// An import. Await it for the number of documents written.
#[must_use = "nothing is imported until this is awaited"]
pub struct Import<'a> {
    pub(super) db: Db,
    pub(super) collection: CollectionInfo,
    pub(super) name: String,
    source: ImportSource<'a>,
    reading: Reading,
    on_progress: Option<OnProgress<'a>>,
}

pub(crate) enum ImportSource<'a> {
    File(PathBuf),
    Reader(Input<'a>),
}

impl<'a> Import<'a> {
    pub(crate) fn new(
        db: &Db,
        collection: &CollectionInfo,
        name: String,
        source: ImportSource<'a>,
    ) -> Self {
        let reading = Reading { collection: Some(collection.clone()), ..Reading::default() };
        Self {
            db: db.clone(),
            collection: collection.clone(),
            name,
            source,
            reading,
            on_progress: None,
        }
    }

    /// Calls `report` after each batch is written.
    pub fn on_progress(self, report: impl FnMut(Progress) + Send + 'a) -> Self {
        Self { on_progress: Some(Box::new(report)), ..self }
    }

    /// Names the encoding of a file that is not in Unicode, by a label of the web's Encoding Standard,
    /// such as `"windows-1251"`, `"macintosh"` or `"shift_jis"`.
    pub fn encoding(mut self, label: &str) -> Self {
        self.reading.encoding = Some(label.to_owned());
        self
    }

    /// Says how a table's dates such as 01/02/2024 are meant. Without it, that one is an error, unless
    /// the table's first rows show which.
    pub fn date_order(mut self, order: DateOrder) -> Self {
        self.reading.spelling.dates = Some(order);
        self
    }

    /// Says how a table's numbers such as 1,234 are meant. Without it, one that is in doubt is an error.
    pub fn decimal_mark(mut self, mark: DecimalMark) -> Self {
        self.reading.spelling.decimals = Some(mark);
        self
    }

    pub(super) async fn open(self) -> Result<(FileSource<'a>, Option<OnProgress<'a>>)> {
        let input = match self.source {
            ImportSource::Reader(reader) => reader,
            ImportSource::File(file) => match tokio::fs::File::open(file).await {
                Ok(file) => Box::new(file),
                Err(error) => return Err(TransferError::new(self.name, None, error.into()).into()),
            },
        };
        Ok((FileSource::new(self.name, input, self.reading), self.on_progress))
    }
}

impl<'a> IntoFuture for Import<'a> {
    type Output = Result<u64>;
    type IntoFuture = BoxFuture<'a, u64>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move {
            let (db, collection, file) =
                (self.db.clone(), self.collection.clone(), self.name.clone());
            let (source, on_progress) = self.open().await?;
            let mut run = Run {
                db,
                collection,
                on_progress,
                batch: Batch::default(),
                progress: Progress::default(),
            };
            let read = run.read(source).await;
            // The documents before a bad one are written too, so that what was written is exact.
            let result = run.flush().await.and(read);
            let written = run.progress.documents;
            result
                .map(|()| written)
                .map_err(|(place, cause)| TransferError { file, place, written, cause }.into())
        })
    }
}

/// The document as it is to be stored, if the collection's type can read it.
pub(super) fn storable(
    collection: &CollectionInfo,
    content: Content,
) -> Result<RawDocumentBuf, TransferCause> {
    let fields = match content {
        Content::Parsed(fields) => fields,
        Content::Raw(raw) => {
            let (row, key) = (Raw::of(&raw), collection.key_name());
            let unfit = |cause| Error::unfit(collection, row, cause);
            if row.get(key).is_some_and(|key| !key.is_null()) {
                row.check_structure()
                    .and_then(|()| collection.check_readable(row))
                    .map_err(unfit)?;
                return Ok(raw);
            }
            row.to_document().map_err(unfit)?
        }
    };
    Ok(keyed(collection, fields)?)
}

/// The document at fault, and why.
type Stop = (Option<Place>, TransferCause);

struct Run<'a> {
    db: Db,
    collection: CollectionInfo,
    on_progress: Option<OnProgress<'a>>,
    batch: Batch,
    progress: Progress,
}

#[derive(Default)]
struct Batch {
    places: Vec<Place>,
    documents: Vec<RawDocumentBuf>,
    bytes: usize,
}

impl Run<'_> {
    async fn read(&mut self, mut source: FileSource<'_>) -> Result<(), Stop> {
        while let Some((place, content)) = source.next().await {
            self.progress.bytes = source.bytes_read();
            let document = content.and_then(|content| storable(&self.collection, content));
            let document = document.map_err(|cause| (Some(place), cause))?;
            self.batch.bytes += document.as_bytes().len();
            self.batch.places.push(place);
            self.batch.documents.push(document);
            if self.batch.documents.len() >= BATCH_DOCUMENTS || self.batch.bytes >= BATCH_BYTES {
                self.flush().await?;
            }
        }
        self.progress.bytes = source.bytes_read();
        Ok(())
    }

    async fn flush(&mut self) -> Result<(), Stop> {
        let Batch { places, documents, .. } = std::mem::take(&mut self.batch);
        let (mut done, mut size) = (0, documents.len());
        while done < documents.len() {
            let part = &documents[done..documents.len().min(done + size)];
            let mut job = Job::new(&self.db, &self.collection);
            job.options.skip_timestamps = true;
            let (written, error) = match job.run(WriteRequest::insert(part.to_vec())).await {
                Ok(outcome) => (part.len(), outcome.late),
                Err(Error::Incomplete { written, cause, .. }) => (written as usize, Some(*cause)),
                Err(error) if matches!(error, Error::Driver(_)) || self.db.is_in_transaction() => {
                    (0, Some(error))
                }
                // A stage refuses a whole batch for one document; halving finds which.
                Err(_) if part.len() > 1 => {
                    size = part.len() / 2;
                    continue;
                }
                Err(error) => (0, Some(error)),
            };
            done += written;
            self.progress.documents += written as u64;
            if let Some(report) = self.on_progress.as_mut().filter(|_| written > 0) {
                report(self.progress);
            }
            if let Some(error) = error {
                return Err((places.get(done).copied(), error.into()));
            }
        }
        Ok(())
    }
}
