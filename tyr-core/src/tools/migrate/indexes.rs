//! The indexes that an edit outdates, and those that take their place.

use bson::{Bson, Document};

use super::edit::{Conversion, Edit};
use super::ledger::Swap;
use super::route::{Route, each_element};
use super::step::Step;
use super::today::Today;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::query::declared_indexes;
use crate::server::{is_index_gone, is_index_taken};
use crate::tools::indexes::{self, IndexChange, same_keys};

const PARTIAL: &str = "partialFilterExpression";

/// An edit as one collection's indexes see it: on its documents, or on the copies that it holds.
struct Seen<'a> {
    edit: &'a Edit,
    /// The place of the copies.
    within: Option<&'a Route>,
}

impl Seen<'_> {
    /// A key of an index as a route within the edited documents.
    fn route(&self, key: &str) -> Option<Route> {
        let Some(place) = self.within else { return Some(Route::parse(key)) };
        Some(Route::parse(&Route::parse(key).after(place)?.join(".")))
    }

    fn is_at(&self, key: &str, place: &Route) -> bool {
        self.route(key).is_some_and(|route| route.after(place).is_some())
    }

    /// The key after the edit; `None` if its field is dropped.
    fn key(&self, key: &str) -> Option<String> {
        let is_in_copy = |at: &Route| at.may_have_copy() && self.is_at(key, &at.copy());
        if matches!(self.edit, Edit::Drop(at) if self.is_at(key, at) || is_in_copy(at)) {
            return None;
        }
        let moved = self.route(key).and_then(|route| {
            self.edit.relocations().iter().find_map(|(from, to)| route.moved(from, to))
        });
        Some(match (moved, self.within) {
            (Some(route), Some(place)) => format!("{}.{}", place.index_key(), route.index_key()),
            (Some(route), None) => route.index_key(),
            (None, _) => key.to_owned(),
        })
    }

    fn conversion(&self, key: &str) -> Option<&Conversion> {
        let Edit::Convert(route, conversion) = self.edit else { return None };
        (self.route(key)?.index_key() == route.index_key()).then_some(conversion)
    }

    fn condition(&self, filter: &Document) -> Option<Document> {
        let entries = filter.iter().map(|(key, test)| {
            if let (true, Bson::Array(parts)) = (key.starts_with('$'), test) {
                let parts =
                    parts.iter().map(|part| Some(self.condition(part.as_document()?)?.into()));
                return Some((key.clone(), Bson::Array(parts.collect::<Option<_>>()?)));
            }
            let mut test = test.clone();
            if let Some(conversion) = self.conversion(key) {
                // A bound that does not convert, such as the least of its type, stays.
                let convert =
                    |value: &mut Bson| _ = each_element(value, &mut |one| conversion.apply(one));
                match test
                    .as_document_mut()
                    .filter(|test| test.keys().any(|key| key.starts_with('$')))
                {
                    Some(operators) => operators
                        .iter_mut()
                        .filter(|(operator, _)| !["$exists", "$type"].contains(&operator.as_str()))
                        .for_each(|(_, operand)| convert(operand)),
                    None => convert(&mut test),
                }
            }
            Some((self.key(key)?, test))
        });
        entries.collect()
    }

    /// What an index becomes; `None` if it goes.
    fn index(&self, old: &Document) -> Option<Document> {
        let (mut new, mut name) = (old.clone(), format!("_{}_", old.get_str("name").ok()?));
        for part in ["key", "weights", "wildcardProjection"] {
            let (Ok(keys), mut renamed) = (old.get_document(part), Document::new()) else {
                continue;
            };
            for (key, value) in keys {
                let kind =
                    if part == "key" { value.to_string().replace('"', "") } else { "text".into() };
                let moved = self.key(key);
                // A name that the server made is made again.
                let word =
                    moved.as_ref().map_or("_".to_owned(), |moved| format!("_{moved}_{kind}_"));
                name = name.replacen(&format!("_{key}_{kind}_"), &word, 1);
                match moved {
                    Some(moved) => _ = renamed.insert(moved, value),
                    None if part == "key" => return None,
                    None => {}
                }
            }
            new.insert(part, Some(renamed).filter(|keys| !keys.is_empty())?);
        }
        if let Ok(filter) = old.get_document(PARTIAL) {
            new.insert(PARTIAL, self.condition(filter)?);
        }
        if let Some(field) = old.get_str("language_override").ok().and_then(|field| self.key(field))
        {
            new.insert("language_override", field);
        }
        new.insert("name", name.get(1..name.len() - 1).unwrap_or_default());
        Some(new)
    }

    /// Whether a value could meet one that is not yet converted, as 1 kg in grams meets 1,000 kg.
    fn may_collide(&self, index: &Document) -> bool {
        let mut keys = index.get_document("key").into_iter().flat_map(Document::keys);
        is_unique(index)
            && keys.any(|key| matches!(self.conversion(key), Some(Conversion::Unit(_))))
    }

    fn is_retyped(&self, index: &Document) -> bool {
        let mut keys = index.get_document(PARTIAL).into_iter().flat_map(Document::keys);
        keys.any(|key| key.starts_with('$') || self.conversion(key).is_some())
            && matches!(self.edit, Edit::Convert(_, Conversion::Type { .. }))
    }
}

