//! Finding links, by testing a sample of each field's values against the keys of collections.
//!
//! Small numbers and words are found by chance, so there the names have to agree too. An ObjectId or a UUID
//! is better proof, but one collection may borrow another's as its own. What stays in doubt gets a comment.

use std::collections::BTreeMap;

use foldhash::HashSet;
use tyr::KeyValue;

use super::draft::{Collection, Field, Form, Holder, Keylike, Struct, Type};
use super::names::{singular, words};
use crate::Result;
use crate::source::{Source, Stored};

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

/// Words that start the name of a count.
const AMOUNTS: [&str; 7] = ["n", "num", "number", "total", "count", "max", "min"];

/// A field that links could hold.
struct Target {
    collection: usize,
    key: String,
    form: Form,
    /// The singular words of its collection's name.
    name: Vec<String>,
    sample: Vec<KeyValue>,
    is_whole_doubles: bool,
    /// Some of its ids are also those of a collection that is no smaller.
    is_borrowed: bool,
    repeats: u64,
}

/// How well the name of a field agrees with that of a collection.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Agreement {
    None,
    /// As `author` with `users`.
    Role,
    /// As `status_id` with `order_statuses`.
    PartOfCollection,
    /// As `admin_user_id` with `users`.
    PartOfField,
    Whole,
    /// As `status_id` in `orders` with `order_statuses`, or a DBRef with the collection that it names.
    WithHolder,
}

fn singular_words(name: &str) -> Vec<String> {
    words(name).iter().map(|word| singular(word)).collect()
}

/// What a field's name says, and whether it ended in one of [`KEY_WORDS`].
fn stem(name: &str) -> (Vec<String>, bool) {
    let mut words = singular_words(name);
    let is_marked = words.pop_if(|last| KEY_WORDS.contains(&last.as_str())).is_some();
    (words, is_marked)
}

async fn targets(source: &Source, collections: &[Collection]) -> Result<Vec<Target>> {
    let names = Vec::from_iter(collections.iter().map(|one| singular_words(&one.stored.name)));
    let mut all = Vec::new();
    for (at, (collection, name)) in collections.iter().zip(&names).enumerate() {
        for Field { key, ty, .. } in &collection.root.fields {
            let Type::Keylike(keylike) = ty else { continue };
            let (own, is_marked) = stem(key);
            // In a table that joins two collections, it is a link to one of them.
            let is_of_another = own != *name && names.contains(&own);
            let may_be_key =
                keylike.is_unique && is_marked && name.ends_with(&own) && !is_of_another;
            if !matches!(keylike.plain, Type::Named(_)) || key != "_id" && !may_be_key {
                continue;
            }
            let repeats =
                if key == "_id" { 0 } else { source.repeats(&collection.stored, key).await? };
            // A stray duplicate of the collection's own id is a fault of the data, and it is the key all the same.
            if repeats == 0 || own == *name && repeats * 1000 <= collection.documents {
                all.push(Target {
                    collection: at,
                    key: key.clone(),
                    form: keylike.form,
                    name: name.clone(),
                    sample: keylike.sample.clone(),
                    is_whole_doubles: keylike.plain.is("f64"),
                    is_borrowed: false,
                    repeats,
                });
            }
        }
    }
    Ok(all)
}

impl Target {
    /// Whether two of its values can be equal only by being the same id.
    fn is_telling(&self) -> bool {
        !matches!(self.form, Form::Integer | Form::Text)
    }
}

/// One field that may be a link.
struct Candidate<'a> {
    collection: usize,
    /// The key of the field, if it is at the top of its document.
    top: Option<&'a str>,
    name: &'a str,
    /// The singular words of the name of the field or collection that it is in.
    holder: Vec<String>,
    is_many: bool,
    keylike: &'a mut Keylike,
    notes: &'a mut Vec<String>,
}

fn gather<'a>(
    holder: &'a mut Struct,
    (collection, holder_name): (usize, &str),
    is_root: bool,
    all: &mut Vec<Candidate<'a>>,
) {
    // The `_id` of an embedded document is its own, or else part of a copy.
    for Field { key, ty, notes, .. } in holder.every_field().filter(|field| field.key != "_id") {
        let (is_many, mut ty) = (matches!(ty.bare(), Type::List(_) | Type::Map(_)), ty);
        while let Type::Optional(inner) | Type::List(inner) | Type::Map(inner) = ty {
            ty = inner;
        }
        match ty {
            Type::Struct(inner) => gather(inner, (collection, key), false, all),
            Type::Keylike(keylike) => all.push(Candidate {
                collection,
                top: is_root.then_some(key),
                name: key,
                holder: singular_words(holder_name),
                is_many,
                keylike,
                notes,
            }),
            _ => {}
        }
    }
}

