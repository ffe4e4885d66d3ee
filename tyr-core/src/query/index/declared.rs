//! All the indexes that a collection and its fields declare or imply.

use super::partial::has_value;
use super::{Index, scoped, specification};
use crate::meta::{
    CollectionInfo, Field, HistoryFormat, ID, Path, QueryError, Relation, Segment, StartupCheck,
    Step,
};
use crate::query::Sort;
use crate::value::{Collection, Record, Root, history_index, history_table};
use bson::{Bson, Document, doc};
use std::time::Duration;

/// An index that a collection declares.
pub struct DeclaredIndex(pub fn() -> Index<Record>);

/// Builds an index of `T`.
pub fn declared_index<T: Collection>(
    build: impl FnOnce(T::Fields<Root<T>>) -> Index<T>,
) -> Index<Record> {
    build(T::path()).erased()
}

/// An index that a field declares.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum FieldIndex {
    Plain,
    /// The documents with one value are in the order of their ids.
    Ordered,
    Unique,
    /// Beside `Unique`.
    AcrossTenants,
    Text,
    Geo,
    Expiring(Duration),
}

fn may_be_lacking(step: &Segment) -> bool {
    step.ty.may_be_absent() || matches!(step.step, Step::Variant(..))
}

/// A partial index leaves out whole documents, never single elements. So in one that it covers, an
/// element with no value counts as null, and a second such document would be refused.
fn check_each_element_has(path: &Path) -> Result<(), QueryError> {
    let contents = path.innermost();
    let within = contents.segments.iter().skip_while(|step| !step.fans_out());
    match within
        .filter(|step| step.ty.is_optional() || matches!(step.step, Step::Variant(..)))
        .count()
    {
        0 => Ok(()),
        _ => Err(QueryError::new(format!(
            "`{path}` cannot be `unique`: some elements of its array may have no value, and the server would take two of \
                 those for duplicates; make it required, or keep the elements in a collection of their own"
        ))),
    }
}

/// While a key is rotated, a write finds the equal values under the old one, and cannot in an array.
fn check_can_rotate(collection: &CollectionInfo, index: &Document) -> Result<(), QueryError> {
    let keys = index
        .get_document("key")
        .ok()
        .filter(|_| index.contains_key("unique") && collection.ty().holds_encrypted());
    let Some(keys) = keys else { return Ok(()) };
    let is_listed = |path: &Path| {
        path.encrypted_field().is_some()
            && path.segments.iter().any(Segment::fans_out)
            && keys.contains_key(path.dotted(None))
    };
    collection.paths().into_iter().find(is_listed).map_or(Ok(()), |path| {
        Err(QueryError::new(format!(
            "`{path}` is encrypted and in an array, and so cannot be `unique`"
        )))
    })
}

/// The index by which an erasure finds the rows of history that hold this link.
fn erasure_index(path: &Path, field: &Field, is_erased_along: bool) -> Option<Document> {
    let is_named = !path.segments.iter().any(|step| matches!(step.step, Step::Values));
    let mut copied = field.denormal().iter().filter(|_| path.fields().count() > 1);
    let key = match field.link_target().filter(|_| is_named)? {
        target if copied.any(|name| target.personal_keys().contains(&name.as_str())) => {
            format!(
                "{}.{}.{ID}",
                path.prefix(path.segments.len() - 1).dotted(None),
                field.copy_name()?
            )
        }
        _ if is_erased_along => path.dotted(None),
        _ => return None,
    };
    Some(specification(doc! { key: 1 }, false))
}

