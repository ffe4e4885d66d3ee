//! Puts fetched targets into the links of typed documents.

use foldhash::{HashMap, HashSet};
use tracing::Instrument;

use super::Plan;
use super::fetch::Targets;
use super::plan::Node;
use crate::error::Result;
use crate::model::{AnyDoc, KeyValue, SharedDoc};
use crate::schema::CollectionInfo;
use crate::store::Db;

/// Fills the links of `documents` that the plan names.
pub(crate) async fn populate(
    db: &Db,
    plan: &Plan,
    documents: &mut [&mut dyn AnyDoc],
) -> Result<()> {
    if let Some(error) = &plan.error {
        return Err(error.clone().into());
    }
    let wanted = plan.nodes.iter().map(|node| {
        let mut keys = HashSet::default();
        for document in documents.iter_mut() {
            document.visit_links(&node.route, &mut |link| {
                _ = keys.contains(link.key()) || keys.insert(link.key().clone())
            });
        }
        (node, keys)
    });
    let fetching = Targets::fetch(db, wanted.collect());
    let targets = fetching.instrument(tracing::debug_span!("tyr.populate")).await?;
    let mut shared = Shared { targets: &targets, decoded: HashMap::default() };
    shared.attach(plan, documents)
}

/// Links share a target if it is of one collection and populated alike.
type Group<'a> = (&'a CollectionInfo, Option<usize>);

struct Shared<'a> {
    targets: &'a Targets,
    decoded: HashMap<Group<'a>, HashMap<KeyValue, Option<SharedDoc>>>,
}

impl<'a> Shared<'a> {
    fn attach(&mut self, plan: &'a Plan, documents: &mut [&mut dyn AnyDoc]) -> Result<()> {
        // Where two routes reach one link, the one that loads more must come last.
        let (leaves, branches): (Vec<_>, Vec<_>) =
            plan.nodes.iter().partition(|node| node.inner.is_empty());
        leaves.into_iter().chain(branches).try_for_each(|node| self.attach_node(node, documents))
    }

    fn attach_node(&mut self, node: &'a Node, documents: &mut [&mut dyn AnyDoc]) -> Result<()> {
        let group =
            (&node.target, (!node.inner.is_empty()).then(|| std::ptr::from_ref(node).addr()));
        let mut decoded = self.decoded.remove(&group).unwrap_or_default();
        let mut failure = None;
        for document in documents {
            document.visit_links(&node.route, &mut |link| {
                if let Some(known) = decoded.get(link.key()) {
                    return link.fill(known.clone());
                }
                let key = link.key().clone();
                if failure.is_some() {
                    return;
                }
                let target = self.targets.get(&node.target, &key).map(|row| {
                    let mut target = link.decode_target(row)?;
                    self.attach(&node.inner, &mut [&mut *target])?;
                    Ok(target.share())
                });
                match target.transpose() {
                    Ok(target) => link.fill(decoded.entry(key).or_insert(target).clone()),
                    Err(error) => failure = Some(error),
                }
            });
        }
        self.decoded.insert(group, decoded);
        failure.map_or(Ok(()), Err)
    }
}
