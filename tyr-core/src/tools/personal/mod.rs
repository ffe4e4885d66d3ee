//! All that a database has about one person: a document, what it owns, and their history.

mod export;
mod owned;
mod past;

use bson::Bson;

pub(super) use self::export::export;
use self::owned::{Owned, Page};
use crate::error::Result;
use crate::handle::Db;
use crate::meta::{CollectionInfo, ID, KeyValue};
use crate::value::erase_from_past;
use crate::write::{erase_documents, settle};

pub(super) async fn erase(db: &Db, collection: &CollectionInfo, key: KeyValue) -> Result<()> {
    let mut owned = Owned::by(db, collection, key).await?;
    while let Some(page) = owned.next().await? {
        if page.collection.ty().holds_personal() {
            erase_page(&page).await?;
        }
    }
    Ok(())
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
