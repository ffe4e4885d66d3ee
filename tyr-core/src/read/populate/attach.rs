//! Puts fetched targets into the links of typed documents.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::fetch::Wanted;
use super::plan::Node;
use super::{Plan, Targets};
use crate::error::Result;
use crate::handle::Db;
use crate::meta::{CollectionInfo, KeyValue};
use crate::server::BoxFuture;
use crate::value::{Linking, SharedDoc};

/// Fills the links of `documents` that the plan names.
pub(crate) async fn populate(
    db: &Db,
    plan: &Plan,
    documents: &mut [&mut dyn Linking],
) -> Result<()> {
    let wanted = plan.nodes.iter().map(|node| {
        let mut keys = HashSet::default();
        for document in documents.iter_mut() {
            document.visit_links(&node.path.segments, &mut |link| {
                _ = keys.contains(link.key()) || keys.insert(link.key().clone())
            });
        }
        Wanted::Targets(node, keys.into())
    });
    let targets = Targets::fetch(db, plan, wanted.collect(), false).await?;
    Attacher { db, targets: &targets, leaves: HashMap::default() }.attach(plan, documents).await
}

type Decoded = HashMap<KeyValue, SharedDoc>;

struct Attacher<'a> {
    db: &'a Db,
    targets: &'a Targets,
    /// Targets with nothing populated in them, which every node can share.
    leaves: HashMap<Option<&'a CollectionInfo>, Decoded>,
}

impl<'a> Attacher<'a> {
    fn attach<'b>(
        &'b mut self,
        plan: &'a Plan,
        documents: &'b mut [&mut dyn Linking],
    ) -> BoxFuture<'b, ()> {
        Box::pin(async move {
            // Where two routes reach one link, the one that loads more must come last.
            let (leaves, branches): (Vec<_>, Vec<_>) =
                plan.nodes.iter().partition(|node| node.inner.is_empty());
            for node in leaves.into_iter().chain(branches) {
                let shared =
                    node.inner.is_empty().then(|| self.leaves.remove(&node.target.as_ref()));
                let mut decoded = shared.flatten().unwrap_or_default();
                self.decode(node, &mut decoded).await?;
                for document in documents.iter_mut() {
                    document.visit_links(&node.path.segments, &mut |link| {
                        link.fill(decoded.get(link.key()).cloned())
                    });
                }
                if node.inner.is_empty() {
                    self.leaves.insert(node.target.as_ref(), decoded);
                }
            }
            Ok(())
        })
    }

    async fn decode(&mut self, node: &'a Node, decoded: &mut Decoded) -> Result<()> {
        for (collection, mut found) in self.targets.found_for(node) {
            found.retain(|(link, _)| !decoded.contains_key(link));
            decoded.reserve(found.len());
            let mut documents =
                found.iter().map(|(_, row)| collection.read(*row)).collect::<Result<Vec<_>>>()?;
            let mut linking: Vec<&mut dyn Linking> = Vec::new();
            documents.iter_mut().for_each(|document| linking.push(&mut **document));
            self.attach(&node.inner, &mut linking).await?;
            for ((link, _), document) in
                found.into_iter().zip(self.db.reader().as_shown(collection, None, documents).await?)
            {
                decoded.insert(link.clone(), Arc::from(document));
            }
        }
        Ok(())
    }
}
