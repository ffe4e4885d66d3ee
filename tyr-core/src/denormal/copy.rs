//! Making copies, and finding them.

use bson::{Bson, Document, RawDocumentBuf};
use foldhash::HashMap;

use crate::error::{Error, Result, document};
use crate::meta::{
    CollectionInfo, ID, KeyValue, LinkInfo, Mask, Raw, Type, copy_places, has_copies,
};
use crate::store::{Change, Db};
use crate::value::{codec, each_link_field, map_links, route_of, same};

/// What the copies of one link should be, by key. Null stands for a target that does not exist.
#[derive(Clone, PartialEq)]
pub(crate) struct Copies(pub(super) HashMap<KeyValue, Bson>);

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
    pub(crate) async fn read(db: &Db, link: &LinkInfo, keys: Vec<KeyValue>) -> Result<Self> {
        let Some(target) = link.target() else { return Ok(Self(HashMap::default())) };
        let all = target.fields().iter().map(|field| field.name().to_owned()).collect::<Vec<_>>();
        let names = if target.is_static() { &all } else { link.field().denormal() };
        let fields: Vec<_> = names.iter().filter_map(|name| target.field(name)).collect();
        let mask = Mask::of_keys(
            fields.iter().flat_map(|field| field.aliases().iter().copied().chain([field.name()])),
        );
        let rows = db.select_keys(target, keys.clone(), &mask).await?;
        let copy = |row: Raw<'_>| {
            let values = fields.iter().map(|field| (field.name(), field.value_in(row)));
            let values = std::iter::once((ID, row.get(ID)))
                .chain(values)
                .filter_map(|(name, value)| Some((name, value?)));
            let values = values.map(|(name, value)| Ok((name.to_owned(), value.to_bson()?)));
            values
                .collect::<Result<Document, _>>()
                .map_err(|cause| Error::decode(target, row, cause))
        };
        let copies = keys.into_iter().map(|key| {
            let copy = rows.get(&key).map(|row| copy(Raw::of(row))).transpose()?;
            Ok((key, Bson::from(copy)))
        });
        copies.collect::<Result<_>>().map(Self)
    }

    /// The keys that a document holds at a link.
    pub(crate) fn keys_in(link: &LinkInfo, fields: &Document) -> Vec<KeyValue> {
        link.path().uniq(fields).iter().filter_map(KeyValue::from_bson).collect()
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
                let known = KeyValue::from_bson(link).and_then(|key| self.0.get(&key));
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

/// Makes the copies in every top-level field that a change alters, and says what it copied.
pub(crate) async fn fill(
    db: &Db,
    collection: &CollectionInfo,
    changes: &mut [Change],
) -> Result<Vec<(LinkInfo, Copies)>> {
    let mut copied = Vec::new();
    for link in db.schema().links_from(collection).filter(|link| link.field().copy_name().is_some())
    {
        let Some(top) = link.path().fields().next() else { continue };
        let is_affected = |change: &&mut Change| {
            let mut names =
                top.aliases().iter().copied().chain([top.name()]).chain(top.copy_name());
            change.after.is_some()
                && (change.before.is_none() || names.any(|name| change.alters(name)))
        };
        let mut affected = Vec::new();
        for change in changes.iter_mut().filter(is_affected) {
            affected.push((document(collection, change.row())?, change));
        }
        let keys = affected.iter().flat_map(|(fields, _)| Copies::keys_in(link, fields));
        let copies = Copies::read(db, link, keys.collect()).await?;
        for (mut fields, change) in affected {
            copies.write_into(link, &mut fields);
            change
                .revise(codec::to_raw(&fields).map_err(|cause| Error::encode(collection, cause))?);
        }
        copied.push((link.clone(), copies));
    }
    Ok(copied)
}
