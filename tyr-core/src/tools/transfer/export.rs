//! Export.

use std::path::{Path, PathBuf};

use bson::oid::ObjectId;
use flate2::Compression;
use flate2::write::GzEncoder;
use tokio::io::{AsyncWrite, AsyncWriteExt};

use super::csv::Sheet;
use super::json::relaxed;
use super::source::extension;
use super::{OnProgress, Progress};
use crate::error::{Error, Result, TransferCause, TransferError};
use crate::handle::Db;
use crate::meta::{CollectionInfo, Mask, QueryError};
use crate::query::Condition;
use crate::read::{Find, Patches, Query, Records};
use crate::server::BoxFuture;
use crate::tools::tenant::history_of_tenant;
use crate::value::Collection;

type Sink<'a> = dyn AsyncWrite + Send + Unpin + 'a;

/// An export. Await it for the number of documents written.
#[must_use = "nothing is exported until this is awaited"]
pub struct Export<'a> {
    destination: Destination<'a>,
    run: Run<'a>,
}

enum Destination<'a> {
    File(PathBuf),
    Writer(Box<Sink<'a>>),
}

struct Run<'a> {
    db: Db,
    query: Query,
    shown: Mask,
    /// It is of the rows of history, in place of the documents.
    is_of_history: bool,
    relaxed: bool,
    array: bool,
    /// Set for a table.
    delimiter: Option<u8>,
    gzip: Option<GzEncoder<Vec<u8>>>,
    on_progress: Option<OnProgress<'a>>,
    progress: Progress,
}

impl<T: Collection> Find<T> {
    /// Writes the matches to a file as canonical Extended JSON, one on each line, exactly as they
    /// are stored; or as a table, if its name ends in `.csv` or `.tsv`. A further `.gz` packs it. An existing
    /// file is replaced only once the export is complete.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Track { id: Id<Track> }
    /// # async fn run(db: Db) -> tyr::Result<()> {
    /// let count = db.find::<Track>().export("tracks.json").relaxed().as_array().await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Transfer`] if the query or the file fails.
    pub fn export<'a>(self, file: impl Into<PathBuf>) -> Export<'a> {
        Export::new(self.db, self.query, Destination::File(file.into()))
    }

    /// As [`export`](Self::export), to any writer.
    ///
    /// # Errors
    ///
    /// As [`export`](Self::export).
    pub fn export_to<'a>(self, writer: impl AsyncWrite + Send + Unpin + 'a) -> Export<'a> {
        Export::new(self.db, self.query, Destination::Writer(Box::new(writer)))
    }
}

impl Records {
    /// As [`Find::export_to`]. After [`select`](Self::select), it writes only those fields, as a read would give them.
    ///
    /// # Errors
    ///
    /// As [`Find::export`].
    pub fn export_to<'a>(self, writer: impl AsyncWrite + Send + Unpin + 'a) -> Export<'a> {
        let query = match self.for_rows() {
            Ok(_) if self.shown == Mask::All => self.query,
            Ok(query) => query,
            Err(cause) => Query::new(
                &self.query.collection,
                Condition::Invalid(QueryError::new(cause.to_string())),
            ),
        };
        let mut export = Export::new(self.db, query, Destination::Writer(Box::new(writer)));
        export.run.shown = self.shown;
        export
    }
}

impl<'a> Export<'a> {
    fn new(db: Db, query: Query, destination: Destination<'a>) -> Self {
        let delimiter = match &destination {
            Destination::File(file) => match extension(&file.to_string_lossy()).as_str() {
                "csv" => Some(b','),
                "tsv" => Some(b'\t'),
                _ => None,
            },
            Destination::Writer(_) => None,
        };
        let is_gz =
            |file: &Path| file.extension().is_some_and(|end| end.eq_ignore_ascii_case("gz"));
        let gzip = matches!(&destination, Destination::File(file) if is_gz(file))
            .then(|| GzEncoder::new(Vec::new(), Compression::default()));
        let (on_progress, progress) = (None, Progress::default());
        Self {
            destination,
            run: Run {
                db,
                query,
                shown: Mask::All,
                is_of_history: false,
                relaxed: false,
                array: false,
                delimiter,
                gzip,
                on_progress,
                progress,
            },
        }
    }

    pub(in crate::tools) fn of_everything(
        db: &Db,
        collection: &CollectionInfo,
        file: PathBuf,
    ) -> Self {
        Self::new(
            db.with_deleted(),
            Query::new(collection, Condition::ALWAYS),
            Destination::File(file),
        )
    }

    pub(in crate::tools) fn of_history(mut self) -> Self {
        self.run.is_of_history = true;
        self
    }

    /// Writes a table of the declared fields, as it does to a file whose name ends in `.csv`. Text that
    /// a spreadsheet would take for a formula gets an apostrophe before it, which an import takes off.
    pub fn as_csv(mut self) -> Self {
        self.run.delimiter = Some(b',');
        self
    }

    /// Writes plain numbers and readable dates. The width of an integer is then not kept.
    pub fn relaxed(mut self) -> Self {
        (self.run.relaxed, self.run.delimiter) = (true, None);
        self
    }