/// Each index, with the name of the MongoDB collection that it belongs to.
pub(crate) fn declared_indexes(
    collection: &CollectionInfo,
) -> Result<Vec<(String, Document)>, QueryError> {
    let declared = collection.extras().all::<DeclaredIndex>().map(|index| (index.0)());
    let (mut texts, others): (Vec<_>, Vec<_>) = declared.partition(Index::is_for_text);
    let mut all = others
        .iter()
        .map(|index| index.specification_in(collection))
        .collect::<Result<Vec<_>, _>>()?;
    let (mut text, mut implied) = (texts.pop().unwrap_or_default(), Vec::new());
    let mut of_rows = vec![specification(history_index(), false)];
    if !texts.is_empty() {
        return Err(QueryError::new(
            "a collection can have only one text index; give one `Index` all the text",
        ));
    }
    let is_promise = |index: &FieldIndex| !matches!(index, FieldIndex::Plain);
    if let Some(field) =
        collection.ty().recurring_fields().find(|field| field.extras().all().any(is_promise))
    {
        return Err(QueryError::new(format!(
            "`{}` is in a type that contains itself, and no index covers every depth; declare an `Index` for each depth that you need",
            field.name()
        )));
    }
    for path in collection.paths() {
        let Some(field) = path.segments.last().and_then(|last| last.field()) else { continue };
        let plain = || Index::<Record>::new().key(&path, 1);
        for index in field.extras().all::<FieldIndex>() {
            let may_lack = path.segments.iter().any(may_be_lacking);
            let is_across = matches!(index, FieldIndex::Unique)
                && field.extras().all().any(|one| matches!(one, FieldIndex::AcrossTenants));
            let index = match index {
                // That of `unique` leaves out the documents with no value, and so cannot serve a sort.
                FieldIndex::Plain
                    if may_lack
                        && field.extras().all().any(|one| matches!(one, FieldIndex::Unique)) =>
                {
                    plain().name(format!("{}_1_all", path.dotted(None))).specification()?
                }
                FieldIndex::Plain => plain().specification()?,
                FieldIndex::Ordered => {
                    plain().key(&Path::top(collection, ID), 1).specification()?
                }
                FieldIndex::Geo => Index::<Record>::new().key(&path, "2dsphere").specification()?,
                FieldIndex::Expiring(lifetime) => {
                    plain().expire_after(*lifetime).specification()?
                }
                FieldIndex::Unique => {
                    check_each_element_has(&path)?;
                    let mut unique = plain().unique().specification()?;
                    if may_lack {
                        unique.insert("partialFilterExpression", has_value(&path));
                    }
                    unique
                }
                FieldIndex::AcrossTenants => continue,
                FieldIndex::Text => {
                    if text.0.keys.iter().all(|(known, _)| known.to_string() != path.to_string()) {
                        text = text.key(&path, "text");
                    }
                    continue;
                }
            };
            let index = if is_across { index } else { scoped::per_tenant(collection, index) };
            // Variants may share a field.
            if !all.contains(&index) {
                all.push(index);
            }
        }
        let is_erased_along =
            field.relation() == Some(Relation::OwnedBy) && collection.concerns_a_person();
        let is_followed_back =
            (field.copy_name().is_some() || field.on_delete().is_some() || is_erased_along)
                && !field.def().tenant;
        if path.is_historical() {
            of_rows.extend(erasure_index(&path, field, is_erased_along));
        }
        let is_key = collection.has_custom_key() && path.to_string() == collection.key_name();
        if is_key || is_followed_back && !field.link_target().is_some_and(CollectionInfo::is_static)
        {
            // What every tenant shares is followed back into all of them.
            let mut index = Index::<Record>::new().key(&path.innermost(), 1);
            index.0.across_tenants =
                field.link_target().is_none_or(|target| target.tenant_key().is_none());
            implied.extend(index.specification_in(collection));
        }
    }
    all.extend(text.is_for_text().then(|| text.specification()).transpose()?);
    let shard_key: Document =
        collection.shard_key().iter().map(|name| ((*name).to_owned(), Bson::Int32(1))).collect();
    implied.extend((!shard_key.is_empty()).then(|| specification(shard_key, false)));
    // No document has this field, so the index has room for only one.
    let only_one = collection.is_singleton().then(|| specification(doc! { "_singleton": 1 }, true));
    all.extend(only_one.map(|index| scoped::per_tenant(collection, index)));
    all.iter().try_for_each(|index| check_can_rotate(collection, index))?;
    all.iter_mut().for_each(|index| scoped::without_trash(collection, index));
    implied.extend(scoped::implied(collection));
    for index in implied {
        if all.iter().all(|other| other.get("key") != index.get("key"))
            && index.get("key") != Some(&doc! { ID: 1 }.into())
        {
            all.push(index);
        }
    }
    if let Some(subtype) = collection.subtype() {
        all.iter_mut().try_for_each(|index| scoped::of_subtype(index, subtype))?;
    }
    let mut all: Vec<_> =
        all.into_iter().map(|index| (collection.db_name().to_owned(), index)).collect();
    if collection.history_format() == Some(HistoryFormat::Document) {
        all.extend(of_rows.into_iter().map(|index| (history_table(collection), index)));
    }
    Ok(all)
}

