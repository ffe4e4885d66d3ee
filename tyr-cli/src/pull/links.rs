//! Finding links, by testing a sample of each field's values against the keys of collections.
//!
//! An ObjectId or a UUID that is found is proof. Small numbers and words are found by chance, so there the
//! names have to agree too.

use std::collections::BTreeMap;

use foldhash::HashSet;
use tyr::KeyValue;

use super::draft::{Collection, Field, Form, Holder, Keylike, Struct, Type};
use super::names::{singular, words};
use crate::Result;
use crate::source::Source;

/// Words that end the name of a key or a link.
const KEY_WORDS: [&str; 12] =
    ["id", "ref", "key", "code", "number", "no", "uuid", "guid", "sku", "slug", "fk", "oid"];
/// Words that end the name of a link to a person, and those that end the name of a collection of people.
const ROLES: [&str; 11] = [
    "by",
    "to",
    "rep",
    "owner",
    "author",
    "assignee",
    "manager",
    "boss",
    "sender",
    "recipient",
    "creator",
];
const PEOPLE: [&str; 8] =
    ["user", "employee", "staff", "person", "member", "account", "author", "agent"];

/// A field that links could hold.
struct Target {
    collection: usize,
    key: String,
    form: Form,
    /// The singular words of its collection's name.
    name: Vec<String>,
}

/// What a field's name says, and whether it ended in one of [`KEY_WORDS`].
fn stem(name: &str) -> (Vec<String>, bool) {
    let mut words = Vec::from_iter(words(name).iter().map(|word| singular(word)));
    let is_marked = words.pop_if(|last| KEY_WORDS.contains(&last.as_str())).is_some();
    (words, is_marked)
}

fn targets(collections: &[Collection]) -> Vec<Target> {
    let mut all = Vec::new();
    for (at, collection) in collections.iter().enumerate() {
        let name = Vec::from_iter(words(&collection.stored.name).iter().map(|word| singular(word)));
        for Field { key, ty, .. } in &collection.root.fields {
            let Type::Keylike(keylike) = ty else { continue };
            let (own, is_marked) = stem(key);
            let is_key = key == "_id" || keylike.is_unique && is_marked && name.ends_with(&own);
            if is_key && matches!(keylike.plain, Type::Named(_)) {
                all.push(Target {
                    collection: at,
                    key: key.clone(),
                    form: keylike.form,
                    name: name.clone(),
                });
            }
        }
    }
    all
}

/// One field that may be a link.
struct Candidate<'a> {
    collection: usize,
    /// The key of the field, if it is at the top of its document.
    top: Option<&'a str>,
    name: &'a str,
    keylike: &'a mut Keylike,
    notes: &'a mut Vec<String>,
}

fn gather<'a>(
    holder: &'a mut Struct,
    collection: usize,
    is_root: bool,
    all: &mut Vec<Candidate<'a>>,
) {
    // The `_id` of an embedded document is its own, or else part of a copy.
    for Field { key, ty, notes, .. } in holder.every_field().filter(|field| field.key != "_id") {
        let mut ty = ty;
        while let Type::Optional(inner) | Type::List(inner) | Type::Map(inner) = ty {
            ty = inner;
        }
        match ty {
            Type::Struct(inner) => gather(inner, collection, false, all),
            Type::Keylike(keylike) => all.push(Candidate {
                collection,
                top: is_root.then_some(key),
                name: key,
                keylike,
                notes,
            }),
            _ => {}
        }
    }
}

