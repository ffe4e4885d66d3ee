//! Whether a stored index is the declared one.

use bson::{Bson, Document, bson};

use crate::meta::order;
use crate::query::NO_LANGUAGE_FIELD;

pub(super) fn is_text(index: &Document) -> bool {
    index
        .get_document("key")
        .is_ok_and(|keys| keys.values().any(|kind| kind.as_str() == Some("text")))
}

/// The server stores the keys of a text index as `weights`, in order of name.
pub(crate) fn same_keys(declared: &Document, stored: &Document) -> bool {
    let split = |index: &Document| {
        let keys = index.get_document("key").cloned().unwrap_or_default().into_iter();
        let keys = keys.filter(|(key, _)| !key.starts_with("_fts"));
        let (text, plain): (Document, Document) =
            keys.partition(|(_, kind)| kind.as_str() == Some("text"));
        let weighted = index.get_document("weights").into_iter().flat_map(Document::keys);
        let mut text: Vec<_> = text.keys().chain(weighted).cloned().collect();
        text.sort();
        text.dedup();
        (text, Bson::Document(plain))
    };
    let (declared, stored) = (split(declared), split(stored));
    declared.0 == stored.0 && order::equal(&declared.1, &stored.1)
}

/// Whether `stored` is what a unique index was before its collection had tenants.
pub(super) fn was_unique_across(tenant: &str, declared: &Document, stored: &Document) -> bool {
    let mut keys = declared.get_document("key").cloned().unwrap_or_default();
    [declared, stored].iter().all(|index| index.contains_key("unique"))
        && keys.remove(tenant).is_some()
        && same_keys(&bson::doc! { "key": keys }, stored)
}

/// `collation` is the collection's default, which a declared index takes unless it has its own.
pub(super) fn is_same(
    declared: &Document,
    stored: &Document,
    collation: Option<&Document>,
) -> bool {
    let agree = |option: &str, default: Bson| {
        order::equal(
            declared.get(option).unwrap_or(&default),
            stored.get(option).unwrap_or(&default),
        )
    };
    let same_text = || {
        let weight = |index: &Document, key| {
            index
                .get_document("weights")
                .ok()
                .and_then(|all| all.get(key))
                .cloned()
                .unwrap_or(1.into())
        };
        // Whichever field an existing index reads languages from, it is left to, unless one is declared.
        let has_no_field = declared.get_str("language_override").ok() == Some(NO_LANGUAGE_FIELD);
        stored
            .get_document("weights")
            .into_iter()
            .flat_map(Document::keys)
            .all(|key| order::equal(&weight(declared, key), &weight(stored, key)))
            && agree("default_language", "english".into())
            && (has_no_field || agree("language_override", "language".into()))
    };
    same_keys(declared, stored)
        && ["unique", "sparse", "hidden", "expireAfterSeconds"]
            .into_iter()
            .all(|option| agree(option, false.into()))
        && (order::equal(&condition_of(declared), &condition_of(stored))
            || covers_by_type(declared, stored))
        && match collation_of(declared) {
            _ if is_text(declared) => same_text(),
            // The server stores a collation with all its other options spelled out.
            Some(own) => collation_of(stored).is_some_and(|stored| {
                own.iter().all(|(option, value)| stored.get(option) == Some(value))
            }),
            None => collation_of(stored) == collation,
        }
}

fn collation_of(index: &Document) -> Option<&Document> {
    index
        .get_document("collation")
        .ok()
        .filter(|collation| collation.get_str("locale").ok() != Some("simple"))
}

const PARTIAL: &str = "partialFilterExpression";

/// Other programs write an equality without its `$eq`.
fn condition_of(index: &Document) -> Bson {
    let bare = |(key, test): (&String, &Bson)| {
        let equal =
            test.as_document().filter(|test| test.len() == 1).and_then(|test| test.get("$eq"));
        (key.clone(), equal.unwrap_or(test).clone())
    };
    Document::from_iter(index.get_document(PARTIAL).into_iter().flatten().map(bare)).into()
}

/// Whether the stored index says by `$type` what the declared one says by ranges, as those of
/// version 0.1.0 do. It enforces the same, though lookups cannot use it.
fn covers_by_type(declared: &Document, stored: &Document) -> bool {
    let (Ok(wanted), Ok(found)) = (declared.get_document(PARTIAL), stored.get_document(PARTIAL))
    else {
        return false;
    };
    let Some((key, test)) = found.iter().next().filter(|_| found.len() == 1) else { return false };
    let is_covered =
        |range: &Document| match range.get_document(key).ok().and_then(|test| test.get("$gte")) {
            Some(Bson::String(least)) => least.is_empty(),
            Some(Bson::Document(least)) => least.is_empty(),
            Some(Bson::Binary(least)) => least.bytes.is_empty(),
            _ => false,
        };
    *test == bson!({ "$type": ["binData", "object", "string", "number"] })
        && match wanted.get_array("$or") {
            Ok(ranges) => ranges.iter().all(|range| range.as_document().is_some_and(is_covered)),
            Err(_) => wanted.len() == 1 && is_covered(wanted),
        }
}
