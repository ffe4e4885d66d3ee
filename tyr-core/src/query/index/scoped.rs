//! How a collection's tenant, trash and subtype shape its indexes.

use bson::{Bson, Document, doc};

use super::specification;
use crate::meta::{CollectionInfo, DELETED_AT, ID, QueryError, Subtype};
use crate::value::Confines;

const PARTIAL: &str = "partialFilterExpression";

fn keys_of(index: &Document) -> Document {
    index.get_document("key").cloned().unwrap_or_default()
}

fn is_for_text(index: &Document) -> bool {
    keys_of(index).values().any(|kind| kind.as_str() == Some("text"))
}

fn is_on_key(collection: &CollectionInfo, index: &Document) -> bool {
    [ID, collection.key_name()].iter().any(|key| keys_of(index).keys().eq([key]))
}

fn has_own_name(index: &Document) -> bool {
    specification(keys_of(index), false).get("name") != index.get("name")
}

/// The condition of a partial index, or that which a sparse one stands for. The server takes only one of
/// the two, and with the tenant among its keys a sparse one would cover every document.
fn take_condition(index: &mut Document) -> Document {
    if index.remove("sparse").is_none() {
        return index.get_document(PARTIAL).cloned().unwrap_or_default();
    }
    let each = Vec::from_iter(keys_of(index).keys().map(|key| doc! { key: { "$exists": true } }));
    <[_; 1]>::try_from(each).map_or_else(|several| doc! { "$or": several }, |[only]| only)
}

/// Puts the tenant first. A text index would then refuse a search across tenants, one that expires takes
/// only one key, and a key has to name one document for every link.
pub(super) fn per_tenant(collection: &CollectionInfo, mut index: Document) -> Document {
    let is_shared = is_for_text(&index)
        || index.contains_key("expireAfterSeconds")
        || is_on_key(collection, &index);
    let Some(tenant) = collection.tenant_key().filter(|_| !is_shared) else { return index };
    let (mut own, condition) = (keys_of(&index), take_condition(&mut index));
    let mut keys = doc! { tenant: own.remove(tenant).unwrap_or(Bson::Int32(1)) };
    keys.extend(own);
    if has_own_name(&index) {
        index.insert("key", keys);
    } else {
        index.extend(specification(keys, false));
    }
    index.extend((!condition.is_empty()).then(|| (PARTIAL.to_owned(), condition.into())));
    index
}

/// Frees the unique values of what is in the trash. Its key stays taken, since links still hold it.
pub(super) fn without_trash(collection: &CollectionInfo, index: &mut Document) {
    if collection.has_soft_delete() && index.contains_key("unique") && !is_on_key(collection, index)
    {
        let mut condition = take_condition(index);
        condition.insert(DELETED_AT, Bson::Null);
        index.insert(PARTIAL, condition);
    }
}

/// Those that list a tenant's documents, and the trash.
pub(super) fn implied(collection: &CollectionInfo) -> impl Iterator<Item = Document> {
    let is_ordinary = collection.storage().joins_transactions();
    let of_tenant = collection.tenant_key().filter(|_| is_ordinary);
    let of_tenant = of_tenant.map(|tenant| specification(doc! { tenant: 1, ID: 1 }, false));
    let of_trash = collection.has_soft_delete().then(|| {
        let mut index = specification(doc! { DELETED_AT: 1 }, false);
        index.insert(PARTIAL, doc! { DELETED_AT: { "$exists": true } });
        per_tenant(collection, index)
    });
    of_tenant.into_iter().chain(of_trash)
}

/// Keeps an index from refusing or expiring the documents of other subtypes, and from clashing with theirs.
pub(super) fn of_subtype(index: &mut Document, subtype: Subtype) -> Result<(), QueryError> {
    if index.contains_key("sparse") {
        return Err(QueryError::new("that of a subtype is partial, and so cannot be `sparse`"));
    }
    // There is one text index for them all.
    if is_for_text(index) {
        return Ok(());
    }
    let condition = Confines::of_subtype(subtype).narrow(take_condition(index));
    index.insert(PARTIAL, condition);
    if let Some(suffix) = subtype.name.filter(|_| !has_own_name(index)) {
        index.insert("name", format!("{}_{suffix}", index.get_str("name").unwrap_or_default()));
    }
    Ok(())
}
