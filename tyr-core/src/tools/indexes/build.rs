//! Creating, rebuilding and dropping one index.

use bson::{Bson, Document, doc};

use super::IndexChange;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::server::{duplicate_key_of, is_unbuildable, listed};

/// How many shared values an error names, and how many documents for each.
const EXAMPLES: i32 = 5;

pub(crate) async fn create(db: &Db, index: &IndexChange) -> Result<()> {
    match db.server().create_index(&index.collection, &index.specification).await {
        Ok(()) => Ok(()),
        Err(error) => Err(explained(db, index, error).await),
    }
}

pub(crate) async fn remove(db: &Db, index: &IndexChange) -> Result<()> {
    db.server()
        .command(doc! { "dropIndexes": &index.collection, "index": &index.name })
        .await
        .map(drop)
}

/// The server cannot rename an index, nor keep two text indexes, so the old one has to go first.
pub(super) async fn rebuild(db: Db, index: IndexChange) -> Result<()> {
    let found = duplicates(&db, &index).await?;
    if !found.is_empty() {
        return Err(blocked(&index, found));
    }
    let existing = db.server().indexes(&index.collection).await?.unwrap_or_default();
    let Some(mut old) =
        existing.others.into_iter().find(|one| one.get_str("name").ok() == Some(&index.name))
    else {
        return create(&db, &index).await;
    };
    remove(&db, &index).await?;
    let Err(error) = db.server().create_index(&index.collection, &index.specification).await else {
        return Ok(());
    };
    if existing.collation.is_some() && !old.contains_key("collation") {
        old.insert("collation", doc! { "locale": "simple" });
    }
    match db.server().create_index(&index.collection, &old).await {
        Ok(()) => Err(explained(&db, &index, error).await),
        Err(second) => Err(Error::query(format!(
            "the index `{}` of `{}` is gone: the new one failed ({error}), and so did putting back {old} ({second})",
            index.name, index.collection
        ))),
    }
}

fn blocked(index: &IndexChange, duplicates: Vec<String>) -> Error {
    Error::Duplicates {
        collection: index.collection.clone(),
        index: index.name.clone(),
        duplicates,
    }
}

async fn explained(db: &Db, index: &IndexChange, error: Error) -> Error {
    if is_unbuildable(&error) {
        let IndexChange { collection, name, .. } = index;
        return Error::query(format!(
            "the server cannot build the index `{name}` of `{collection}`: {error}"
        ));
    }
    let Some(named) = duplicate_key_of(&error) else { return error };
    blocked(
        index,
        duplicates(db, index).await.ok().filter(|found| !found.is_empty()).unwrap_or(vec![named]),
    )
}

/// Some values that break a unique index. Arrays are compared whole, so it may miss those that
/// share only an element.
async fn duplicates(db: &Db, index: &IndexChange) -> Result<Vec<String>> {
    let specification = &index.specification;
    let Some(keys) =
        specification.get_document("key").ok().filter(|_| specification.contains_key("unique"))
    else {
        return Ok(Vec::new());
    };
    // An expression would take an index into an array for a key, and find every value missing.
    if keys.keys().flat_map(|key| key.split('.')).any(|step| step.parse::<usize>().is_ok()) {
        return Ok(Vec::new());
    }
    let values: Vec<_> =
        keys.keys().map(|key| doc! { "$ifNull": [format!("${key}"), Bson::Null] }).collect();
    let pipeline = [
        doc! { "$match": specification.get_document("partialFilterExpression").cloned().unwrap_or_default() },
        doc! { "$group": { "_id": values, "ids": { "$firstN": { "input": "$_id", "n": EXAMPLES } } } },
        doc! { "$match": { "ids.1": { "$exists": true } } },
        doc! { "$limit": EXAMPLES },
    ];
    let reply = db.server().query(doc! { "aggregate": &index.collection, "pipeline": &pipeline[..], "allowDiskUse": true, "cursor": {} }).await?;
    let describe = |group: &Document| {
        let shared: Document =
            keys.keys().cloned().zip(group.get_array("_id").ok()?.iter().cloned()).collect();
        Some(format!("{:.200} in the documents {}", shared.to_string(), group.get("ids")?))
    };
    Ok(listed(&reply).filter_map(describe).collect())
}
