//! Making the database's indexes those that the schema declares.

mod build;
mod compare;
mod shard_key;
mod storage;

pub(super) use build::{create, remove};
pub(super) use compare::same_keys;
pub(super) use shard_key::ShardKey;

use build::rebuild;
use compare::{is_same, is_text, was_unique_across};

use std::collections::BTreeMap;
use std::fmt;

use bson::{Document, doc};

use crate::error::Result;
use crate::handle::Db;
use crate::meta::CollectionInfo;
use crate::query::declared_indexes;
use crate::server::{BoxFuture, Indexes, to_the_end};

/// One index that differs between the schema and the database.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct IndexChange {
    /// The name of the MongoDB collection.
    pub collection: String,
    /// The name of the index in the database, or else the one that it would get.
    pub name: String,
    /// The declared index as `createIndexes` takes it; of an undeclared one, the stored one.
    pub specification: Document,
}

/// How the database's indexes differ from the declared ones. It prints one line for each.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct IndexPlan {
    /// Declared and not there.
    pub missing: Vec<IndexChange>,
    /// There with the same name or keys, or as the text index, and otherwise different.
    pub different: Vec<IndexChange>,
    /// There, not declared, and not needed for the key that the collection is sharded by.
    pub undeclared: Vec<IndexChange>,
    /// The capped and time-series collections that do not exist yet, by their `db_name`.
    pub missing_collections: Vec<String>,
}

impl fmt::Display for IndexPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.missing_collections.iter().try_for_each(|name| writeln!(f, "missing: {name}"))?;
        let groups = [
            ("missing", &self.missing),
            ("different", &self.different),
            ("undeclared", &self.undeclared),
        ];
        for (state, changes) in groups {
            changes
                .iter()
                .try_for_each(|one| writeln!(f, "{state}: {}.{}", one.collection, one.name))?;
        }
        Ok(())
    }
}

/// A sync of indexes. Await it for the plan that it started from.
#[must_use = "nothing is created until this is awaited"]
pub struct SyncIndexes {
    pub(super) db: Db,
    pub(super) collections: Vec<CollectionInfo>,
    pub(super) rebuild: bool,
    pub(super) prune: bool,
}

impl SyncIndexes {
    /// Leaves every other MongoDB collection alone.
    pub fn only(mut self, collection: &CollectionInfo) -> Self {
        self.collections
            .retain(|other| other != collection && other.db_name() == collection.db_name());
        self.collections.push(collection.clone());
        self
    }

    /// Also drops and creates again each index that differs from its declaration. If the new one
    /// cannot be built, the old one stays or is put back.
    pub fn rebuild_different(self) -> Self {
        Self { rebuild: true, ..self }
    }

    /// Also drops each index that is not declared.
    pub fn drop_undeclared(self) -> Self {
        Self { prune: true, ..self }
    }
}

impl IntoFuture for SyncIndexes {
    type Output = Result<IndexPlan>;
    type IntoFuture = BoxFuture<'static, IndexPlan>;

    fn into_future(self) -> Self::IntoFuture {
        self.db.write_call("sync_indexes", None).run(async move {
            let plan = differences(&self.db, &self.collections).await?;
            for name in &plan.missing_collections {
                let mut declared = self.collections.iter().filter(|one| one.db_name() == name);
                if let Some(collection) = declared.find(|one| one.storage().options().is_some()) {
                    storage::create(&self.db, collection).await?;
                }
            }
            for index in &plan.missing {
                create(&self.db, index).await?;
            }
            for index in plan.different.iter().filter(|_| self.rebuild) {
                // Once the old one is dropped, the rest must happen whether or not anyone waits for it.
                let rebuilding = rebuild(self.db.clone(), index.clone());
                to_the_end(Box::pin(self.db.server().continue_write().run(rebuilding))).await?;
            }
            for index in plan.undeclared.iter().filter(|_| self.prune) {
                remove(&self.db, index).await?;
            }
            Ok(plan)
        })
    }
}

pub(super) async fn differences(db: &Db, collections: &[CollectionInfo]) -> Result<IndexPlan> {
    db.driver_database()?;
    let mut wanted = BTreeMap::<_, Vec<_>>::new();
    let mut plan = IndexPlan::default();
    for collection in collections.iter().filter(|one| !one.is_read_only()) {
        let name = collection.db_name().to_owned();
        if !plan.missing_collections.contains(&name) && storage::is_missing(db, collection).await? {
            plan.missing_collections.push(name.clone());
        }
        wanted.entry(name).or_default();
        for (place, index) in declared_indexes(collection)? {
            // Subtypes may each declare the text index that they share.
            let indexes = wanted.entry(place).or_default();
            if !indexes.contains(&index) {
                indexes.push(index);
            }
        }
    }
    for (collection, mut indexes) in wanted {
        let Some(Indexes { others: mut existing, collation }) =
            db.server().indexes(&collection).await?
        else {
            tracing::info!(collection, "a view has no indexes of its own");
            continue;
        };
        // A text index cannot take the collection's collation, and has to say so.
        for index in indexes.iter_mut().filter(|index| is_text(index) && collation.is_some()) {
            index.insert("collation", doc! { "locale": "simple" });
        }
        let change = |named: &Document, specification: &Document| IndexChange {
            collection: collection.clone(),
            name: named.get_str("name").unwrap_or_default().to_owned(),
            specification: specification.clone(),
        };
        let stored_here = collections.iter().filter(|one| one.db_name() == collection);
        let tenants = Vec::from_iter(stored_here.filter_map(CollectionInfo::tenant_key));
        let mut take = |test: &dyn Fn(&Document) -> bool| {
            existing.iter().position(test).map(|at| existing.remove(at))
        };
        indexes.retain(|index| take(&|other| is_same(index, other, collation.as_ref())).is_none());
        for index in &indexes {
            match take(&|other| {
                other.get("name") == index.get("name")
                    || same_keys(index, other)
                    || is_text(index) && is_text(other)
                    || tenants.iter().any(|tenant| was_unique_across(tenant, index, other))
            }) {
                Some(other) => plan.different.push(change(&other, index)),
                None => plan.missing.push(change(index, index)),
            }
        }
        if !existing.is_empty() {
            let shard_key = ShardKey::of(db, &collection).await?;
            existing.retain(|index| !shard_key.is_served_by(index));
        }
        plan.undeclared.extend(existing.iter().map(|index| change(index, index)));
    }
    Ok(plan)
}
