//! The one rule behind checks, listings, who-queries and explanations.
//!
//! The nearest resource decides; on it, the nearest subject; in its row, any allow. Wherever two
//! are equally near, deny wins. Along one chain of collections, a later `HierarchyLevel` is a nearer one.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};

use super::entity::Node;
use super::hierarchy::HierarchyLevel;
use super::{Graph, Permission, PermissionRow, Side};

/// A row whose two ends are in their hierarchies.
pub(super) struct Edge {
    pub(super) subject: Node,
    pub(super) resource: Node,
    pub(super) row: PermissionRow,
}

impl Graph {
    /// A row that names a collection which this program lacks can decide nothing here.
    pub(super) fn edges(&self, rows: Vec<PermissionRow>) -> Vec<Edge> {
        let edge = |row: PermissionRow| {
            let [subject, resource] =
                [Side::Subject, Side::Resource].map(|side| self.node(side, row.uid(side)).ok());
            Some(Edge { subject: subject?, resource: resource?, row })
        };
        rows.into_iter().filter_map(edge).collect()
    }
}

/// An answer from some level. Of several, the greatest holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Say {
    pub(super) from: HierarchyLevel,
    allows: Reverse<bool>,
}

impl Say {
    pub(super) fn new(from: HierarchyLevel, allows: bool) -> Self {
        Self { from, allows: Reverse(allows) }
    }

    pub(super) fn allows(self) -> bool {
        self.allows.0
    }
}

/// What each document says to one subject, with the level of the subject that it says it to.
pub(super) fn verdicts<'a>(
    edges: impl IntoIterator<Item = &'a Edge>,
    closure: &[Permission],
    subjects: &HashSet<&Node>,
) -> HashMap<&'a Node, Say> {
    let mut verdicts = HashMap::default();
    for edge in edges.into_iter().filter(|edge| subjects.contains(&edge.subject)) {
        if let Some((allows, _)) = edge.row.verdict(closure) {
            let say = Say::new(edge.subject.place, allows);
            verdicts
                .entry(&edge.resource)
                .and_modify(|known: &mut Say| *known = say.max(*known))
                .or_insert(say);
        }
    }
    verdicts
}

/// The answer for a resource with this ancestry, and the level that gives it.
pub(super) fn answer(verdicts: &HashMap<&Node, Say>, resources: &HashSet<&Node>) -> Option<Say> {
    resources
        .iter()
        .filter_map(|node| Some(Say::new(node.place, verdicts.get(node)?.allows())))
        .max()
}
