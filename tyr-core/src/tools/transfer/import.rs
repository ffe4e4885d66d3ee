//! Import.

use std::path::PathBuf;
use std::pin::pin;

use bson::{Document, RawDocumentBuf};

use super::source::{Content, DocumentFile, FilePosition, Reading};
use super::unpack::Input;
use super::{DateOrder, DecimalMark, OnProgress, Progress};
use crate::error::{Error, Result, TransferCause, TransferError};
use crate::handle::{Db, Phase, Purpose, When};
use crate::meta::{
    CollectionInfo, Field, HISTORY, KeyValue, Raw, Tag, Writer, has_copies, with_fields,
};
use crate::server::BoxFuture;
use crate::value::{convert_json, may_be_untidy, normalize, with_values};
use crate::write::{Job, WriteRequest, has_checked_links, keyed};

pub(super) const BATCH_DOCUMENTS: usize = 1000;
/// What a batch may grow to while it waits for the one before to be written.
const GROWN_BATCH_DOCUMENTS: usize = 16_000;
pub(super) const BATCH_BYTES: usize = 4 << 20;
/// How many documents are parsed before the write of the batch before them gets a turn to run.
const DOCUMENTS_IN_A_TURN: usize = 64;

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
        self.reading.layout.spelling.dates = Some(order);
        self
    }

    /// Says how a table's numbers such as 1,234 are meant. Without it, one that is in doubt is an error.
    pub fn decimal_mark(mut self, mark: DecimalMark) -> Self {
        self.reading.layout.spelling.decimals = Some(mark);
        self
    }

    /// Leaves out a table's columns with these headers, in any case.
    pub fn ignore_columns(mut self, headers: impl IntoIterator<Item: Into<String>>) -> Self {
        self.reading.layout.ignored.extend(headers.into_iter().map(Into::into));
        self
    }

    /// Leaves out each column of a table whose header names no field, even a misspelt one.
    pub fn ignore_unknown_columns(mut self) -> Self {
        self.reading.layout.ignores_unknown = true;
        self
    }

    /// Reads the quotes in a table as plain text, as databases write tab-separated files.
    pub fn without_quotes(mut self) -> Self {
        self.reading.layout.has_no_quotes = true;
        self
    }

    /// Chooses a workbook's sheet. Without it, that is the visible one whose header names the most fields.
    #[cfg(feature = "xlsx")]
    pub fn sheet(mut self, name: &str) -> Self {
        self.reading.layout.sheet = Some(name.to_owned());
        self
    }

    pub(super) async fn open(self) -> Result<(DocumentFile<'a>, Option<OnProgress<'a>>)> {
        let source = match self.source {
            ImportSource::Reader(reader) => DocumentFile::new(self.name, reader, self.reading),
            ImportSource::File(file) => DocumentFile::of_file(&file, self.reading).await?,
        };
        Ok((source, self.on_progress))
    }
}

impl<'a> IntoFuture for Import<'a> {
    type Output = Result<u64>;
    type IntoFuture = BoxFuture<'a, u64>;

