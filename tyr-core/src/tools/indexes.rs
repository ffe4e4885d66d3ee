//! Making the database's indexes those that the schema declares.

use std::collections::BTreeMap;
use std::fmt;

use bson::{Bson, Document, doc};

use crate::error::Result;
use crate::handle::Db;
use crate::meta::{CollectionInfo, order};
use crate::query::declared_indexes;
use crate::server::BoxFuture;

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
    /// There with the same name or keys, and otherwise different.
    pub different: Vec<IndexChange>,
    /// There and not declared.
    pub undeclared: Vec<IndexChange>,
}

impl fmt::Display for IndexPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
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
    /// Leaves every other collection alone.
    pub fn only(self, collection: &CollectionInfo) -> Self {
        Self { collections: vec![collection.clone()], ..self }
    }

    /// Also drops and creates again each index that differs from its declaration.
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
        Box::pin(async move {
            let plan = differences(&self.db, &self.collections).await?;
            let drop =
                |one: &IndexChange| doc! { "dropIndexes": &one.collection, "index": &one.name };
            let create = |one: &IndexChange| doc! { "createIndexes": &one.collection, "indexes": [&one.specification] };
            let mut commands: Vec<_> = plan.missing.iter().map(create).collect();
            if self.rebuild {
                commands.extend(plan.different.iter().flat_map(|one| [drop(one), create(one)]));
            }
            if self.prune {
                commands.extend(plan.undeclared.iter().map(drop));
            }
            for command in commands {
                self.db.server().command(command).await?;
            }
            Ok(plan)
        })
    }
}

/// The server stores the keys of a text index as `weights`, in order of name.
fn same_keys(declared: &Document, stored: &Document) -> bool {
    let split = |index: &Document| {
        let keys = index.get_document("key").cloned().unwrap_or_default().into_iter();
        let keys = keys.filter(|(key, _)| !key.starts_with("_fts"));
        let (text, plain): (Document, Document) =
            keys.partition(|(_, kind)| kind.as_str() == Some("text"));
        let weighted = index.get_document("weights").into_iter().flat_map(Document::keys);
        let mut text: Vec<_> = text.keys().chain(weighted).cloned().collect();
        text.sort();
        (text, Bson::Document(plain))
    };
    let (declared, stored) = (split(declared), split(stored));
    declared.0 == stored.0 && order::equal(&declared.1, &stored.1)
}

fn same_options(declared: &Document, stored: &Document) -> bool {
    ["unique", "sparse", "partialFilterExpression", "expireAfterSeconds"].into_iter().all(
        |option| {
            let [a, b] =
                [declared, stored].map(|index| index.get(option).unwrap_or(&Bson::Boolean(false)));
            order::equal(a, b)
        },
    )
}

pub(super) async fn differences(db: &Db, collections: &[CollectionInfo]) -> Result<IndexPlan> {
    db.driver_database()?;
    let mut wanted = BTreeMap::<_, Vec<_>>::new();
    for collection in collections.iter().filter(|one| !one.is_static()) {
        wanted.entry(collection.db_name().to_owned()).or_default();
        for (place, index) in declared_indexes(collection)? {
            wanted.entry(place).or_default().push(index);
        }
    }
    let mut plan = IndexPlan::default();
    for (collection, mut indexes) in wanted {
        let mut existing = db.server().indexes(&collection).await?;
        let change = |named: &Document, specification: &Document| IndexChange {
            collection: collection.clone(),
            name: named.get_str("name").unwrap_or_default().to_owned(),
            specification: specification.clone(),
        };
        let mut take = |test: &dyn Fn(&Document) -> bool| {
            existing.iter().position(test).map(|at| existing.remove(at))
        };
        indexes.retain(|index| {
            take(&|other| same_keys(index, other) && same_options(index, other)).is_none()
        });
        for index in &indexes {
            match take(&|other| other.get("name") == index.get("name") || same_keys(index, other)) {
                Some(other) => plan.different.push(change(&other, index)),
                None => plan.missing.push(change(index, index)),
            }
        }
        plan.undeclared.extend(existing.iter().map(|index| change(index, index)));
    }
    Ok(plan)
}
