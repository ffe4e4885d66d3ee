//! Loads the targets of a plan: one query for each collection at each level.

use bson::RawDocumentBuf;
use foldhash::{HashMap, HashSet};
use tracing::Instrument;

use super::plan::Node;
use super::{Plan, Reverse};
use crate::error::Result;
use crate::handle::Db;
use crate::meta::{CollectionInfo, KeyValue, Mask, Raw, Schema, each_raw};
use crate::read::{FindHandlers, Query};

/// Each link once, in order. The server gives their targets in that order too, so that going through
/// them does not jump about in memory.
pub(super) struct Keys(Vec<KeyValue>);

impl From<HashSet<KeyValue>> for Keys {
    fn from(keys: HashSet<KeyValue>) -> Self {
        let mut keys = Vec::from_iter(keys);
        keys.sort_unstable();
        Self(keys)
    }
}

/// The links that one node of a plan has to follow, or the parents of one reverse link.
pub(super) enum Wanted<'a> {
    Targets(&'a Node, Keys),
    Referrers(&'a Reverse, Vec<KeyValue>),
}

/// Every document fetched so far.
pub(crate) struct Targets {
    schema: Schema,
    /// Set unless the targets become `Doc`s, which go through the find handlers later.
    announces: bool,
    rows: Vec<RawDocumentBuf>,
    /// Where in `rows` each id that was asked for has its document, if it has one.
    places: HashMap<CollectionInfo, HashMap<KeyValue, Option<usize>>>,
    referrers: HashMap<usize, HashMap<KeyValue, Vec<RawDocumentBuf>>>,
    /// The links that each node was followed for, by the node's address.
    followed: HashMap<usize, Keys>,
}

fn address(node: &Node) -> usize {
    std::ptr::from_ref(node).addr()
}

/// What the whole tree needs of a collection, so that one read of a document serves every node.
fn needed(plan: &Plan, collection: &CollectionInfo) -> Mask {
    let own = plan
        .nodes
        .iter()
        .filter(|node| node.target.as_ref().is_none_or(|target| target == collection));
    let inner =
        plan.nodes.iter().map(|node| &node.inner).chain(plan.reverse.iter().map(|one| &one.inner));
    own.map(Node::needed)
        .chain(inner.map(|plan| needed(plan, collection)))
        .fold(Mask::Nothing, |all, one| all.union(&one))
}

fn wanted_by<'a>(
    plan: &'a Plan,
    collection: Option<&CollectionInfo>,
    rows: &[Raw<'_>],
) -> Vec<Wanted<'a>> {
    let targets = plan.nodes.iter().map(|node| {
        let mut keys = HashSet::default();
        rows.iter().for_each(|row| {
            each_raw(*row, &node.path.segments, &mut |link| {
                keys.extend(KeyValue::read(link).map(|key| key.held_by(node.path.ty())))
            })
        });
        Wanted::Targets(node, keys.into())
    });
    let parents = || rows.iter().filter_map(|row| KeyValue::of(collection?, *row)).collect();
    targets
        .chain(plan.reverse.iter().map(|reverse| Wanted::Referrers(reverse, parents())))
        .collect()
}

impl Targets {
    /// The targets of the links in some stored rows of `collection`.
    pub(crate) async fn of_rows(
        db: &Db,
        plan: &Plan,
        collection: &CollectionInfo,
        rows: &[Raw<'_>],
    ) -> Result<Self> {
        Self::fetch(db, plan, wanted_by(plan, Some(collection), rows), true).await
    }

    pub(super) async fn fetch(
        db: &Db,
        plan: &Plan,
        mut level: Vec<Wanted<'_>>,
        announces: bool,
    ) -> Result<Self> {
        plan.error.clone().map_or(Ok(()), Err)?;
        let schema = db.schema().clone();
        let mut targets = Self {
            schema,
            announces,
            rows: Vec::new(),
            places: HashMap::default(),
            referrers: HashMap::default(),
            followed: HashMap::default(),
        };
        while !level.is_empty() {
            targets.load(db, plan, &level).instrument(tracing::debug_span!("tyr.populate")).await?;
            level = level.into_iter().flat_map(|wanted| targets.next_level(wanted)).collect();
        }
        Ok(targets)
    }

    /// The collection and key that a link to `target`, or else a UID, names.
    fn resolve<'a>(
        &'a self,
        target: Option<&'a CollectionInfo>,
        link: &KeyValue,
    ) -> Option<(&'a CollectionInfo, KeyValue)> {
        match target {
            Some(target) => Some((target, link.clone())),
            None => self.schema.parse_uid(&link.to_string()).ok(),
        }
    }

