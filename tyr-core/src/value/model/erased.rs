//! Links and documents of any collection, so that what handles them is compiled once.

use std::any::Any;
use std::sync::Arc;

use bson::{Bson, bson};

use super::{Collection, Doc, Record, Tracked};
use crate::error::Result;
use crate::meta::{EncodeError, KeyValue, Segment, Tag, Writer};

/// Called with each link that a population reaches.
pub type LinkVisitor<'a> = dyn FnMut(&mut dyn Slot) + 'a;

pub(crate) type SharedDoc = Arc<dyn AnyDoc>;

/// A link or a UID.
pub trait Slot {
    /// Of a UID, its text.
    fn key(&self) -> &KeyValue;
    fn fill(&mut self, target: Option<SharedDoc>);
}

/// Anything whose links can be filled.
pub trait Linking: Send {
    fn visit_links(&mut self, route: &[Segment], visit: &mut LinkVisitor<'_>);
}

/// A `Doc` of any collection.
pub trait AnyDoc: Any + Tracked + Linking {
    fn to_record(&self) -> Result<Record>;
}

impl<T: Collection> Linking for Doc<T> {
    fn visit_links(&mut self, route: &[Segment], visit: &mut LinkVisitor<'_>) {
        self.untracked().visit_links(route, visit);
    }
}

impl<T: Collection> AnyDoc for Doc<T> {
    fn to_record(&self) -> Result<Record> {
        Doc::to_record(self)
    }
}

/// Writes a populated link for a writer that collects targets.
#[cold]
pub(super) fn mark(
    out: &mut Writer,
    key: &KeyValue,
    target: SharedDoc,
) -> Result<Tag, EncodeError> {
    let targets = out.targets.get_or_insert_default();
    targets.push(Box::new(target));
    let index = targets.len() as i64 - 1;
    out.bson(&bson!({ "key": key.clone(), "index": index }))
}

/// The key and target that `mark` wrote.
pub(super) fn marked<'a>(
    link: &Bson,
    targets: &'a [Box<dyn Any + Send + Sync>],
) -> Option<(KeyValue, &'a SharedDoc)> {
    let link = link.as_document()?;
    let index = usize::try_from(link.get_i64("index").ok()?).ok()?;
    Some((KeyValue::from_bson(link.get("key")?)?, targets.get(index)?.downcast_ref()?))
}
