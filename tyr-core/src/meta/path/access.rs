//! Reading and writing a document in memory by path.

use bson::{Bson, Document};

use super::describe::steps_through;
use super::{Path, Segment, Step};
use crate::meta::{Field, QueryError, copy_name, order, populated_name};

/// How far past the end of an array a path may create an element.
const MAX_GAP: usize = 1000;

/// What [`Path::set`] does about a missing struct or array on the way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// It is an error.
    Refuse,
    /// It is created.
    Create,
    /// Nothing is set.
    Ignore,
}

enum Found {
    Value(Bson),
    /// The last step found nothing.
    Absent,
    /// An earlier one did.
    Unreachable,
}

impl Path {
    /// The value in `document`. Each `_` gives an array, in which a missing value is null.
    ///
    /// A step through a link reads its populated target, or else its denormalised copy.
    pub fn get(&self, document: &Document) -> Option<Bson> {
        match get_key(document, &self.segments) {
            Found::Value(value) => Some(value),
            Found::Absent | Found::Unreachable => None,
        }
    }

    /// The different values in `document`, taken out of any arrays, in the order met.
    pub fn uniq(&self, document: &Document) -> Vec<Bson> {
        let (mut values, mut left) = (Vec::new(), Vec::from_iter(self.get(document)));
        while let Some(value) = left.pop() {
            match value {
                Bson::Array(items) => left.extend(items.into_iter().rev()),
                Bson::Null => {}
                value => values.push((values.len(), value)),
            }
        }
        values.sort_by(|(_, a), (_, b)| order::compare(a, b));
        values.dedup_by(|(_, a), (_, b)| order::equal(a, b));
        values.sort_by_key(|(place, _)| *place);
        values.into_iter().map(|(_, value)| value).collect()
    }

    /// Puts `value` into `document` as it is; through a `_`, into every element.
    ///
    /// # Errors
    ///
    /// If the path goes through a link or a value of another type, or as `missing` says. The
    /// document is then unchanged.
    pub fn set(
        &self,
        document: &mut Document,
        value: impl Into<Bson>,
        missing: Missing,
    ) -> Result<(), QueryError> {
        self.put(document, Some(&value.into()), missing)
    }

    /// As `set`, where `None` removes the value.
    pub(crate) fn put(
        &self,
        document: &mut Document,
        value: Option<&Bson>,
        missing: Missing,
    ) -> Result<(), QueryError> {
        let refuse = |why| QueryError::new(format!("cannot set `{self}`: {why}"));
        if self.split_at_link().is_some() {
            return Err(refuse("it goes through a link"));
        }
        if let Some(inlined) = self.inlined() {
            return Err(inlined.refusal("set by path"));
        }
        let mut edited = Bson::Document(document.clone());
        put(&mut edited, &self.segments, value, missing).map_err(refuse)?;
        if let Bson::Document(edited) = edited {
            *document = edited;
        }
        Ok(())
    }
}

fn own_values<'a>(map: &'a Document, step: &'a Segment) -> impl Iterator<Item = &'a Bson> {
    map.iter().filter(|(key, _)| !step.skips(key.as_bytes())).map(|(_, value)| value)
}

fn get(value: Option<&Bson>, route: &[Segment]) -> Found {
    let Some((segment, rest)) = route.split_first() else {
        return value.cloned().map_or(Found::Absent, Found::Value);
    };
    let all = |values: &mut dyn Iterator<Item = &Bson>| {
        let found = values.filter_map(|value| match get(Some(value), rest) {
            Found::Value(value) => Some(value),
            Found::Absent => Some(Bson::Null),
            Found::Unreachable => None,
        });
        Found::Value(Bson::Array(found.collect()))
    };
    match (&segment.step, value) {
        (Step::Each, Some(Bson::Array(items))) => all(&mut items.iter()),
        (Step::Values, Some(Bson::Document(map))) => all(&mut own_values(map, segment)),
        (Step::Index(index), Some(Bson::Array(items))) => get(items.get(*index), rest),
        (Step::Each | Step::Values | Step::Index(_), _) => Found::Unreachable,
        (_, Some(Bson::Document(document))) => get_key(document, route),
        (Step::Variant(..), Some(_)) if segment.key().is_none() => get(value, rest),
        _ => Found::Unreachable,
    }
}

