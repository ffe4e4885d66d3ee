//! Comparing stored documents.
//!
//! `merge` carries the edits made to a struct over to the stored document, which leaves alone
//! whatever the struct does not declare.

mod align;
mod merge;
mod partial;
mod trace;

pub(crate) use align::align;
pub(crate) use merge::{Doubt, merge, merge_with};
pub(crate) use partial::{is_within, without_added_blanks};
pub(crate) use trace::trace;

use foldhash::HashMap;

use crate::meta::{Path, Raw, Tag};

pub(crate) type Entries<'a> = HashMap<&'a [u8], Raw<'a>>;

/// The keys whose values differ: those of `after` in its order, then the ones it lacks.
pub(crate) fn changed_keys<'a>(before: Raw<'a>, after: Raw<'a>) -> Vec<&'a [u8]> {
    let mut old: Entries<'_> = before.entries().collect();
    let changed = after.entries().filter(|(key, value)| old.remove(key) != Some(*value));
    let mut keys: Vec<_> = changed.map(|(key, _)| key).collect();
    keys.extend(before.entries().map(|(key, _)| key).filter(|key| old.contains_key(key)));
    keys
}

/// The innermost paths below `path` at which two documents differ.
pub(crate) fn changed_paths(path: &Path, before: Raw<'_>, after: Raw<'_>) -> Vec<Path> {
    let within = |key: &[u8]| {
        let name = String::from_utf8_lossy(key);
        let index = name.parse().ok().filter(|_| after.tag == Tag::ARRAY);
        let inner = index.map_or_else(|| path.named(&name), |index| path.at(index));
        let comparable = |old: Raw<'_>, new: Raw<'_>| match (old.tag, new.tag) {
            (Tag::ARRAY, Tag::ARRAY) => old.values().count() == new.values().count(),
            tags => tags == (Tag::DOCUMENT, Tag::DOCUMENT),
        };
        match (before.get(key), after.get(key)) {
            (Some(old), Some(new)) if comparable(old, new) => changed_paths(&inner, old, new),
            _ => vec![inner],
        }
    };
    changed_keys(before, after).into_iter().flat_map(within).collect()
}

/// The field that tells the elements of an array apart, and its value in each of them.
pub(crate) fn identities<'a>(elements: &[Raw<'a>]) -> Option<(&'static str, Vec<Raw<'a>>)> {
    ["_id", "id"].into_iter().find_map(|key| {
        let id = |element: &Raw<'a>| {
            (element.tag == Tag::DOCUMENT).then(|| element.get(key))?.filter(|id| !id.is_null())
        };
        let ids: Vec<_> = elements.iter().map(id).collect::<Option<_>>()?;
        let distinct: foldhash::HashSet<_> = ids.iter().collect();
        (distinct.len() == ids.len()).then_some((key, ids))
    })
}
