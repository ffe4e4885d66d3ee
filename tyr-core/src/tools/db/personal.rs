//! The calls for one person's data.

use crate::error::Result;
use crate::handle::Db;
use crate::meta::{CollectionInfo, KeyValue};
use crate::tools::personal::{erase, export};
use crate::value::{Collection, IntoId};

impl Db {
    /// A document and all that is `owned_by` it at any depth, each with its history, as JSON to hand to the person.
    /// It covers what is in the trash or has been removed.
    ///
    /// The result has a list for each collection, of `{id, document, history}`. It leaves out copies, passwords, and
    /// the fields that clients may not read unless they are personal.
    ///
    /// # Errors
    ///
    /// [`Error::Forbidden`](crate::Error::Forbidden) if the handle has a caller.
    pub async fn personal_data<T: Collection>(
        &self,
        id: impl IntoId<T>,
    ) -> Result<serde_json::Value> {
        self.personal_data_of_record(T::info(), id.into_id().into_value()).await
    }

    /// As [`personal_data`](Self::personal_data), for a collection known only at run time.
    ///
    /// # Errors
    ///
    /// As [`personal_data`](Self::personal_data).
    pub async fn personal_data_of_record(
        &self,
        collection: &CollectionInfo,
        key: KeyValue,
    ) -> Result<serde_json::Value> {
        self.read_call("personal_data", collection)
            .untimed()
            .run(Box::pin(export(self, collection, key)))
            .await
    }

    /// Replaces every personal value of what [`personal_data`](Self::personal_data) covers by `None`, or else by a
    /// stand-in that keeps its rules. The values also go from history, copies and stored computed fields. The documents
    /// and their links stay. If it stops halfway, call it again.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// #[derive(Collection)]
    /// struct Customer {
    ///     id: Id<Customer>,
    ///     #[tyr(personal)]
    ///     name: String,
    /// }
    ///
    /// # async fn run(db: Db, id: Id<Customer>) -> tyr::Result<()> {
    /// db.erase(id).await?;
    /// assert_eq!(db.by_id(id).await?.unwrap().name, "erased");
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update), whose handlers it runs; [`Error::Query`](crate::Error::Query) if it finds no stand-in for
    /// a field; and [`Error::Forbidden`](crate::Error::Forbidden) if the handle has a caller.
    pub async fn erase<T: Collection>(&self, id: impl IntoId<T>) -> Result<()> {
        self.erase_record(T::info(), id.into_id().into_value()).await
    }

    /// As [`erase`](Self::erase), for a collection known only at run time.
    ///
    /// # Errors
    ///
    /// As [`erase`](Self::erase).
    pub async fn erase_record(&self, collection: &CollectionInfo, key: KeyValue) -> Result<()> {
        self.write_call("erase", collection)
            .untimed()
            .run(Box::pin(erase(self, collection, key)))
            .await
    }
}