fn is_unique(index: &Document) -> bool {
    index.get("unique").is_some_and(|flag| *flag != Bson::Boolean(false))
}

/// Whether an index holds only documents that the step changes.
fn is_confined(index: &Document, (key, value): &(String, Bson)) -> bool {
    let test = index.get_document(PARTIAL).ok().and_then(|filter| filter.get(key));
    test.map(|test| test.as_document().and_then(|test| test.get("$eq")).unwrap_or(test))
        == Some(value)
}

pub(super) async fn swaps(
    db: &Db,
    (step, name, edit): (&Step, &str, &Edit),
    today: &Today<'_>,
) -> Result<Vec<Swap>> {
    let (places, mut swaps) = (today.copies_of(name), Vec::<Swap>::new());
    let copies = places.iter().map(|place| (place.holder.as_str(), Some(&place.route)));
    for (collection, within) in [(name, None)].into_iter().chain(copies).collect::<Vec<_>>() {
        let (seen, stored) =
            (Seen { edit, within }, db.server().indexes(collection).await?.unwrap_or_default());
        let shard_key = indexes::ShardKey::of(db, collection).await?;
        for mut old in stored.others.into_iter().filter(|index| !shard_key.is_served_by(index)) {
            if stored.collation.is_some() && !old.contains_key("collation") {
                old.insert("collation", bson::doc! { "locale": "simple" });
            }
            old.remove("ns");
            // One index can have both a field and a copy of it.
            if let Some(swap) = swaps
                .iter_mut()
                .find(|swap| swap.collection == collection && swap.old.as_ref() == Some(&old))
            {
                swap.new = swap.new.as_ref().and_then(|new| seen.index(new));
                continue;
            }
            let mut new = seen.index(&old);
            // A condition that says "has a value" says it by type.
            if let Some(own) = new.as_mut().filter(|_| seen.is_retyped(&old)) {
                let declared = today.structs(collection).flat_map(declared_indexes).flatten();
                let mut declared = declared.filter(|(_, index)| {
                    index.get("name") == own.get("name") && same_keys(index, own)
                });
                let condition = declared.next().and_then(|(_, mut index)| index.remove(PARTIAL));
                own.extend(condition.map(|condition| (PARTIAL.to_owned(), condition)));
            }
            let is_shared = step.reach.only.as_ref().is_some_and(|only| !is_confined(&old, only));
            if seen.may_collide(&old) || !is_shared && new.as_ref() != Some(&old) {
                let new = if is_shared { Some(old.clone()) } else { new };
                swaps.push(Swap { collection: collection.to_owned(), old: Some(old), new });
            }
        }
    }
    Ok(swaps)
}

fn change(collection: &str, index: &Document) -> IndexChange {
    let name = index.get_str("name").unwrap_or_default().to_owned();
    IndexChange { collection: collection.to_owned(), name, specification: index.clone() }
}

/// An index that is there under another name or with other options is left to `sync_indexes`, unless
/// it does not keep the promise of a unique one.
pub(super) async fn create(db: &Db, collection: &str, index: &Document) -> Result<()> {
    let wanted = change(collection, index);
    match indexes::create(db, &wanted).await {
        Err(error) if is_index_taken(&error) => {
            let stored = db.server().indexes(collection).await?.unwrap_or_default().others;
            let is_kept = !is_unique(index)
                || stored.iter().any(|other| is_unique(other) && same_keys(index, other));
            is_kept.then_some(()).ok_or_else(|| {
                Error::query(format!(
                    "another index of `{collection}` has the name or the keys of the unique index `{}`; drop it, and run again",
                    wanted.name
                ))
            })
        }
        created => created,
    }
}

impl Swap {
    pub(super) fn reversed(self) -> Self {
        Self { old: self.new, new: self.old, ..self }
    }

    /// A unique index has to go before the documents change. Any other serves until they have.
    pub(super) fn is_urgent(&self) -> bool {
        self.old.as_ref().is_some_and(is_unique)
    }

    pub(super) async fn drop_old(&self, db: &Db) -> Result<()> {
        let Some(old) = &self.old else { return Ok(()) };
        let dropped = indexes::remove(db, &change(&self.collection, old)).await;
        dropped.or_else(|error| is_index_gone(&error).then_some(()).ok_or(error))
    }

    pub(super) async fn create_new(&self, db: &Db) -> Result<()> {
        let Some(new) = &self.new else { return Ok(()) };
        create(db, &self.collection, new).await
    }
}