/// What one target says of one candidate.
#[derive(Clone, Copy)]
struct Evidence<'a> {
    target: &'a Target,
    agreement: Agreement,
    found: usize,
    is_enough: bool,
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

    fn agreement(&self, target: &Target) -> Agreement {
        let (mut stem, is_marked) = stem(self.name);
        if stem.is_empty() && self.top.is_none() {
            stem.clone_from(&self.holder);
        }
        let ends_in = |words: &[String], list: &[&str]| {
            words.last().is_some_and(|last| list.contains(&last.as_str()))
        };
        let is_plural = words(self.name).last() != singular_words(self.name).last();
        let is_count = self.keylike.form == Form::Integer
            && !is_marked
            && (is_plural && !self.is_many
                || stem.first().is_some_and(|first| AMOUNTS.contains(&first.as_str())));
        let is_own = target.collection == self.collection;
        match () {
            () if is_count => Agreement::None,
            () if self.name == target.key && self.name != "id" => Agreement::Whole,
            () if stem.is_empty() || target.name.is_empty() => Agreement::None,
            () if target.name == [&self.holder[..], &stem].concat() => Agreement::WithHolder,
            () if target.name == stem => Agreement::Whole,
            () if stem.ends_with(&target.name) => Agreement::PartOfField,
            () if target.name.ends_with(&stem) => Agreement::PartOfCollection,
            () if ends_in(&stem, &ROLES) && ends_in(&target.name, &PEOPLE) => Agreement::Role,
            () if is_own && ends_in(&stem, &["parent", "child", "manager", "previous", "next"]) => {
                Agreement::Role
            }
            () => Agreement::None,
        }
    }

    /// How well the names agree, and the part of its values that must be found. `None` if it cannot be that link.
    fn demand(&self, target: &Target, stored_name: &str) -> Option<(Agreement, f64)> {
        let (Keylike { form, holder, sample, plain, .. }, (stem, is_marked)) =
            (&*self.keylike, stem(self.name));
        let fits = match holder {
            Holder::DbRef(name) => {
                return (name == stored_name && target.key == "_id" && *form == target.form)
                    .then_some((Agreement::WithHolder, 0.0));
            }
            Holder::Hex => {
                target.form == Form::ObjectId || target.form == Form::Text && plain.is("String")
            }
            Holder::Bare => *form == target.form,
        };
        // A document's copy of its own key is no link.
        if !fits
            || target.collection == self.collection
                && self.top.is_some()
                && (self.top == Some(&target.key) || stem.is_empty() || stem == target.name)
        {
            return None;
        }
        let is_rare = |value: &KeyValue| match value {
            KeyValue::Integer(number) => is_marked && number.unsigned_abs() >= 100_000,
            value => is_marked || value.to_string().len() >= 8,
        };
        let agreement = self.agreement(target);
        let is_named = agreement > Agreement::Role;
        let part = match agreement {
            _ if target.key != "_id" && !is_named => None,
            _ if target.is_telling() => Some(if is_named { 0.01 } else { 0.3 }),
            Agreement::None => (sample.len() >= 3 && sample.iter().all(is_rare)).then_some(0.9),
            _ => Some(0.75),
        };
        Some((agreement, part?))
    }
}

/// The one target that the evidence speaks for, or else those that it leaves in doubt.
fn verdict<'a>(all: &[Evidence<'a>]) -> std::result::Result<Evidence<'a>, Vec<Evidence<'a>>> {
    let mut best = Vec::from_iter(all.iter().copied().filter(|one| one.is_enough));
    let mut keep_best = |is_better: &dyn Fn(&Evidence<'_>, &Evidence<'_>) -> bool| {
        let rivals = best.clone();
        best.retain(|one| !rivals.iter().any(|other| is_better(other, one)));
    };
    keep_best(&|a, b| a.agreement > b.agreement);
    keep_best(&|a, b| {
        a.target.collection == b.target.collection
            && a.target.key == "_id"
            && b.target.key != "_id"
            && a.found >= b.found
    });
    keep_best(&|a, b| !a.target.is_borrowed && b.target.is_borrowed);
    keep_best(&|a, b| a.found > b.found);
    let [only] = best[..] else { return Err(best) };
    // Its name points elsewhere, and those documents may just be gone.
    let is_meant = |other: &&Evidence<'_>| {
        other.agreement > only.agreement && other.target.collection != only.target.collection
    };
    let meant = Vec::from_iter(all.iter().filter(is_meant).copied());
    let is_named = only.agreement > Agreement::Role;
    let is_contested = meant.iter().any(|other| other.agreement >= Agreement::PartOfField);
    match is_contested && only.agreement < Agreement::Whole || only.target.is_borrowed && !is_named
    {
        true => Err([meant, best].concat()),
        false => Ok(only),
    }
}

