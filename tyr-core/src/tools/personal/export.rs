//! A person's data as JSON.

use bson::{Bson, Document};
use foldhash::HashSet;
use serde_json::{Map, Value as Json, json};

use super::owned::{Member, Owned, Page};
use crate::error::{Result, document};
use crate::handle::Db;
use crate::meta::{CollectionInfo, Exposure, Field, ID, KeyValue, Path, Raw, to_json};
use crate::query::{Condition, Test};
use crate::read::Query;
use crate::value::{Contents, Record, historical_part, row_key, traverse_fields};

pub(crate) async fn export(db: &Db, collection: &CollectionInfo, key: KeyValue) -> Result<Json> {
    let (mut owned, mut seen, mut all) =
        (Owned::by(db, collection, key).await?, HashSet::default(), Map::new());
    while let Some(Page { db, collection, mut members }) = owned.next().await? {
        members.retain(|one| seen.insert((collection.clone(), one.id.clone(), one.exists)));
        let ids =
            members.iter().filter(|one| one.exists).map(|one| one.id.clone().into()).collect();
        let query =
            Query::new(&collection, Condition::Test(Path::top(&collection, ID), Test::In(ids)));
        let rows = db.reader().select_all(query).await?;
        for member in members {
            let row = rows
                .iter()
                .map(|row| Raw::of(row))
                .find(|row| member.exists && row_key(*row).as_ref() == Some(&member.id));
            let present = row
                .map(|row| document(&collection, row))
                .transpose()?
                .map(|fields| shown(&collection, fields));
            let history = history(&db, &collection, &member).await?;
            if present.is_some() || !history.is_empty() {
                let entry = json!({ "id": to_json(&member.key.unwrap_or(member.id).into()), "document": present, "history": history });
                all.entry(collection.name())
                    .or_insert(json!([]))
                    .as_array_mut()
                    .into_iter()
                    .for_each(|list| list.push(entry.clone()));
            }
        }
    }
    Ok(all.into())
}

async fn history(db: &Db, collection: &CollectionInfo, member: &Member) -> Result<Vec<Json>> {
    if collection.history_format().is_none() {
        return Ok(Vec::new());
    }
    let revisions = db.reader().revisions_of_row::<Record>(collection, member.id.clone()).await?;
    let own = revisions.iter().filter(|one| member.until.is_none() || one.at() <= member.until);
    own.map(|one| {
        let values = shown(collection, historical_part(collection, Raw::of(&one.unmasked()?))?);
        Ok(json!({ "at": to_json(&one.at().into()), "author": one.author(), "comment": one.comment(), "isRemoval": one.is_removal(), "values": values }))
    })
    .collect()
}

fn is_withheld(field: &Field) -> bool {
    let is_credential = field.ty().innermost().exposure() == Exposure::WriteOnly;
    is_credential
        || !field.exposure().is_readable() && !field.is_personal() && !field.ty().holds_personal()
}

/// A copy may be of somebody else.
fn shown(collection: &CollectionInfo, mut fields: Document) -> Json {
    traverse_fields(collection.ty(), &mut fields, &mut |place, value| {
        if let Some((shape, holder)) = place.shape.zip(value.as_document_mut()) {
            let is_shown = |(key, _): &(String, Bson)| {
                shape.copied_link(key.as_bytes()).is_none()
                    && !shape.reader_of(key.as_bytes()).is_some_and(is_withheld)
            };
            *holder = std::mem::take(holder).into_iter().filter(is_shown).collect();
        }
        Contents::Visit
    });
    to_json(&fields.into())
}
