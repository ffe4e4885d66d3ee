//! An import that writes nothing, and finds every bad document.

use std::fmt;

use bson::RawDocumentBuf;

use super::Import;
use super::import::{BATCH_BYTES, BATCH_DOCUMENTS, storable};
use super::source::FilePosition;
use super::uniques::Uniques;
use crate::error::{Error, Result, TransferCause, TransferError};
use crate::handle::Action;
use crate::meta::Raw;
use crate::value::Record;

const MOST_KEPT_BYTES: usize = 64 << 20;

/// What an import would make of a file. It prints one line for each fault.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct DryRun {
    /// How many documents are sound.
    pub documents: u64,
    /// The others, in the order of the file.
    pub faults: Vec<TransferError>,
}

impl fmt::Display for DryRun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.faults.iter().try_for_each(|fault| writeln!(f, "{}", fault.without_count()))?;
        write!(f, "{} sound, {} bad", self.documents, self.faults.len())
    }
}

pub(super) type CheckedRow = (FilePosition, Result<RawDocumentBuf, TransferCause>);

impl Import<'_> {
    /// Reads the whole file and lists every bad document, and writes nothing.
    ///
    /// It tries types, rules, and keys and unique fields, both within the file and against what is
    /// stored. It runs no handler, and compares text within the file without a collation.
    ///
    /// # Errors
    ///
    /// If the file cannot be opened or the handle has a caller, and [`Error::Driver`].
    pub async fn dry_run(self) -> Result<DryRun> {
        self.db.driver_database()?;
        let mut documents = 0;
        let faults = self.rehearse(None, &mut |_, _| documents += 1).await?;
        Ok(DryRun { documents, faults })
    }

    /// As [`dry_run`](Self::dry_run), but it gives each sound document with its line, for you to look at and insert.
    /// It stops with a fault after `most` rows, or 64 MiB. A handle with a caller may call it, and learns of a unique value as
    /// much as from an insert.
    ///
    /// # Errors
    ///
    /// If the file cannot be opened, [`Error::Forbidden`] if the caller can create nothing here, and [`Error::Driver`].
    pub async fn read_records(
        self,
        most: usize,
    ) -> Result<(Vec<(u64, Record)>, Vec<TransferError>)> {
        let (collection, mut rows) = (self.collection.clone(), Vec::new());
        if self.db.permitted_in(Action::Create, &collection).await?.is_none() {
            return Err(Error::forbidden(format!("you may not create {}", collection.name())));
        }
        let faults =
            self.rehearse(Some(most), &mut |place, row| rows.push((place.number(), row))).await?;
        let record = |(line, row): (u64, RawDocumentBuf)| {
            Ok((line, Record::edited(&collection, None, Raw::of(&row))?))
        };
        Ok((rows.into_iter().map(record).collect::<Result<_>>()?, faults))
    }

    async fn rehearse(
        self,
        most: Option<usize>,
        take: &mut (dyn FnMut(FilePosition, RawDocumentBuf) + Send),
    ) -> Result<Vec<TransferError>> {
        let (db, collection, name) = (self.db.clone(), self.collection.clone(), self.name.clone());
        let (confines, tenant_part) = (db.confines(&collection)?, db.tenant_part(&collection)?);
        let (mut source, mut faults, mut read) = (self.open().await?.0, Vec::new(), (0, 0));
        let is_too_much =
            |(rows, bytes)| most.is_some_and(|most| rows > most || bytes > MOST_KEPT_BYTES);
        let mut uniques = Uniques::of(&collection)?;
        loop {
            let (mut rows, mut bytes) = (Vec::<CheckedRow>::new(), 0);
            while rows.len() < BATCH_DOCUMENTS
                && bytes < BATCH_BYTES
                && !is_too_much(read)
                && let Some((place, content)) = source.next().await
            {
                let mut row =
                    content.and_then(|content| storable(&collection, &tenant_part, content));
                read = (read.0 + 1, read.1 + row.as_ref().map_or(0, |row| row.as_bytes().len()));
                if let Some(most) = most.filter(|_| is_too_much(read)) {
                    row = Err(TransferCause::text(format!(
                        "a file may have at most {most} documents, of 64 MiB in all"
                    )));
                }
                if row.as_ref().is_ok_and(|document| confines.is_foreign(Raw::of(document))) {
                    row = Err(Error::of_another_tenant(&collection).into());
                }
                if let Ok(document) = &row {
                    bytes += document.as_bytes().len();
                    let (reader, new) = (db.reader(), [(None, Raw::of(document))]);
                    match db
                        .read_call("validate", &collection)
                        .run(reader.validate_all(&collection, &new))
                        .await
                    {
                        Err(error @ Error::DeadlineExceeded { .. }) => return Err(error),
                        Err(error) if error.is_of_connection() => return Err(error),
                        Err(error) => row = Err(error.into()),
                        Ok(()) => {}
                    }
                }
                rows.push((place, row));
            }
            if rows.is_empty() {
                return Ok(faults);
            }
            db.read_call("find", &collection)
                .run(uniques.check(&db.unguarded(), &mut rows))
                .await?;
            for (place, row) in rows {
                match row {
                    Ok(document) => take(place, document),
                    Err(cause) => faults.push(TransferError::new(name.clone(), Some(place), cause)),
                }
            }
        }
    }
}
