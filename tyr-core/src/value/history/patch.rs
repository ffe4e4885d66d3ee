//! Tyranid's patches: the difference between two documents, or two arrays, as a document.

use std::cmp::Ordering;
use std::collections::VecDeque;

use bson::{Bson, Document, bson};

use crate::meta::{Number, order};
use crate::value::from_bson;

/// A patch that is malformed, or is not one of the value that it was applied to.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the patch does not apply at `{key}`")]
pub struct PatchError {
    key: String,
}

/// Equal, whatever the order of keys and the width of numbers.
pub(crate) fn same(a: &Bson, b: &Bson) -> bool {
    match (a, b) {
        (Bson::Document(a), Bson::Document(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| same(a, b)))
        }
        (Bson::Array(a), Bson::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b))
        }
        _ => order::equal(a, b),
    }
}

/// The patch that turns `from` into `to`.
pub fn diff(from: &Document, to: &Document) -> Document {
    let changed = from.iter().filter_map(|(key, old)| {
        let entry = match (old, to.get(key)) {
            (_, None) => bson!(0),
            (old, Some(new)) if same(old, new) => return None,
            (Bson::Array(old), Some(Bson::Array(new))) => bson!([0, diff_array(old, new)]),
            (Bson::Document(old), Some(Bson::Document(new))) => bson!([1, diff(old, new)]),
            (_, Some(new)) => bson!([new]),
        };
        Some((key.clone(), entry))
    });
    let added = to
        .iter()
        .filter(|(key, _)| !from.contains_key(key))
        .map(|(key, new)| (key.clone(), bson!([new])));
    changed.chain(added).collect()
}

fn number(value: usize) -> Bson {
    signed(value as i64)
}

fn signed(value: i64) -> Bson {
    i32::try_from(value).map_or(Bson::Int64(value), Bson::Int32)
}

/// The patch that turns the array `from` into `to`.
pub fn diff_array(from: &[Bson], to: &[Bson]) -> Document {
    let can_move = |value: &Bson| {
        matches!(value, Bson::String(_) | Bson::Boolean(_) | Bson::Null)
            || Number::of(value).is_some()
    };
    let mut movable: Vec<_> = (0..from.len()).filter(|&at| can_move(&from[at])).collect();
    movable.sort_by(|&a, &b| order::compare(&from[a], &from[b]));
    let alike = movable.chunk_by(|&a, &b| order::compare(&from[a], &from[b]) == Ordering::Equal);
    let mut places: Vec<(&Bson, VecDeque<usize>)> =
        alike.map(|run| (&from[run[0]], run.iter().copied().collect())).collect();
    let mut used = vec![false; from.len()];
    // For each element of `to`, where it is in `from`.
    let sources = to.iter().enumerate().map(|(at, value)| {
        let source = if from.get(at).is_some_and(|old| !used[at] && same(old, value)) {
            at
        } else {
            let group = places.binary_search_by(|(other, _)| order::compare(other, value)).ok()?;
            std::iter::from_fn(|| places[group].1.pop_front()).find(|&source| !used[source])?
        };
        used[source] = true;
        Some(source)
    });
    let sources: Vec<_> = sources.collect();
    let (mut patch, mut at) = (Document::new(), 0);
    while let Some(&source) = sources.get(at) {
        let run = source.map_or(1, |source| {
            (0..).take_while(|step| sources.get(at + step) == Some(&Some(source + step))).count()
        });
        match source {
            Some(source) if source == at => {}
            Some(source) if run == 1 => _ = patch.insert(at.to_string(), number(source)),
            Some(source) => {
                _ = patch.insert(at.to_string(), [signed(source as i64 - at as i64), number(run)])
            }
            None => _ = patch.insert(at.to_string(), [to[at].clone()]),
        }
        at += run;
    }
    if to.len() < from.len() {
        patch.insert("n", number(to.len()));
    }
    patch
}

fn integer(value: &Bson) -> Option<i64> {
    from_bson(value).ok()
}

/// Applies a patch made by [`diff`] or by Tyranid.
///
/// # Errors
///
/// If an entry has no meaning, or patches an array or document where there is something else; and
/// as [`apply_array`].
pub fn apply(document: &mut Document, patch: &Document) -> Result<(), PatchError> {
    apply_within(document, patch, &mut Room::default())
}

/// What a patch may still add beyond its own values, so that a small one cannot fill the memory.
struct Room {
    /// Of elements that it takes from elsewhere in their array. No document has more.
    bytes: usize,
    /// Elements that it skips or takes from past the end, as Tyranid's do after a lost entry.
    holes: usize,
}

impl Default for Room {
    fn default() -> Self {
        Self { bytes: 16 << 20, holes: 1024 }
    }
}