fn get_key(document: &Document, route: &[Segment]) -> Found {
    let Some((segment, rest)) = route.split_first() else { return Found::Value(document.into()) };
    if segment.required_tag().is_some_and(|(tag, name)| document.get_str(tag).ok() != Some(name)) {
        return Found::Unreachable;
    }
    if matches!(segment.step, Step::Values) {
        return get(Some(&document.into()), route);
    }
    let Some(field) = segment.field() else {
        return segment
            .key()
            .map_or_else(|| get_key(document, rest), |key| get(document.get(key), rest));
    };
    let mut names = std::iter::once(field.name()).chain(field.aliases().iter().copied());
    let own = names.find_map(|name| document.get(name));
    if !field.holds_links() {
        return get(own, rest);
    }
    let populated = || {
        let names = [format!("{}$", field.name()), populated_name(field.name())];
        names.iter().find_map(|name| document.get(name))
    };
    match segment.spelling.as_deref() {
        Some(name) if name.ends_with('$') => get(populated(), rest),
        Some(name) => get(document.get(name), rest),
        None if steps_through(route) => {
            get(populated().or_else(|| document.get(copy_name(field.name()))), rest)
        }
        None => get(own, rest),
    }
}

fn put(
    slot: &mut Bson,
    route: &[Segment],
    value: Option<&Bson>,
    missing: Missing,
) -> Result<(), &'static str> {
    let Some((segment, rest)) = route.split_first() else {
        *slot = value.cloned().unwrap_or_default();
        return Ok(());
    };
    let absent = || match missing {
        Missing::Refuse => Err("a value on the way to it is missing"),
        _ => Ok(()),
    };
    let next = |slot: &mut Bson| put(slot, rest, value, missing);
    if *slot == Bson::Null {
        *slot = match (&segment.step, missing, segment.required_tag()) {
            (Step::Each | Step::Index(_), Missing::Create, _) => Bson::Array(Vec::new()),
            (_, Missing::Create, Some((tag, name))) => bson::doc! { tag: name }.into(),
            (_, Missing::Create, None) => Document::new().into(),
            _ => return absent(),
        };
    }
    let tag =
        |(tag, name)| slot.as_document().and_then(|found| found.get_str(tag).ok()) != Some(name);
    if segment.required_tag().is_some_and(tag) {
        return Err("the enum holds another variant");
    }
    match (&segment.step, segment.key(), slot) {
        (Step::Each, _, Bson::Array(items)) => items.iter_mut().try_for_each(next),
        (Step::Values, _, Bson::Document(map)) => map
            .iter_mut()
            .filter(|(key, _)| !segment.skips(key.as_bytes()))
            .try_for_each(|(_, one)| next(one)),
        (&Step::Index(index), _, Bson::Array(items)) => {
            if index >= items.len() {
                if missing != Missing::Create && (index > items.len() || !rest.is_empty()) {
                    return absent();
                }
                if index - items.len() > MAX_GAP {
                    return Err("the index is too far past the end of the array");
                }
                items.resize(index + 1, Bson::Null);
            }
            next(&mut items[index])
        }
        (_, Some(key), Bson::Document(document)) => {
            for alias in segment.field().map_or(&[][..], Field::aliases) {
                if let Some(old) = document.remove(alias) {
                    document.entry(key.to_owned()).or_insert(old);
                }
            }
            if rest.is_empty() && value.is_none() {
                document.remove(key);
                return Ok(());
            }
            if !rest.is_empty() && missing != Missing::Create && !document.contains_key(key) {
                return absent();
            }
            next(document.entry(key.to_owned()).or_insert(Bson::Null))
        }
        (Step::Variant(..), None, slot) => next(slot),
        _ => Err("a value on the way to it is of another type"),
    }
}