    pub(crate) fn get<'a>(
        &'a self,
        target: Option<&'a CollectionInfo>,
        link: &KeyValue,
    ) -> Option<(&'a CollectionInfo, Raw<'a>)> {
        let (collection, key) = self.resolve(target, link)?;
        let place = (*self.places.get(collection)?.get(&key)?)?;
        Some((collection, Raw::of(&self.rows[place])))
    }

    pub(crate) fn referrers(&self, id: usize, parent: &KeyValue) -> &[RawDocumentBuf] {
        self.referrers.get(&id).and_then(|rows| rows.get(parent)).map_or(&[], Vec::as_slice)
    }

    /// The targets that were found for a node, by collection, each with the link to it.
    pub(super) fn found_for<'a>(
        &'a self,
        node: &'a Node,
    ) -> HashMap<&'a CollectionInfo, Vec<(&'a KeyValue, Raw<'a>)>> {
        let mut found = HashMap::<_, Vec<_>>::default();
        for link in self.followed.get(&address(node)).into_iter().flat_map(|links| &links.0) {
            if let Some((collection, row)) = self.get(node.target.as_ref(), link) {
                found.entry(collection).or_default().push((link, row));
            }
        }
        found
    }

    fn handlers(&self, db: &Db, collection: &CollectionInfo) -> FindHandlers {
        if self.announces && db.reader().has_find_handlers(collection) {
            FindHandlers::Run(None)
        } else {
            FindHandlers::Skip
        }
    }

    async fn load(&mut self, db: &Db, plan: &Plan, level: &[Wanted<'_>]) -> Result<()> {
        let mut new: Vec<(CollectionInfo, Vec<KeyValue>)> = Vec::new();
        for wanted in level {
            match wanted {
                Wanted::Referrers(Reverse { id, link, query, .. }, parents) => {
                    let query =
                        Query { handlers: self.handlers(db, &query.collection), ..query.clone() };
                    self.referrers
                        .insert(*id, db.reader().referring_rows(query, link, parents).await?);
                }
                Wanted::Targets(node, links) => {
                    for (collection, key) in
                        links.0.iter().filter_map(|link| self.resolve(node.target.as_ref(), link))
                    {
                        if !self
                            .places
                            .get(collection)
                            .is_some_and(|known| known.contains_key(&key))
                        {
                            match new.iter_mut().find(|(other, _)| other == collection) {
                                Some((_, keys)) => keys.push(key),
                                None => new.push((collection.clone(), vec![key])),
                            }
                        }
                    }
                }
            }
        }
        for (collection, keys) in new {
            let (mask, handlers) = (needed(plan, &collection), self.handlers(db, &collection));
            let places = self.places.entry(collection.clone()).or_default();
            places.extend(keys.iter().map(|key| (key.clone(), None)));
            let found = db.reader().select_keys_through(&collection, keys, &mask, handlers).await?;
            self.rows.reserve(found.len());
            for (key, row) in found {
                places.entry(key).or_default().get_or_insert(self.rows.len());
                self.rows.push(row);
            }
        }
        Ok(())
    }

    fn next_level<'a>(&mut self, wanted: Wanted<'a>) -> Vec<Wanted<'a>> {
        match wanted {
            Wanted::Targets(node, links) => {
                let target = node.target.as_ref();
                let rows = links
                    .0
                    .iter()
                    .filter(|_| !node.inner.is_empty())
                    .filter_map(|link| self.get(target, link));
                let next =
                    wanted_by(&node.inner, target, &Vec::from_iter(rows.map(|(_, row)| row)));
                self.followed.insert(address(node), links);
                next
            }
            Wanted::Referrers(reverse, _) => {
                let rows = self
                    .referrers
                    .get(&reverse.id)
                    .into_iter()
                    .flat_map(|rows| rows.values().flatten());
                wanted_by(
                    &reverse.inner,
                    Some(&reverse.query.collection),
                    &Vec::from_iter(rows.map(|row| Raw::of(row))),
                )
            }
        }
    }
}
