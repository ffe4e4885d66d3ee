//! The handle that every call starts from.

use std::fmt;
use std::sync::Arc;

use bson::Document;
use mongodb::Database;

use crate::error::{Error, Result};
use crate::model::Stored;
use crate::schema::{CollectionInfo, Schema};

/// A database and its schema. Clones are cheap and share both; two that were opened separately
/// share nothing.
///
/// Calls return builders that do nothing until awaited. Their futures are `Send`, and dropping
/// one never leaves half a write.
///
/// ```no_run
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// struct Note {
///     id: Id<Note>,
///     text: String,
/// }
///
/// # async fn run() -> tyr::Result<()> {
/// let db = Db::connect("mongodb://localhost/notes").await?;
/// let note = db.insert(Note { id: Id::new(), text: "hello".into() }).await?;
/// assert!(db.by_id(note.id).await?.is_some());
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Db {
    pub(super) shared: Arc<Shared>,
}

pub(super) struct Shared {
    pub(super) database: Database,
    schema: Schema,
    /// The local server, which stops when this is dropped.
    _server: Option<Box<dyn Send + Sync>>,
}

impl Db {
    /// Wraps a database of the driver, with every registered collection.
    ///
    /// # Errors
    ///
    /// [`Error::Schema`] with every problem that the startup check finds.
    pub fn new(database: Database) -> Result<Self> {
        Ok(Self::with_schema(database, Schema::registered()?))
    }

    /// Wraps a database of the driver, with an explicit schema.
    pub fn with_schema(database: Database, schema: Schema) -> Self {
        Self::assemble(database, schema, None)
    }

    pub(super) fn assemble(
        database: Database,
        schema: Schema,
        server: Option<Box<dyn Send + Sync>>,
    ) -> Self {
        Self { shared: Arc::new(Shared { database, schema, _server: server }) }
    }

    /// The collections that it knows.
    pub fn schema(&self) -> &Schema {
        &self.shared.schema
    }

    /// The driver's database. What is done through it bypasses every check.
    ///
    /// # Errors
    ///
    /// If this handle may not bypass them.
    pub fn driver_database(&self) -> Result<&Database> {
        Ok(&self.shared.database)
    }

    /// The driver's collection for `T`. What is done through it bypasses every check.
    ///
    /// # Errors
    ///
    /// As [`driver_database`](Self::driver_database).
    pub fn driver_collection<T: Stored>(&self) -> Result<mongodb::Collection<Document>> {
        Ok(self.driver_database()?.collection(T::info().db_name()))
    }

    /// The schema's metadata for a collection.
    pub(crate) fn member(&self, collection: &CollectionInfo) -> Result<&CollectionInfo> {
        self.schema().member(collection).ok_or_else(|| {
            Error::query(format!(
                "the collection `{}` ({}) is not in this database's schema; \
                 add it with `Schema::builder().with::<..>()`",
                collection.name(),
                collection.location()
            ))
        })
    }
}

impl fmt::Debug for Db {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Db").field("name", &self.shared.database.name()).finish_non_exhaustive()
    }
}
