//! Import.

use std::path::PathBuf;

use bson::RawDocumentBuf;
use tokio::io::{AsyncRead, AsyncReadExt};

use super::split::Splitter;
use super::text::Transcoder;
use super::{OnProgress, Progress, parse};
use crate::error::{Error, Result, TransferCause, TransferError};
use crate::handle::Db;
use crate::meta::CollectionInfo;
use crate::server::BoxFuture;
use crate::write::{Job, WriteRequest, keyed};

const BATCH_DOCUMENTS: usize = 1000;
const BATCH_BYTES: usize = 4 << 20;
const READ_BYTES: usize = 64 << 10;

/// An import. Await it for the number of documents written.
#[must_use = "nothing is imported until this is awaited"]
pub struct Import<'a> {
    db: Db,
    collection: CollectionInfo,
    name: String,
    source: ImportSource<'a>,
    on_progress: Option<OnProgress<'a>>,
}

pub(crate) enum ImportSource<'a> {
    File(PathBuf),
    Reader(Box<dyn AsyncRead + Send + Unpin + 'a>),
}

impl<'a> Import<'a> {
    pub(crate) fn new(
        db: &Db,
        collection: &CollectionInfo,
        name: String,
        source: ImportSource<'a>,
    ) -> Self {
        Self { db: db.clone(), collection: collection.clone(), name, source, on_progress: None }
    }

    /// Calls `report` after each batch is written.
    pub fn on_progress(self, report: impl FnMut(Progress) + Send + 'a) -> Self {
        Self { on_progress: Some(Box::new(report)), ..self }
    }
}

impl<'a> IntoFuture for Import<'a> {
    type Output = Result<u64>;
    type IntoFuture = BoxFuture<'a, u64>;

    fn into_future(self) -> Self::IntoFuture {
        let Self { db, collection, name, source, on_progress } = self;
        Box::pin(async move {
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
                .map_err(|(line, cause)| TransferError { file: name, line, written, cause }.into())
        })
    }
}

/// The line at fault, and why.
type Stop = (Option<u64>, TransferCause);

struct Run<'a> {
    db: Db,
    collection: CollectionInfo,
    on_progress: Option<OnProgress<'a>>,
    batch: Batch,
    progress: Progress,
}

#[derive(Default)]
struct Batch {
    lines: Vec<u64>,
    documents: Vec<RawDocumentBuf>,
    bytes: usize,
}

impl Run<'_> {
    async fn read(&mut self, source: ImportSource<'_>) -> Result<(), Stop> {
        let mut reader = match source {
            ImportSource::Reader(reader) => reader,
            ImportSource::File(file) => {
                Box::new(tokio::fs::File::open(file).await.map_err(|error| (None, error.into()))?)
            }
        };
        let (mut transcoder, mut splitter) = (Transcoder::default(), Splitter::default());
        let (mut bytes, mut text) = (vec![0; READ_BYTES], Vec::new());
        loop {
            let count = reader
                .read(&mut bytes)
                .await
                .map_err(|error| (Some(splitter.line()), error.into()))?;
            self.progress.bytes += count as u64;
            let transcoded = transcoder.push(&bytes[..count], &mut text);
            for byte in text.drain(..) {
                match splitter.push(byte) {
                    Ok(None) => {}
                    Ok(Some((line, document))) => self.add(line, document).await?,
                    Err(cause) => return Err((Some(splitter.line()), cause)),
                }
            }
            let checked =
                transcoded.and_then(|()| if count == 0 { splitter.finish() } else { Ok(()) });
            checked.map_err(|cause| (Some(splitter.line()), cause))?;
            if count == 0 {
                return Ok(());
            }
        }
    }

    async fn add(&mut self, line: u64, text: &[u8]) -> Result<(), Stop> {
        let document =
            parse::parse(text).and_then(|document| Ok(keyed(&self.collection, document)?));
        let document = document.map_err(|cause| (Some(line), cause))?;
        self.batch.bytes += document.as_bytes().len();
        self.batch.lines.push(line);
        self.batch.documents.push(document);
        if self.batch.documents.len() >= BATCH_DOCUMENTS || self.batch.bytes >= BATCH_BYTES {
            self.flush().await?;
        }
        Ok(())
    }

    async fn flush(&mut self) -> Result<(), Stop> {
        let Batch { lines, documents, .. } = std::mem::take(&mut self.batch);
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
                return Err((lines.get(done).copied(), error.into()));
            }
        }
        Ok(())
    }
}
