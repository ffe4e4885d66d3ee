//! Copying a database with a fake for each personal value.

use std::collections::HashMap;

use bson::{Bson, Document, doc};
use futures_util::TryStreamExt;
use sha2::{Digest, Sha256};
use tyr_core::schema::{CollectionInfo, Field, Sampler};
use tyr_core::{Db, Error, KeyValue, Result, codec};

use crate::guess::guess;
use crate::taken::Taken;

const BATCH: usize = 500;
const TRIES: u64 = 200;
/// The record of the migrations that a database has had.
const MIGRATIONS: &str = "tyrMigration";

struct Replacer<'a> {
    secret: &'a [u8],
    indexes: Taken,
    /// In a unique field: the seed of the value that each fake stands for.
    owners: HashMap<(String, KeyValue), u64>,
}

impl Replacer<'_> {
    fn replace(&mut self, field: &Field, value: &Bson) -> Result<Bson> {
        let bytes = codec::to_raw(&doc! { "": value }).map_err(Error::application)?;
        let digest =
            Sha256::new().chain_update(self.secret).chain_update(bytes.as_bytes()).finalize();
        let (seed, is_unique) = (
            u64::from_le_bytes(std::array::from_fn(|at| digest[at])),
            self.indexes.is_in_an_index(field),
        );
        for tries in 0..TRIES {
            let mut sampler = Sampler::new(seed.wrapping_add(tries));
            let fake = match tries {
                ..20 => sampler
                    .suggesting(|field, ty, number| guess("", field, ty, number))
                    .value(field)?,
                _ => sampler.distinct_value(field)?,
            };
            let is_telling =
                fake == Bson::Null || fake == *value && value.as_str().is_some() && tries < 20;
            let key = KeyValue::from_bson(&fake).filter(|_| is_unique);
            if !is_telling
                && key.is_none_or(|key| {
                    *self.owners.entry((field.name().to_owned(), key)).or_insert(seed) == seed
                })
            {
                return Ok(fake);
            }
        }
        Err(Error::application(format!("`{}` has no fake value left that is unique", field.name())))
    }
}

pub(crate) async fn copy(source: Db, target: Db, secret: Vec<u8>) -> Result<u64> {
    let (from, to) = (source.driver_database()?, target.driver_database()?);
    let collections =
        Vec::from_iter(source.schema().collections().iter().filter(|one| !one.is_read_only()));
    for name in collections.iter().map(|one| one.db_name()).chain([MIGRATIONS]) {
        if to.collection::<Document>(name).find_one(doc! {}).await?.is_some() {
            return Err(Error::application(format!(
                "the target of a copy has to be empty, and has documents in `{name}`"
            )));
        }
    }
    target.sync_indexes().await?;
    let mut count = 0;
    for collection in collections {
        count += copy_collection(&source, &target, collection, &secret).await?;
    }
    let applied: Vec<Document> = from
        .collection(MIGRATIONS)
        .find(doc! { "_id": { "$type": "number" } })
        .await?
        .try_collect()
        .await?;
    if !applied.is_empty() {
        to.collection::<Document>(MIGRATIONS).insert_many(applied).await?;
    }
    target.across_tenants().check().repair_copies().stream().try_for_each(async |_| Ok(())).await?;
    Ok(count)
}

/// It writes through the driver, so that no handler runs and timestamps stay.
async fn copy_collection(
    source: &Db,
    target: &Db,
    collection: &CollectionInfo,
    secret: &[u8],
) -> Result<u64> {
    let source = if source.tenant().is_some() {
        source.with_deleted()
    } else {
        source.across_tenants().with_deleted()
    };
    let mut replacer = Replacer { secret, indexes: Taken::new(collection), owners: HashMap::new() };
    let (mut records, table) = (
        source.records(collection).stream(),
        target.driver_database()?.collection::<Bson>(collection.db_name()),
    );
    let (mut batch, mut count) = (Vec::new(), 0);
    loop {
        let record = records.try_next().await?;
        if let Some(stored) = record.as_ref().and_then(|record| record.stored()) {
            let fields = codec::from_raw(stored.as_bytes()).map_err(Error::application)?;
            let fields =
                collection.anonymized(fields, |field, value| replacer.replace(field, value))?;
            batch.push(target.encrypt_fields(collection.ty(), fields.into()).await?);
        }
        if batch.len() == BATCH || record.is_none() && !batch.is_empty() {
            count += table.insert_many(std::mem::take(&mut batch)).await?.inserted_ids.len() as u64;
        }
        if record.is_none() {
            return Ok(count);
        }
    }
}
