//! Expressions that every floor's pipelines need, in forms that the strict Stable API allows.

use bson::{Bson, bson};

/// An object without some of its top-level keys. Null stays null, as under `$unsetField`.
pub(crate) fn without_keys(object: Bson, keys: impl IntoIterator<Item: Into<Bson>>) -> Bson {
    let keys = Vec::from_iter(keys.into_iter().map(Into::<Bson>::into));
    if keys.is_empty() {
        return object;
    }
    let is_kept = bson!({ "$not": [{ "$in": ["$$this.k", { "$literal": keys }] }] });
    bson!({ "$arrayToObject": { "$filter": { "input": { "$objectToArray": object }, "cond": is_kept } } })
}
