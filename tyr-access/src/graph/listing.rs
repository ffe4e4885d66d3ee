//! The rule as a filter.
//!
//! The walk goes down the chain of owners and gives each document that a grant reaches its answer.
//! The filter then only has to compare the collection's own links with those.

use std::collections::BTreeMap;

use foldhash::HashMap;
use tyr_core::schema::CollectionInfo;
use tyr_core::{Collection, Filter, KeyValue, Path, Record};

use super::entity::Node;
use super::family::size;
use super::hierarchy::{Place, Tie};
use super::row::mentioning;
use super::rule::{self, Say};
use super::{AnyPermission, Entity, Graph, GraphError, Permission, PermissionRow, Result, Side};

/// The ids must fit one command, with room for the caller's own filter.
const MAX_BYTES: usize = 12 << 20;
/// No more ids than this could fit, so the walk stops there.
const MAX_DOCUMENTS: usize = MAX_BYTES / 15;

impl Graph {
    /// Matches the documents of `T` on which `subject` holds `permission`, as the grants are now.
    /// With no subject it matches nothing, and if `T` is no resource, everything.
    ///
    /// # Errors
    ///
    /// For an unknown permission, a holder that is no subject, and [`GraphError::TooBroad`].
    pub async fn filter<T: Collection>(
        &self,
        subject: Option<impl Entity>,
        permission: impl AnyPermission,
    ) -> Result<Filter<T>> {
        Ok(self.record_filter(T::info(), subject, permission).await?.typed())
    }

    /// As [`filter`](Self::filter), for a collection known only at run time.
    ///
    /// # Errors
    ///
    /// As [`filter`](Self::filter).
    pub async fn record_filter(
        &self,
        collection: &CollectionInfo,
        subject: Option<impl Entity>,
        permission: impl AnyPermission,
    ) -> Result<Filter<Record>> {
        let (permission, place) =
            (permission.into_text(), self.model.hierarchies.of(Side::Resource).find(collection));
        let permission = match place {
            None if self.model.types.is_bare(&permission) => permission,
            _ => self.model.types.resolve(&permission, collection.name())?,
        };
        match (subject, place) {
            (None, _) => Ok(Filter::any([])),
            (_, None) => Ok(Filter::all([])),
            (Some(subject), Some(place)) => {
                self.listing(self.node(Side::Subject, &subject.uid_text())?, &permission, place)
                    .await
            }
        }
    }

    pub(super) async fn listing(
        &self,
        subject: Node,
        permission: &Permission,
        place: Place,
    ) -> Result<Filter<Record>> {
        let (resources, closure) =
            (self.model.hierarchies.of(Side::Resource), self.model.types.closure(permission));
        let chain = Vec::from_iter(resources.chain(place));
        let subjects = self.ascend(Side::Subject, vec![subject.clone()]).await?;
        let on_chain = PermissionRow::path()
            .resource_type()
            .is_in(chain.iter().map(|one| resources.info(*one).name()).collect::<Vec<_>>());
        let held = self.uids(Side::Subject, &subjects);
        let rows = self.rows_naming(Side::Subject, &held, on_chain & mentioning(&closure));
        let edges = self.edges(rows.await?);
        let verdicts = rule::verdicts(&edges, &closure, &subjects.ancestry(&subject));
        let own = |place: Place, allows: Option<bool>| -> Vec<KeyValue> {
            let here = verdicts.iter().filter(|(node, say)| {
                node.place == place && allows.is_none_or(|allows| say.allows() == allows)
            });
            here.map(|(node, _)| node.key.clone()).collect()
        };
        if !verdicts.values().any(|say| say.allows()) {
            return Ok(Filter::any([]));
        }
        // With one parent each, whatever is beneath a deny is refused simply by not being reached.
        let has_rivals = chain
            .iter()
            .flat_map(|one| resources.ties(*one))
            .any(|tie| tie.path.ty().element().is_some());
        let mut reached = HashMap::<Node, Say>::default();
        for above in chain[1..].iter().rev() {
            let granted = own(*above, (!has_rivals).then_some(true));
            let parents = Vec::from_iter(reached.keys());
            let found = self
                .load(Side::Resource, *above, granted, &parents, Some(MAX_DOCUMENTS))
                .await
                .map_err(|error| match error {
                    GraphError::TooBroad(_) => GraphError::TooBroad(resources.info(place).name()),
                    other => other,
                })?;
            for (node, parents) in found {
                let inherited =
                    parents.nodes.iter().filter_map(|parent| reached.get(parent).copied()).max();
                let say =
                    verdicts.get(&node).map(|say| Say::new(*above, say.allows())).or(inherited);
                reached.extend(say.filter(|say| has_rivals || say.allows()).map(|say| (node, say)));
            }
        }
        let mut lists = Lists { bytes: 0 };
        let mut branches =
            Vec::from_iter(lists.holding(resources.key(place), own(place, Some(true))));
        for (at, tie) in resources.ties(place).iter().enumerate() {
            let nearer =
                resources.ties(place)[..at].iter().map(|nearer| Filter::is_blank(&nearer.path));
            branches
                .extend(lists.through(tie, &reached).map(|allowed| Filter::all(nearer) & allowed));
        }
        let denied = lists.holding(resources.key(place), own(place, Some(false)));
        if lists.bytes > MAX_BYTES {
            return Err(GraphError::TooBroad(resources.info(place).name()));
        }
        Ok(Filter::any(branches) & Filter::all(denied.map(|denied| !denied)))
    }
}

/// Builds lists of ids, and counts their size.
struct Lists {
    bytes: usize,
}

impl Lists {
    fn holding(&mut self, path: &Path, mut keys: Vec<KeyValue>) -> Option<Filter<Record>> {
        keys.sort_unstable();
        self.bytes += keys.iter().map(size).sum::<usize>();
        (!keys.is_empty()).then(|| Filter::is_in(path, keys))
    }

    /// Matches where the parents that this link holds give an allow.
    fn through(&mut self, tie: &Tie, reached: &HashMap<Node, Say>) -> Option<Filter<Record>> {
        let is_single = tie.path.ty().element().is_none();
        let mut by_say = BTreeMap::<_, Vec<_>>::new();
        for (node, say) in reached
            .iter()
            .filter(|(node, say)| node.place == tie.target && (say.allows() || !is_single))
        {
            // A lone parent has no rival, so its level does not matter.
            by_say
                .entry(if is_single { Say::new(tie.target, true) } else { *say })
                .or_default()
                .push(node.key.clone());
        }
        // From the weakest say to the strongest, each overrides all before it.
        by_say.into_iter().fold(None, |weaker, (say, keys)| match (say.allows(), weaker) {
            (true, weaker) => {
                Some(Filter::any(self.holding(&tie.path, keys).into_iter().chain(weaker)))
            }
            (false, Some(weaker)) => Some(weaker & !self.holding(&tie.path, keys)?),
            (false, None) => None,
        })
    }
}
