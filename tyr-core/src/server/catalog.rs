//! What a database says of its collections and indexes, and making them.

use std::sync::Arc;

use bson::{Bson, Document, doc};
use futures_util::TryStreamExt;

use super::database::{PRIMARY, Server};
use super::locked;
use super::outage::is_unauthorized;
use super::refusal::code_of;
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, ID};

const NAMESPACE_NOT_FOUND: i32 = 26;
const NAMESPACE_EXISTS: i32 = 48;

/// The indexes of a collection.
#[derive(Default)]
pub(crate) struct Indexes {
    /// All but that on `_id`.
    pub(crate) others: Vec<Document>,
    /// The collection's default.
    pub(crate) collation: Option<Document>,
}

/// How a collection is spread over shards.
pub(crate) enum Sharding {
    None,
    Key(Document),
    /// The user may not ask.
    Unknown,
}

/// The first batch of a command's cursor.
pub(crate) fn listed(reply: &Document) -> impl Iterator<Item = &Document> {
    let batch = reply.get_document("cursor").and_then(|cursor| cursor.get_array("firstBatch"));
    batch.into_iter().flatten().filter_map(Bson::as_document)
}

impl Server {
    /// The server's own default is to wait for every voting member, and so for ever while one is down.
    /// A standalone server refuses a quorum.
    pub(crate) async fn create_index(
        &self,
        collection: &str,
        specification: &Document,
    ) -> Result<()> {
        let mut command = doc! { "createIndexes": collection, "indexes": [specification] };
        if self.is_replicated().await? {
            command.insert("commitQuorum", "majority");
        }
        self.command(command).await.map(drop)
    }

    /// One that exists already stays as it is.
    pub(super) async fn create_collection(&self, name: &str) -> Result<()> {
        match self.command(doc! { "create": name }).await {
            Err(error) if code_of(&error) != Some(NAMESPACE_EXISTS) => Err(error),
            _ => Ok(()),
        }
    }

    pub(crate) async fn collection_names(&self) -> Result<Vec<String>> {
        let database = self.database().clone();
        let listing =
            async move { database.list_collection_names().authorized_collections(true).await };
        let mut names = self.send(listing).await?;
        names.sort();
        Ok(names)
    }

    pub(crate) async fn sharding(&self, collection: &str) -> Result<Sharding> {
        if !self.is_sharded().await? {
            return Ok(Sharding::None);
        }
        let name = format!("{}.{collection}", self.database().name());
        let key_in = |row: Option<&Document>, field| {
            let row = row.filter(|row| !row.get_bool("unsplittable").unwrap_or(false));
            let key = row.and_then(|row| row.get_document(field).ok());
            key.cloned().map_or(Sharding::None, Sharding::Key)
        };
        let catalog = self.table_in(&self.database().client().database("config"), "collections");
        match catalog.find_one(doc! { ID: &name }).await {
            Err(error) if is_unauthorized(&error) => {}
            row => return Ok(key_in(row?.as_ref(), "key")),
        }
        // From MongoDB 8.0.10, this needs only the right to list the database's collections.
        let stages = [
            doc! { "$listClusterCatalog": {} },
            doc! { "$match": { "ns": name, "sharded": true } },
        ];
        match self.query(doc! { "aggregate": 1, "pipeline": &stages[..], "cursor": {} }).await {
            Ok(reply) => Ok(key_in(listed(&reply).next(), "shardKey")),
            Err(error) if code_of(&error).is_some() => Ok(Sharding::Unknown),
            Err(error) => Err(error),
        }
    }

    /// `None` if the collection is a view.
    pub(crate) async fn indexes(&self, collection: &str) -> Result<Option<Indexes>> {
        let (on_id, others): (Vec<_>, _) = match self.all_indexes(collection).await {
            Err(error) if is_on_a_view(&error) => return Ok(None),
            all => all?.into_iter().partition(is_on_id),
        };
        let collation = on_id.first().and_then(collation_of);
        Ok(Some(Indexes { others, collation }))
    }

    /// Whether a collection compares text by a collation, in which "ant" may equal "Ant". That is
    /// fixed when it is created, and its index on `_id` shows it to anyone who may read.
    pub(crate) async fn is_collated(&self, collection: &CollectionInfo) -> Result<bool> {
        Ok(self.collation(collection).await?.is_some())
    }

    pub(crate) async fn collation(
        &self,
        collection: &CollectionInfo,
    ) -> Result<Option<Arc<Document>>> {
        let name = collection.db_name();
        if let Some(known) = locked(&self.collations).get(name) {
            return Ok(known.clone());
        }
        let indexes = match self.all_indexes(name).await {
            // A view has no indexes, and a custom role may not list them.
            Err(error) if is_unauthorized(&error) || is_on_a_view(&error) => vec![Document::new()],
            indexes => indexes?,
        };
        let collation =
            indexes.iter().find(|index| is_on_id(index)).and_then(collation_of).map(Arc::new);
        if !indexes.is_empty() {
            locked(&self.collations).insert(name, collation.clone());
        }
        Ok(collation)
    }

    async fn all_indexes(&self, collection: &str) -> Result<Vec<Document>> {
        let listing = || {
            let (database, command) = (self.database().clone(), doc! { "listIndexes": collection });
            self.send(async move {
                let cursor =
                    database.run_cursor_command(command).selection_criteria(PRIMARY).await?;
                cursor.try_collect().await
            })
        };
        match super::outage::retried_once(listing).await {
            Err(error) if code_of(&error) == Some(NAMESPACE_NOT_FOUND) => Ok(Vec::new()),
            indexes => indexes,
        }
    }
}

fn collation_of(index: &Document) -> Option<Document> {
    let collation = index.get_document("collation").ok()?;
    (collation.get_str("locale").ok() != Some("simple")).then(|| collation.clone())
}

fn is_on_id(index: &Document) -> bool {
    index.get_str("name").ok() == Some("_id_")
}

fn is_on_a_view(error: &Error) -> bool {
    const NOT_SUPPORTED_ON_VIEW: i32 = 166;
    code_of(error) == Some(NOT_SUPPORTED_ON_VIEW)
}