    /// Writes one JSON array.
    pub fn as_array(mut self) -> Self {
        (self.run.array, self.run.delimiter) = (true, None);
        self
    }

    /// Calls `report` after each batch is written.
    pub fn on_progress(mut self, report: impl FnMut(Progress) + Send + 'a) -> Self {
        self.run.on_progress = Some(Box::new(report));
        self
    }
}

impl<'a> IntoFuture for Export<'a> {
    type Output = Result<u64>;
    type IntoFuture = BoxFuture<'a, u64>;

    fn into_future(self) -> Self::IntoFuture {
        let Self { destination, mut run } = self;
        Box::pin(async move {
            let (file, result) = match destination {
                Destination::File(file) => {
                    (file.display().to_string(), run.write_file(&file).await)
                }
                Destination::Writer(mut writer) => {
                    ("the export".to_owned(), run.write(&mut *writer).await)
                }
            };
            let written = run.progress.documents;
            result
                .map(|()| written)
                .map_err(|cause| TransferError { file, place: None, written, cause }.into())
        })
    }
}

/// A file that is deleted unless it has been moved into place.
struct Draft(PathBuf);

impl Drop for Draft {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.0);
    }
}

impl Run<'_> {
    async fn write_file(&mut self, file: &Path) -> Result<(), TransferCause> {
        let existing = tokio::fs::metadata(file).await.ok();
        // A pipe or a device cannot be replaced, only written to.
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return self.write(&mut tokio::fs::File::create(file).await?).await;
        }
        let file = tokio::fs::canonicalize(file).await.unwrap_or_else(|_| file.to_owned());
        let draft = Draft(file.with_file_name(format!(".{}.part", ObjectId::new())));
        let mut out = tokio::fs::File::create_new(&draft.0).await?;
        let result = async {
            if let Some(existing) = existing {
                out.set_permissions(existing.permissions()).await?;
            }
            self.write(&mut out).await?;
            out.sync_all().await?;
            Ok(tokio::fs::rename(&draft.0, file).await?)
        };
        result.await.inspect_err(|_| self.progress.documents = 0)
    }

    async fn write(&mut self, out: &mut Sink<'_>) -> Result<(), TransferCause> {
        let (db, mut query, is_whole) =
            (self.db.clone(), self.query.clone(), self.shown == Mask::All);
        if is_whole {
            query.patches = Patches::All;
        }
        let collection = query.collection.clone();
        let step = || db.read_call("export", &collection);
        let is_of_history = self.is_of_history;
        let select = async {
            if is_of_history {
                return history_of_tenant(&db, &collection, None).await;
            }
            db.reader().admit(&mut query, None).await?;
            query
                .guard()
                .filter(|_| is_whole)
                .map_or(Ok(()), |guard| guard.require_unmasked(&Mask::All))?;
            db.reader().select(query).await
        };
        let mut cursor = step().run(select).await?;
        let sheet = self
            .delimiter
            .map(|delimiter| Sheet::new(&self.query.collection, &self.shown, delimiter));
        let (mut text, is_array) = (Vec::new(), self.array && sheet.is_none());
        sheet.iter().for_each(|sheet| sheet.header(&mut text));
        text.extend(is_array.then_some(b'['));
        while let Some(batch) = step().run(cursor.next()).await? {
            let mut count = self.progress.documents;
            for row in batch.documents()? {
                let written = match &sheet {
                    Some(sheet) => sheet.row(row, &mut text),
                    None => {
                        row.to_bson().map(|value| self.write_json(value, count == 0, &mut text))
                    }
                };
                written.map_err(|cause| Error::decode(&self.query.collection, row, cause))?;
                count += 1;
            }
            self.pack(&mut text, false)?;
            out.write_all(&text).await?;
            self.progress =
                Progress { documents: count, bytes: self.progress.bytes + text.len() as u64 };
            text.clear();
            if let Some(report) = &mut self.on_progress {
                report(self.progress);
            }
        }
        text.extend_from_slice(if is_array { b"\n]\n" } else { b"" });
        self.pack(&mut text, true)?;
        out.write_all(&text).await?;
        Ok(out.flush().await?)
    }

    /// Puts the bytes that the file is to have in place of the text.
    fn pack(&mut self, text: &mut Vec<u8>, is_end: bool) -> std::io::Result<()> {
        let Some(gzip) = &mut self.gzip else { return Ok(()) };
        std::io::Write::write_all(gzip, text)?;
        if is_end {
            gzip.try_finish()?;
        }
        *text = std::mem::take(gzip.get_mut());
        Ok(())
    }

    fn write_json(&self, value: bson::Bson, is_first: bool, text: &mut Vec<u8>) {
        let json = if self.relaxed { relaxed(value) } else { value.into_canonical_extjson() };
        let [before, after] = match (self.array, is_first) {
            (true, true) => ["\n", ""],
            (true, false) => [",\n", ""],
            (false, _) => ["", "\n"],
        };
        text.extend_from_slice(format!("{before}{json}{after}").as_bytes());
    }
}
