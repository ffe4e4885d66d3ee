//! Reading what the copies of a link should be.

use bson::{Bson, Document};
use foldhash::HashMap;

use super::query::Query;
use super::select::Reader;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{Copied, Field, ID, KeyValue, LinkInfo, Mask, Pattern, Raw, copy_name};
use crate::query::{Condition, Test, holds_text};
use crate::server::BoxFuture;
use crate::value::Copies;

impl Copies {
    pub(crate) async fn read(db: &Db, link: &LinkInfo, keys: Vec<KeyValue>) -> Result<Self> {
        match Copied::by(link.field()) {
            Some(copied) => read(&db.without_deleted(), &copied, keys).await.map(Self),
            None => Ok(Self(HashMap::default())),
        }
    }
}

fn read<'a>(
    db: &'a Db,
    copied: &'a Copied,
    keys: Vec<KeyValue>,
) -> BoxFuture<'a, HashMap<KeyValue, Bson>> {
    Box::pin(async move {
        let names =
            copied.inputs().flat_map(|field| field.aliases().iter().copied().chain([field.name()]));
        let mask = Mask::of_keys(names);
        let rows = db.reader().select_keys(&copied.target, keys.clone(), &mask).await?;
        let key_in = |link: &Field, row: Raw<'_>| {
            Some(KeyValue::read(link.value_in(row)?)?.held_by(link.ty()))
        };
        let mut nested = Vec::new();
        for (link, inner) in &copied.links {
            let keys = rows.values().filter_map(|row| key_in(link, Raw::of(row))).collect();
            nested.push((link, read(db, inner, keys).await?));
        }
        let copy = |row: Raw<'_>| {
            let values = copied.fields.iter().map(|field| (field.name(), field.value_in(row)));
            let values = std::iter::once((ID, row.get(ID)))
                .chain(values)
                .filter_map(|(name, value)| Some((name, value?)));
            let values = values.map(|(name, value)| Ok((name.to_owned(), value.to_bson()?)));
            let inner = nested.iter().map(|(link, copies)| {
                let copy = key_in(link, row).and_then(|key| copies.get(&key).cloned());
                Ok((copy_name(link.name()), copy.unwrap_or_default()))
            });
            values
                .chain(inner)
                .collect::<Result<Document, _>>()
                .map_err(|cause| Error::decode(&copied.target, row, cause))
        };
        let copies = keys.into_iter().map(|key| {
            let copy = rows.get(&key).map(|row| copy(Raw::of(row))).transpose()?;
            Ok((key, Bson::from(copy)))
        });
        copies.collect()
    })
}

impl Reader<'_> {
    /// Whether the collection that holds a link would take keys for the same that its target tells
    /// apart.
    pub(crate) async fn confuses_keys(&self, link: &LinkInfo, keys: &[Bson]) -> Result<bool> {
        let Some(target) = link.target().filter(|_| keys.iter().any(holds_text)) else {
            return Ok(false);
        };
        Ok(self.server().is_collated(link.path().collection()).await?
            && !self.server().is_collated(target).await?)
    }

    /// The documents that link to one of `keys`.
    pub(crate) async fn referrers_of(&self, link: &LinkInfo, keys: Vec<Bson>) -> Result<Query> {
        let (path, mut spelled) = (link.path(), Condition::ALWAYS);
        if self.confuses_keys(link, &keys).await? {
            // No collation applies to a regular expression.
            let exactly = |key| {
                Condition::test(path, Test::Matches(Pattern::literal("^", key, r"\z", false)))
            };
            spelled = Condition::any(keys.iter().filter_map(Bson::as_str).map(exactly));
        }
        Ok(Query::new(path.collection(), Condition::test(path, Test::In(keys)).and(spelled)))
    }
}
