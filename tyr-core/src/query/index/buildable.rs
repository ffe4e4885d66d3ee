//! Indexes that the server would refuse to build, so that the startup check can say so.

use bson::{Bson, Document};

use super::{Definition, declared_indexes};
use crate::meta::{CollectionInfo, ID, QueryError, StartupCheck};

const MAX_KEYS: usize = 32;
/// Besides that of `_id`.
const MAX_INDEXES: usize = 63;

pub(super) fn check(index: &Definition, keys: &Document) -> Result<(), QueryError> {
    let kinds = Vec::from_iter(keys.values().map(Bson::as_str));
    let count = |kind| kinds.iter().filter(|one| **one == Some(kind)).count();
    let hashes_array = index.keys.iter().any(|(path, kind)| {
        kind.as_str() == Some("hashed")
            && (path.ty().is_list() || path.segments.iter().any(|segment| segment.fans_out()))
    });
    let runs_of_text = kinds.chunk_by(|a, b| a == b).filter(|run| run[0] == Some("text")).count();
    let is_of_id = keys.len() == 1 && keys.get(ID).is_some_and(|kind| kind.as_str().is_none());
    let has_options =
        index.unique || index.sparse || index.partial.is_some() || index.lifetime.is_some();
    let rules = [
        (keys.len() - count("text").saturating_sub(1) > MAX_KEYS, "it has more than 32 keys"),
        (count("hashed") > 0 && index.unique, "a hashed index cannot be `unique`"),
        (count("hashed") > 1, "only one of its keys can be hashed"),
        (hashes_array, "an array cannot be hashed"),
        (
            ["text", "hashed", "2dsphere"].into_iter().filter(|kind| count(kind) > 0).count() > 1,
            "it can have only one of text, hashed and geo keys",
        ),
        (runs_of_text > 1, "its text keys have to stand next to each other"),
        (
            is_of_id && (has_options || keys.get(ID) == Some(&Bson::Int32(-1))),
            "`_id` has an index already, which is unique and serves both directions",
        ),
        (matches!(index.name.as_deref(), Some("" | "*")), "its name cannot be empty or `*`"),
    ];
    rules
        .into_iter()
        .find(|(is_broken, _)| *is_broken)
        .map_or(Ok(()), |(_, why)| Err(QueryError::new(why)))
}

/// Why the server cannot have both.
fn clash(one: &Document, other: &Document) -> Option<&'static str> {
    let keys = |index: &'_ Document| {
        Vec::from_iter(index.get_document("key").cloned().unwrap_or_default())
    };
    let is_text = |index| keys(index).iter().any(|(_, kind)| kind.as_str() == Some("text"));
    let agree = |option: &&str| one.get(option) == other.get(option);
    let are_alike = keys(one) == keys(other)
        && ["partialFilterExpression", "collation", "unique", "sparse"].iter().all(agree);
    match () {
        () if one == other => None,
        () if is_text(one) && is_text(other) => {
            Some("a collection has one text index, so declare the same one on each of its subtypes")
        }
        () if are_alike => Some("they have the same keys and options"),
        () => agree(&"name").then_some("they have the same name"),
    }
}

fn problems(collection: &CollectionInfo, all: &[CollectionInfo]) -> Vec<String> {
    let earlier = all.iter().take_while(|other| *other != collection);
    let sharing =
        earlier.filter(|other| other.db_name() == collection.db_name() && !other.is_read_only());
    let (mut known, mut problems) = (Vec::<(&str, Document)>::new(), Vec::new());
    for owner in sharing.chain([collection]).filter(|one| !one.is_static()) {
        let indexes = declared_indexes(owner).unwrap_or_default().into_iter();
        for (_, index) in indexes.filter(|(place, _)| place == collection.db_name()) {
            for (other_owner, other) in known.iter().filter(|_| owner == collection) {
                let [name, other_name] =
                    [&index, other].map(|one| one.get_str("name").unwrap_or_default());
                // Within one collection, that is reported as two indexes of one name.
                let is_said = *other_owner == collection.name() && name == other_name;
                problems.extend(clash(&index, other).filter(|_| !is_said).map(|why| {
                    format!("the index `{name}` cannot stand beside `{other_name}` of `{other_owner}`: {why}")
                }));
            }
            if known.iter().all(|(_, other)| *other != index) {
                known.push((owner.name(), index));
            }
        }
    }
    problems.extend((known.len() > MAX_INDEXES).then(|| {
        format!(
            "it declares {} indexes, and the server allows {MAX_INDEXES} besides that of `_id`",
            known.len()
        )
    }));
    problems
}

inventory::submit!(StartupCheck(problems));
