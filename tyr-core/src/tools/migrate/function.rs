//! Steps that are an async function of the program, with a handle on the step's transaction.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use bson::oid::ObjectId;
use bson::{Bson, Document};

use super::ledger::wire;
use super::pass::Pass;
use super::subject::Subject;
use super::table::Table;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{HISTORY, ID, Raw};
use crate::server::{BoxFuture, Effect, Fetch, Statement, Tuning, locked};
use crate::value::codec;

pub(super) type Failure = Box<dyn std::error::Error + Send + Sync>;

/// That of [`Step::run`](super::Step::run) ignores the document.
pub(super) type Function = Arc<dyn Fn(Batch, Document) -> BoxFuture<'static, ()> + Send + Sync>;

/// The library's own errors stay as they are, so that a conflict is tried again.
pub(super) fn as_error(failure: Failure) -> Error {
    failure.downcast::<Error>().map_or_else(|other| Error::query(other.to_string()), |own| *own)
}

/// The transaction of an async step, which also records how far the step has got.
///
/// Its own calls take a collection's `db_name` and stored keys, so they need no struct. They run no
/// handlers or rules, and record no history. Copies and stored computed fields are put right after the last
/// migration.
#[derive(Clone)]
pub struct Batch {
    db: Db,
    written: Written,
}

/// The collections that a step has written to by name.
#[derive(Clone, Default)]
pub(super) struct Written(Arc<Mutex<BTreeSet<String>>>);

impl Written {
    pub(super) fn names(&self) -> Vec<String> {
        locked(&self.0).iter().cloned().collect()
    }
}

impl std::fmt::Debug for Batch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Batch").finish_non_exhaustive()
    }
}

impl Batch {
    pub(super) fn new(db: &Db, written: &Written) -> Self {
        Self { db: db.clone(), written: written.clone() }
    }

    /// The same transaction for typed calls, with their rules, handlers and history. They use today's
    /// structs, which a later migration may leave behind.
    pub fn db(&self) -> &Db {
        &self.db
    }

    async fn fetch(
        &self,
        name: &str,
        filter: Document,
        limit: Option<i64>,
    ) -> Result<Vec<Document>> {
        let fetch = Fetch { limit, sort: Some(bson::doc! { ID: 1 }), ..Fetch::default() };
        let found = wire(&self.db, name).find(filter, fetch, Tuning::default()).await?;
        let read =
            |row: Raw<'_>| row.to_document().map_err(|cause| Error::query(cause.to_string()));
        found.collect(read).await
    }

    /// The documents that match, in order of `_id`.
    ///
    /// # Errors
    ///
    /// If the server refuses the filter or cannot be reached.
    pub async fn find(&self, collection: &str, filter: Document) -> Result<Vec<Document>> {
        self.fetch(collection, filter, None).await
    }

    /// The first document that matches.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find).
    pub async fn find_one(&self, collection: &str, filter: Document) -> Result<Option<Document>> {
        Ok(self.fetch(collection, filter, Some(1)).await?.pop())
    }

    /// Inserts a document, and gives its `_id`, which is a new ObjectId if it had none.
    ///
    /// # Errors
    ///
    /// If the server refuses it, as it does a duplicate key.
    pub async fn insert(&self, collection: &str, document: Document) -> Result<Bson> {
        let id = document.get(ID).cloned().unwrap_or_else(|| ObjectId::new().into());
        let mut keyed = bson::doc! { ID: &id };
        keyed.extend(document);
        let row = codec::to_raw(&keyed).map_err(|cause| Error::query(cause.to_string()))?;
        locked(&self.written.0).insert(collection.to_owned());
        wire(&self.db, collection).insert(&[&row]).await.map(|()| id)
    }

    /// Applies operators such as `$set` to each document that matches, and gives their number.
    ///
    /// # Errors
    ///
    /// If the server refuses the filter or the operators.
    pub async fn update(
        &self,
        collection: &str,
        filter: Document,
        operators: Document,
    ) -> Result<u64> {
        if operators.is_empty() || operators.keys().any(|key| !key.starts_with('$')) {
            return Err(Error::query("an update takes operators, such as `$set`"));
        }
        self.send(collection, Statement::many(filter, Effect::Operators(operators))).await
    }

    /// Removes each document that matches, and gives their number.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find).
    pub async fn remove(&self, collection: &str, filter: Document) -> Result<u64> {
        self.send(collection, Statement::many(filter, Effect::Remove)).await
    }

    async fn send(&self, collection: &str, statement: Statement) -> Result<u64> {
        locked(&self.written.0).insert(collection.to_owned());
        Ok(wire(&self.db, collection).send(statement).await?.matched)
    }
}

/// Calls a function for each document, and itself changes none.
pub(super) struct FunctionPass {
    pub(super) table: Table,
    pub(super) function: Function,
    pub(super) only: Option<(String, Bson)>,
    pub(super) written: Written,
}

impl Pass for FunctionPass {
    fn table(&self) -> &Table {
        &self.table
    }

    fn candidates(&self) -> Document {
        let only = self.only.iter().cloned();
        only.map(|(key, value)| (key, bson::doc! { "$eq": value }.into())).collect()
    }

    fn calls_the_program(&self) -> bool {
        true
    }

    fn written(&self) -> Option<&Written> {
        Some(&self.written)
    }

    fn rewrite<'a>(&'a self, tx: &'a Db, subjects: &'a mut [Subject]) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            for subject in subjects {
                let Some(stored) = &subject.document else { continue };
                let called = match stored.fields(|key| key != HISTORY) {
                    Ok(fields) => (self.function)(Batch::new(tx, &self.written), fields).await,
                    Err(refusal) => Err(Error::query(refusal)),
                };
                match called {
                    Err(error) if super::walk::may_pass(&error) => return Err(error),
                    called => subject.refusal = called.err().map(|error| error.to_string()),
                }
            }
            Ok(())
        })
    }
}
