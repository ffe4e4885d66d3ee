//! The library's own small collections, which have no schema and join no transaction.

use bson::{Bson, Document};

use super::database::PRIMARY;
use crate::error::Result;
use crate::meta::ID;

pub(crate) struct Table(pub(super) mongodb::Collection<Document>);

impl Table {
    pub(crate) async fn find_one(&self, filter: Document) -> Result<Option<Document>> {
        Ok(self.0.find_one(filter).selection_criteria(PRIMARY).await?)
    }

    pub(crate) async fn ids(&self, filter: Document) -> Result<Vec<Bson>> {
        Ok(self.0.distinct(ID, filter).selection_criteria(PRIMARY).await?)
    }

    /// Says whether a row matched.
    pub(crate) async fn update(&self, filter: Document, update: Document) -> Result<bool> {
        Ok(self.0.update_one(filter, update).await?.matched_count > 0)
    }

    pub(crate) async fn upsert(&self, filter: Document, update: Document) -> Result<()> {
        Ok(self.0.update_one(filter, update).upsert(true).await.map(drop)?)
    }

    pub(crate) async fn remove(&self, filter: Document) -> Result<()> {
        Ok(self.0.delete_many(filter).await.map(drop)?)
    }
}
