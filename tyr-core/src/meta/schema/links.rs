//! Where the links of a collection are.

use foldhash::HashMap;

use super::copies::Copied;
use super::{CollectionInfo, Field, Kind, Relation};
use crate::meta::Path;

/// One link or UID field. See [`Schema::links`](super::Schema::links).
#[derive(Clone, Debug)]
pub struct LinkInfo {
    path: Path,
    field: Field,
}

impl LinkInfo {
    /// The path to the links themselves, through any arrays and maps.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The field that holds them.
    pub fn field(&self) -> &Field {
        &self.field
    }

    /// The collection linked to; `None` for a UID.
    pub fn target(&self) -> Option<&CollectionInfo> {
        self.path.ty().target()
    }

    /// How the two ends belong together.
    pub fn relation(&self) -> Relation {
        self.field.relation().unwrap_or_default()
    }

    pub(super) fn can_reach(&self, collection: &CollectionInfo) -> bool {
        let targets = self.path.ty().targets();
        targets.is_empty() || targets.iter().any(|target| target.collection() == collection)
    }
}

pub(super) fn of(collection: &CollectionInfo) -> Vec<LinkInfo> {
    let link = |path: Path| {
        let field = path.field().filter(|field| field.is_stored())?.clone();
        matches!(path.ty().kind(), Kind::Link(_) | Kind::Uid(_)).then_some(LinkInfo { path, field })
    };
    collection.paths().into_iter().filter_map(link).collect()
}

pub(super) fn dependants(links: &[LinkInfo]) -> HashMap<CollectionInfo, Vec<LinkInfo>> {
    let mut dependants = HashMap::<_, Vec<_>>::default();
    for link in links.iter().filter(|link| !link.path.collection().is_static()) {
        if let Some(target) = link.target().filter(|_| link.field.on_delete().is_some()) {
            dependants.entry(target.clone()).or_default().push(link.clone());
        }
    }
    dependants
}

/// A collection's part in the copies of one link.
#[derive(Clone)]
pub(crate) struct CopySource {
    pub(crate) link: LinkInfo,
    /// The links that lead from that link's target to this collection; none if it is the target.
    pub(crate) through: Vec<Path>,
    /// Its top-level keys that the copies follow from.
    pub(crate) keys: Vec<String>,
}

pub(super) fn copy_sources(links: &[LinkInfo]) -> HashMap<CollectionInfo, Vec<CopySource>> {
    let mut sources = HashMap::<_, Vec<_>>::default();
    for link in links.iter().filter(|link| !link.path.collection().is_static()) {
        let mut left = Vec::from_iter(Copied::by(&link.field).map(|copied| (copied, Vec::new())));
        while let Some((copied, through)) = left.pop() {
            for (field, inner) in &copied.links {
                left.push((
                    inner.clone(),
                    [&through[..], &[Path::top(&copied.target, field.name())]].concat(),
                ));
            }
            let keys = copied.inputs().map(|field| field.name().to_owned()).collect();
            sources.entry(copied.target).or_default().push(CopySource {
                link: link.clone(),
                through,
                keys,
            });
        }
    }
    sources
}
