//! Denormalised copies: some fields of a link's target, stored beside the link.

use bson::{Bson, Document, RawDocumentBuf};
use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::meta::{
    CollectionInfo, KeyValue, LinkInfo, Mask, Raw, Type, copy_places, has_copies, key_of,
};
use crate::value::{each_link_field, map_links, route_of, same};

/// What the copies of one link should be, by key. Null stands for a target that does not exist.
#[derive(Clone, PartialEq)]
pub(crate) struct Copies(pub(crate) HashMap<KeyValue, Bson>);

pub(crate) fn without_copies(
    collection: &CollectionInfo,
    row: RawDocumentBuf,
) -> Result<RawDocumentBuf> {
    if !has_copies(collection) {
        return Ok(row);
    }
    Mask::All
        .without(&copy_places(collection))
        .apply(Raw::of(&row))
        .map_err(|cause| Error::encode(collection, cause))
}

impl Copies {
    /// The keys that a document holds at a link.
    pub(crate) fn keys_in(link: &LinkInfo, fields: &Document) -> Vec<KeyValue> {
        link.path().uniq(fields).iter().filter_map(|held| key_of(link.path().ty(), held)).collect()
    }

    /// Writes the copies of the keys that it knows. Returns whether any was stale.
    pub(crate) fn write_into(&self, link: &LinkInfo, fields: &mut Document) -> bool {
        let (route, mut stale) = (route_of(&link.path().segments), false);
        each_link_field(link.path().collection().ty(), fields, &mut |holder, field, at| {
            let Some(name) = field.copy_name().filter(|_| at == route) else { return };
            let (mut old, depth) = (Vec::new(), field.ty());
            let links = std::iter::once(field.name())
                .chain(field.aliases().iter().copied())
                .find_map(|name| holder.get(name));
            gather(depth, links, holder.get(name), &mut old);
            let mut old = old.into_iter();
            let new = map_links(depth, links, &mut |link| {
                let old = old.next().flatten();
                let known = key_of(depth, link).and_then(|key| self.0.get(&key));
                known.or(old).cloned().unwrap_or_default()
            });
            let is_same = holder.get(name).map(|old| same(old, &new));
            stale |= !is_same.unwrap_or(new == Bson::Null);
            if is_same != Some(true) {
                holder.insert(name, new);
            }
        });
        stale
    }
}

/// The stored copy of each link, in the order that `map_links` visits them.
fn gather<'a>(
    ty: &Type,
    links: Option<&Bson>,
    copies: Option<&'a Bson>,
    all: &mut Vec<Option<&'a Bson>>,
) {
    match (ty.element(), links) {
        (_, None | Some(Bson::Null)) => {}
        (Some(ty), Some(Bson::Array(items))) => {
            let copy = |at| copies.and_then(Bson::as_array).and_then(|copies| copies.get(at));
            items.iter().enumerate().for_each(|(at, item)| gather(ty, Some(item), copy(at), all));
        }
        (Some(ty), Some(Bson::Document(map))) => {
            let copy = |key| copies.and_then(Bson::as_document).and_then(|copies| copies.get(key));
            map.iter().for_each(|(key, item)| gather(ty, Some(item), copy(key), all));
        }
        _ => all.push(copies),
    }
}
