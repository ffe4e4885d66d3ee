//! Replacing the personal values of stored documents. It is an update like any other.

use std::sync::Arc;

use super::builders::Write;
use super::job::Job;
use super::reads::Reads;
use super::request::WriteRequest;
use super::task::{Edit, Intent};
use crate::error::{Error, Result, document};
use crate::handle::Db;
use crate::meta::{CollectionInfo, ID, KeyValue, Path};
use crate::query::{Change, Condition, Test};
use crate::read::Query;
use crate::server::BoxFuture;
use crate::value::{codec, erase_from_present, row_key};

/// How many sets of stand-ins a document is offered, while its rules or a unique index refuse them.
const ATTEMPTS: u64 = 64;

struct Erasure {
    attempt: u64,
    unique: Vec<Vec<String>>,
}

impl Edit for Erasure {
    fn intent(&self) -> Intent<'_> {
        Intent::Rewrite
    }

    fn reads(&self) -> Reads {
        Reads::All
    }

    fn apply<'a>(&'a self, job: &'a Job, change: &'a mut Change) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            let (collection, row) = (&job.collection, change.row());
            let mut fields = document(collection, row)?;
            erase_from_present(
                collection,
                &self.unique,
                &mut fields,
                row_key(row).as_ref(),
                self.attempt,
            )?;
            change.after = Some(codec::to_raw(&fields).map_err(job.unstorable())?);
            Ok(())
        })
    }
}

async fn try_once(
    db: &Db,
    collection: &CollectionInfo,
    ids: &[KeyValue],
    attempt: u64,
) -> Result<()> {
    let among = Condition::Test(
        Path::top(collection, ID),
        Test::In(ids.iter().cloned().map(Into::into).collect()),
    );
    let request = WriteRequest::Rewrite(
        Query::new(collection, among),
        Arc::new(Erasure { attempt, unique: collection.unique_keys() }),
    );
    Write::<()>::new(db, collection, Ok(request), |outcome| outcome.map(drop))
        .comment("erased")
        .await
}

fn calls_for_others(error: &Error) -> bool {
    match error {
        Error::Incomplete { cause, .. } => calls_for_others(cause),
        error => matches!(error, Error::Invalid(_) | Error::DuplicateKey { .. }),
    }
}

pub(crate) async fn erase_documents(
    db: &Db,
    collection: &CollectionInfo,
    ids: &[KeyValue],
) -> Result<()> {
    match try_once(db, collection, ids, 0).await {
        Err(error) if calls_for_others(&error) && !db.is_in_transaction() => {}
        outcome => return outcome,
    }
    for id in ids.chunks(1) {
        for attempt in 0..=ATTEMPTS {
            match try_once(db, collection, id, attempt).await {
                Err(error) if calls_for_others(&error) && attempt < ATTEMPTS => {}
                Err(error) => return Err(error),
                Ok(()) => break,
            }
        }
    }
    Ok(())
}