/// Asks each target for the values of the candidates that may link to it, and finds the borrowed ids.
async fn weigh<'t>(
    source: &Source,
    stored: &[(&Stored, u64)],
    targets: &'t mut [Target],
    candidates: &[Candidate<'_>],
) -> Result<Vec<Vec<Evidence<'t>>>> {
    let (mut answers, mut borrowers) = (Vec::new(), Vec::new());
    for target in &*targets {
        let (own, size) = stored[target.collection];
        let asking =
            candidates.iter().map(|one| Some((one.demand(target, &own.name)?, one.values(target))));
        let asking = Vec::from_iter(asking);
        let smaller = targets.iter().enumerate().filter(|(_, other)| {
            let is_view = own.options.contains_key("viewOn");
            other.collection != target.collection
                && (other.form, &*other.key, &*target.key) == (target.form, "_id", "_id")
                && other.is_telling()
                && !is_view
                && (stored[other.collection].1 <= size
                    || stored[other.collection].0.options.contains_key("viewOn"))
        });
        let theirs = smaller.clone().flat_map(|(_, other)| &other.sample);
        let values = asking.iter().flatten().flat_map(|(_, values)| values).chain(theirs);
        let held = match HashSet::from_iter(values.cloned()) {
            values if values.is_empty() => values,
            values => source.holding(own, &target.key, &values).await?,
        };
        let is_held = |value: &&KeyValue| held.contains(*value);
        borrowers.extend(
            smaller
                .filter(|(_, other)| other.sample.iter().any(|one| is_held(&one)))
                .map(|(at, _)| at),
        );
        answers.push(Vec::from_iter(asking.into_iter().map(|one| {
            let ((agreement, part), values) = one?;
            let found = values.iter().filter(is_held).count();
            Some((agreement, found, found as f64 >= part * values.len() as f64))
        })));
    }
    borrowers.into_iter().for_each(|at| targets[at].is_borrowed = true);
    let targets = &*targets;
    let evidence = |at: usize| {
        let own = targets.iter().zip(&answers).filter_map(|(target, all)| Some((target, all[at]?)));
        own.map(|(target, (agreement, found, is_enough))| Evidence {
            target,
            agreement,
            found,
            is_enough,
        })
        .collect()
    };
    Ok((0..candidates.len()).map(evidence).collect())
}

/// Marks the links in `collections`, and chooses their keys. Returns how many there are.
pub async fn find(source: &Source, collections: &mut [Collection]) -> Result<usize> {
    let mut targets = targets(source, collections).await?;
    let (mut candidates, mut stored) = (Vec::new(), Vec::new());
    for (at, collection) in collections.iter_mut().enumerate() {
        stored.push((&collection.stored, collection.documents));
        gather(&mut collection.root, (at, &collection.stored.name), true, &mut candidates);
    }
    let evidence = weigh(source, &stored, &mut targets, &candidates).await?;
    let verdicts = Vec::from_iter(evidence.iter().map(|all| verdict(all)));
    // A collection has one key, which is `_id` if any link holds that.
    let mut keys = BTreeMap::new();
    for Evidence { target, .. } in verdicts.iter().flatten() {
        keys.entry(target.collection)
            .and_modify(|key| *key = if target.key == "_id" { *target } else { *key })
            .or_insert(*target);
    }
    let (mut count, mut widened) = (0, Vec::new());
    for (candidate, verdict) in candidates.into_iter().zip(verdicts) {
        let tried = candidate.keylike.sample.len();
        let note = |Evidence { target, found, .. }: &Evidence<'_>| {
            let place = format!("{}.{}", stored[target.collection].0.name, target.key);
            format!("{found} of {tried} values tried are in {place:?}")
        };
        let target = match verdict {
            Ok(sure) => {
                candidate.notes.push(note(&sure));
                sure.target
            }
            Err(doubts) => {
                let doubts = Vec::from_iter(doubts.iter().take(3).map(note)).join("; ");
                candidate
                    .notes
                    .extend((!doubts.is_empty()).then(|| format!("perhaps a link: {doubts}")));
                continue;
            }
        };
        let is_key = |at: usize, name: Option<&str>| {
            keys.get(&at).is_some_and(|key| Some(key.key.as_str()) == name)
        };
        if is_key(target.collection, Some(&target.key))
            && !is_key(candidate.collection, candidate.top)
        {
            let keylike = candidate.keylike;
            if keylike.holder == Holder::Hex && target.form == Form::Text {
                keylike.holder = Holder::Bare;
            }
            let is_wide = !keylike.plain.is("i32") || target.is_whole_doubles;
            widened.extend((keylike.form == Form::Integer && is_wide).then_some(target));
            (keylike.target, count) = (Some(target.collection), count + 1);
        }
    }
    for (at, Target { key, repeats, .. }) in keys {
        collections[at].key.clone_from(key);
        collections[at].root.notes.extend((*repeats > 0).then(|| format!(
            "WARNING: {key:?} repeats in {}, so a write by that key may reach the wrong one. `db.check()` lists them; mend them first",
            crate::census::documents(*repeats)
        )));
    }
    for target in widened {
        let fields = &mut collections[target.collection].root.fields;
        let key = fields.iter_mut().find(|field| field.key == target.key);
        key.into_iter().for_each(|key| key.ty = Type::Named("i64"));
    }
    Ok(count)
}
