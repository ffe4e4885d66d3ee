//! Encrypting stored values with a new key, while the application runs.

use bson::{Bson, Document, doc};

use crate::error::{Result, document};
use crate::handle::Db;
use crate::meta::{CollectionInfo, Encryption, HISTORY, ID};
use crate::server::{Effect, Fetch, Ring, Statement, Tuning};
use crate::value::secrets::{Secrets, algorithm, binary, each_ciphertext, opened, sealed};

/// Says false if another writer changed a value first.
pub(super) async fn renew_all(db: &Db, secrets: &Secrets, name: &str, ring: &Ring) -> Result<bool> {
    let collection: &CollectionInfo = &secrets.collection;
    let wire = db.wire_to(collection, name).with_stored_values();
    let keys = secrets.fields.iter().flat_map(|field| field.keys()).chain([HISTORY]);
    let fetch = Fetch {
        projection: Some(keys.map(|key| (key.to_owned(), 1.into())).collect()),
        ..Fetch::default()
    };
    let (mut rows, mut is_done) = (
        wire.find(Document::new(), fetch, Tuning { batch: Some(1000), ..Tuning::default() })
            .await?,
        true,
    );
    while let Some(batch) = rows.next().await? {
        let mut statements = Vec::new();
        for row in batch.documents()? {
            let mut fields = document(collection, row)?;
            let (id, entries) = (fields.remove(ID), fields.remove(HISTORY));
            let entries =
                entries.as_ref().and_then(Bson::as_array).into_iter().flatten().enumerate();
            let patches = entries
                .filter_map(|(at, entry)| Some((at, entry.as_document()?.get_document("p").ok()?)));
            let patches = patches.flat_map(|(at, patch)| {
                patch
                    .iter()
                    .filter(|(key, _)| secrets.field(key).is_some())
                    .map(move |(key, value)| (format!("{HISTORY}.{at}.p.{key}"), value.clone()))
            });
            for (path, old) in fields.into_iter().chain(patches) {
                let new = renewed(ring, old.clone())?;
                if new != old {
                    let effect = Effect::Operators(doc! { "$set": { &path: new } });
                    statements.push(Statement::many(
                        doc! { ID: { "$eq": &id }, path: { "$eq": old } },
                        effect,
                    ));
                }
            }
        }
        is_done &= statements.len() as u64 <= wire.send_all(statements).await?.matched;
    }
    Ok(is_done)
}

fn renewed(ring: &Ring, mut value: Bson) -> Result<Bson> {
    each_ciphertext(&mut value, &mut |old| {
        let how = if old.first() == Some(&algorithm(Encryption::Searchable)) {
            Encryption::Searchable
        } else {
            Encryption::Random
        };
        match ring.has_current_key(old) {
            true => Ok(binary(old.to_vec())),
            false => sealed(ring, &opened(ring, old)?, how),
        }
    })?;
    Ok(value)
}
