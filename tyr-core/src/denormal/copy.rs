//! Making copies, and finding them.

use bson::{Bson, Document, RawDocumentBuf};
use foldhash::HashMap;

use crate::codec::{self, Raw};
use crate::convert::{each_link_field, map_links, route_of};
use crate::error::{Error, Result, document};
use crate::history::patch::same;
use crate::model::KeyValue;
use crate::path::{Path, Step};
use crate::query::Mask;
use crate::schema::{CollectionInfo, Field, ID, LinkInfo, Type};
use crate::store::Db;
use crate::store::pipeline::Change;

/// What the copies of one link should be, by key. Null stands for a target that does not exist.
#[derive(Clone, PartialEq)]
pub(crate) struct Copies(pub(super) HashMap<KeyValue, Bson>);

pub(crate) fn has_copies(collection: &CollectionInfo) -> bool {
    struct HasCopies(bool);
    collection.derived(|collection| HasCopies(collection.fields().iter().any(holds_copies))).0
}

/// Whether a copy is stored beside this field, or anywhere in it.
pub(crate) fn holds_copies(field: &Field) -> bool {
    field.copy_name().is_some() || field.ty().all_fields().any(|inner| inner.copy_name().is_some())
}

/// The path to the copy of what `path` reaches through a link, if that is copied.
pub(crate) fn through_copy(path: &Path) -> Option<Path> {
    let (link, beyond) = path.split_at_link()?;
    let at = link.segments.iter().rposition(|segment| segment.field().is_some())?;
    let (field, target, first) = (link.field()?, beyond.collection(), beyond.first_key()?);
    let is_copied = target.is_static() || field.denormal().iter().any(|name| name == first);
    let (name, ty) =
        (field.copy_name()?, field.ty().holding(|_| target.ty().clone().optional()).optional());
    let start = if at == 0 { link.rebased() } else { link.prefix(at) };
    let copy = link.segments[at + 1..].iter().fold(start.undeclared(name, ty), |copy, segment| {
        match &segment.step {
            Step::Index(index) => copy.at(*index),
            Step::Key(key) => copy.named(key),
            _ => copy.each(),
        }
    });
    (is_copied && beyond.split_at_link().is_none()).then(|| copy.followed_by(&beyond.segments))
}

/// Every place where a copy is stored.
pub(crate) fn copies(collection: &CollectionInfo) -> Mask {
    struct Places(Mask);
    let find = |collection: &CollectionInfo| {
        let places = collection.paths().into_iter().filter_map(|path| {
            let (last, way) = path.segments.split_last()?;
            let copy = Path::root(collection)
                .followed_by(way)
                .undeclared(last.field()?.copy_name()?, Type::any());
            Some(Mask::of_route(&copy.segments))
        });
        Places(places.fold(Mask::Nothing, |all, one| all.union(&one)))
    };
    collection.derived(find).0.clone()
}

pub(crate) fn without_copies(
    collection: &CollectionInfo,
    row: RawDocumentBuf,
) -> Result<RawDocumentBuf> {
    if !has_copies(collection) {
        return Ok(row);
    }
    Mask::All
        .without(&copies(collection))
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
    ty: &crate::schema::Type,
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