    fn into_future(self) -> Self::IntoFuture {
        // Each batch has the deadline to itself.
        self.db.write_call("import", &self.collection).untimed().run(async move {
            let (db, collection, file) =
                (self.db.clone(), self.collection.clone(), self.name.clone());
            let tenant_part = db.tenant_part(&collection)?;
            let (source, on_progress) = self.open().await?;
            let mut run = Run { db, collection, on_progress, progress: Progress::default() };
            let result = run.import(source, &tenant_part).await;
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
    tenant_part: &Document,
    content: Content,
) -> Result<RawDocumentBuf, TransferCause> {
    let (raw, is_json, digits) = match content {
        Content::Parsed(mut fields) => {
            for (key, tenant) in tenant_part {
                fields.entry(key.clone()).or_insert_with(|| tenant.clone());
            }
            return Ok(keyed(collection, fields)?);
        }
        Content::Raw(raw) => (raw, false, None),
        Content::Json(raw, digits) => (raw, true, digits),
    };
    let mut raw = with_key(collection, raw)?;
    if tenant_part.keys().any(|key| Raw::of(&raw).get(key).is_none()) {
        raw = with_values(collection, Raw::of(&raw), tenant_part)?;
    }
    let row = Raw::of(&raw);
    let reading = collection.check_readable(row);
    // Patches are of the document as it stands, so one that has them is restored as it is.
    let is_settled = match reading {
        Ok(()) => !may_be_untidy(collection) || row.get(HISTORY).is_some(),
        Err(_) => !is_json,
    };
    let Some(mut fields) = (!is_settled).then(|| row.to_document().ok()).flatten() else {
        reading.map_err(|cause| Error::unfit(collection, row, cause))?;
        return Ok(raw);
    };
    if is_json {
        convert_json(collection, &mut fields, digits.as_deref().map(Raw::of));
    }
    normalize(collection, &mut fields, &mut |_, _| {});
    Ok(keyed(collection, fields)?)
}

fn with_key(collection: &CollectionInfo, mut raw: RawDocumentBuf) -> Result<RawDocumentBuf> {
    let key = collection.key_name();
    Raw::of(&raw)
        .check_structure()
        .map_err(|cause| Error::unfit(collection, Raw::of(&raw), cause))?;
    if Raw::of(&raw).get(key).is_none_or(|key| key.tag == Tag::NULL)
        && let Some(generated) = KeyValue::generate(collection)
    {
        let mut out = Writer::with_capacity(32);
        let tag = out.bson(&generated.into());
        let keyed = tag.and_then(|tag| with_fields(Raw::of(&raw), &[(key, Some(out.as_raw(tag)))]));
        raw = keyed.map_err(|cause| Error::encode(collection, cause))?;
    }
    Ok(raw)
}

/// The document at fault, and why.
type Stop = (Option<FilePosition>, TransferCause);

struct Run<'a> {
    db: Db,
    collection: CollectionInfo,
    on_progress: Option<OnProgress<'a>>,
    progress: Progress,
}

#[derive(Default)]
struct Batch {
    places: Vec<FilePosition>,
    documents: Vec<RawDocumentBuf>,
    bytes: usize,
    /// How much of the file had been read when it was complete.
    bytes_read: u64,
    /// How the file ends after it, if it does.
    end: Option<Result<(), Stop>>,
}

impl Batch {
    /// Reads on until it has `most` documents. Once the file's first document has been read,
    /// dropping the future loses nothing.
    async fn fill(
        &mut self,
        most: usize,
        source: &mut DocumentFile<'_>,
        (collection, tenant_part): (&CollectionInfo, &Document),
    ) {
        while self.end.is_none() && self.documents.len() < most && self.bytes < BATCH_BYTES {
            if self.documents.len().is_multiple_of(DOCUMENTS_IN_A_TURN) {
                tokio::task::yield_now().await;
            }
            let entry = source.next().await;
            self.bytes_read = source.bytes_read();
            let Some((place, content)) = entry else {
                self.end = Some(Ok(()));
                break;
            };
            match content.and_then(|content| storable(collection, tenant_part, content)) {
                Ok(document) => {
                    self.bytes += document.as_bytes().len();
                    self.places.push(place);
                    self.documents.push(document);
                }
                Err(cause) => self.end = Some(Err((Some(place), cause))),
            }
        }
    }
}

impl Run<'_> {
    /// Reads each batch while the one before is written, and writes none until that has succeeded.
    async fn import(
        &mut self,
        mut source: DocumentFile<'_>,
        tenant_part: &Document,
    ) -> Result<(), Stop> {
        let (collection, mut next) = (self.collection.clone(), Batch::default());
        loop {
            next.fill(BATCH_DOCUMENTS, &mut source, (&collection, tenant_part)).await;
            let (mut batch, most) = (std::mem::take(&mut next), self.largest_batch());
            // The documents before a bad one are written too, so that what was written is exact.
            if let Some(end) = batch.end.take() {
                return self.write(batch).await.and(end);
            }
            let mut writing = pin!(self.write(batch));
            tokio::select! {
                biased;
                written = &mut writing => written?,
                () = next.fill(most, &mut source, (&collection, tenant_part)) => writing.await?,
            }
        }
    }

    /// Each batch waits for the server's journal, so large ones are quicker. They grow only if
    /// nothing depends on where one ends.
    fn largest_batch(&self) -> usize {
        let (db, collection) = (&self.db, &self.collection);
        let phases = [When::Pre.into(), Phase::Atomic, When::Post.into()];
        let has_handlers = |phase: &Phase| db.shared.handlers.any_on_write(collection, *phase);
        let is_announced = self.on_progress.is_some() || phases.iter().any(has_handlers);
        // History's own transactions have a time limit too.
        let is_timed = db.deadline().is_some()
            || db.is_in_transaction()
            || collection.history_format().is_some()
            || has_checked_links(collection);
        let asks = |field: &Field| field.is_constrained() || field.is_conditional();
        let reads_earlier_ones =
            db.is_guarded() || has_copies(collection) || collection.ty().all_fields().any(asks);
        match is_announced || is_timed || reads_earlier_ones {
            true => BATCH_DOCUMENTS,
            false => GROWN_BATCH_DOCUMENTS,
        }
    }

    async fn write(&mut self, batch: Batch) -> Result<(), Stop> {
        let Batch { places, documents, bytes_read, .. } = batch;
        self.progress.bytes = bytes_read;
        let (mut done, mut size) = (0, documents.len());
        while done < documents.len() {
            let part = &documents[done..documents.len().min(done + size)];
            let mut job = Job::new(&self.db, &self.collection);
            (job.options.skip_timestamps, job.options.purpose) = (true, Purpose::Import);
            let (written, error) = match job.run(WriteRequest::insert(part.to_vec())).await {
                Ok(outcome) => (part.len(), outcome.late),
                Err(Error::Incomplete { written, cause, .. }) => (written as usize, Some(*cause)),
                Err(error) if error.is_of_connection() || self.db.is_in_transaction() => {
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
