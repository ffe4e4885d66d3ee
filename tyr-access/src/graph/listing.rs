//! The rule as a filter.
//!
//! The walk goes down the chain of owners and gives each document that a grant reaches its answer.
//! The filter then only has to compare the collection's own links with those.

use std::collections::BTreeMap;

use foldhash::HashMap;
use futures_util::future::{try_join, try_join_all};
use tyr_core::schema::CollectionInfo;
use tyr_core::{Collection, Filter, KeyValue, Path, Record};

use super::cache::Rights;
use super::entity::Node;
use super::hierarchy::{HierarchyLevel, Tie};
use super::prefetch_plans::Listing;
use super::question::{Question, size};
use super::rule::{self, Say};
use super::{AnyPermission, Entity, Graph, GraphError, Permission, Result, Side};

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
        place: HierarchyLevel,
    ) -> Result<Filter<Record>> {
        let listing = (subject, permission.clone(), place);
        let read = self.read_rights(&listing);
        match self.model.cache.as_ref().filter(|_| !self.db.is_in_transaction()) {
            Some(cache) => {
                cache.get_or_read(&(listing.clone(), self.db.tenant().cloned()), read).await
            }
            None => read.await.map(|(filter, _)| filter),
        }
    }

    pub(super) async fn read_rights(&self, listing: &Listing) -> Result<Rights> {
        let (graph, (subject, permission, place)) = (self.reading_ahead(listing).await?, listing);
        let rights = graph.walk(subject.clone(), permission, *place).await?;
        graph.remember(listing.clone());
        Ok(rights)
    }

    async fn walk(
        &self,
        subject: Node,
        permission: &Permission,
        place: HierarchyLevel,
    ) -> Result<Rights> {
        let (resources, closure) =
            (self.model.hierarchies.of(Side::Resource), self.model.types.closure(permission));
        let chain = Vec::from_iter(resources.chain(place));
        let (mut subjects, named) =
            self.ascend_to_tops(Side::Subject, vec![subject.clone()]).await?;
        // The rows of a subject that turns out not to exist are read too, and decide nothing.
        let mut held = Vec::from_iter(named.iter().map(|node| self.uid(Side::Subject, node)));
        held.sort_unstable();
        let rows =
            self.rows_asked(Question::Rows { subjects: held, closure: closure.clone(), place });
        let (rows, tops) = try_join(rows, self.tops(Side::Subject, &named)).await?;
        subjects.0.extend(tops);
        let edges = self.edges(rows);
        let verdicts = rule::verdicts(&edges, &closure, &subjects.ancestry(&subject));
        let own = |allows: bool| -> Vec<KeyValue> {
            let here =
                verdicts.iter().filter(|(node, say)| node.place == place && say.allows() == allows);
            here.map(|(node, _)| node.key.clone()).collect()
        };
        if !verdicts.values().any(|say| say.allows()) {
            return Ok((Filter::any([]), 0));
        }
        let reached = self.reach(&chain, &verdicts).await.map_err(|error| match error {
            GraphError::TooBroad(_) => GraphError::TooBroad(resources.info(place).name()),
            other => other,
        })?;
        let mut lists = Lists { bytes: 0 };
        let mut branches = Vec::from_iter(lists.holding(resources.key(place), own(true)));
        for (at, tie) in resources.ties(place).iter().enumerate() {
            let nearer =
                resources.ties(place)[..at].iter().map(|nearer| Filter::is_blank(&nearer.path));
            branches
                .extend(lists.through(tie, &reached).map(|allowed| Filter::all(nearer) & allowed));
        }
        let denied = lists.holding(resources.key(place), own(false));
        if lists.bytes > MAX_BYTES {
            return Err(GraphError::TooBroad(resources.info(place).name()));
        }
        Ok((Filter::any(branches) & Filter::all(denied.map(|denied| !denied)), lists.bytes))
    }

    /// The answer of each document above the first of `chain` that the verdicts reach.
    async fn reach(
        &self,
        chain: &[HierarchyLevel],
        verdicts: &HashMap<&Node, Say>,
    ) -> Result<HashMap<Node, Say>> {
        let resources = self.model.hierarchies.of(Side::Resource);
        // With one parent each, whatever is beneath a deny is refused simply by not being reached.
        let has_rivals = chain
            .iter()
            .flat_map(|one| resources.ties(*one))
            .any(|tie| tie.path.ty().element().is_some());
        let matters = |say: &Say| has_rivals || say.allows();
        let granted = |place: HierarchyLevel| -> Vec<&Node> {
            let here = verdicts.iter().filter(|(node, say)| node.place == place && matters(say));
            here.map(|(node, _)| *node).collect()
        };
        let levels = Vec::from_iter(chain[1..].iter().rev().copied());
        let (mut reached, mut left) = (HashMap::<Node, Say>::default(), &levels[..]);
        while let [highest, ..] = left {
            // Only its own grants reach the top, so the level beneath need not wait for it.
            let is_top = left.len() == levels.len();
            let (step, rest) = left.split_at(left.len().min(if is_top { 2 } else { 1 }));
            let parents = if is_top { granted(*highest) } else { Vec::from_iter(reached.keys()) };
            let loads = Vec::from_iter(step.iter().map(|place| {
                let keys = granted(*place).into_iter().map(|node| node.key.clone()).collect();
                self.load(Side::Resource, *place, keys, &parents, Some(MAX_DOCUMENTS))
            }));
            for (node, parents) in try_join_all(loads).await?.into_iter().flatten() {
                let inherited =
                    parents.nodes.iter().filter_map(|parent| reached.get(parent).copied()).max();
                let own = verdicts.get(&node).map(|say| Say::new(node.place, say.allows()));
                reached.extend(own.or(inherited).filter(matters).map(|say| (node, say)));
            }
            left = rest;
        }
        Ok(reached)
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
