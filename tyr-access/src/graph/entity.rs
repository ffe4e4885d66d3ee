//! How a call names a subject or a resource.

use tyr_core::schema::CollectionInfo;
use tyr_core::{Collection, Doc, Id, KeyValue, Link, Record, Uid};

use super::hierarchy::HierarchyLevel;
use super::{Graph, GraphError, Result, Side};

/// A document, by any of its names: a `&Doc`, an id, a link, a UID or a UID's text.
///
/// Its owners are read from the database, so one that is not stored has no rights either way.
pub trait Entity {
    #[doc(hidden)]
    fn uid_text(&self) -> String;
}

impl<E: Entity + ?Sized> Entity for &E {
    fn uid_text(&self) -> String {
        E::uid_text(self)
    }
}

macro_rules! entities {
    ($([$($generics:tt)*] $type:ty: |$this:ident| $text:expr;)*) => {$(
        impl<$($generics)*> Entity for $type {
            fn uid_text(&self) -> String {
                let $this = self;
                $text
            }
        }
    )*};
}

entities! {
    [T: Collection] Doc<T>: |document| document.uid().to_string();
    [T: Collection] Id<T>: |id| format!("{}{id}", T::info().id());
    [T: Collection] Link<T>: |link| link.id().uid_text();
    [S] Uid<S>: |uid| uid.to_string();
    [] Record: |record| record.uid().map(|uid| uid.to_string()).unwrap_or_default();
    [] str: |text| text.to_owned();
    [] String: |text| text.clone();
}

/// A document in one of the two hierarchies.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Node {
    pub(super) place: HierarchyLevel,
    pub(super) key: KeyValue,
}

impl Graph {
    pub(super) fn node(&self, side: Side, uid: &str) -> Result<Node> {
        let (collection, key) = self.db.schema().parse_uid(uid)?;
        match (self.model.hierarchies.of(side).find(collection), side) {
            (Some(place), _) => Ok(Node { place, key }),
            (None, Side::Subject) => Err(GraphError::NotASubject(collection.name())),
            (None, Side::Resource) => Err(GraphError::NotAResource(collection.name())),
        }
    }

    pub(super) fn collection_of(&self, side: Side, node: &Node) -> &CollectionInfo {
        self.model.hierarchies.of(side).info(node.place)
    }

    pub(super) fn uid(&self, side: Side, node: &Node) -> Uid {
        Uid::of(self.collection_of(side, node), &node.key)
    }
}
