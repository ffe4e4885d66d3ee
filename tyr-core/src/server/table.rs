//! The library's own small collections, which have no schema and join no transaction.

use bson::{Bson, Document, doc};
use futures_util::TryStreamExt;
use mongodb::Database;
use mongodb::options::{CollectionOptions, ReadConcern};

use super::database::{PRIMARY, Server};
use crate::error::Result;
use crate::meta::ID;

/// Its reads see the latest writes, whatever the client's read preference and concern.
pub(crate) struct Table<'a> {
    server: &'a Server,
    rows: mongodb::Collection<Document>,
}

impl Server {
    pub(crate) fn table(&self, name: &str) -> Table<'_> {
        self.table_in(self.database(), name)
    }

    pub(super) fn table_in(&self, database: &Database, name: &str) -> Table<'_> {
        let latest = CollectionOptions::builder()
            .selection_criteria(PRIMARY)
            .read_concern(ReadConcern::local());
        Table { server: self, rows: database.collection_with_options(name, latest.build()) }
    }
}

impl Table<'_> {
    pub(crate) async fn find_one(&self, filter: Document) -> Result<Option<Document>> {
        let rows = self.rows.clone();
        self.server.send(async move { rows.find_one(filter).await }).await
    }

    pub(crate) async fn ids(&self, filter: Document) -> Result<Vec<Bson>> {
        let (rows, only_id) = (self.rows.clone(), doc! { ID: 1 });
        let finding = async move {
            let found = rows.find(filter).projection(only_id.clone()).sort(only_id).await?;
            found.map_ok(|mut row| row.remove(ID).unwrap_or_default()).try_collect().await
        };
        self.server.send(finding).await
    }

    /// Says whether a row matched.
    pub(crate) async fn update(&self, filter: Document, update: Document) -> Result<bool> {
        let rows = self.rows.clone();
        let updating = async move { rows.update_one(filter, update).await };
        Ok(self.server.send(updating).await?.matched_count > 0)
    }

    pub(crate) async fn upsert(&self, filter: Document, update: Document) -> Result<()> {
        let rows = self.rows.clone();
        let upserting = async move { rows.update_one(filter, update).upsert(true).await };
        self.server.send(upserting).await.map(drop)
    }

    pub(crate) async fn remove(&self, filter: Document) -> Result<()> {
        let rows = self.rows.clone();
        self.server.send(async move { rows.delete_many(filter).await }).await.map(drop)
    }
}