inventory::submit!(StartupCheck(|collection, _| match declared_indexes(collection) {
    Err(error) => vec![format!("an index is wrong: {error}")],
    Ok(all) => {
        let clashes = |(at, (place, index)): &(usize, &(String, Document))| {
            all[..*at].iter().any(|(other_place, other)| {
                other_place == place && other.get("name") == index.get("name")
            })
        };
        let name = |(_, (_, index)): (usize, &(String, Document))| {
            index.get_str("name").unwrap_or_default().to_owned()
        };
        all.iter()
            .enumerate()
            .filter(clashes)
            .map(name)
            .map(|name| format!("two indexes are called `{name}`"))
            .collect()
    }
}));

inventory::submit!(StartupCheck(|collection, _| {
    let expires = |target: &CollectionInfo| {
        let all = declared_indexes(target).unwrap_or_default();
        all.iter().any(|(_, index)| index.contains_key("expireAfterSeconds"))
    };
    let keys = collection.ty().all_fields().filter(|field| field.is_foreign_key());
    let unkept = keys.filter(|field| field.link_target().is_some_and(expires));
    unkept
        .map(|field| {
            format!(
                "`{}` cannot be a `foreign_key`: the server lets its targets expire, unchecked",
                field.name()
            )
        })
        .collect()
}));

impl CollectionInfo {
    /// The paths in the declared text index; `None` if there is none, or it has a copy in it.
    pub fn text_index_paths(&self) -> Option<Vec<Path>> {
        let declared = self
            .extras()
            .all::<DeclaredIndex>()
            .map(|index| (index.0)())
            .filter(Index::is_for_text);
        let is_marked = |path: &Path| {
            path.segments.last().and_then(Segment::field).is_some_and(|field| {
                field.extras().all().any(|index| matches!(index, FieldIndex::Text))
            })
        };
        let paths: Vec<_> = declared
            .flat_map(|index| index.0.keys)
            .map(|(path, _)| path)
            .chain(self.paths().into_iter().filter(is_marked))
            .collect();
        (!paths.is_empty() && paths.iter().all(|path| path.split_at_link().is_none()))
            .then_some(paths)
    }

    /// Whether the index on ids, or a declared one, has the order of pages that are sorted so.
    pub fn has_index_for(&self, sort: &Sort<Record>) -> bool {
        let Some(wanted) = sort.0.clone().total(self).stored_keys() else { return false };
        let serves = |keys: &Document| {
            let own = keys.iter().filter(|(key, _)| Some(key.as_str()) != self.tenant_key());
            let own =
                Vec::from_iter(own.map(|(key, sign)| (key, sign.as_i32())).take(wanted.len()));
            [1, -1].iter().any(|way| {
                own.iter().copied().eq(wanted.iter().map(|(key, sign)| (key, Some(sign * way))))
            })
        };
        if serves(&doc! { ID: 1 }) {
            return true;
        }
        let declared = declared_indexes(self).unwrap_or_default();
        let whole = declared
            .iter()
            .filter(|(place, index)| place == self.db_name() && !index.contains_key("sparse"));
        whole.filter_map(|(_, index)| index.get_document("key").ok()).any(serves)
    }

    /// The stored names of the keys of each declared unique index.
    pub fn unique_keys(&self) -> Vec<Vec<String>> {
        let unique = declared_indexes(self)
            .unwrap_or_default()
            .into_iter()
            .filter(|(_, index)| index.contains_key("unique"));
        unique
            .filter_map(|(_, index)| {
                Some(index.get_document("key").ok()?.keys().cloned().collect())
            })
            .collect()
    }
}
