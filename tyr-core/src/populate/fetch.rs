//! Loads the targets of a plan: one query for each collection at each level.

use bson::RawDocumentBuf;
use foldhash::{HashMap, HashSet};

use super::plan::Node;
use crate::codec::Raw;
use crate::error::Result;
use crate::model::KeyValue;
use crate::path::each_raw;
use crate::schema::CollectionInfo;
use crate::store::Db;

/// The ids that one node of a plan needs.
pub(super) type Wanted<'a> = (&'a Node, HashSet<KeyValue>);

/// Every document fetched so far. `None` marks an id that has no document.
#[derive(Default)]
pub(super) struct Targets(HashMap<CollectionInfo, HashMap<KeyValue, Option<RawDocumentBuf>>>);

impl Targets {
    pub(super) async fn fetch(db: &Db, mut level: Vec<Wanted<'_>>) -> Result<Self> {
        let mut targets = Self::default();
        while !level.is_empty() {
            targets.load(db, &level).await?;
            level = level.iter().flat_map(|(node, keys)| targets.next_level(node, keys)).collect();
        }
        Ok(targets)
    }

    pub(super) fn get(&self, collection: &CollectionInfo, key: &KeyValue) -> Option<Raw<'_>> {
        self.0.get(collection)?.get(key)?.as_deref().map(Raw::of)
    }

    async fn load(&mut self, db: &Db, level: &[Wanted<'_>]) -> Result<()> {
        let mut new: Vec<(&CollectionInfo, Vec<KeyValue>)> = Vec::new();
        for (node, keys) in level {
            let known = self.0.entry(node.target.clone()).or_default();
            let unknown: Vec<_> =
                keys.iter().filter(|key| !known.contains_key(key)).cloned().collect();
            known.extend(unknown.iter().map(|key| (key.clone(), None)));
            match new.iter_mut().find(|(collection, _)| **collection == node.target) {
                Some((_, keys)) => keys.extend(unknown),
                None => new.push((&node.target, unknown)),
            }
        }
        for (collection, keys) in new {
            let found = db.select_keys(collection, keys).await?;
            let known = self.0.entry(collection.clone()).or_default();
            known.extend(found.into_iter().map(|(key, row)| (key, Some(row))));
        }
        Ok(())
    }

    fn next_level<'a>(&self, node: &'a Node, keys: &HashSet<KeyValue>) -> Vec<Wanted<'a>> {
        let wanted = |inner: &'a Node| {
            let mut wanted = HashSet::default();
            for row in keys.iter().filter_map(|key| self.get(&node.target, key)) {
                each_raw(row, &inner.route, &mut |link| wanted.extend(KeyValue::read(link)));
            }
            (inner, wanted)
        };
        node.inner.nodes.iter().map(wanted).collect()
    }
}
