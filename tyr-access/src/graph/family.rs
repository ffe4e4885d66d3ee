//! Stored documents and their parents, loaded upwards or downwards one collection at a time.

use foldhash::{HashMap, HashSet};
use tyr_core::bson::Document;
use tyr_core::{KeyValue, Record, Uid};

use super::entity::Node;
use super::hierarchy::{Hierarchy, HierarchyLevel, is_link};
use super::question::Question;
use super::{Graph, GraphError, Result, Side};

/// What a document's effective link holds, whether or not those documents exist.
#[derive(Clone, Default)]
pub(super) struct Parents {
    /// Which of its collection's ties that is.
    pub(super) tie: usize,
    pub(super) nodes: Vec<Node>,
}

impl Parents {
    pub(super) fn of(hierarchy: &Hierarchy, place: HierarchyLevel, fields: &Document) -> Self {
        let mut ties = hierarchy.ties(place).iter().enumerate();
        let effective = ties.find_map(|(at, tie)| {
            Some((at, tie.target, fields.get(&tie.name).filter(|value| is_link(value))?))
        });
        let Some((tie, place, value)) = effective else { return Self::default() };
        let links = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        let mut nodes: Vec<_> =
            links.iter().filter_map(KeyValue::from_bson).map(|key| Node { place, key }).collect();
        nodes.sort_unstable();
        nodes.dedup();
        Self { tie, nodes }
    }
}

/// Some documents that exist.
#[derive(Default)]
pub(super) struct Family(pub(super) HashMap<Node, Parents>);

impl Family {
    /// Those of a document's parents that are here.
    pub(super) fn parents(&self, node: &Node) -> impl Iterator<Item = &Node> {
        self.0
            .get(node)
            .into_iter()
            .flat_map(|parents| &parents.nodes)
            .filter(|one| self.0.contains_key(one))
    }

    /// A document and all that is above it; nothing if it is not here.
    pub(super) fn ancestry<'a>(&'a self, node: &'a Node) -> HashSet<&'a Node> {
        let (mut all, mut left) =
            (HashSet::default(), Vec::from_iter(self.0.contains_key(node).then_some(node)));
        while let Some(next) = left.pop() {
            if all.insert(next) {
                left.extend(self.parents(next));
            }
        }
        all
    }

    /// Every way up from one document to another, both included.
    pub(super) fn paths<'a>(&'a self, from: &'a Node, to: &Node) -> Vec<Vec<&'a Node>> {
        if from == to {
            return vec![vec![from]];
        }
        let above = self.parents(from).flat_map(|parent| self.paths(parent, to));
        above.map(|rest| [vec![from], rest].concat()).collect()
    }
}

fn keys_at<'a>(place: HierarchyLevel, nodes: impl IntoIterator<Item = &'a Node>) -> Vec<KeyValue> {
    nodes.into_iter().filter(|node| node.place == place).map(|node| node.key.clone()).collect()
}

impl Graph {
    /// Reads the documents of one collection that have one of `keys`, or link to one of `above`.
    pub(super) async fn load(
        &self,
        side: Side,
        place: HierarchyLevel,
        keys: Vec<KeyValue>,
        above: &[&Node],
        most: Option<usize>,
    ) -> Result<Vec<(Node, Parents)>> {
        let hierarchy = self.model.hierarchies.of(side);
        let linked =
            hierarchy.ties(place).iter().map(|tie| keys_at(tie.target, above.iter().copied()));
        let mut keys = Vec::from_iter([keys].into_iter().chain(linked));
        if keys.iter().all(Vec::is_empty) {
            return Ok(Vec::new());
        }
        keys.iter_mut().for_each(|keys| keys.sort_unstable());
        let question = Question::Documents { side, place, keys };
        let member = |record: &Record| {
            let parents = Parents::of(hierarchy, place, record.fields());
            record.id().map(|key| (Node { place, key }, parents))
        };
        let mut found = Vec::new();
        match self.answer_to(&question) {
            Some(records) => found.extend(records.iter().filter_map(member)),
            None => {
                for query in self.queries(&question) {
                    let mut records = query.stream();
                    while let Some(record) = records.try_next().await? {
                        found.extend(member(&record));
                        if most.is_some_and(|most| found.len() > most) {
                            return Err(GraphError::TooBroad(hierarchy.info(place).name()));
                        }
                    }
                }
            }
        }
        self.note(question, found.len());
        Ok(found)
    }

    /// Some documents and all that is above them, in one query for each collection.
    pub(super) async fn ascend(&self, side: Side, nodes: Vec<Node>) -> Result<Family> {
        let (mut family, named) = self.ascend_to_tops(side, nodes).await?;
        family.0.extend(self.tops(side, &named).await?);
        Ok(family)
    }

    /// As `ascend`, without the collections that have no owner. Also gives every document that was
    /// named on the way, whether or not it exists.
    pub(super) async fn ascend_to_tops(
        &self,
        side: Side,
        nodes: Vec<Node>,
    ) -> Result<(Family, HashSet<Node>)> {
        let hierarchy = self.model.hierarchies.of(side);
        let (mut family, mut named) = (Family::default(), HashSet::from_iter(nodes));
        for place in hierarchy.places().rev() {
            if hierarchy.ties(place).is_empty() {
                continue;
            }
            for (node, parents) in self.load(side, place, keys_at(place, &named), &[], None).await?
            {
                named.extend(parents.nodes.iter().cloned());
                family.0.insert(node, parents);
            }
        }
        Ok((family, named))
    }

    /// Those of `named` that exist, in the collections that have no owner.
    pub(super) async fn tops(
        &self,
        side: Side,
        named: &HashSet<Node>,
    ) -> Result<Vec<(Node, Parents)>> {
        let (hierarchy, mut found) = (self.model.hierarchies.of(side), Vec::new());
        for place in hierarchy.places() {
            if hierarchy.ties(place).is_empty() {
                found.extend(self.load(side, place, keys_at(place, named), &[], None).await?);
            }
        }
        Ok(found)
    }

    /// Some documents and all that is beneath them.
    pub(super) async fn descend(&self, side: Side, nodes: HashSet<Node>) -> Result<Family> {
        let mut family = Family::default();
        for place in self.model.hierarchies.of(side).places() {
            let above = Vec::from_iter(family.0.keys());
            let mut found = self.load(side, place, keys_at(place, &nodes), &above, None).await?;
            found.retain(|(node, parents)| {
                nodes.contains(node) || parents.nodes.iter().any(|one| family.0.contains_key(one))
            });
            family.0.extend(found);
        }
        Ok(family)
    }

    pub(super) fn uids(&self, side: Side, family: &Family) -> Vec<Uid> {
        family.0.keys().map(|node| self.uid(side, node)).collect()
    }
}