impl Candidate<'_> {
    /// Its values as the keys of `target`.
    fn values(&self, target: &Target) -> Vec<KeyValue> {
        let as_key = |value: &KeyValue| match value {
            KeyValue::String(hex) if target.form == Form::ObjectId => {
                hex.parse().ok().map(KeyValue::ObjectId)
            }
            value => Some(value.clone()),
        };
        self.keylike.sample.iter().filter_map(as_key).collect()
    }

    /// How well the names agree, and the part of its values that must be found. `None` if it cannot be that link.
    fn demand(&self, target: &Target, stored_name: &str) -> Option<(u8, f64)> {
        let (Keylike { form, holder, sample, plain, .. }, (stem, is_marked)) =
            (&*self.keylike, stem(self.name));
        let is_own = target.collection == self.collection;
        let fits = match holder {
            Holder::DbRef(name) => {
                return (name == stored_name && target.key == "_id" && *form == target.form)
                    .then_some((3, 0.0));
            }
            Holder::Hex => {
                target.form == Form::ObjectId || target.form == Form::Text && plain.is("String")
            }
            Holder::Bare => *form == target.form,
        };
        // A document's copy of its own key is no link.
        if !fits
            || is_own
                && self.top.is_some()
                && (self.top == Some(&target.key) || stem.is_empty() || stem == target.name)
        {
            return None;
        }
        let ends_in = |words: &[String], list: &[&str]| {
            words.last().is_some_and(|last| list.contains(&last.as_str()))
        };
        let is_named = !stem.is_empty()
            && (stem.ends_with(&target.name) || target.name.ends_with(&stem))
            || self.name == target.key && self.name != "id";
        let has_role = ends_in(&stem, &ROLES) && ends_in(&target.name, &PEOPLE)
            || is_own && ends_in(&stem, &["parent", "child", "manager", "previous", "next"]);
        let is_rare = |value: &KeyValue| match value {
            KeyValue::Integer(number) => is_marked && number.unsigned_abs() >= 100_000,
            value => is_marked || value.to_string().len() >= 8,
        };
        let agreement = if is_named { 2 } else { u8::from(has_role) };
        match target.form {
            _ if target.key != "_id" && !is_named => None,
            Form::Integer | Form::Text if agreement > 0 => Some((agreement, 0.75)),
            Form::Integer | Form::Text => {
                (sample.len() >= 3 && sample.iter().all(is_rare)).then_some((0, 0.9))
            }
            _ => Some((agreement, if is_named { 0.01 } else { 0.3 })),
        }
    }
}

/// Marks the links in `collections`, and chooses their keys. Returns how many there are.
pub async fn find(source: &Source, collections: &mut [Collection]) -> Result<usize> {
    let (targets, mut candidates, mut stored) = (targets(collections), Vec::new(), Vec::new());
    for (at, collection) in collections.iter_mut().enumerate() {
        stored.push(&collection.stored);
        gather(&mut collection.root, at, true, &mut candidates);
    }
    // For each candidate: the agreement of the names, the values found, and the target.
    let mut best = vec![None::<(u8, usize, &Target)>; candidates.len()];
    for target in &targets {
        let name = &stored[target.collection].name;
        let asking =
            Vec::from_iter(candidates.iter().zip(&mut best).filter_map(|(one, best)| {
                Some((one.demand(target, name)?, one.values(target), best))
            }));
        let values = HashSet::from_iter(asking.iter().flat_map(|(_, values, _)| values).cloned());
        if values.is_empty() {
            continue;
        }
        let held = source.holding(stored[target.collection], &target.key, &values).await?;
        for ((agreement, part), values, best) in asking {
            let found = values.iter().filter(|value| held.contains(value)).count();
            let rank = |(agreement, found, target): (u8, usize, &Target)| {
                (agreement, found, target.key == "_id")
            };
            if found as f64 >= part * values.len() as f64
                && best.is_none_or(|best| rank((agreement, found, target)) > rank(best))
            {
                *best = Some((agreement, found, target));
            }
        }
    }
    // A collection has one key, which is `_id` if any link holds that.
    let mut keys = BTreeMap::new();
    for (.., target) in best.iter().flatten() {
        keys.entry(target.collection)
            .and_modify(|key| *key = if target.key == "_id" { *target } else { *key })
            .or_insert(*target);
    }
    let (mut count, mut widened) = (0, Vec::new());
    for (candidate, (_, found, target)) in
        candidates.into_iter().zip(best).filter_map(|(one, best)| Some((one, best?)))
    {
        let is_key = |at: usize, name: Option<&str>| {
            keys.get(&at).is_some_and(|key| Some(key.key.as_str()) == name)
        };
        let place = format!("{}.{}", stored[target.collection].name, target.key);
        candidate.notes.push(format!(
            "{found} of {} values tried are in {place:?}",
            candidate.keylike.sample.len()
        ));
        if is_key(target.collection, Some(&target.key))
            && !is_key(candidate.collection, candidate.top)
        {
            let keylike = candidate.keylike;
            if keylike.holder == Holder::Hex && target.form == Form::Text {
                keylike.holder = Holder::Bare;
            }
            widened.extend(
                (keylike.form == Form::Integer && !keylike.plain.is("i32")).then_some(target),
            );
            (keylike.target, count) = (Some(target.collection), count + 1);
        }
    }
    keys.into_iter().for_each(|(at, target)| collections[at].key.clone_from(&target.key));
    for target in widened {
        let key = collections[target.collection]
            .root
            .fields
            .iter_mut()
            .find(|field| field.key == target.key);
        key.into_iter().for_each(|key| key.ty = Type::Named("i64"));
    }
    Ok(count)
}
