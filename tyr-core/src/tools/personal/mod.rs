//! All that a database has about one person: a document, what it owns, and their history.

mod export;
mod owned;
mod past;

use bson::Bson;

use self::owned::{Owned, Page};
use crate::error::Result;
use crate::handle::Db;
use crate::meta::{CollectionInfo, ID, KeyValue};
use crate::value::{Collection, IntoId, erase_from_past};
use crate::write::{erase_documents, settle};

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
            .run(Box::pin(export::export(self, collection, key)))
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
        let erasing = async {
            let mut owned = Owned::by(self, collection, key).await?;
            while let Some(page) = owned.next().await? {
                if page.collection.ty().holds_personal() {
                    erase_page(&page).await?;
                }
            }
            Ok(())
        };
        self.write_call("erase", collection).untimed().run(Box::pin(erasing)).await
    }
}

/// The present goes first, so that no later write can put an old value into the history.
async fn erase_page(page: &Page) -> Result<()> {
    let Page { db, collection, members } = page;
    let living = Vec::from_iter(members.iter().filter(|one| one.exists).map(|one| one.id.clone()));
    let (keys, unique) = (collection.personal_keys(), collection.unique_keys());
    let erase = |id: Option<&KeyValue>, state: &mut bson::Document| {
        erase_from_past(collection, &unique, state, id)
    };
    if !living.is_empty() {
        erase_documents(db, collection, &living).await?;
        let among =
            bson::doc! { ID: { "$in": Vec::from_iter(living.into_iter().map(Bson::from)) } };
        past::rewrite_patches(db, collection, among, &keys, &erase).await?;
    }
    past::rewrite_rows(db, collection, page.rows_of_history(), &keys, &erase).await?;
    let around = if collection.tenant_key().is_some() { db.clone() } else { db.across_tenants() };
    for source in db
        .schema()
        .copies_of(collection)
        .iter()
        .filter(|source| source.keys.iter().any(|key| keys.contains(&key.as_str())))
    {
        let targets = members.iter().filter_map(|one| one.key.clone()).collect();
        settle(around.without_deleted(), source.clone(), targets, None).await?;
        past::rewrite_copies(&around, source, page, &erase).await?;
    }
    Ok(())
}