/// About its stored size.
fn weight(value: &Bson) -> usize {
    let of_fields = |all: &Document| -> usize {
        all.iter().map(|(key, one)| key.len() + weight(one) - 1).sum()
    };
    3 + match value {
        Bson::String(text) | Bson::Symbol(text) | Bson::JavaScriptCode(text) => text.len(),
        Bson::Binary(binary) => binary.bytes.len(),
        Bson::RegularExpression(regex) => regex.pattern.len() + regex.options.len(),
        Bson::DbPointer(pointer) => format!("{pointer:?}").len(),
        Bson::JavaScriptCodeWithScope(script) => script.code.len() + of_fields(&script.scope),
        Bson::Array(items) => items.iter().map(weight).sum(),
        Bson::Document(fields) => of_fields(fields),
        _ => 0,
    }
}

fn apply_within(
    document: &mut Document,
    patch: &Document,
    room: &mut Room,
) -> Result<(), PatchError> {
    for (key, entry) in patch {
        apply_entry(document, key, entry, room).map_err(|inner| PatchError {
            key: inner.map_or_else(|| key.clone(), |inner| format!("{key}.{}", inner.key)),
        })?;
    }
    Ok(())
}

fn apply_entry(
    document: &mut Document,
    key: &str,
    entry: &Bson,
    room: &mut Room,
) -> Result<(), Option<PatchError>> {
    match (entry.as_array().map(Vec::as_slice), entry) {
        (Some([value]), _) => _ = document.insert(key, value),
        (Some([kind, Bson::Document(patch)]), _) => {
            let slot = document.entry(key.to_owned()).or_insert(Bson::Null);
            if *slot == Bson::Null {
                *slot = if integer(kind) == Some(0) {
                    Bson::Array(Vec::new())
                } else {
                    Document::new().into()
                };
            }
            match (integer(kind), slot) {
                (Some(0), Bson::Array(items)) => apply_array_within(items, patch, room)?,
                (Some(1), Bson::Document(inner)) => apply_within(inner, patch, room)?,
                // Tyranid records a changed date so, and loses its value.
                (Some(1), _) if patch.is_empty() => {}
                _ => return Err(None),
            }
        }
        (None, action) if integer(action) == Some(0) => _ = document.remove(key),
        (None, action) if integer(action) == Some(1) => {
            let mut keys = key.split('|');
            let first = keys.next().and_then(|key| document.get_mut(key));
            let array = keys.fold(first, |value, key| match value? {
                Bson::Array(items) => items.get_mut(key.parse::<usize>().ok()?),
                value => value.as_document_mut()?.get_mut(key),
            });
            array.and_then(Bson::as_array_mut).ok_or(None)?.pop();
        }
        _ => return Err(None),
    }
    Ok(())
}

/// Applies a patch made by [`diff_array`] or by Tyranid.
///
/// # Errors
///
/// If an entry has no meaning, or the patch would leave over 1,024 holes or copy over 16 MiB.
pub fn apply_array(items: &mut Vec<Bson>, patch: &Document) -> Result<(), PatchError> {
    apply_array_within(items, patch, &mut Room::default())
}

fn apply_array_within(
    items: &mut Vec<Bson>,
    patch: &Document,
    room: &mut Room,
) -> Result<(), PatchError> {
    let old = items.clone();
    for (key, entry) in patch.iter().filter(|(key, _)| *key != "n") {
        let mut put = |at: usize, value: Option<&Bson>, is_copy: bool| {
            let holes = at.saturating_sub(items.len()).saturating_add(value.is_none().into());
            room.holes = room.holes.checked_sub(holes)?;
            room.bytes = room.bytes.checked_sub(value.filter(|_| is_copy).map_or(0, weight))?;
            items.resize(items.len().max(at + 1), Bson::Null);
            items[at] = value.cloned().unwrap_or_default();
            Some(())
        };
        let source = |at: i64| old.get(usize::try_from(at).ok()?);
        let applied =
            key.parse().ok().and_then(|at: usize| match entry.as_array().map(Vec::as_slice) {
                None => put(at, source(integer(entry)?), true),
                Some([value]) => put(at, Some(value), false),
                Some([shift, count]) => {
                    let (shift, count) = (integer(shift)?, usize::try_from(integer(count)?).ok()?);
                    (at..at.checked_add(count)?)
                        .try_for_each(|at| put(at, source((at as i64).saturating_add(shift)), true))
                }
                Some(_) => None,
            });
        applied.ok_or_else(|| PatchError { key: key.clone() })?;
    }
    if let Some(length) = patch.get("n") {
        items.truncate(from_bson(length).map_err(|_| PatchError { key: "n".into() })?);
    }
    Ok(())
}
