//! An import that writes nothing, and finds every bad document.

use std::fmt;

use bson::RawDocumentBuf;

use super::Import;
use super::import::{BATCH_BYTES, BATCH_DOCUMENTS, storable};
use super::source::Place;
use super::uniques::Uniques;
use crate::error::{Error, Result, TransferCause, TransferError};
use crate::meta::Raw;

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

pub(super) type Row = (Place, Result<RawDocumentBuf, TransferCause>);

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
        let (db, collection, name) = (self.db.clone(), self.collection.clone(), self.name.clone());
        db.driver_database()?;
        let (confines, tenant_part) = (db.confines(&collection)?, db.tenant_part(&collection)?);
        let (mut source, mut report) = (self.open().await?.0, DryRun::default());
        let mut uniques = Uniques::of(&collection)?;
        loop {
            let (mut rows, mut bytes) = (Vec::<Row>::new(), 0);
            while rows.len() < BATCH_DOCUMENTS
                && bytes < BATCH_BYTES
                && let Some((place, content)) = source.next().await
            {
                let mut row =
                    content.and_then(|content| storable(&collection, &tenant_part, content));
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
                return Ok(report);
            }
            db.read_call("find", &collection).run(uniques.check(&db, &mut rows)).await?;
            for (place, row) in rows {
                report.documents += u64::from(row.is_ok());
                report.faults.extend(
                    row.err().map(|cause| TransferError::new(name.clone(), Some(place), cause)),
                );
            }
        }
    }
}
